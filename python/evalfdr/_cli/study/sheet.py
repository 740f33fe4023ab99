"""Reads the variables that the options name from the sample sheet."""

from argparse import Namespace
from typing import Any

import polars as pl

from evalfdr._tables.columns import cells
from evalfdr._tables.columns.names import find_column, listed
from evalfdr._tables.matrix import guess_decimal_comma
from evalfdr._tables.table import Table


def read_variables(options: Namespace, sheet: Table) -> dict[str, Any]:
    """The arguments `y`, `nuisance`, `strata` and `subjects` of `associations`."""
    y_position = None if options.y is None else find_column(sheet, options.y, "--y")
    categories = _find_columns(sheet, options.category, "--category")
    nuisance = _find_columns(sheet, options.nuisance, "--nuisance")
    nuisance += [position for position in categories if position not in (y_position, *nuisance)]

    def read(position: int) -> pl.Series:
        return _read_labels(sheet, position) if position in categories else _read(sheet, position)

    def labels_by_name(names: list[str], flag: str) -> dict[str, pl.Series] | None:
        positions = _find_columns(sheet, names, flag)
        return {sheet.names[k]: _as_integers(_read_labels(sheet, k)) for k in positions} or None

    y = None if y_position is None else read(y_position)
    if options.reference is not None:
        if y_position is None:
            raise ValueError("--reference does not apply to --paired, which has no classes")
        y = _with_reference(_read_labels(sheet, y_position), options.reference)
    elif options.alternative != "two-sided" and y is not None and y.dtype == pl.String:
        raise ValueError(
            f"--alternative {options.alternative} needs to know which class of {options.y!r} is "
            "the lower one; name it with --reference"
        )
    return {
        "y": y,
        "nuisance": {sheet.names[position]: read(position) for position in nuisance} or None,
        "strata": labels_by_name(options.strata, "--strata"),
        "subjects": labels_by_name(options.subjects, "--subjects"),
    }


def _find_columns(sheet: Table, wanted: list[str], flag: str) -> list[int]:
    """The positions of the columns. Several names may be joined by commas."""
    names = []
    for name in wanted:
        names += [name] if name in sheet.names else name.split(",")
    return [find_column(sheet, name, flag) for name in names]


def _read(sheet: Table, position: int) -> pl.Series:
    """A column as numbers, as booleans, or else as labels."""
    column = sheet.column(position)
    decimal_comma = guess_decimal_comma(column.cells, sheet.separator)
    values = cells.read_covariate(column, [cells.FileSpan(len(column.cells), decimal_comma)])
    if values.dtype == pl.String:
        words = values.str.to_lowercase()
        if words.drop_nulls().is_in(["true", "false"]).all():
            return words == "true"
    return values


def _read_labels(sheet: Table, position: int) -> pl.Series:
    return cells.read_labels(sheet.column(position)).cast(pl.String)


def _as_integers(labels: pl.Series) -> pl.Series:
    """Labels that are all plain integers as numbers, so that they sort as they would in Python."""
    integers = labels.cast(pl.Int64, strict=False)
    return integers if integers.cast(pl.String).equals(labels) else labels


def _with_reference(labels: pl.Series, reference: str) -> pl.Series:
    """The labels as ordered classes, of which `reference` is the lowest."""
    classes = labels.drop_nulls().unique().sort().to_list()
    if reference not in classes:
        raise ValueError(f"--reference: y has no class {reference!r}, but only {listed(classes)}")
    classes.remove(reference)
    return labels.cast(pl.Enum([reference, *classes]))
