"""Reading a table from an xlsx workbook, and writing one to it."""

import errno
import io
import itertools
import math
import os
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import openpyxl
import polars as pl
from openpyxl.cell import WriteOnlyCell

from evalfdr._tables.header import Header, HeaderOptions, Row, check_header, find_header
from evalfdr._tables.limits import Budget, temporary_space
from evalfdr._tables.names import listed
from evalfdr._tables.prefetch import Stream
from evalfdr._tables.rows import collect_rows
from evalfdr._tables.sheets import DAMAGE, Sheet, open_sheets
from evalfdr._tables.table import Table, TableReader, errors_from

_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384
_LONGEST_TEXT = 32_767
_SAMPLE_ROWS = 200
_SHEET_END_LENGTH = 32
#: What XML forbids or would change, and an underscore that would be read as such an escape.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


class WorkbookReader(TableReader):
    """One sheet's table. It has about a million rows at most, and is held whole."""

    kind = "a workbook"

    def __init__(
        self, data: bytes, options: HeaderOptions, wanted: str | None, budget: Budget
    ) -> None:
        all_sheets = open_sheets(data, budget)
        sheets = [sheet for sheet in all_sheets if sheet.has_cells]
        candidates = _sheets_with_tables(sheets, wanted, options)
        sheet, header = candidates[0]
        with _reading(sheet, sheets):
            self._warnings = check_header(header, _first_rows(sheet)) if options.has_header else []
            frame, row_numbers = collect_rows(header, sheet.rows(header.line), budget)
        table = Table(header.names, frame, row_numbers, "row", has_header=options.has_header)
        table.from_text = False
        table.origin = _origin(sheet, sheets)
        table.uncomputed = sheet.uncomputed
        table.negative_text = sheet.negative_text
        if len(candidates) > 1:
            table.notes.append(
                f"{len(candidates)} sheets hold p-values, and only {sheet.title!r} was read; "
                "--sheet chooses another."
            )
        self._table = table
        self.head = table.holding(table.frame.clear(), table.lines.clear())
        #: The titles of the sheets that writing over this workbook would delete.
        self.other_sheets = [other.title for other in all_sheets if other is not sheet]

    def blocks(self, wanted: Collection[int] | None, joined: str | None = None) -> Stream[Table]:
        yield self._table

    def warnings(self) -> list[str]:
        return self._warnings


def _sheets_with_tables(
    sheets: list[Sheet], wanted: str | None, options: HeaderOptions
) -> list[tuple[Sheet, Header]]:
    """Returns the sheets that have a column of p-values, or else the first that has a header."""
    allowed = _sheets_named(sheets, wanted)
    tables = []
    for sheet in allowed:
        with _reading(sheet, sheets):
            if header := find_header(_first_rows(sheet), options):
                tables.append((sheet, header))
    if not tables:
        raise ValueError(f"it is empty{_origin(allowed[0], sheets)}")
    with_p_values = [(sheet, header) for sheet, header in tables if header.p_column is not None]
    return with_p_values or tables[:1]


def _sheets_named(sheets: list[Sheet], wanted: str | None) -> list[Sheet]:
    """An exact title wins over one that differs in letter case or outer spaces."""
    chosen = [sheet for sheet in sheets if wanted in (None, sheet.title)]
    if wanted and not chosen:
        loose = wanted.strip().casefold()
        chosen = [sheet for sheet in sheets if sheet.title.strip().casefold() == loose]
    if not chosen:
        titles = listed([sheet.title for sheet in sheets])
        raise ValueError(f"--sheet: there is no {wanted!r} among {titles or 'no sheets'}")
    return chosen


def _origin(sheet: Sheet, sheets: list[Sheet]) -> str:
    titles = listed([other.title for other in sheets])
    return f" (in sheet {sheet.title!r}; --sheet chooses among {titles})"


@contextmanager
def _reading(sheet: Sheet, sheets: list[Sheet]) -> Iterator[None]:
    """Adds the sheet's title to the errors within."""
    with errors_from(_origin(sheet, sheets)):
        try:
            yield
        except DAMAGE as error:
            raise ValueError(f"it is a damaged workbook: {error}") from None


def _first_rows(sheet: Sheet) -> list[Row]:
    rows = list(itertools.islice(sheet.rows(), _SAMPLE_ROWS))
    # The rows are made equally wide, so that a missing last cell cannot shift the names.
    width = max((len(row.cells) for row in rows), default=0)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def check_size(height: int, width: int) -> None:
    for size, most, what in (height, _MOST_ROWS, "rows"), (width, _MOST_COLUMNS, "columns"):
        if size > most:
            raise ValueError(
                f"a workbook holds {most:,} {what}, but there are {size:,}; write CSV or Parquet"
            )


def write_workbook(names: list[str], frame: pl.DataFrame, file: IO[bytes]) -> None:
    _check_lengths(names, frame)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    # A zip archive seeks, which neither a pipe nor a file opened for appending allows.
    archive = io.BytesIO()
    # openpyxl writes the rows to a temporary file.
    with temporary_space():
        with _closing(sheet):
            for row in itertools.chain([names], frame.iter_rows()):
                sheet.append([_cell(sheet, value) for value in row])
        book.save(archive)
        _check_complete(archive, sheet.path.lstrip("/"))
    file.write(archive.getvalue())


def _check_complete(archive: IO[bytes], part: str) -> None:
    """lxml does not report a disk that fills up during its last write, so the end is checked."""
    with zipfile.ZipFile(archive) as book, book.open(part) as xml:
        xml.seek(-_SHEET_END_LENGTH, os.SEEK_END)
        if not xml.read().rstrip().endswith(b"worksheet>"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@contextmanager
def _closing(sheet: Any) -> Iterator[None]:
    """Closes a sheet even after an error. Left open, it prints a traceback as Python exits."""
    try:
        yield
        sheet.close()
    except BaseException as error:
        # The rows and the file are two streams, and each attempt ends at least one of them.
        for _ in range(2):
            with suppress(Exception):
                sheet.close()
        # openpyxl writes through lxml if that is installed, which reports a full disk as IO_ENOSPC.
        code = re.fullmatch("IO_(E[A-Z]+)", str(error))
        if code and (number := getattr(errno, code[1], None)):
            raise OSError(number, os.strerror(number)) from None
        raise


def _check_lengths(names: list[str], frame: pl.DataFrame) -> None:
    for number, row in enumerate(itertools.chain([names], frame.iter_rows()), 1):
        for name, value in zip(names, row, strict=True):
            if isinstance(value, str) and len(_escaped(value)) > _LONGEST_TEXT:
                raise ValueError(
                    f"output row {number}, column {name!r}: a workbook holds no text over "
                    f"{_LONGEST_TEXT:,} characters; write CSV or Parquet"
                )


def _cell(sheet: Any, value: Any) -> Any:
    if value is None or (isinstance(value, int | float) and _fits_a_cell(value)):
        return value
    cell = WriteOnlyCell(sheet, _escaped(str(value)))
    # Without this, text that begins with = would be stored as a formula.
    cell.data_type = "s"
    return cell


def _escaped(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def _fits_a_cell(number: float) -> bool:
    return abs(number) < 10**15 if isinstance(number, int) else math.isfinite(number)
