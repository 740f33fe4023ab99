"""Arguments, and how the process ends."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import evalfdr as ef
from evalfdr import _extras


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="evalfdr", description="False discovery rate control.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"evalfdr {ef.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="run on simulated data")
    test = commands.add_parser(
        "test",
        allow_abbrev=False,
        help="add `rejected` and `evalue` to a table of p-values",
        description="Runs hybrid; or groupwise with --group; or covariate with --covariate.",
    )
    add = test.add_argument
    add(
        "file",
        nargs="?",
        default="-",
        help="CSV, TSV, text, gzip, Parquet or xlsx (default: standard input)",
    )
    add(
        "--p", metavar="COLUMN", help="the raw p-values (default: the one column with a usual name)"
    )
    add("--alpha", type=float, default=0.05, help="the FDR level (default: 0.05)")
    add(
        "--n-tests",
        type=int,
        metavar="N",
        help="the family's full size, if the table holds only its smallest p-values",
    )
    add("--group", metavar="COLUMN", help="control the FDR within each of these groups too")
    add(
        "--covariate",
        metavar="COLUMN",
        action="append",
        default=[],
        help="side information; may be repeated",
    )
    add(
        "--category",
        metavar="COLUMN",
        action="append",
        default=[],
        help="a covariate whose numbers are labels",
    )
    add(
        "--method",
        help="the procedure's method; without groups or covariates, also bh, by, storey or bc",
    )
    add("--weights", help="the procedure's weights; for --method bh, a column of weights")
    add("--seed", type=int, default=0, help="for the folds of a covariate method (default: 0)")
    add("--threads", type=int, help="threads for reading, testing and writing")
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="the format follows the name (default: standard output)",
    )
    add("--summary", metavar="FILE", help="write the summary as JSON")
    add("--plot", metavar="FILE", help="write a figure, such as out.png")
    add("--encoding", help="the input's text encoding (default: detected)")
    add("--sheet", help="the workbook's sheet (default: the first with p-values)")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, or 2 after one line on standard error, or 130 if interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # A scheduler ends a job with SIGTERM. As an exception, it lets partial output be removed.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _run(_parser().parse_args(arguments))
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    except SystemExit:
        raise
    except BaseException as error:  # A panic in polars is not an Exception.
        print(f"evalfdr: error: {' '.join(_describe(error).split())}", file=sys.stderr)
        return 2
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    expected = isinstance(error, ValueError | TypeError | ImportError | OSError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def _run(options: argparse.Namespace) -> None:
    if options.command == "demo":
        from evalfdr._cli.demo import demo

        return demo()
    _extras.require("cli", "polars", "openpyxl", "charset_normalizer")
    # polars sizes its pool when it is imported, and does not know these variables.
    limits = (
        options.threads,
        os.environ.get("RAYON_NUM_THREADS"),
        os.environ.get("OMP_NUM_THREADS"),
    )
    limit = next((str(own) for own in limits if str(own).isdigit() and int(str(own)) > 0), None)
    if limit and (options.threads or "POLARS_MAX_THREADS" not in os.environ):
        os.environ["POLARS_MAX_THREADS"] = str(min(int(limit), 256))
    from evalfdr._cli.command import run

    return run(options)
