"""Presents a result's arrays under the labels that the input had."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from evalfdr._input.labels import Labels
from evalfdr._types import Array, DataFrame, Mask


def selected_labels(rejected: Mask, labels: Labels | None) -> Array:
    """The labels of the rejected hypotheses, or their positions if they have no labels."""
    index = _hypothesis_index(_frame_labels(labels))
    if index is not None:
        selected: Array = index[rejected.reshape(-1)]
        return selected
    return np.argwhere(rejected) if rejected.ndim > 1 else np.flatnonzero(rejected)


def build_frame(
    columns: dict[str, Array], shape: tuple[int, ...], labels: Labels | None
) -> DataFrame:
    """A table with one row for each hypothesis, in row order and in the input's library."""
    labels = _frame_labels(labels)
    index = _hypothesis_index(labels)
    columns = {name: column.flatten() for name, column in columns.items()}
    if index is None and len(shape) > 1:
        columns = _position_columns(shape, labels) | columns
    library = _library_of(labels)
    if library == "pandas":
        import pandas as pd

        return pd.DataFrame(columns, index=index, copy=False)
    import narwhals as nw

    # The other libraries have no index, so the labels become a column.
    if index is not None:
        columns = {"label": index} | columns
    typed_columns = {name: _with_one_type(column) for name, column in columns.items()}
    return nw.from_dict(typed_columns, backend=library).to_native()


def build_small_frame(columns: dict[str, list[Any]], labels: Labels | None) -> DataFrame:
    """A table in the input's library. Only a column of integers may hold None."""
    library = _library_of(_frame_labels(labels))
    if library == "pandas":
        import pandas as pd

        # Plain integers would turn into floats beside a missing value.
        with_gaps = {name: "Int64" for name, column in columns.items() if None in column}
        return pd.DataFrame(columns).astype(with_gaps)
    import narwhals as nw

    return nw.from_dict(columns, backend=library).to_native()


def _frame_labels(labels: Labels | None) -> Labels | None:
    return None if labels is None else labels.of_frame


def _hypothesis_index(labels: Labels | None) -> Any:
    """One label for each hypothesis, or None. A cell of a pandas table has two: row and column."""
    if labels is None or labels.index is None:
        return None
    if labels.columns is None:
        return labels.index
    import pandas as pd

    return pd.MultiIndex.from_product(
        [labels.index.to_flat_index(), labels.columns.to_flat_index()]
    )


def _position_columns(shape: tuple[int, ...], labels: Labels | None) -> dict[str, Array]:
    """Columns that say where in an array of several dimensions each hypothesis lies."""
    positions = list(np.indices(shape).reshape(len(shape), -1))
    if labels and labels.columns is not None:
        positions[1] = np.asarray(labels.columns)[positions[1]]
    names = ["row", "column"] if len(shape) == 2 else [f"axis_{k}" for k in range(len(shape))]
    return dict(zip(names, positions, strict=True))


def _with_one_type(column: Array) -> Any:
    """polars and Arrow need one type in a column, and infer it from a list."""
    if column.dtype.kind != "O":
        return column
    types = set(map(type, column)) - {type(None)}
    if len(types) > 1 or tuple in types:
        return [None if label is None else str(label) for label in column]
    return column.tolist()


def _library_of(labels: Labels | None) -> Any:
    """The library that the input came from, or else one that is installed."""
    if labels:
        return labels.library
    for library in ("pandas", "polars"):
        if find_spec(library):
            return library
    raise ImportError("a table needs pandas or polars: pip install pandas")
