"""The labels of pandas, polars and pyarrow input: reading, aligning and restoring them."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from evalfdr._types import Array, Data


@dataclass(frozen=True)
class Labels:
    """Where an input came from, without its values."""

    library: str
    index: Any = None
    columns: Any = None
    name: Any = None

    def of_columns(self) -> "Labels":
        """A table's column names, as the labels of a vector with one entry per column."""
        names = self.columns if self.library == "pandas" else np.array(self.columns, dtype=object)
        return Labels(self.library, names)

    def wrap(self, values: Array) -> Data:
        """`values` as the kind of object that came in."""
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


def as_narwhals(data: Data) -> Any:
    """A column or table of a library other than pandas, or None for anything else."""
    if isinstance(data, np.ndarray | list | tuple) or is_pandas(data):
        return None
    import narwhals as nw

    wrapped = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        return wrapped.collect()
    return wrapped if isinstance(wrapped, nw.Series | nw.DataFrame) else None


def unwrap(data: Data) -> tuple[Data, Labels | None]:
    """The values of a column or table, and its labels. Other input passes through."""
    if is_pandas(data):
        if data.ndim == 1:
            return data.to_numpy(), Labels("pandas", data.index, name=data.name)
        return data.to_numpy(), Labels("pandas", data.index, data.columns)
    wrapped = as_narwhals(data)
    if wrapped is None:
        return data, None
    library = str(wrapped.implementation)
    if len(wrapped.shape) == 1:
        return wrapped.to_numpy(), Labels(library, name=wrapped.name)
    # One common dtype would turn a column of booleans into numbers, and hide it.
    columns = [column.to_numpy() for column in wrapped.iter_columns()]
    numeric = all(column.dtype.kind in "fiu" for column in columns)
    values = np.array(columns, dtype=None if numeric else object).reshape(wrapped.shape[::-1])
    return values.T, Labels(library, columns=list(wrapped.columns))


def align(data: Data, name: str, labels: Labels | None, owner: str) -> Data:
    """`data` in the order of `labels`, if both carry pandas labels. Never pairs unlike labels."""
    if labels is None or labels.library != "pandas" or not is_pandas(data):
        return data
    data = align_axis(data, 0, name, labels.index, owner)
    if data.ndim == 2 and labels.columns is not None:
        data = align_axis(data, 1, name, labels.columns, owner)
    return data


def align_axis(data: Data, axis: int, name: str, wanted: Any, owner: str) -> Data:
    own = data.axes[axis]
    if len(own) != len(wanted):
        raise ValueError(f"{name} has length {len(own)}, but {owner} has length {len(wanted)}")
    if own.equals(wanted):
        return data
    advice = "To pair them by position, pass one as an array with .to_numpy()"
    if not (own.is_unique and wanted.is_unique):
        raise ValueError(
            f"{name} and {owner} have different indexes with repeated labels, "
            f"so they cannot be aligned. {advice}"
        )
    order = own.get_indexer(wanted)
    if (order < 0).any():
        absent = plain(wanted[int(np.argmax(order < 0))])
        raise ValueError(
            f"{name} and {owner} have different indexes: the label {absent!r} of {owner} "
            f"is not in {name}. {advice}"
        )
    return data.take(order, axis=axis)


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value that reads well in a message."""
    return value.item() if isinstance(value, np.generic) else value


def place(name: str, position: tuple[int, ...], labels: Labels | None) -> str:
    """An entry as a user would look for it, such as `p[3]` or `p['BRCA1'] (position 3)`."""
    numbers = ", ".join(map(str, position))
    axes = (labels.index, labels.columns) if labels else (None, None)
    if all(axis is None for axis in axes):
        return f"{name}[{numbers}]" if position else name
    pairs = zip(position, axes, strict=False)
    shown = ", ".join(repr(at if axis is None else plain(axis[at])) for at, axis in pairs)
    return f"{name}[{shown}]" + (f" (position {numbers})" if shown != numbers else "")
