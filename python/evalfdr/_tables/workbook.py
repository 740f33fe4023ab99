"""xlsx workbooks, in and out."""

import io
import itertools
import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import IO, Any

import openpyxl
import polars as pl
from openpyxl.cell import WriteOnlyCell

from evalfdr._tables.ahead import Stream
from evalfdr._tables.header import Header, Row, find_header
from evalfdr._tables.limits import Budget
from evalfdr._tables.names import listed
from evalfdr._tables.rows import from_rows, tidied
from evalfdr._tables.sheets import Sheet, open_sheets
from evalfdr._tables.table import Source, Table, errors_from

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767
_SAMPLE_ROWS = 200
#: What XML forbids or would change, and an underscore that would be read as such an escape.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


class WorkbookSource(Source):
    """A sheet has about a million rows at most, and is held whole."""

    kind = "a workbook"

    def __init__(self, data: bytes, p: str | None, wanted: str | None, budget: Budget) -> None:
        self._table = table = _read(data, p, wanted, budget)
        self.head = table.holding(table.frame.clear(), table.lines.clear())

    def blocks(self, wanted: Collection[int] | None, joined: str | None = None) -> Stream[Table]:
        yield self._table


def _read(data: bytes, p: str | None, wanted: str | None, budget: Budget) -> Table:
    # The warnings concern styles and extensions, which are not read.
    with warnings.catch_warnings(action="ignore"):
        sheets = open_sheets(data, budget)
        found = []
        for sheet in _named(sheets, wanted):
            with _reading(sheet, sheets):
                found += [(header, sheet)] if (header := _header(sheet, p)) else []
        if not found:
            raise ValueError(f"it is empty{_origin(_named(sheets, wanted)[0], sheets)}")
        found = [own for own in found if own[0].merit[0]] or found[:1]
        header, sheet = found[0]
        with _reading(sheet, sheets):
            table = tidied(from_rows(header.names, sheet.rows(header.line), "row", budget), p)
    table.from_text, table.origin = False, _origin(sheet, sheets)
    table.uncomputed, table.negative_text = sheet.uncomputed, sheet.negative_text
    if len(found) > 1:
        table.notes.append(
            f"{len(found)} sheets hold p-values, and only {sheet.title!r} was read; --sheet "
            "chooses another."
        )
    return table


def _named(sheets: list[Sheet], wanted: str | None) -> list[Sheet]:
    loose = wanted and wanted.strip().casefold()
    exact = [sheet for sheet in sheets if wanted in (None, sheet.title)]
    chosen = exact or [sheet for sheet in sheets if sheet.title.strip().casefold() == loose]
    if not chosen:
        titles = listed([sheet.title for sheet in sheets])
        raise ValueError(f"--sheet: there is no {wanted!r} among {titles or 'no sheets'}")
    return chosen


def _origin(sheet: Sheet, sheets: list[Sheet]) -> str:
    titles = listed([own.title for own in sheets])
    return f" (in sheet {sheet.title!r}; --sheet chooses among {titles})"


@contextmanager
def _reading(sheet: Sheet, sheets: list[Sheet]) -> Iterator[None]:
    with errors_from(_origin(sheet, sheets)):
        try:
            yield
        except (zipfile.BadZipFile, zlib.error, SyntaxError, LookupError) as error:
            raise ValueError(f"it is a damaged workbook: {error}") from None


def _header(sheet: Sheet, p: str | None) -> Header | None:
    rows = list(itertools.islice(sheet.rows(), _SAMPLE_ROWS))
    # Equally wide, so that a missing last cell cannot shift the names.
    width = max((len(row.cells) for row in rows), default=0)
    return find_header([Row(line, own + [""] * (width - len(own))) for line, own in rows], p)


def check_size(height: int, width: int) -> None:
    sizes = (height, _MOST_ROWS, "rows"), (width, _MOST_COLUMNS, "columns")
    for size, most, what in sizes:
        if size > most:
            raise ValueError(
                f"a workbook holds {most:,} {what}, but there are {size:,}; write CSV or Parquet"
            )


def write_workbook(names: list[str], frame: pl.DataFrame, file: IO[bytes]) -> None:
    rows = itertools.chain([tuple(names)], frame.iter_rows())
    for number, row in enumerate(rows, 1):
        for name, value in zip(names, row, strict=True):
            if isinstance(value, str) and len(_escaped(value)) > _LONGEST_TEXT:
                raise ValueError(
                    f"output row {number}, column {name!r}: a workbook holds no text over "
                    f"{_LONGEST_TEXT:,} characters; write CSV or Parquet"
                )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def cell(value: Any) -> Any:
        if value is None or (isinstance(value, int | float) and _fits_a_cell(value)):
            return value
        text = WriteOnlyCell(sheet, _escaped(str(value)))
        # Left alone, text that begins with = would be stored as a formula.
        text.data_type = "s"
        return text

    for row in itertools.chain([tuple(names)], frame.iter_rows()):
        sheet.append(list(map(cell, row)))
    # A zip archive seeks, which neither a pipe nor a file opened for appending allows.
    book.save(held := io.BytesIO())
    file.write(held.getbuffer())


def _escaped(text: str) -> str:
    return _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def _fits_a_cell(number: float) -> bool:
    return abs(number) < 10**15 if isinstance(number, int) else math.isfinite(number)
