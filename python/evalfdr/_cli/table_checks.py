"""Warnings of faults that only a table's names and layout show."""

import re

import polars as pl

from evalfdr._tables.columns import names
from evalfdr._tables.table import Table

#: A column with more distinct values than this does not name the terms of a model.
MAX_TERMS = 200
_TERM_COLUMNS = ("test", "term", "predictor", "coefficient", "coef", "variable", "parameter")
#: The terms of PLINK and REGENIE, and a model's intercept.
_KNOWN_TERMS = r"(?i)^\s*(ADD|DOM|REC|\(?intercept\)?|const)\s*$"
#: The names of test statistics and effects, without case or punctuation.
_OUTCOME_NAMES = re.compile(
    r"""
      (avg|mean)?(log2?|log10|l|ln)?(fc|foldchanges?)(\d|shrunk\w*)? | diff(erence)?
    | (wald|test|[tzfw]|lrt?|chisq|chi2)?stat(istic)?s? | [tzf](score|val|value)? | scores | lrt?
    | chisq\w* | chi2 | b | beta | slope | coef(ficient)? | estimate | effect(size)?
    | or | oddsratio | n?es | cohend
    """,
    re.VERBOSE,
)


def may_hold_terms(name: str) -> bool:
    return names.simplified(name) in _TERM_COLUMNS


def check_for_model_terms(column: pl.Series) -> list[str]:
    """Warns of a row for each term of each model, where only one term is the hypothesis."""
    labels = column.drop_nulls()
    terms = labels.unique(maintain_order=True).cast(pl.String)
    if not 1 < len(terms) <= MAX_TERMS:
        return []
    if not (_repeats_in_cycles(labels, len(terms)) or terms.str.contains(_KNOWN_TERMS).any()):
        return []
    example = next((term for term in terms if not re.search("(?i)intercept|const", term)), terms[0])
    name = column.name
    return [
        f"Column {name!r} holds {names.listed(terms.to_list())}, so there may be a row for each "
        "term of a model. Terms such as age are nearly always rejected, and loosen the threshold "
        f"for the rest. Keep the one that you test, as in --where {name}={example}, or part them "
        f"with --by {name}."
    ]


def check_side_information(name: str, column_names: list[str]) -> list[str]:
    """Warns of a covariate or weight that is named like a result of the same tests."""
    letters = names.simplified(name)
    is_coordinate = letters == "z" and {"x", "y"} <= set(map(names.simplified, column_names))
    is_outcome = (
        names.is_adjusted(name) or names.is_gene_level(name) or _OUTCOME_NAMES.fullmatch(letters)
    )
    if is_coordinate or not is_outcome:
        return []
    return [
        f"{name!r} is named like a statistic, an effect or an adjusted p-value. If it comes from "
        "these same tests, it voids the guarantee: side information must say nothing of a null "
        "p-value. Use something like mean expression or allele frequency."
    ]


def check_for_total(last_block: Table) -> list[str]:
    """Warns of a last row that sums up the others, and was tested as one more hypothesis."""
    last_row = zip(last_block.names, last_block.frame.iter_columns(), strict=True)
    label = next((cells[-1] for name, cells in last_row if name or cells[-1] is not None), None)
    if not names_a_total(label):
        return []
    place = f"{last_block.line_word} {last_block.line_numbers[-1]}"
    return [
        f"The last row, at {place}, looks like a total but was tested. If it is one, remove it."
    ]


def names_a_total(label: object) -> bool:
    return names.simplified(str(label)) in ("total", "totals", "grandtotal", "sum")


def _repeats_in_cycles(labels: pl.Series, period: int) -> bool:
    """Whether the labels go through the same cycle three times or more."""
    n_cycles, left_over = divmod(len(labels), period)
    if n_cycles < 3 or left_over:
        return False
    return bool((labels.slice(period) == labels.head(-period)).all())
