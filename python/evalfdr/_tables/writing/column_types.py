"""Choosing types for Parquet and xlsx output. Text becomes numbers only if nothing is lost."""

import polars as pl

from evalfdr._tables.columns.cells import GROUPED_NUMBER, underflows
from evalfdr._tables.columns.words import MISSING_NUMBERS
from evalfdr._tables.table import Table, positional_names

#: A whole number without leading zeros, and with no more than the 15 digits that a workbook keeps.
_INTEGER = r"^(0|-?[1-9]\d{0,14})$"
#: A number that reads back as it was typed, unlike 007, 1.10 or 2310009E13.
_PLAIN_NUMBER = r"^(-?(0|[1-9]\d{0,14})(\.0|\.\d*[1-9])?|-?[1-9](\.\d+)?[eE][+-]\d+)$"
_GROUPED_BY_POINTS = GROUPED_NUMBER.format(group=".", decimal=",")
#: Each of these types can hold whatever the one before it can.
_NARROW_TO_WIDE = (pl.Int64, pl.Float64, pl.String)


class ColumnTypes:
    """Finds the narrowest type that holds each column of text.

    A late cell can change a column's type, so every block must pass through `observe` before any
    is given to `cast`.
    """

    def __init__(self, head: Table, p_position: int) -> None:
        self._head = head
        self._p_column = str(p_position)
        self._types: dict[str, type[pl.DataType]] = {}

    def observe(self, block: Table) -> pl.DataFrame:
        """Widens the types to fit a block, and returns its frame with columns named by position."""
        frame = block.frame.clone()
        frame.columns = positional_names(frame.width)
        if not self._head.has_text_cells:
            return frame
        for column in frame:
            type_so_far = self._types.get(column.name, pl.Int64)
            if column.dtype != pl.String or type_so_far == pl.String:
                continue
            block_type = self._narrowest_type(column, block.decimal_comma)
            if block_type is not None:
                self._types[column.name] = max(type_so_far, block_type, key=_NARROW_TO_WIDE.index)
        return frame

    def cast(self, frame: pl.LazyFrame) -> pl.LazyFrame:
        """Turns the columns of text that hold only numbers into numbers."""
        # A column with a comma that is not its file's decimal mark has stayed text.
        return frame.with_columns(
            pl.col(name).str.replace(",", ".", literal=True).cast(dtype, strict=False)
            for name, dtype in self._types.items()
            if dtype != pl.String
        )

    def _narrowest_type(self, column: pl.Series, decimal_comma: bool) -> type[pl.DataType] | None:
        """Returns the type that one block's cells need, or None if they are all missing."""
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
