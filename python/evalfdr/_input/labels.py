"""The labels that an input had, and how to put them back."""

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evalfdr._types import Array, Data

_MOST_NAMED = 12


@dataclass(frozen=True)
class Labels:
    """Where an input came from, without its values."""

    library: str
    index: Any = None
    columns: Any = None
    name: Any = None
    #: For xarray: the dimensions' names, the index of each or None, and all the coordinates.
    dims: tuple[Any, ...] | None = None
    indexes: tuple[Any, ...] = ()
    coords: Any = None
    #: Whether it was a lazy table that may give its rows in another order each time.
    has_unstable_order: bool = False

    @property
    def axes(self) -> tuple[Any, ...]:
        """The labels along each axis, or None. There may be more entries than axes."""
        return (self.index, self.columns) if self.dims is None else (*self.indexes, self.columns)

    @property
    def of_frame(self) -> "Labels | None":
        """These labels if they are a frame library's. Results give the others by position."""
        return None if self.library in ("dask", "xarray") else self

    def along(self, axis: int) -> "Labels":
        """The labels of a vector with one entry for each row, or for each column."""
        own = self.axes[axis]
        if self.dims is not None and axis < len(self.dims):
            return Labels(self.library, dims=(self.dims[axis],), indexes=(own,))
        return Labels(self.library, np.array(own, dtype=object) if isinstance(own, list) else own)

    def take(self, order: Array, axis: int) -> "Labels":
        own = self.axes[axis]
        if own is None:
            return self
        own = [own[k] for k in order] if isinstance(own, list) else own[order]
        if self.dims is not None and axis < len(self.dims):
            return replace(self, indexes=(*self.indexes[:axis], own, *self.indexes[axis + 1 :]))
        first = axis == 0 and self.dims is None
        return replace(self, index=own) if first else replace(self, columns=own)

    def wrap(self, values: Array) -> Data:
        """`values` as the kind of object that came in."""
        if self.library == "dask":
            return values
        if self.library == "xarray":
            import xarray as xr

            if self.columns is None:
                return xr.DataArray(values, self.coords.coords, self.dims, self.name)
            arrays = {name: (self.dims, values[..., k]) for k, name in enumerate(self.columns)}
            return xr.Dataset(arrays, self.coords.coords)
        if self.library == "pandas":
            import pandas as pd

            if self.columns is None:
                return pd.Series(values, index=self.index, name=self.name, copy=False)
            return pd.DataFrame(values, index=self.index, columns=self.columns, copy=False)
        import narwhals as nw

        backend: Any = self.library
        if self.columns is None:
            return nw.new_series(self.name, values, backend=backend).to_native()
        columns = dict(zip(self.columns, values.T, strict=True))
        return nw.from_dict(columns, backend=backend).to_native()


def is_pandas(data: Data) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.Series | pandas.DataFrame)


def as_python_value(value: Any) -> Any:
    """A NumPy scalar as the Python value that reads well in a message."""
    return value.item() if isinstance(value, np.generic) else value


def list_names(known: Any, positions: Any) -> str:
    """The first few of some columns, by the `known` labels or else by position."""
    names = [
        repr(as_python_value(j if known is None else known[j])) for j in positions[:_MOST_NAMED]
    ]
    more = len(positions) - len(names)
    return ", ".join(names) + (f" and {more:,} more" if more else "")


def describe_entry(name: str, position: tuple[int, ...], labels: Labels | None) -> str:
    """An entry as a user would look for it, such as `p[3]` or `p['BRCA1'] (position 3)`."""
    numbers = ", ".join(map(str, position))
    if labels is None or all(axis is None for axis in labels.axes):
        return f"{name}[{numbers}]" if position else name
    pairs = zip(position, labels.axes, strict=False)
    shown = ", ".join(repr(at if axis is None else as_python_value(axis[at])) for at, axis in pairs)
    return f"{name}[{shown}]" + (f" (position {numbers})" if shown != numbers else "")
