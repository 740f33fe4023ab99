"""Columns that have types of their own, as Parquet's do, and how they are written as text."""

import json
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from evalfdr._tables.table import Table


@dataclass
class TypedTable(Table):
    """A table from Parquet. Some of its columns may be held in a stand-in for their real type."""

    #: Under a column's name, the Arrow type that polars lacks and that Parquet output restores.
    arrow_types: dict[str, Any] = field(default_factory=dict)
    #: The names of the columns whose numbers are held as text, so that no digit is lost.
    numbers_as_text: set[str] = field(default_factory=set)


def writable(column: pl.Series) -> pl.Series:
    """Returns the column as it is if a cell can hold its values, and otherwise as text."""
    dtype = column.dtype
    if dtype == pl.Duration:
        return column.dt.to_string("iso")
    if dtype == pl.Binary:
        texts = [None if value is None else _scalar_text(value) for value in column]
    elif dtype.is_nested():
        texts = [
            None if value is None else json.dumps(value, ensure_ascii=False, default=_scalar_text)
            for value in column.to_list()
        ]
    else:
        return column
    return pl.Series(column.name, texts, pl.String)


def _scalar_text(value: object) -> str:
    """Bytes are written as the text that they spell, or else in hexadecimal after 0x."""
    if not isinstance(value, bytes):
        return str(value)
    try:
        text = value.decode()
    except UnicodeDecodeError:
        return f"0x{value.hex()}"
    # Text that itself begins with 0x could be mistaken for other bytes.
    return text if text.isprintable() and not text.startswith("0x") else f"0x{value.hex()}"
