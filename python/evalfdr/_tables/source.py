"""From a file or a pipe to a table. The content decides the format, not the name."""

import io
import os
import re
import sys
from typing import Any

import polars as pl

from evalfdr._tables.compression import CODECS
from evalfdr._tables.encoding import as_utf8
from evalfdr._tables.limits import Budget
from evalfdr._tables.table import Table, positions
from evalfdr._tables.text import count_of, read_text

#: Not the letters alone, since PAR1 is also a gene.
_PARQUET = re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]")
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"ARROW1\0\0": "an Arrow or Feather file",
}
_PIECE = 1 << 22


def read_table(name: str, p: str | None, encoding: str | None, sheet: str | None) -> Table:
    """`p` is the p-value column's name if the user gave one; it helps to find the header."""
    shown, budget = "standard input" if name == "-" else name, Budget()
    try:
        data = _read_bytes(name, budget)
        if data.startswith(b"PK\x03\x04"):
            from evalfdr._tables.workbook import read_workbook

            return read_workbook(data, p, sheet, budget)
        if sheet is not None:
            raise ValueError("--sheet applies only to a workbook")
        if _PARQUET.match(data):
            return _read_parquet(data, budget)
        data, notes = as_utf8(data, encoding)
        table = read_text(data, p, budget)
    except (ValueError, pl.exceptions.PolarsError) as error:
        raise ValueError(f"{shown}: {error}") from None
    table.notes[:0] = notes
    return table


def _read_bytes(name: str, budget: Budget) -> bytes:
    if name == "-":
        if sys.stdin.isatty():
            raise ValueError("it is a terminal; name a file, or pipe one in")
        data = _drain(sys.stdin.buffer, budget)
    else:
        with open(name, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            budget.check(size)
            data = file.read() if size else _drain(file, budget)
    for codec in CODECS.values():
        if codec.mark.match(data):
            stream = codec.open(io.BytesIO(data), "rb")
            try:
                data = _drain(stream, budget)
            except (ValueError, MemoryError):
                raise
            except Exception as error:  # Each library has an error of its own.
                raise ValueError(f"the compressed data is damaged or cut short ({error})") from None
    if any(codec.mark.match(data) for codec in CODECS.values()):
        raise ValueError("it is compressed twice; unpack it once first")
    for mark, kind in _UNREAD.items():
        if data.startswith(mark):
            raise ValueError(f"it is {kind}, which is not read; save it as CSV, Parquet or xlsx")
    return data


def _drain(stream: Any, budget: Budget) -> bytes:
    """A stream of unknown length, which is refused as soon as it passes the limit."""
    held, lines = io.BytesIO(), 0
    while piece := stream.read(_PIECE):
        held.write(piece)
        lines += count_of(piece, 0, "\n")
        budget.check(held.tell(), lines)
    return held.getvalue()


def _read_parquet(data: bytes, budget: Budget) -> Table:
    scan = pl.scan_parquet(io.BytesIO(data))
    names = scan.collect_schema().names()
    budget.check(len(data), 0, len(names))
    rows = scan.select(pl.len()).collect().item()
    budget.check(len(data), rows, len(names))
    # The counts say nothing of how far text expands, so it is read in pieces that grow.
    pieces, done, size = [pl.DataFrame(schema=scan.collect_schema())], 0, len(data)
    while done < rows:
        pieces.append(scan.slice(done, max(1024, 2 * done)).collect())
        done += pieces[-1].height or rows
        size += int(pieces[-1].estimated_size()) // 2
        budget.check(size, rows, len(names))
    frame = pl.concat(pieces)
    frame.columns = positions(len(names))
    lines = pl.int_range(1, frame.height + 1, eager=True)
    return Table(names, frame, lines, "row", as_typed=False, from_text=False)
