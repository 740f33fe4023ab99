"""The labels that an input had, and how to put them back."""

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evalfdr._types import Array, Data

#: A message lists at most this many columns by name.
_MAX_NAMES_LISTED = 12


@dataclass(frozen=True)
class Labels:
    """The library that an input came from, and its row labels, column labels and name."""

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
        axis_labels = self.axes[axis]
        if self.dims is not None and axis < len(self.dims):
            return Labels(self.library, dims=(self.dims[axis],), indexes=(axis_labels,))
        if isinstance(axis_labels, list):
            axis_labels = np.array(axis_labels, dtype=object)
        return Labels(self.library, axis_labels)

    def take(self, order: Array, axis: int) -> "Labels":
        """Returns these labels with those along `axis` put in the given order."""
        axis_labels = self.axes[axis]
        if axis_labels is None:
            return self
        if isinstance(axis_labels, list):
            reordered = [axis_labels[position] for position in order]
        else:
            reordered = axis_labels[order]
        if self.dims is not None and axis < len(self.dims):
            return replace(
                self, indexes=(*self.indexes[:axis], reordered, *self.indexes[axis + 1 :])
            )
        is_row_axis = axis == 0 and self.dims is None
        return replace(self, index=reordered) if is_row_axis else replace(self, columns=reordered)

    def wrap(self, values: Array) -> Data:
        """Returns `values` in the input's type of container, with these labels."""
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
    """Whether `data` is a pandas series or frame. This never imports pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.Series | pandas.DataFrame)


def as_python_value(value: Any) -> Any:
    """A NumPy scalar as the Python value that reads well in a message."""
    return value.item() if isinstance(value, np.generic) else value


def list_names(column_names: Any, positions: Any) -> str:
    """Lists the first few of the columns at `positions`, by name if they have names."""
    names = []
    for position in positions[:_MAX_NAMES_LISTED]:
        name = position if column_names is None else column_names[position]
        names.append(repr(as_python_value(name)))
    text = ", ".join(names)
    n_unlisted = len(positions) - len(names)
    if n_unlisted:
        text += f" and {n_unlisted:,} more"
    return text


def describe_entry(name: str, position: tuple[int, ...], labels: Labels | None) -> str:
    """An entry as a user would look for it, such as `p[3]` or `p['BRCA1'] (position 3)`."""
    position_text = ", ".join(map(str, position))
    if labels is None or all(axis is None for axis in labels.axes):
        return f"{name}[{position_text}]" if position else name
    keys = []
    for offset, axis_labels in zip(position, labels.axes, strict=False):
        keys.append(offset if axis_labels is None else as_python_value(axis_labels[offset]))
    label_text = ", ".join(map(repr, keys))
    if label_text == position_text:
        return f"{name}[{label_text}]"
    return f"{name}[{label_text}] (position {position_text})"
