"""The options of `evalfdr associations`, and their help."""

import argparse

DESCRIPTION = """\
Tests each feature of a matrix against a column of a sample sheet, with a
guarantee that holds however the features are correlated. The features may be
in rows or in columns: the sheet's sample ids show which."""
EXAMPLES = """\
examples:
  evalfdr associations genes.tsv --samples sheet.csv --y disease -o out.csv
  evalfdr associations genes.tsv --samples sheet.csv --y dose --nuisance age sex \\
      --category batch --controls spike_ins.txt --plot volcano.png -o out.xlsx
"""


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input").add_argument
    add("matrix", metavar="MATRIX", help="text, Parquet or xlsx, compressed or not")
    add("--samples", metavar="SHEET", required=True, help="a table with a row for each sample")
    add("--id", metavar="COLUMN", help="the sheet's sample ids (default: those that MATRIX has)")
    add("--features-in", choices=("rows", "columns"), help="if the ids fit both ways")
    add("--encoding", help="the text encoding (default: detected)")
    add("--sheet", help="if MATRIX is a workbook, its sheet (default: the first)")
    add("--nan-policy", choices=("omit", "raise"), default="omit", help="(default: omit)")

    design = parser.add_argument_group("design")
    response = design.add_mutually_exclusive_group(required=True)
    response.add_argument("--y", metavar="COLUMN", help="the classes or numbers to test against")
    response.add_argument("--paired", action="store_true", help="MATRIX holds paired differences")
    add = design.add_argument
    add("--reference", metavar="LABEL", help="the class of y that the other is compared with")
    columns = {
        "--nuisance": "variables to allow for",
        "--category": "y or nuisance variables whose numbers are labels",
        "--strata": "labels within which to centre and permute",
        "--subjects": "labels of the individuals, if some have several rows",
    }
    for flag, meaning in columns.items():
        add(flag, metavar="COLUMN", action="extend", nargs="+", default=[], help=meaning)
    add(
        "--controls",
        metavar="FEATURE",
        action="extend",
        nargs="+",
        default=[],
        help="features with no effect: their names, or a file with a name on each line",
    )

    add = parser.add_argument_group("test").add_argument
    add("--alpha", type=float, default=0.05, help="the level (default: 0.05)")
    add("--statistic", choices=("t", "rank", "welch"), default="t", help="(default: t)")
    add(
        "--alternative",
        choices=("two-sided", "greater", "less"),
        default="two-sided",
        help="(default: two-sided)",
    )
    add("--permutations", type=int, default=999, metavar="N", help="(default: 999)")
    add("--confidence", type=float, help="bound this list's false share with this probability")
    add("--seed", type=int, default=0, help="for the permutations (default: 0)")
    add("--threads", type=int, help="threads for reading, testing and writing")

    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="the format follows the name (default: standard output)",
    )
    add("--adjusted", action="store_true", help="has no effect: that column is always written")
    add("--only-rejected", action="store_true", help="write the discoveries alone")
    add("--summary", metavar="FILE", help="write the summary as JSON")
    add("--plot", metavar="FILE", help="write a volcano plot, such as out.png")
