"""Faults that only a table's names and layout show."""

import re

import numpy as np
import polars as pl

from evalfdr._tables import names
from evalfdr._tables.p_values import PValues
from evalfdr._tables.table import Table

_TERM_COLUMNS = ("test", "term", "predictor", "coefficient", "coef", "variable", "parameter")
#: The terms of PLINK and REGENIE, and a model's intercept.
_TERMS = r"(?i)^\s*(ADD|DOM|REC|\(?intercept\)?|const)\s*$"
_MOST_TERMS = 200
_OUTCOME = re.compile(
    r"""
      (avg|mean)?(log2?|log10|l|ln)?(fc|foldchanges?)(\d|shrunk\w*)? | diff(erence)?
    | (wald|test|[tzfw]|lrt?|chisq|chi2)?stat(istic)?s? | [tzf](score|val|value)? | scores | lrt?
    | chisq\w* | chi2 | b | beta | slope | coef(ficient)? | estimate | effect(size)?
    | or | oddsratio | n?es | cohend
    """,
    re.VERBOSE,
)


def model_terms(table: Table, handled: set[int]) -> list[str]:
    """A row for each term of each model, where only one term is the hypothesis."""
    said = []
    for column, name in enumerate(table.names):
        own = table.frame[:, column]
        if names.key(name) not in _TERM_COLUMNS or column in handled or own.dtype.is_nested():
            continue
        text = own.cast(pl.String).drop_nulls()
        terms, counts = text.unique(maintain_order=True), text.unique_counts()
        known = terms.filter(terms.str.contains(_TERMS))
        alike = counts.n_unique() == 1 and counts[0] > 2 and _take_turns(text, len(terms))
        if 1 < len(terms) <= _MOST_TERMS and (len(known) or alike):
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


def totals(table: Table, p: PValues) -> list[str]:
    """A last row that sums up the others, and would be tested as one more hypothesis."""
    if not table.frame.height or np.isnan(p.values[-1]):
        return []
    if names.key(str(table.frame[-1, 0])) not in ("total", "totals", "grandtotal", "sum"):
        return []
    place = f"{table.unit} {table.lines[-1]}"
    return [
        f"The last row, at {place}, looks like a total but was tested. If it is one, remove it."
    ]


def _take_turns(text: pl.Series, period: int) -> bool:
    return bool((text.slice(period) == text.head(-period)).all())
