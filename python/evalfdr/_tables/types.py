"""For formats with types: a column of text becomes numbers only if nothing is lost."""

import polars as pl

from evalfdr._tables.cells import MISSING
from evalfdr._tables.table import Table, positions

_INTEGER = r"^(0|-?[1-9]\d{0,14})$"
#: What reads back as typed, so not 007, 1.10 or 2310009E13.
_PLAIN_NUMBER = r"^(-?(0|[1-9]\d{0,14})(\.0|\.\d*[1-9])?|-?[1-9](\.\d+)?[eE][+-]\d+)$"
#: Each can hold whatever the one before it can.
_WIDENING = (pl.Int64, pl.Float64, pl.String)


class Types:
    """Learns the columns' types from all the blocks, and then casts to them."""

    def __init__(self, head: Table, p: int) -> None:
        self._head, self._p = head, str(p)
        self._types: dict[str, type[pl.DataType]] = {}

    def seen(self, block: Table) -> pl.DataFrame:
        """The block's frame, with its columns named by position."""
        frame = block.frame.clone()
        frame.columns = positions(frame.width)
        for own in frame if self._head.as_typed else ():
            known = self._types.get(own.name, pl.Int64)
            if own.dtype == pl.String and known != pl.String and (needed := self._needed(own)):
                self._types[own.name] = max(known, needed, key=_WIDENING.index)
        return frame

    def cast(self, frame: pl.LazyFrame) -> pl.LazyFrame:
        numeric = ((name, kind) for name, kind in self._types.items() if kind != pl.String)
        mark = "," if self._head.decimal_comma else "."
        return frame.with_columns(
            pl.col(name).str.replace(mark, ".", literal=True).cast(kind, strict=False)
            for name, kind in numeric
        )

    def _needed(self, own: pl.Series) -> type[pl.DataType] | None:
        text = own.str.replace(",", ".") if self._head.decimal_comma else own
        present = text.filter(~text.str.to_uppercase().is_in(MISSING))
        if present.is_empty():
            return None
        values = present.cast(pl.Float64, strict=False)
        underflows = (values == 0) & present.str.contains(r"^[^eE]*[1-9]")
        if values.has_nulls() or underflows.any() or values.is_infinite().any():
            return pl.String
        if own.name == self._p:
            return pl.Float64
        if present.str.contains(_INTEGER).all():
            return pl.Int64
        return pl.Float64 if present.str.contains(_PLAIN_NUMBER).all() else pl.String
