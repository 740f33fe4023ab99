"""The options and their help."""

import argparse
import textwrap
from typing import NoReturn

import evalfdr as ef
from evalfdr._cli.study import arguments as study_arguments
from evalfdr._methods.guarantees import GuaranteeKind
from evalfdr._methods.table import UNADJUSTED, Caller, methods_of

_EXAMPLES = """\
examples:
  evalfdr test deseq2.csv --covariate baseMean --adjusted -o out.csv
  evalfdr test markers.tsv --by cluster --n-tests 20000 --method bh --adjusted
  evalfdr test 'chr*.glm.linear.gz' --where TEST=ADD --only-rejected -o hits.tsv
"""


class _Parser(argparse.ArgumentParser):
    """Raises its errors, so that they are reported in one line like all the others."""

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    epilog = f"{_list_methods()}\n\n{_EXAMPLES}"
    root = _Parser(
        prog="evalfdr",
        description="False discovery rate control. For a command's options, add --help to it.",
        epilog=epilog,
        formatter_class=layout,
        allow_abbrev=False,
    )
    root.add_argument("--version", action="version", version=f"evalfdr {ef.__version__}")
    commands = root.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="run on simulated data")
    test = commands.add_parser(
        "test",
        help="add `rejected` and `evalue` to a table of p-values",
        description="Runs hybrid, unless an option such as --group chooses another method.",
        usage="%(prog)s [FILE ...] [options]",
        epilog=epilog,
        formatter_class=layout,
        allow_abbrev=False,
    )
    _add_input(test.add_argument_group("input"))
    _add_test(test.add_argument_group("test"))
    _add_output(test.add_argument_group("output"))
    associations = commands.add_parser(
        "associations",
        help="test the features of a matrix against a sample sheet",
        description=study_arguments.DESCRIPTION,
        usage="%(prog)s MATRIX --samples SHEET --y COLUMN [options]",
        epilog=study_arguments.EXAMPLES,
        formatter_class=layout,
        allow_abbrev=False,
    )
    study_arguments.add_options(associations)
    return root


def _list_methods() -> str:
    """The methods of the table, under the options with which each can be chosen."""
    titles = {
        Caller.COMMAND: "for the FDR",
        Caller.COVARIATE: "with --covariate",
        Caller.GROUPWISE: "with --group",
        Caller.HIERARCHICAL: "--hierarchical",
    }
    entries: dict[str, list[str]] = {}
    for caller, title in titles.items():
        for position, (name, method) in enumerate(methods_of(caller).items()):
            entry = f"{name}*" if method.has_adjusted else name
            if position == 0:
                entry += " (default)"
            heading = title
            if method.guarantee.kind is GuaranteeKind.FAMILYWISE:
                heading = "family-wise error"
            elif method is UNADJUSTED:
                heading = "no correction"
            entries.setdefault(heading, []).append(entry)
    lines = ["methods (* has adjusted p-values):"]
    for title, names in entries.items():
        wrapper = textwrap.TextWrapper(
            79, initial_indent=f"  {title:19}", subsequent_indent=" " * 21
        )
        lines.append(wrapper.fill(", ".join(names)))
    return "\n".join(lines)


def _add_input(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="text, Parquet or xlsx, compressed or not. Several, or a pattern, are one "
        "family (default: standard input)",
    )
    add(
        "--p", metavar="COLUMN", help="the raw p-values (default: the one column with a known name)"
    )
    add(
        "--scale",
        choices=("linear", "neglog10", "ln"),
        help="what that column holds (default: by its name)",
    )
    add(
        "--where",
        metavar="COLUMN=VALUE",
        action="append",
        default=[],
        help="test only these rows, and write the others back untested; may be repeated",
    )
    add(
        "--no-header",
        action="store_true",
        help="the first row is data; options then give columns by number, as in --p 3",
    )
    add("--encoding", help="the text encoding (default: detected)")
    add("--sheet", help="the workbook's sheet (default: the first with p-values)")


def _add_test(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--alpha", type=float, default=0.05, help="the level (default: 0.05)")
    add("--method", help="one of those below, or its name in R or statsmodels")
    add(
        "--n-tests",
        type=int,
        metavar="N",
        help="each family's full size, if the table holds only its smallest p-values",
    )
    repeated = {
        "--by": "make each of its values a separate family",
        "--covariate": "side information",
        "--category": "a covariate whose numbers are labels",
    }
    for flag, meaning in repeated.items():
        add(flag, metavar="COLUMN", action="append", default=[], help=f"{meaning}; may be repeated")
    add("--group", metavar="COLUMN", help="control the FDR within each of these groups too")
    add(
        "--hierarchical",
        metavar="COLUMN",
        help="select among these groups, such as genes, and then find the hits within each",
    )
    add(
        "--known-null",
        metavar="COLUMN=VALUE",
        action="append",
        default=[],
        help="calibrate the p-values against these rows, which have no effect; may be repeated",
    )
    add("--weights", help="the procedure's weights; for --method bh, a column of weights")
    add("--seed", type=int, default=0, help="for the folds of a covariate method (default: 0)")
    add("--threads", type=int, help="threads for reading, testing and writing")


def _add_output(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="the format follows the name (default: standard output)",
    )
    add("--adjusted", action="store_true", help="append adjusted p-values, on the input's scale")
    add("--only-rejected", action="store_true", help="write the discoveries alone")
    add("--summary", metavar="FILE", help="write the summary as JSON")
    add("--plot", metavar="FILE", help="write a figure, such as out.png")
