"""Choosing types for Parquet and xlsx output. Text becomes numbers only if nothing is lost."""

import polars as pl

from evalfdr._tables.cells import GROUPED_NUMBER, underflows
from evalfdr._tables.table import Table, positions
from evalfdr._tables.words import MISSING_NUMBERS

_INTEGER = r"^(0|-?[1-9]\d{0,14})$"
#: A number that reads back as it was typed, unlike 007, 1.10 or 2310009E13.
_PLAIN_NUMBER = r"^(-?(0|[1-9]\d{0,14})(\.0|\.\d*[1-9])?|-?[1-9](\.\d+)?[eE][+-]\d+)$"
_GROUPED_BY_POINTS = GROUPED_NUMBER.format(group=".", decimal=",")
#: Each of these types can hold whatever the one before it can.
_WIDENING = (pl.Int64, pl.Float64, pl.String)


class Types:
    """Learns the columns' types from all the blocks, and then casts to them."""

    def __init__(self, head: Table, p: int) -> None:
        self._head = head
        self._p_column = str(p)
        self._types: dict[str, type[pl.DataType]] = {}

    def learn(self, block: Table) -> pl.DataFrame:
        """Widens the types to fit a block, and returns its frame with columns named by position."""
        frame = block.frame.clone()
        frame.columns = positions(frame.width)
        if not self._head.as_typed:
            return frame
        for column in frame:
            known = self._types.get(column.name, pl.Int64)
            if column.dtype != pl.String or known == pl.String:
                continue
            if needed := self._narrowest_type(column, block.decimal_comma):
                self._types[column.name] = max(known, needed, key=_WIDENING.index)
        return frame

    def cast(self, frame: pl.LazyFrame) -> pl.LazyFrame:
        # A column with a comma that is not its file's decimal mark has stayed text.
        return frame.with_columns(
            pl.col(name).str.replace(",", ".", literal=True).cast(dtype, strict=False)
            for name, dtype in self._types.items()
            if dtype != pl.String
        )

    def _narrowest_type(self, column: pl.Series, decimal_comma: bool) -> type[pl.DataType] | None:
        """Returns None if every cell is missing, since any type can hold those."""
        text = column.str.replace(",", ".") if decimal_comma else column
        present = text.filter(~text.str.to_uppercase().is_in(MISSING_NUMBERS))
        if present.is_empty():
            return None
        values = present.cast(pl.Float64, strict=False)
        if values.has_nulls() or underflows(present, values) or values.is_infinite().any():
            return pl.String
        if column.name == self._p_column:
            return pl.Float64
        # Beside decimal commas, 1.501 may be a thousand and more.
        if decimal_comma and column.str.contains(_GROUPED_BY_POINTS).any():
            return pl.String
        if present.str.contains(_INTEGER).all():
            return pl.Int64
        return pl.Float64 if present.str.contains(_PLAIN_NUMBER).all() else pl.String
