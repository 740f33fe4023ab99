"""Any array of real numbers as native floats, with NaN for every kind of missing value."""

import sys
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from evalfdr._input.labels import Labels, place, unwrap
from evalfdr._types import Array, Data, Mask


def read_numbers(data: Data, name: str, *, booleans: bool = False) -> tuple[Array, Labels | None]:
    """A float64 or float32 array, which is a view of `data` where it can be."""
    if data is None:
        raise TypeError(f"{name} must hold real numbers; got None")
    data, labels = unwrap(data)
    if isinstance(data, np.ndarray) and hasattr(data, "mask"):
        hidden = np.ma.getmaskarray(data)
        visible = np.ma.filled(data, 0) if data.dtype.kind == "O" else np.ma.getdata(data)
        return np.where(hidden, np.nan, _floats(visible, name, labels, booleans)), labels
    if isinstance(data, list | tuple):
        # NumPy would turn [True, 0.5] into numbers without a word.
        objects = _objects(data, name)
        if not all(_is_real(kind) for kind in set(map(type, objects.flat))):
            data = objects
    return _floats(np.asarray(data), name, labels, booleans), labels


def missing_types() -> set[type]:
    """The types whose one value means "missing"."""
    pandas = sys.modules.get("pandas")
    own = {type(pandas.NA), type(pandas.NaT)} if pandas else set()
    return {type(None), type(np.ma.masked), *own}


def first(mask: Mask) -> tuple[int, ...]:
    """The first position, in row order, at which `mask` is set."""
    return tuple(int(at) for at in np.unravel_index(np.argmax(mask), mask.shape))


def require(good: Mask, values: Array, name: str, labels: Labels | None, rule: str) -> None:
    """Raises for the first of `values` that is not good."""
    if not good.all():
        at = first(~good)
        raise ValueError(f"{place(name, at, labels)} is {values[at]}, but {rule}")


def _objects(data: Any, name: str) -> Array:
    try:
        return np.array(data, dtype=object)
    except ValueError as error:
        raise ValueError(f"the rows of {name} have different shapes") from error


def _is_real(kind: type) -> bool:
    return issubclass(kind, Real | Decimal) and not issubclass(kind, bool | np.timedelta64)


def _floats(array: Array, name: str, labels: Labels | None, booleans: bool) -> Array:
    kind = array.dtype.kind
    if kind == "O":
        return _objects_as_floats(array, name, labels, booleans)
    if kind == "f" and array.dtype.itemsize <= 4:
        return array.astype(np.float32, copy=False)
    if kind in "fiu" or (kind == "b" and booleans):
        return array.astype(np.float64, copy=False)
    if array.size == 0:
        return np.zeros(array.shape)
    names = {"b": "booleans", "c": "complex numbers", "U": "text", "S": "bytes", "T": "text"}
    raise TypeError(f"{name} must hold real numbers; got {names.get(kind, array.dtype)}")


def _objects_as_floats(array: Array, name: str, labels: Labels | None, booleans: bool) -> Array:
    types = list(map(type, array.flat))
    missing = missing_types()
    allowed = missing | ({bool, np.bool_} if booleans else set())
    wrong = {kind for kind in set(types) if kind not in allowed and not _is_real(kind)}
    if wrong:
        at = first(np.fromiter(map(wrong.__contains__, types), bool).reshape(array.shape))
        value = array[at]
        if at and isinstance(value, list | tuple | np.ndarray):
            lengths = sorted({np.size(row) for row in array.flat})
            raise ValueError(f"the rows of {name} have different lengths: {lengths}")
        shown = f"{value!r} " if np.isscalar(value) else ""
        raise TypeError(
            f"{name} must hold real numbers; {place(name, at, labels)} is "
            f"{shown}of type {type(value).__name__}"
        )
    absent = np.fromiter(map(missing.__contains__, types), bool).reshape(array.shape)
    narrow = set(types) - missing == {np.float32}
    return np.where(absent, np.nan, array).astype(np.float32 if narrow else np.float64)
