"""From a file or a pipe to a table. The content decides the format, not the name."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Callable
from typing import Any

import polars as pl

from evalfdr._cli import limits
from evalfdr._cli.encoding import as_utf8
from evalfdr._cli.table import Table, positions
from evalfdr._cli.text import read_text

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}
_PIECE = 1 << 24


def read_table(name: str, p: str | None, encoding: str | None, sheet: str | None) -> Table:
    """`p` is the p-value column's name if the user gave one; it helps to find the header."""
    shown = "standard input" if name == "-" else name
    try:
        data = _read_bytes(name)
        if data.startswith(b"PK\x03\x04"):
            from evalfdr._cli.workbook import read_workbook

            return read_workbook(data, p, sheet)
        if sheet is not None:
            raise ValueError("--sheet applies only to a workbook")
        if data.startswith(b"PAR1"):
            return _read_parquet(data)
        data, notes = as_utf8(data, encoding)
        table = read_text(data, p)
    except (ValueError, pl.exceptions.PolarsError) as error:
        raise ValueError(f"{shown}: {error}") from None
    table.notes[:0] = notes
    return table


def _read_bytes(name: str) -> bytes:
    if name == "-":
        if sys.stdin.isatty():
            raise ValueError("it is a terminal; name a file, or pipe one in")
        data = _drain(sys.stdin.buffer)
    else:
        with open(name, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check(size)
            data = file.read() if size else _drain(file)
    for mark, opener in _COMPRESSED.items():
        if data.startswith(mark):
            try:
                data = _drain(opener(io.BytesIO(data)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"the compressed data is damaged or cut short ({error})") from None
    for mark, kind in _UNREAD.items():
        if data.startswith(mark):
            raise ValueError(f"it is {kind}, which is not read; save it as CSV, gzip or xlsx")
    return data


def _drain(stream: Any) -> bytes:
    """A stream of unknown length, which is refused as soon as it passes the limit."""
    held = io.BytesIO()
    while piece := stream.read(_PIECE):
        held.write(piece)
        limits.check(held.tell())
    return held.getvalue()


def _read_parquet(data: bytes) -> Table:
    scan = pl.scan_parquet(io.BytesIO(data))
    names, rows = scan.collect_schema().names(), scan.select(pl.len()).collect().item()
    limits.check(len(data), rows, len(names))
    frame = scan.collect()
    frame.columns = positions(len(names))
    return Table(names, frame, pl.int_range(1, rows + 1, eager=True), "row", as_typed=False)
