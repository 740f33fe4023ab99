"""Results under the caller's labels."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from evalfdr._input.labels import Labels
from evalfdr._types import Array, Data, Mask


def selected(rejected: Mask, labels: Labels | None) -> Data:
    labels = labels and labels.of_frame
    if labels is not None and labels.index is not None:
        return _index(labels)[rejected.reshape(-1)]
    return np.argwhere(rejected) if rejected.ndim > 1 else np.flatnonzero(rejected)


def table(columns: dict[str, Array], shape: tuple[int, ...], labels: Labels | None) -> Data:
    """One row per hypothesis, in row order."""
    labels = labels and labels.of_frame
    library = labels.library if labels else _installed_library()
    columns = {name: column.flatten() for name, column in columns.items()}
    index = _index(labels) if labels and labels.index is not None else None
    if index is None and len(shape) > 1:
        positions = list(np.indices(shape).reshape(len(shape), -1))
        if labels and labels.columns is not None:
            positions[1] = np.asarray(labels.columns)[positions[1]]
        names = ["row", "column"] if len(shape) == 2 else [f"axis_{k}" for k in range(len(shape))]
        columns = dict(zip(names, positions, strict=True)) | columns
    if library == "pandas":
        import pandas as pd

        return pd.DataFrame(columns, index=index, copy=False)
    import narwhals as nw

    if index is not None:
        columns = {"label": index} | columns
    backend: Any = library
    return nw.from_dict({k: _typed(v) for k, v in columns.items()}, backend=backend).to_native()


def _index(labels: Labels) -> Any:
    """One label per hypothesis. A cell of a pandas table has its row's and its column's."""
    if labels.columns is None:
        return labels.index
    import pandas as pd

    return pd.MultiIndex.from_product(
        [labels.index.to_flat_index(), labels.columns.to_flat_index()]
    )


def _typed(column: Array) -> Any:
    """Arrow-style libraries need one type in a column, and infer it from a list."""
    if column.dtype.kind != "O":
        return column
    kinds = set(map(type, column)) - {type(None)}
    if len(kinds) > 1 or tuple in kinds:
        return [None if label is None else str(label) for label in column]
    return column.tolist()


def _installed_library() -> str:
    for library in ("pandas", "polars"):
        if find_spec(library):
            return library
    raise ImportError("to_frame() needs pandas or polars: pip install pandas")
