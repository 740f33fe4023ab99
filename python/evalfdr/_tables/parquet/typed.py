"""Columns with the types that Parquet stores, and how they are written as text."""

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
    # Arrow's extension types, such as JSON, wrap a plain one. Older versions of polars unwrap them.
    if isinstance(dtype, getattr(pl, "BaseExtension", ())):
        return writable(column.ext.storage())
    if dtype == pl.Duration:
        return column.dt.to_string("iso")
    if dtype == pl.Binary:
        texts = [None if value is None else _scalar_text(value) for value in column]
    elif dtype.is_nested():
        texts = [
            None if value is None else json.dumps(_for_json(value), ensure_ascii=False)
            for value in column.to_list()
        ]
    else:
        return column
    return pl.Series(column.name, texts, pl.String)


def writable_frame(frame: pl.DataFrame) -> pl.DataFrame:
    """Applies `writable` to every column."""
    return pl.DataFrame([writable(column) for column in frame])


def _for_json(value: object) -> object:
    if isinstance(value, dict):
        return {_scalar_text(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_for_json(item) for item in value]
    return value if isinstance(value, str | int | float | None) else _scalar_text(value)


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
