"""Finds the header among a table's first rows, below any title or comments."""

import re
from collections import Counter
from typing import NamedTuple

from evalfdr._tables.columns import names
from evalfdr._tables.columns.words import MISSING_NUMBERS, SPREADSHEET_ERRORS, is_number

#: Where no row names the p-values, the header is sought among this many rows.
_MAX_CANDIDATES = 20
#: Names are compared without punctuation, so a piece of a line that was split by the wrong
#: separator can pass for the p-values' name. Such a piece nearly always has one of these marks.
_MARKS_OF_WRONG_SPLIT = frozenset('",;\t\r\n')
_NO_HEADER_REMEDY = "pass --no-header, and give the p-values' column by number, as in --p 3"


class HeaderOptions(NamedTuple):
    """What the user has said about the header."""

    #: The name of the p-values' column. It helps to find the header.
    p_name: str | None = None
    has_header: bool = True
    #: It is False for a matrix or a sample sheet, whose header is simply the first row that fits.
    has_p_values: bool = True


class Row(NamedTuple):
    #: The number of the row in a workbook, or of its first line in a text file.
    line: int
    cells: list[str]


class Header(NamedTuple):
    #: The table's rows are those with a greater line number.
    line: int
    #: The first name is empty if the rows begin with R's row names.
    names: list[str]
    #: The position of the p-values, if a name shows it.
    p_column: int | None
    #: How well the rows below fit. Of several candidates, the one with the greatest score wins.
    score: tuple[float, ...]
    #: Whether there are several names, and every row below has as many cells.
    is_regular: bool


def find_header(rows: list[Row], options: HeaderOptions) -> Header | None:
    """The row that names the p-values and has them below it, or else the likeliest row of names.

    It returns None if the rows hold nothing but comments.
    """
    rows = [row for row in rows if any(cell.strip() for cell in row.cells)]
    if not options.has_header:
        return _numbered_header(rows, options.p_name)
    if not options.has_p_values:
        return _first_fitting_header(rows)
    candidates: list[Header] = []
    for index, row in enumerate(rows):
        if names.first_p_column(row.cells, options.p_name) is not None:
            candidates.append(_score_as_header(row, rows[index + 1 :], options.p_name))
        elif candidates and _has_p_value(row, candidates[-1], options.p_name):
            # Taking a later header would drop this row of data in silence.
            break
    if not candidates:
        indices = [index for index, row in enumerate(rows) if _may_be_header(row)]
        candidates = [
            _score_as_header(rows[index], rows[index + 1 :], options.p_name)
            for index in indices[:_MAX_CANDIDATES]
        ]
    return max(candidates, key=lambda header: header.score, default=None)


def check_header(header: Header, rows: list[Row], options: HeaderOptions) -> list[str]:
    """Refuses a header that is plainly a row of data, and returns a warning if it may be one."""
    if not options.has_header or not options.has_p_values:
        return []
    if header.p_column is not None and not is_number(header.names[header.p_column]):
        return []
    same_width = [
        row for row in rows if len(row.cells) == len(header.names) and not _is_comment(row)
    ]
    rows_below = [row for row in same_width if row.line > header.line]
    if not _resembles(header.names, rows_below):
        return []
    follows_data = any(
        _resembles(row.cells, rows_below) for row in same_width if row.line < header.line
    )
    if header.p_column is None or follows_data:
        raise ValueError(
            f"it seems to have no header, since its first row holds numbers; {_NO_HEADER_REMEDY}"
        )
    return [
        "The first row was taken for the header and was not tested, but it looks like data. If the "
        f"table has no header, {_NO_HEADER_REMEDY}."
    ]


def _score_as_header(row: Row, later_rows: list[Row], p_name: str | None) -> Header:
    """Judges a row as the header, by its names and by how well the later rows fit under it."""
    body = _data_cells(later_rows)
    column_names = _with_row_names(row.cells, body)
    has_row_names = len(column_names) > len(row.cells)
    p_column = names.first_p_column(column_names, p_name)
    row_fits = [_row_fit(cells, len(column_names), p_column) for cells in body]
    fit = sum(row_fits) / len(body) if body else 1
    n_names = sum(1 for name in column_names if name.strip())
    n_numbers = sum(map(is_number, column_names))
    n_words = n_names - n_numbers
    is_regular = n_names > 1 and all(len(cells) == len(column_names) for cells in body)
    score: tuple[float, ...]
    # Scores are compared element by element, so the earlier criteria outrank the later ones.
    if p_column is None:
        score = (False, n_words > 1, round(fit, 1), n_words, is_regular)
    else:
        is_whole_name = _MARKS_OF_WRONG_SPLIT.isdisjoint(column_names[p_column])
        has_p_values = any(_has_entry(later.cells, p_column) for later in later_rows)
        is_plain = (n_numbers == 0, not _is_comment(row), not has_row_names)
        score = (True, round(fit, 1), is_whole_name, *is_plain, has_p_values, fit, n_words)
    return Header(row.line, column_names, p_column, score, is_regular)


def _first_fitting_header(rows: list[Row]) -> Header | None:
    """The first row of names under which most of the later rows fit, or else the first."""
    first_header = None
    indices = [index for index, row in enumerate(rows) if _may_be_header(row)]
    for index in indices[:_MAX_CANDIDATES]:
        body = _data_cells(rows[index + 1 :])
        column_names = _with_row_names(rows[index].cells, body)
        width = len(column_names)
        fit = sum(_row_fit(cells, width, None) for cells in body) / len(body) if body else 1
        # A title is a single cell. Only row names may leave a header with a single name.
        is_table = any(name.strip() for name in column_names[1:])
        is_regular = width > 1 and all(len(cells) == width for cells in body)
        # A line that is split only at its decimal commas looks like a header with row names.
        n_names = len(rows[index].cells)
        score = (is_table and fit >= 0.5, n_names > 1, round(fit, 1), is_regular, -index, n_names)
        header = Header(rows[index].line, column_names, None, score, is_regular)
        if score[0]:
            return header
        first_header = first_header or header
    return first_header


def _data_cells(rows: list[Row]) -> list[list[str]]:
    """The cells of each row that is not a comment.

    If every row begins with #, those that look like data are kept.
    """
    plain_rows = [row for row in rows if not _is_comment(row)]
    return [row.cells for row in plain_rows or filter(_is_data_with_hash_label, rows)]


def _with_row_names(column_names: list[str], body: list[list[str]]) -> list[str]:
    """Adds an empty name in front if the rows have one more cell, as R's row names make them."""
    # A trailing separator also gives one more cell, but an empty one.
    width = _usual_width(body) if body else len(column_names)
    has_row_names = width == len(column_names) + 1 and any(
        cells[-1].strip() for cells in body if len(cells) == width
    )
    return ["", *column_names] if has_row_names else column_names


def _row_fit(cells: list[str], width: int, p_column: int | None) -> float:
    """How well a row fits under a header, from 0 for too many cells to 1 for a perfect row."""
    if any(cell.strip() for cell in cells[width:]):
        return 0
    fit = 1.0 if len(cells) >= width else 0.5
    p_text = cells[p_column] if p_column is not None and p_column < len(cells) else ""
    return fit if _is_number_or_missing(p_text) else fit / 4


def _numbered_header(rows: list[Row], p_name: str | None) -> Header | None:
    """Names for the columns of a table that has no header."""
    body = _data_cells(rows)
    if not body:
        return None
    width = _usual_width(body)
    rows = [
        row
        for row in rows
        if not _is_comment(row) or (_is_data_with_hash_label(row) and len(row.cells) == width)
    ]
    column_names = [names.numbered_name(number) for number in range(1, width + 1)]
    p_column = names.first_p_column(column_names, names.numbered_name(p_name or 1))
    # A title, or the `track` line of a BED file, is a single cell above the rows.
    first_row = next(row for row in rows if len(row.cells) > 1 or width == 1)

    whole_rows = [row.cells for row in rows if len(row.cells) == width]
    p_texts = [] if p_column is None else [cells[p_column] for cells in whole_rows]
    # Splitting 0,05 at its comma gives numbers too, but whole ones.
    n_fractions = sum(is_number(text) and not text.strip().isdigit() for text in p_texts)
    n_numbers = sum(map(is_number, p_texts))
    score = (n_fractions, n_numbers, width > 1, len(whole_rows))
    is_regular = width > 1 and len(whole_rows) == len(rows)
    return Header(first_row.line - 1, column_names, p_column, score, is_regular)


def _resembles(cells: list[str], rows: list[Row]) -> bool:
    """Whether the cells hold numbers in the columns where the first few of the rows do."""
    pairs = (pair for row in rows[:3] for pair in zip(cells, row.cells, strict=True))
    matches = (_is_number_or_missing(cell) or not is_number(below) for cell, below in pairs)
    return any(map(is_number, cells)) and all(matches)


def _has_p_value(row: Row, header: Header, p_name: str | None) -> bool:
    """Whether the row has a number under one of the header's names for p-values."""
    pairs = zip(header.names, row.cells, strict=False)
    return not _is_comment(row) and any(
        names.names_p_values(name, p_name) and is_number(cell) for name, cell in pairs
    )


def _has_entry(cells: list[str], column: int) -> bool:
    """Whether the row has a number in this column, or a word that stands for a missing one."""
    text = cells[column].strip() if column < len(cells) else ""
    return bool(text) and _is_number_or_missing(text)


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _is_number_or_missing(cell: str) -> bool:
    return is_number(cell) or cell.strip().upper() in MISSING_NUMBERS


def _is_comment(row: Row) -> bool:
    first_cell = row.cells[0].strip().upper() if row.cells else ""
    return first_cell.startswith("#") and not first_cell.startswith(SPREADSHEET_ERRORS)


def _is_data_with_hash_label(row: Row) -> bool:
    """Whether it looks like data under a label that begins with #, such as a hashtag or #12."""
    return bool(re.match(r"#[^#\s]", row.cells[0].strip())) and any(map(is_number, row.cells))


def _may_be_header(row: Row) -> bool:
    """Comments are not headers, but PLINK's header begins with a name such as #CHROM."""
    return not _is_comment(row) or bool(re.fullmatch(r"#\w+", row.cells[0]))
