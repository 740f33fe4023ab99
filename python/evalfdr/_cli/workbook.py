"""xlsx workbooks, in and out."""

import datetime
import io
import itertools
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import openpyxl
import polars as pl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from evalfdr._cli import limits
from evalfdr._cli.header import Row, find_header
from evalfdr._cli.rows import from_rows, tidied
from evalfdr._cli.table import Table

MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767
_SAMPLE_ROWS = 200


def read_workbook(data: bytes, p: str | None, wanted: str | None) -> Table:
    with warnings.catch_warnings():
        # They concern styles and extensions, which are not read.
        warnings.simplefilter("ignore")
        try:
            limits.check(
                sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            )
            sheets = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True
            ).worksheets
        except (zipfile.BadZipFile, KeyError, OSError):
            raise ValueError(
                "it is a damaged workbook, or a zip archive that must be unpacked first"
            ) from None
        chosen = [sheet for sheet in sheets if wanted in (None, sheet.title)]
        if not chosen:
            raise ValueError(
                f"--sheet: there is no {wanted!r} among {[sheet.title for sheet in sheets]}"
            )
        headers = (
            (find_header(list(itertools.islice(_rows(own), _SAMPLE_ROWS)), p), own)
            for own in chosen
        )
        found = [(header, sheet) for header, sheet in headers if header]
        if not found:
            raise ValueError("it is empty")
        found = [own for own in found if own[0].merit[0]] or found[:1]
        header, sheet = found[0]
        table = from_rows(header.names, itertools.islice(_rows(sheet), header.line, None), "row")
    if len(found) > 1:
        table.notes.append(
            f"{len(found)} sheets hold p-values, and only {sheet.title!r} was read; --sheet "
            "chooses another."
        )
    return tidied(table, p)


def _rows(sheet: Any) -> Iterator[Row]:
    """Rows as wide as the widest so far, so that a missing last cell cannot shift the names."""
    # Some programs record a wrong size for the sheet.
    sheet.reset_dimensions()
    width = max(map(len, itertools.islice(sheet.iter_rows(), _SAMPLE_ROWS)), default=0)
    for number, cells in enumerate(sheet.iter_rows(), 1):
        yield Row(number, [*map(_text, cells), *[""] * (width - len(cells))])


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    # An identifier such as 007 may be the number 7 under the format 000.
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value)


def write_workbook(names: list[str], frame: pl.DataFrame, file: IO[bytes]) -> None:
    if len(names) > _MOST_COLUMNS:
        raise ValueError(
            f"a workbook holds {_MOST_COLUMNS:,} columns, but there are {len(names):,}; write "
            "CSV or Parquet"
        )
    rows = itertools.chain([tuple(names)], frame.iter_rows())
    for number, row in enumerate(rows, 1):
        for name, value in zip(names, row, strict=True):
            if isinstance(value, str) and (
                len(value) > _LONGEST_TEXT or ILLEGAL_CHARACTERS_RE.search(value)
            ):
                raise ValueError(
                    f"output row {number}, column {name!r}: a workbook holds no control characters "
                    f"and no text over {_LONGEST_TEXT:,} characters; write CSV or Parquet"
                )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def cell(value: Any) -> Any:
        if value is None or (isinstance(value, int | float) and _fits_a_cell(value)):
            return value
        text = WriteOnlyCell(sheet, str(value))
        # Left alone, text that begins with = would be stored as a formula.
        text.data_type = "s"
        return text

    for row in itertools.chain([tuple(names)], frame.iter_rows()):
        sheet.append(list(map(cell, row)))
    book.save(file)


def _fits_a_cell(number: float) -> bool:
    return abs(number) < 10**15 if isinstance(number, int) else math.isfinite(number)
