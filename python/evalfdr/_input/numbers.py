"""Real numbers as native floats, with NaN for every kind of missing value."""

import sys
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np

from evalfdr._input.containers import is_container, parse_input, refuse_test_result
from evalfdr._input.labels import Labels, describe_entry
from evalfdr._input.parsed import ParsedArray, spacing_of
from evalfdr._types import Array, Data, Mask

_KIND_NAMES = {"b": "booleans", "c": "complex numbers", "U": "text", "S": "bytes", "T": "text"}


class NumericArray(NamedTuple):
    #: float64 or float32, and a view of the input where it can be.
    array: Array
    labels: Labels | None
    #: The gap just below 1 in the narrowest type that any of them was stored in.
    spacing: float


def read_numbers(data: Data, name: str, *, booleans: bool = False) -> NumericArray:
    if data is None:
        raise TypeError(f"{name} must hold real numbers; got None")
    held = parse_input(data, name)
    if booleans:
        # Column by column, so that booleans beside floats need not pass through objects.
        held = held._replace(parts=[_without_booleans(part) for part in held.parts])
    return as_numbers(held.as_one_array(), name, held.labels, booleans=booleans)


def as_numbers(
    part: ParsedArray, name: str, labels: Labels | None = None, *, booleans: bool = False
) -> NumericArray:
    array, missing, _, _, spacing = part.decoded()
    kind, spacing = array.dtype.kind, max(spacing, spacing_of([array.dtype.type]))
    if kind == "O":
        array = array if missing is None else np.where(missing, np.array(None), array)
        found = _from_objects(array, name, labels, booleans)
        return found._replace(spacing=max(found.spacing, spacing))
    if kind not in "fiu" and array.size:
        raise TypeError(f"{name} must hold real numbers; got {_KIND_NAMES.get(kind, array.dtype)}")
    narrow = kind == "f" and array.dtype.itemsize <= 4
    array = (
        array.astype(np.float32 if narrow else np.float64, copy=False)
        if array.size
        else np.zeros(array.shape)
    )
    if missing is not None and missing.any():
        array = np.where(missing, np.nan, array)
    return NumericArray(array, labels, spacing)


def missing_types() -> set[type]:
    """The types whose one value means "missing"."""
    pandas = sys.modules.get("pandas")
    own = {type(pandas.NA), type(pandas.NaT)} if pandas else set()
    return {type(None), type(np.ma.masked), *own}


def first_position(mask: Mask) -> tuple[int, ...]:
    """The first position, in row order, at which `mask` is set."""
    return tuple(int(at) for at in np.unravel_index(np.argmax(mask), mask.shape))


def require_all(good: Mask, values: Array, name: str, labels: Labels | None, rule: str) -> None:
    """Raises for the first of `values` that is not good."""
    if not good.all():
        at = first_position(~good)
        raise ValueError(f"{describe_entry(name, at, labels)} is {values[at]}, but {rule}")


def _without_booleans(part: ParsedArray) -> ParsedArray:
    part = part.decoded()
    return (
        part._replace(values=part.values.astype(np.float64)) if part.values.dtype == bool else part
    )


def _is_real(kind: type) -> bool:
    return issubclass(kind, Real | Decimal) and not issubclass(kind, bool | np.timedelta64)


def _from_objects(array: Array, name: str, labels: Labels | None, booleans: bool) -> NumericArray:
    types = list(map(type, array.flat))
    kinds, missing = set(types), missing_types()
    allowed = missing | ({bool, np.bool_} if booleans else set())
    wrong = {kind for kind in kinds if kind not in allowed and not _is_real(kind)}
    if wrong:
        marked = np.fromiter(map(wrong.__contains__, types), bool).reshape(array.shape)
        if all(map(is_container, wrong)) and not any(map(np.ndim, array[marked])):
            found = read_numbers(list(array.flat), name, booleans=booleans)
            return NumericArray(found.array.reshape(array.shape), labels, found.spacing)
        at = first_position(marked)
        value = array[at]
        refuse_test_result(value, name)
        if at and isinstance(value, list | tuple | np.ndarray):
            lengths = sorted({np.size(row) for row in array.flat})
            if len(lengths) > 1:
                raise ValueError(f"the rows of {name} have different lengths: {lengths}")
        shown = f"{value!r} " if np.isscalar(value) else ""
        raise TypeError(
            f"{name} must hold real numbers; {describe_entry(name, at, labels)} is "
            f"{shown}of type {type(value).__name__}"
        )
    if kinds & missing:
        absent = np.fromiter(map(missing.__contains__, types), bool).reshape(array.shape)
        array = np.where(absent, np.nan, array)
    dtype = np.float32 if kinds - missing == {np.float32} else np.float64
    return NumericArray(array.astype(dtype), labels, spacing_of(kinds))
