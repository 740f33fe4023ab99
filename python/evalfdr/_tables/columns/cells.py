"""Reads columns of text as numbers or labels. A cell that could mean two things is an error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from evalfdr._tables.columns.words import MISSING_LABELS, MISSING_NUMBERS
from evalfdr._tables.table import TableColumn
from evalfdr._types import Array

#: A number with grouped thousands, once its two marks are filled in.
GROUPED_NUMBER = r"^[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{decimal}\d*)?$"
#: The start of a bound such as `< .001` or `p > 0.999`. The group is its sign.
_BOUND_SIGN = r"^[pP]?\s*([<>≤≥])=?\s*"
#: A cell that was meant as a number, even if it cannot be read as one.
_NUMBER_LIKE = r"^[\s<>≤≥=+−-]*[\d.,\s]*\d[\d.,\s]*([eE][+-]?\d+)?%?\s*$"
_NO_ROWS = np.zeros(0, np.int64)


class PValueCells(NamedTuple):
    """The numbers in a column of p-values, whose scale is not known yet."""

    values: Array
    #: Whether any has a decimal comma. In a p-value, a comma cannot group thousands.
    decimal_comma: bool = False
    #: The rows whose value is only a bound: the true one is less, or greater.
    less_than_rows: Array = _NO_ROWS
    greater_than_rows: Array = _NO_ROWS
    #: Whether any is a number such as 1e-400, which is too small for a float and became 0.
    has_underflow: bool = False


class FileSpan(NamedTuple):
    """The rows of a column that come from one file."""

    n_rows: int
    #: Whether the file's p-values have decimal commas.
    decimal_comma: bool


def is_text(cells: pl.Series) -> bool:
    return cells.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null)


def read_p_values(column: TableColumn) -> PValueCells:
    """Reads a column of p-values, which may hold bounds, percentages and decimal commas."""
    if not is_text(column.cells):
        return PValueCells(_stored_numbers(column).to_numpy())
    cells = column.cells.cast(pl.String)
    values, is_unread = _cast_to_floats(cells)
    rows = is_unread.arg_true()
    if rows.is_empty():
        return PValueCells(values.to_numpy(), has_underflow=underflows(cells, values))
    text = _normalised(cells[rows])
    signs = text.str.extract(_BOUND_SIGN)
    text = text.str.replace(_BOUND_SIGN, "")
    parsed = _with_percentages(text.str.replace(",", "."))
    if parsed.has_nulls():
        raise _unreadable(column, rows.filter(parsed.is_null())[0])
    values = values.scatter(rows, parsed)
    return PValueCells(
        values=values.to_numpy(),
        has_underflow=underflows(cells, values),
        decimal_comma=text.str.contains(r"^-?\d*,\d").any(),
        less_than_rows=rows.filter(signs.is_in(["<", "≤"])).cast(pl.Int64).to_numpy(),
        greater_than_rows=rows.filter(signs.is_in([">", "≥"])).cast(pl.Int64).to_numpy(),
    )


def underflows(cells: pl.Series, values: pl.Series) -> bool:
    """Whether a cell was read as 0, although it has another digit before any exponent."""
    return cells.filter(values == 0).str.contains(r"^[^eEdD]*[1-9]").any()


def plain_numbers(cells: pl.Series) -> pl.Series | None:
    """Text as numbers, or None if the rest of its column could change how a cell is read."""
    if not is_text(cells):
        return cells
    values, is_unread = _cast_to_floats(cells.cast(pl.String))
    return None if is_unread.any() else values


def numbers_or_nulls(cells: pl.Series) -> pl.Series:
    """Whatever reads as a number with either decimal mark, for a column that is not tested."""
    if is_text(cells):
        cells = cells.cast(pl.String).str.strip_chars().str.replace(",", ".", literal=True)
    elif not cells.dtype.is_numeric():
        cells = pl.repeat(None, len(cells), eager=True)
    return cells.cast(pl.Float64, strict=False)


def read_numbers(column: TableColumn, files: Sequence[FileSpan]) -> pl.Series:
    """Reads a column in which every cell must be a number or missing."""
    if not is_text(column.cells):
        return _stored_numbers(column)
    values, unread_rows = _parse_each_file(column.cells, files)
    if len(unread_rows):
        raise _unreadable(column, unread_rows[0])
    return values


def read_covariate(column: TableColumn, files: Sequence[FileSpan]) -> pl.Series:
    """Numbers, or labels if most cells are not numbers."""
    if not is_text(column.cells):
        return column.cells.alias(column.name)
    values, unread_rows = _parse_each_file(column.cells, files)
    if unread_rows.is_empty():
        return values.alias(column.name)
    n_number_like = column.cells.cast(pl.String).str.contains(_NUMBER_LIKE).sum()
    if 2 * n_number_like < len(unread_rows) + values.count():
        return read_labels(column)
    advice = ", or pass the column with --category if it holds labels"
    raise _unreadable(column, unread_rows[0], advice)


def read_labels(column: TableColumn) -> pl.Series:
    """Labels that look alike become equal, and the words for a missing label become null."""
    cells = column.cells.alias(column.name)
    if not is_text(cells):
        return cells
    distinct = cells.cast(pl.String).unique().drop_nulls()
    clean = distinct.str.replace_all("[\u00a0\u202f]", " ").str.strip_chars().str.normalize("NFC")
    clean = clean.scatter(clean.str.to_uppercase().is_in(MISSING_LABELS).arg_true(), None)
    return cells if clean.equals(distinct) else cells.cast(pl.String).replace(distinct, clean)


def _stored_numbers(column: TableColumn) -> pl.Series:
    """Returns a column that is stored as numbers, and not as text, as floats."""
    dtype = column.cells.dtype
    if not dtype.is_numeric():
        raise ValueError(f"column {column.name!r} holds {dtype}, not numbers")
    return column.cells if dtype.is_float() else column.cells.cast(pl.Float64)


def _parse_each_file(cells: pl.Series, files: Sequence[FileSpan]) -> tuple[pl.Series, pl.Series]:
    """The values, and the rows that are neither a number nor missing."""
    values = []
    unread_rows = []
    start = 0
    for n_rows, decimal_comma in files:
        file_values, file_unread = _parse(cells.slice(start, n_rows).cast(pl.String), decimal_comma)
        values.append(file_values)
        unread_rows.append(file_unread + start)
        start += n_rows
    return pl.concat(values), pl.concat(unread_rows)


def _parse(cells: pl.Series, decimal_comma: bool) -> tuple[pl.Series, pl.Series]:
    """Returns the values of one file's cells, and the rows that could not be read."""
    values, is_in_doubt = _cast_to_floats(cells)
    if is_in_doubt.any() or decimal_comma:
        # A point may group thousands here, so even the cells that read as numbers are in doubt.
        is_in_doubt |= values.is_finite().fill_null(False)
    rows = is_in_doubt.arg_true()
    if rows.is_empty():
        return values, rows
    text = _without_grouping(_normalised(cells[rows]), decimal_comma)
    parsed = _with_percentages(text)
    return values.scatter(rows, parsed), rows.filter(parsed.is_null())


def _cast_to_floats(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The values, and which cells are neither a plain number nor missing."""
    # The streaming engine casts on all threads.
    cast = cells.to_frame().lazy().select(pl.all().cast(pl.Float64, strict=False))
    values = cast.collect(engine="streaming").to_series()
    is_unread = cells.is_not_null() & values.is_null()
    if is_unread.any():
        words = cells.filter(is_unread).str.strip_chars().str.to_uppercase()
        is_unread = is_unread.scatter(is_unread.arg_true(), ~words.is_in(MISSING_NUMBERS))
    return values, is_unread


def _normalised(text: pl.Series) -> pl.Series:
    """Numbers without the spellings that spreadsheets, word processors and Fortran give them."""
    # Spreadsheets mark a number as text with a leading apostrophe, or as ="…".
    text = text.str.strip_chars().str.replace(r"""^'|^="(.*)"$""", "$1")
    text = text.str.replace_many(list("−０１２３４５６７８９．＜＞"), list("-0123456789.<>"))
    text = text.str.replace(r"(\d)[dD]([+-]?\d+)$", "${1}e$2")
    # Spaces and apostrophes between digits group thousands.
    return text.str.replace_all(r"\b[\s'’](\d{3})\b", "$1")


def _with_percentages(text: pl.Series) -> pl.Series:
    """Floats, where 5% is 0.05. A cell that is no number becomes null."""
    is_percentage = text.str.ends_with("%")
    numbers = text.str.strip_suffix("%").str.strip_chars().cast(pl.Float64, strict=False)
    return numbers / is_percentage.replace_strict({True: 100.0, False: 1.0}, default=None)


def _without_grouping(text: pl.Series, decimal_comma: bool) -> pl.Series:
    """Cells with a decimal point and no grouping. One that contradicts the rest becomes null.

    The decimal mark is the one that the column itself shows, as 1,5 does and 1,500 does not.
    Failing that, it is the mark of the file's p-values.
    """
    shows_point = _shows_decimal_mark(text, ".", ",")
    shows_comma = _shows_decimal_mark(text, ",", ".")
    if shows_point != shows_comma:
        decimal_comma = shows_comma
    group, decimal = (".", ",") if decimal_comma else (",", ".")
    cell = pl.col(text.name)
    is_grouped = cell.str.contains(GROUPED_NUMBER.format(group=group, decimal=decimal))
    is_readable = is_grouped | ~cell.str.contains(group, literal=True)
    plain = cell.str.replace_all(group, "", literal=True).str.replace(decimal, ".", literal=True)
    return text.to_frame().select(pl.when(is_readable).then(plain)).to_series()


def _shows_decimal_mark(text: pl.Series, mark: str, other_mark: str) -> bool:
    """Whether some cell has `mark` where it cannot be grouping thousands."""
    is_last_mark = text.str.contains(rf"\{mark}\d*([eE].*)?%?$")
    may_group = text.str.contains(GROUPED_NUMBER.format(group=mark, decimal=other_mark))
    return (is_last_mark & ~may_group).any()


def _unreadable(column: TableColumn, row: int, advice: str = "") -> ValueError:
    place, text = column.locate(row)
    is_bound = text.strip().startswith(("<", ">", "≤", "≥"))
    cause = "is a bound, not a number" if is_bound else "cannot be read as a number"
    return ValueError(
        f"{place}: {text[:40]!r} {cause}; give the exact value, or NA if there is none{advice}"
    )
