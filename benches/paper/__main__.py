"""Writes the tables and figures: `python -m benches.paper [--quick] [--data FOLDER] [PART...]`."""

import argparse
from importlib import import_module
from pathlib import Path

from benches.paper.common import Job

#: The modules of this package that have a `run(job)` function.
PARTS = [
    "groups",
    "hybrid",
    "covariates",
    "real_data",
    "limits",
    "correlation",
    "studies",
    "spike_ins",
    "knockoffs",
    "concepts",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--quick", action="store_true", help="fewer runs and settings")
    parser.add_argument(
        "--data",
        type=Path,
        help="a folder of CSV files with a pvalue column, and npz files with X and labels",
    )
    parser.add_argument("--out", type=Path, default=Path("results"))
    arguments = parser.parse_args()
    unknown_parts = set(arguments.parts) - set(PARTS)
    if unknown_parts:
        parser.error(f"no such part: {', '.join(sorted(unknown_parts))}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    job = Job(output_folder=arguments.out, data_folder=arguments.data, is_quick=arguments.quick)
    for part in arguments.parts or PARTS:
        import_module(f"benches.paper.{part}").run(job)
