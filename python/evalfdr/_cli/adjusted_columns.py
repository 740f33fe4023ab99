"""Compares the p-values with the adjusted columns that the table already has."""

from argparse import Namespace
from collections.abc import Sequence

import polars as pl

from evalfdr._checks.adjusted_column import are_same_values, implied_family_size, is_about
from evalfdr._cli.families import split_into_families
from evalfdr._tables.columns import names
from evalfdr._tables.columns.p_values import PValues, on_named_scale
from evalfdr._types import Array

#: Each column that is compared takes memory, so a wide table has only its first few compared.
_MAX_COLUMNS = 4
#: With `--by`, this many of the largest families are compared.
_MAX_FAMILIES = 20


def positions_to_compare(column_names: list[str], p_position: int) -> set[int]:
    positions = [
        position
        for position, name in enumerate(column_names)
        # A logarithm of unknown base cannot be compared.
        if position != p_position and names.is_adjusted(name) and names.log_base(name) != ""
    ]
    return set(positions[:_MAX_COLUMNS])


def compare_with_adjusted(
    options: Namespace,
    p_name: str,
    p: PValues,
    adjusted_columns: list[pl.Series],
    by: pl.DataFrame,
    n_rows: int,
) -> list[str]:
    """Warns if the p-values are adjusted themselves, or are only a part of their family.

    `n_rows` counts the table's rows, including those that `--where` leaves untested.
    """
    if not adjusted_columns or names.is_adjusted(p_name):
        return []
    raw = p.linear()
    adjusted_by_name = {
        column.name: on_named_scale(column.to_numpy(), column.name).linear()
        for column in adjusted_columns
    }
    for name, adjusted in adjusted_by_name.items():
        if are_same_values(raw, adjusted):
            return [_already_adjusted(options, p_name, p, name)]
    families = _largest_families(by)
    for name, adjusted in adjusted_by_name.items():
        for rows in families:
            n_assumed = options.n_tests or raw[rows].size
            size = implied_family_size(raw[rows], adjusted[rows])
            # The column may have been adjusted over the whole table, which is tested in parts.
            if (
                size
                and size > n_assumed
                and not any(is_about(size, n) for n in (n_assumed, n_rows))
            ):
                return [
                    f"Column {name!r} was adjusted for {size:,} tests, but only {n_assumed:,} are "
                    "counted here. If the table keeps only the smallest p-values, or only the "
                    "sets with a hit, many of these discoveries may be false: test the whole "
                    f"table, or pass --n-tests {size}."
                ]
    return []


def _already_adjusted(options: Namespace, p_name: str, p: PValues, adjusted_name: str) -> str:
    """The warning for p-values that equal an adjusted column. It raises if they were a guess."""
    if p.scale == "linear":
        # Some tools copy the raw column when they are told not to adjust.
        return (
            f"Column {p_name!r} equals {adjusted_name!r}, so it may be adjusted already. The "
            "procedures need raw p-values, and find much less on adjusted ones."
        )
    fault = f"{p_name!r} is the logarithm of the adjusted column {adjusted_name!r}"
    if options.p is None:
        raise ValueError(
            f"column {fault}, but the procedures need raw p-values; name those with --p, or use "
            f"{adjusted_name!r} as it is"
        )
    return f"Column {fault}. The procedures need raw p-values, and find much less on adjusted ones."


def _largest_families(by: pl.DataFrame) -> Sequence[Array | slice]:
    """The rows of each."""
    if by.is_empty():
        return [slice(None)]
    family_rows = [rows for _, rows in split_into_families(by)]
    return sorted(family_rows, key=len, reverse=True)[:_MAX_FAMILIES]
