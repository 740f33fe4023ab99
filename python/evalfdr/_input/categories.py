"""Labels of any kind as consecutive integer codes."""

import contextlib
import sys
from typing import Any, NamedTuple

import numpy as np

from evalfdr import _core
from evalfdr._input.labels import as_narwhals, is_pandas
from evalfdr._input.numbers import missing_types
from evalfdr._types import Array, Data


class Categories(NamedTuple):
    #: uint32, in the shape of the input.
    codes: Array
    #: The labels in use, sorted where they can be. If any are missing, the last is None.
    labels: Array
    has_missing: bool


def read_categories(data: Data, name: str, threads: int | None = None) -> Categories:
    wrapped = as_narwhals(data)
    if wrapped is not None and len(wrapped.shape) == 1:
        return _from_column(wrapped, name, threads)
    if wrapped is not None:
        data = wrapped.to_numpy()
    pandas = sys.modules.get("pandas")
    if pandas and (is_pandas(data) or isinstance(data, pandas.Categorical | pandas.Index)):
        if data.ndim == 1 and not (isinstance(data.dtype, np.dtype) and data.dtype.kind in "iub"):
            codes, labels = pandas.factorize(data)
            return _relabelled(codes, np.asarray(labels, dtype=object), name)
        data = data.to_numpy()
    if isinstance(data, np.ndarray) and hasattr(data, "mask"):
        data = np.where(np.ma.getmaskarray(data), np.array(None), np.ma.getdata(data))
    # As objects, so that NumPy cannot turn a NaN among strings into the label "nan".
    array = np.array(data, dtype=object) if isinstance(data, list | tuple) else np.asarray(data)
    if array.dtype.kind in "iub":
        return _from_integers(array, threads)
    if array.dtype.kind in "OT":
        return _from_objects(array.astype(object, copy=False), name)
    labels, codes = np.unique(array, return_inverse=True)
    return _relabelled(codes.reshape(array.shape), labels, name)


def _from_integers(array: Array, threads: int | None) -> Categories:
    flat = np.require(array, np.int64, ("C", "A")).reshape(-1)
    codes = np.zeros(flat.size, np.uint32)
    labels = _core.encode_labels(flat, codes, threads).astype(array.dtype.newbyteorder("="))
    return Categories(codes.reshape(array.shape), labels, False)


def _from_column(column: Any, name: str, threads: int | None) -> Categories:
    import narwhals as nw

    if column.dtype in (nw.Categorical, nw.Enum):
        column = column.cast(nw.String)
    # Integers beside nulls would become floats, which merges large neighbours.
    exact = column.dtype == nw.String or (column.dtype.is_integer() and column.null_count())
    if not exact or column.null_count() == len(column):
        return read_categories(column.to_numpy(), name, threads)
    labels = column.drop_nulls().unique().to_list()
    codes = column.replace_strict(labels, range(len(labels)), default=-1, return_dtype=nw.Int64)
    return _relabelled(codes.fill_null(-1).to_numpy(), np.array(labels, dtype=object), name)


def _from_objects(array: Array, name: str) -> Categories:
    try:
        code_of = {label: code for code, label in enumerate(dict.fromkeys(array.flat))}
    except TypeError as error:
        raise TypeError(f"{name} must hold labels such as strings or integers: {error}") from None
    codes = np.fromiter(map(code_of.__getitem__, array.flat), np.int64, array.size)
    return _relabelled(codes.reshape(array.shape), np.fromiter(code_of, object), name)


def _relabelled(codes: Array, labels: Array, name: str) -> Categories:
    """Sorts the labels and merges the missing ones. A code of -1 is missing too."""
    if labels.dtype.kind == "c":
        raise TypeError(f"{name} must hold labels such as strings or integers; got complex numbers")
    if labels.dtype.kind == "O":
        missing = missing_types()
        known = np.fromiter((type(x) not in missing and x == x for x in labels), bool)
    else:
        known = labels == labels
    order = np.flatnonzero(known)
    # Labels of mixed types have no order, and keep that of their first rows.
    with contextlib.suppress(TypeError):
        order = order[np.argsort(labels[order], kind="stable")]
    table = np.full(len(labels) + 1, len(order), np.uint32)
    table[order] = np.arange(len(order))
    codes, labels = np.asarray(table[codes]), labels[order]
    has_missing = bool(codes.size and codes.max() == len(order))
    if has_missing:
        labels = np.append(labels.astype(object), np.array([None]))
    return Categories(codes, labels, has_missing)
