"""`--where`: which rows are tested."""

import contextlib

import numpy as np
import polars as pl

from evalfdr._tables import cells, names
from evalfdr._tables.table import Table
from evalfdr._types import Mask

#: Of a column's values, this many are remembered for an error.
_MOST_SEEN = 30


def conditions(given: list[str]) -> list[tuple[str, str]]:
    """Each `--where` as a column and a value."""
    for own in given:
        if "=" not in own:
            raise ValueError(f"--where needs COLUMN=VALUE, such as TEST=ADD; got {own!r}")
    return [
        (name.strip(), value.strip()) for name, _, value in (own.partition("=") for own in given)
    ]


class Where:
    def __init__(self, head: Table, given: list[str]) -> None:
        self._names = head.names
        #: For each column, whether each of its allowed values has been met.
        self.allowed: dict[int, dict[str, bool]] = {}
        for name, value in conditions(given):
            self.allowed.setdefault(names.find(head, name, "--where"), {})[value] = False
        self._seen: dict[int, dict[str, None]] = {column: {} for column in self.allowed}

    def chosen(self, block: Table) -> Mask:
        """The rows that have one of the allowed values in every column."""
        chosen = np.ones(block.frame.height, bool)
        for position, met in self.allowed.items():
            column, seen = cells.labels(block, position), self._seen[position]
            matches = {value: _matches(column, value) for value in met}
            met |= {value: True for value, own in matches.items() if own.any()}
            if not all(met.values()) and len(seen) <= _MOST_SEEN:
                found = column.cast(pl.String).drop_nulls().unique(maintain_order=True)
                seen |= dict.fromkeys(found.head(_MOST_SEEN + 1))
            chosen &= np.any(list(matches.values()), axis=0)
        return chosen

    def require_met(self) -> None:
        for position, met in self.allowed.items():
            seen = list(self._seen[position])
            for value in (value for value in met if not met[value]):
                raise ValueError(
                    f"--where: no row has {value!r} in column {self._names[position]!r}, which "
                    f"holds {names.listed(seen[:_MOST_SEEN]) or 'nothing'}"
                    + " and more"
                    * (len(seen) > _MOST_SEEN)
                )


def _matches(column: pl.Series, value: str) -> Mask:
    if value.upper() in cells.MISSING_LABELS:
        return np.asarray(column.is_null().to_numpy())
    same = column.cast(pl.String) == (value.lower() if column.dtype == pl.Boolean else value)
    if column.dtype.is_float():
        with contextlib.suppress(ValueError):
            same |= column == float(value)
    return np.asarray(same.fill_null(False).to_numpy())
