"""Reads the columns that the options name, and checks them against the rest of the table."""

from argparse import Namespace
from typing import NamedTuple

import numpy as np
import polars as pl

from evalfdr._cli import adjusted_columns, table_checks, where
from evalfdr._cli.first_pass import ColumnRequest, GatheredColumns, Role, gather_columns
from evalfdr._cli.procedures import Family
from evalfdr._cli.where import RowFilter
from evalfdr._tables.columns import cells, names
from evalfdr._tables.columns.cells import FileSpan
from evalfdr._tables.columns.p_values import interpret_p_values
from evalfdr._tables.inputs import InputFiles
from evalfdr._tables.table import Locate, Table, TableColumn
from evalfdr._types import Mask


class TableOutline(NamedTuple):
    """What the first pass learnt about the table, and the second needs for writing it back."""

    p_position: int
    #: Adjusted p-values are multiplied by this, to be on the scale of that column.
    p_unit: float
    n_rows: int
    #: With `--where`, which of the rows are tested.
    is_tested: Mask | None
    #: The positions of the columns that have a name or any content.
    kept_positions: list[int]
    file_spans: list[FileSpan]


class TestInput(NamedTuple):
    family: Family
    #: The columns of `--by`, which divide the rows into separate families.
    by: pl.DataFrame
    outline: TableOutline
    warnings: list[str]


class _Positions(NamedTuple):
    """The columns that each option names."""

    p: int
    by: list[int]
    group: list[int]
    covariates: list[int]
    categories: list[int]
    weights: list[int]
    known_nulls: list[int]


def read_columns(options: Namespace, files: InputFiles) -> TestInput:
    """Makes the first pass over the files. Its notes are added to those of `files.head`."""
    head = files.head
    positions = _find_positions(options, head)
    row_filter = RowFilter(head, options.where)
    gathered = gather_columns(files, _request(positions, head, row_filter), row_filter)
    columns = _NamedColumns(files, gathered)

    p_name = head.names[positions.p]
    p, notes = interpret_p_values(
        gathered.p_cells(), p_name, options.scale, columns.locator(positions.p)
    )
    head.notes += notes
    if names.is_adjusted(p_name):
        head.notes.append(
            f"{p_name!r} looks like adjusted p-values. The procedures need raw ones, and find much "
            "less on these."
        )
    covariates = [
        *map(columns.covariate, positions.covariates),
        *(columns.get(Role.LABELS, position).cast(pl.String) for position in positions.categories),
    ]
    family = Family(
        p,
        groups=columns.get(Role.LABELS, *positions.group) if positions.group else None,
        covariates=_as_frame(covariates) if covariates else None,
        weights=columns.numbers(*positions.weights) if positions.weights else None,
    )
    if options.known_null:
        labels = (columns.get(Role.LABELS, position) for position in positions.known_nulls)
        values = (value for _, value in where.conditions(options.known_null))
        family = family._replace(
            is_control=where.known_nulls(list(zip(labels, values, strict=True)))
        )
    by = _as_frame([columns.get(Role.LABELS, position) for position in positions.by])

    warnings = []
    for terms in columns.all_in(Role.MODEL_TERMS):
        warnings += table_checks.check_for_model_terms(terms)
    for position in positions.covariates + positions.weights:
        warnings += table_checks.check_side_information(head.names[position], head.names)
    warnings += gathered.warnings
    warnings += adjusted_columns.compare_with_adjusted(
        options, p_name, p, columns.all_in(Role.ADJUSTED), by, gathered.n_rows
    )
    kept_positions = [
        position
        for position, name in enumerate(head.names)
        if name or position in gathered.unnamed_with_content
    ]
    outline = TableOutline(
        p_position=positions.p,
        p_unit=p.unit,
        n_rows=gathered.n_rows,
        is_tested=gathered.is_tested(),
        kept_positions=kept_positions,
        file_spans=gathered.file_spans,
    )
    return TestInput(family, by, outline, warnings)


def _find_positions(options: Namespace, head: Table) -> _Positions:
    if options.p is None:
        p_position = names.find_p_column(head)
    else:
        p_position = names.find_column(head, options.p, "--p")

    def find(flag: str, *wanted_names: str | None) -> list[int]:
        positions = []
        for name in filter(None, wanted_names):
            positions.append(names.find_column(head, name, flag))
            if positions[-1] == p_position:
                raise ValueError(
                    f"{flag} {name} is the p-value column; side information must not depend on it"
                )
        return positions

    # With groups or covariates, --weights names a rule and not a column.
    weights_is_column = not (options.group or options.covariate or options.category)
    return _Positions(
        p=p_position,
        by=find("--by", *options.by),
        group=find("--group", options.group) + find("--hierarchical", options.hierarchical),
        covariates=find("--covariate", *options.covariate),
        categories=find("--category", *options.category),
        weights=find("--weights", options.weights) if weights_is_column else [],
        known_nulls=find(
            "--known-null", *(name for name, _ in where.conditions(options.known_null))
        ),
    )


def _request(positions: _Positions, head: Table, row_filter: RowFilter) -> ColumnRequest:
    term_columns = {
        position for position, name in enumerate(head.names) if table_checks.may_hold_terms(name)
    }
    # The user who divides or filters the rows by such a column has dealt with it.
    term_columns -= {*positions.by, *positions.group, *row_filter.positions}
    return ColumnRequest(
        positions.p,
        {
            Role.LABELS: {
                *positions.by,
                *positions.group,
                *positions.categories,
                *positions.known_nulls,
            },
            Role.NUMBERS: {*positions.covariates, *positions.weights},
            Role.MODEL_TERMS: term_columns,
            Role.ADJUSTED: adjusted_columns.positions_to_compare(head.names, positions.p),
        },
    )


class _NamedColumns:
    """The gathered columns under their names, with errors that name a cell's place in its file."""

    def __init__(self, files: InputFiles, gathered: GatheredColumns) -> None:
        self._files = files
        self._gathered = gathered

    def get(self, role: Role, position: int) -> pl.Series:
        return self._gathered.column(role, position).alias(self._files.head.names[position])

    def all_in(self, role: Role) -> list[pl.Series]:
        return [self.get(role, position) for position in self._gathered.positions(role)]

    def numbers(self, position: int) -> pl.Series:
        return cells.read_numbers(self._numeric_column(position), self._gathered.file_spans)

    def covariate(self, position: int) -> pl.Series:
        return cells.read_covariate(self._numeric_column(position), self._gathered.file_spans)

    def locator(self, position: int) -> Locate:
        def locate(tested_row: int) -> tuple[str, str]:
            is_tested = self._gathered.is_tested()
            row = tested_row if is_tested is None else int(np.flatnonzero(is_tested)[tested_row])
            return self._files.locate_cell(row, position)

        return locate

    def _numeric_column(self, position: int) -> TableColumn:
        column = self.get(Role.NUMBERS, position)
        return TableColumn(column.name, column, self.locator(position))


def _as_frame(columns: list[pl.Series]) -> pl.DataFrame:
    """A column that an option names twice is taken once."""
    return pl.DataFrame({column.name: column for column in columns})
