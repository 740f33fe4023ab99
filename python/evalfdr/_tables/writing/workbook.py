"""Writing a table as an xlsx workbook of one sheet."""

import errno
import io
import itertools
import math
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import openpyxl
import polars as pl
from openpyxl.cell import WriteOnlyCell

from evalfdr._tables.limits import temporary_space

#: The limits of the format: the rows below the header, the columns, and the characters in a cell.
_MAX_ROWS = 1_048_575
_MAX_COLUMNS = 16_384
_MAX_TEXT_LENGTH = 32_767
#: The closing tag of a sheet's XML lies within this many bytes of its end.
_SHEET_END_LENGTH = 32
#: What XML forbids or would change, and an underscore that would be read as such an escape.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def check_size(n_rows: int, n_columns: int) -> None:
    """Refuses a table that a sheet cannot hold."""
    _check_count(n_rows, _MAX_ROWS, "rows")
    _check_count(n_columns, _MAX_COLUMNS, "columns")


def _check_count(count: int, limit: int, noun: str) -> None:
    if count > limit:
        raise ValueError(
            f"a workbook holds {limit:,} {noun}, but there are {count:,}; write CSV or Parquet"
        )


def write_workbook(names: list[str], frame: pl.DataFrame, file: IO[bytes]) -> None:
    """Writes the names as the first row, and the frame below them."""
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
            if isinstance(value, str) and len(_escaped(value)) > _MAX_TEXT_LENGTH:
                raise ValueError(
                    f"output row {number}, column {name!r}: a workbook holds no text over "
                    f"{_MAX_TEXT_LENGTH:,} characters; write CSV or Parquet"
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
    """A spreadsheet keeps 15 digits, and has no infinity or NaN. Other numbers become text."""
    return abs(number) < 10**15 if isinstance(number, int) else math.isfinite(number)
