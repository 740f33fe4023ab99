"""Tests the table as one family, or with `--by` as a family for each value of some columns."""

from argparse import Namespace
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

import evalfdr as ef
from evalfdr._checks.cut_tables import check_for_cut
from evalfdr._checks.warnings import CheckNote, Fault, is_warning
from evalfdr._cli.procedures import Family, TestedFamily, run_test
from evalfdr._combining.separate import join_separate_families
from evalfdr._types import Array

_MAX_WARNINGS = 3


class TestedTable(NamedTuple):
    #: It has an entry for each tested row.
    result: ef.Result
    #: See `TestedFamily`.
    extra_columns: dict[str, Array]
    #: With `--by`, each family's own result under its label.
    family_results: list[tuple[object, ef.Result]]
    #: The warnings that are not among the notes of `result`.
    warnings: list[str]


def run_on_table(options: Namespace, columns: Family, by: pl.DataFrame) -> TestedTable:
    if by.is_empty():
        tested = _run_on_family(options, columns)
        return TestedTable(tested.result, tested.extra_columns, [], [])

    families = split_into_families(by)
    extra_columns: dict[str, Array] = {}
    family_results = []
    for label, rows in families:
        try:
            tested = _run_on_family(options, columns.take(rows))
        except ValueError as error:
            raise ValueError(f"in the family {label!r}: {error}") from None
        family_results.append((label, tested.result))
        for name, values in tested.extra_columns.items():
            if name not in extra_columns:
                extra_columns[name] = np.zeros(by.height, values.dtype)
            extra_columns[name][rows] = values
    result = join_separate_families(
        [result for _, result in family_results], [rows for _, rows in families]
    )
    warnings = _family_warnings(family_results)
    # Small families can hide a cut that shows in all of them together.
    if not warnings and options.n_tests is None and (cut := check_for_cut(columns.p.linear())):
        warnings = [cut]
    return TestedTable(result, extra_columns, family_results, warnings)


def split_into_families(by: pl.DataFrame) -> list[tuple[object, Array]]:
    """The label and the rows of each combination of the columns' values, in order of appearance."""
    # The columns go by position, so that none of their names can clash with "rows".
    keys = [str(position) for position in range(by.width)]
    numbered = pl.DataFrame(dict(zip(keys, by, strict=True))).with_row_index("rows")
    grouped = numbered.group_by(keys, maintain_order=True).agg("rows")
    labels = (key[0] if by.width == 1 else key for key in grouped.drop("rows").iter_rows())
    return [(label, rows.to_numpy()) for label, rows in zip(labels, grouped["rows"], strict=True)]


def _run_on_family(options: Namespace, family: Family) -> TestedFamily:
    tested = run_test(options, family)
    if not family.p.has_underflow:
        return tested
    # The procedure saw zeros, but the file shows that p-values such as 1e-400 gave them.
    notes = tuple(
        note
        for note in tested.result.notes
        if not (isinstance(note, CheckNote) and note.fault is Fault.STRAY_ZEROS)
    )
    return tested._replace(result=replace(tested.result, notes=notes))


def _family_warnings(family_results: list[tuple[object, ef.Result]]) -> list[str]:
    warnings = [
        f"In the family {label!r}: {note}"
        for label, result in family_results
        for note in filter(is_warning, result.notes)
    ]
    if (n_hidden := len(warnings) - _MAX_WARNINGS) > 0:
        warnings[_MAX_WARNINGS:] = [f"There are {n_hidden:,} more such warnings."]
    return warnings
