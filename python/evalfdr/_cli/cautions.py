"""Faults that only a table's names and layout show."""

import re

import polars as pl

from evalfdr._tables import names
from evalfdr._tables.table import Table

_TERM_COLUMNS = ("test", "term", "predictor", "coefficient", "coef", "variable", "parameter")
#: The terms of PLINK and REGENIE, and a model's intercept.
_TERMS = r"(?i)^\s*(ADD|DOM|REC|\(?intercept\)?|const)\s*$"
MOST_TERMS = 200
_OUTCOME = re.compile(
    r"""
      (avg|mean)?(log2?|log10|l|ln)?(fc|foldchanges?)(\d|shrunk\w*)? | diff(erence)?
    | (wald|test|[tzfw]|lrt?|chisq|chi2)?stat(istic)?s? | [tzf](score|val|value)? | scores | lrt?
    | chisq\w* | chi2 | b | beta | slope | coef(ficient)? | estimate | effect(size)?
    | or | oddsratio | n?es | cohend
    """,
    re.VERBOSE,
)


def may_hold_terms(name: str) -> bool:
    return names.key(name) in _TERM_COLUMNS


def model_terms(columns: list[pl.Series]) -> list[str]:
    """A row for each term of each model, where only one term is the hypothesis."""
    said = []
    for column in columns:
        name, text = column.name, column.drop_nulls()
        terms, counts = text.unique(maintain_order=True).cast(pl.String), text.unique_counts()
        if not 1 < len(terms) <= MOST_TERMS:
            continue
        alike = counts.n_unique() == 1 and counts[0] > 2 and _take_turns(text, len(terms))
        if alike or terms.str.contains(_TERMS).any():
            example = next((t for t in terms if not re.search("(?i)intercept|const", t)), terms[0])
            said.append(
                f"Column {name!r} holds {names.listed(terms.to_list())}, so there may be a row for "
                "each term of a model. Terms such as age are nearly always rejected, and loosen "
                "the threshold for the rest. Keep the one that you test, as in "
                f"--where {name}={example}, or part them with --by {name}."
            )
    return said


def outcomes(table: Table, side_information: list[int]) -> list[str]:
    """Covariates or weights that are named as results of the same tests."""
    keys = set(map(names.key, table.names))
    return [
        f"{name!r} is named like a statistic, an effect or an adjusted p-value. If it comes from "
        "these same tests, it voids the guarantee: side information must say nothing of a null "
        "p-value. Use something like mean expression or allele frequency."
        for name in (table.names[column] for column in side_information)
        if names.is_adjusted(name) or _OUTCOME.fullmatch(names.key(name))
        # Beside x and y, z is a coordinate.
        if not (names.key(name) == "z" and {"x", "y"} <= keys)
    ]


def totals(last: Table, file: str) -> list[str]:
    """A last row that sums up the others, and was tested as one more hypothesis."""
    cells = zip(last.names, last.frame.row(-1), strict=True)
    first = next((cell for name, cell in cells if name or cell is not None), None)
    if names.key(str(first)) not in ("total", "totals", "grandtotal", "sum"):
        return []
    place = f"{last.unit} {last.lines[-1]}{file}"
    return [
        f"The last row, at {place}, looks like a total but was tested. If it is one, remove it."
    ]


def _take_turns(text: pl.Series, period: int) -> bool:
    return bool((text.slice(period) == text.head(-period)).all())
