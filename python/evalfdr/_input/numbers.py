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

#: How messages describe NumPy's `dtype.kind` codes that are not real numbers.
_KIND_NAMES = {"b": "booleans", "c": "complex numbers", "U": "text", "S": "bytes", "T": "text"}


class NumericArray(NamedTuple):
    """Real numbers with NaN where they are missing, and their labels and precision."""

    #: float64 or float32, and a view of the input where it can be.
    array: Array
    labels: Labels | None
    #: The gap just below 1 in the narrowest type that any of them was stored in.
    spacing: float


def read_numbers(data: Data, name: str, *, booleans: bool = False) -> NumericArray:
    """Parses the argument called `name` as real numbers.

    With `booleans`, True and False are read as 1 and 0. Otherwise they raise a TypeError.
    """
    if data is None:
        raise TypeError(f"{name} must hold real numbers; got None")
    parsed = parse_input(data, name)
    if booleans:
        # Converting each column first spares a table of booleans and floats the slow object dtype.
        parsed = parsed._replace(parts=[_booleans_as_floats(column) for column in parsed.parts])
    return as_numbers(parsed.as_one_array(), name, parsed.labels, booleans=booleans)


def as_numbers(
    parsed: ParsedArray, name: str, labels: Labels | None = None, *, booleans: bool = False
) -> NumericArray:
    """Converts parsed values to floats, or raises a TypeError if they are not real numbers."""
    decoded = parsed.decoded()
    array = decoded.values
    missing = decoded.missing
    dtype_kind = array.dtype.kind
    spacing = max(decoded.spacing, spacing_of([array.dtype.type]))
    if dtype_kind == "O":
        array = array if missing is None else np.where(missing, np.array(None), array)
        numbers = _from_objects(array, name, labels, booleans)
        return numbers._replace(spacing=max(numbers.spacing, spacing))
    if dtype_kind not in "fiu" and array.size:
        contents = _KIND_NAMES.get(dtype_kind, array.dtype)
        raise TypeError(f"{name} must hold real numbers; got {contents}")
    fits_float32 = dtype_kind == "f" and array.dtype.itemsize <= 4
    if array.size:
        array = array.astype(np.float32 if fits_float32 else np.float64, copy=False)
    else:
        array = np.zeros(array.shape)
    if missing is not None and missing.any():
        array = np.where(missing, np.nan, array)
    return NumericArray(array, labels, spacing)


def missing_types() -> set[type]:
    """The types whose one value means "missing"."""
    pandas = sys.modules.get("pandas")
    pandas_types = {type(pandas.NA), type(pandas.NaT)} if pandas else set()
    return {type(None), type(np.ma.masked), *pandas_types}


def first_position(mask: Mask) -> tuple[int, ...]:
    """The first position, in row order, at which `mask` is set."""
    return tuple(int(offset) for offset in np.unravel_index(np.argmax(mask), mask.shape))


def require_all(is_valid: Mask, values: Array, name: str, labels: Labels | None, rule: str) -> None:
    """Raises a ValueError that names the first invalid value and the `rule` that it breaks."""
    if not is_valid.all():
        position = first_position(~is_valid)
        entry = describe_entry(name, position, labels)
        raise ValueError(f"{entry} is {values[position]}, but {rule}")


def _booleans_as_floats(column: ParsedArray) -> ParsedArray:
    """Converts a boolean column to zeros and ones, and only decodes any other."""
    column = column.decoded()
    if column.values.dtype == bool:
        return column._replace(values=column.values.astype(np.float64))
    return column


def _is_real(value_type: type) -> bool:
    """Whether the type is a real number. Booleans and durations only pass for integers."""
    return issubclass(value_type, Real | Decimal) and not issubclass(
        value_type, bool | np.timedelta64
    )


def _from_objects(array: Array, name: str, labels: Labels | None, booleans: bool) -> NumericArray:
    """Converts an array of Python objects to floats, after checking the type of each."""
    entry_types = list(map(type, array.flat))
    distinct_types = set(entry_types)
    missing = missing_types()
    allowed = missing | ({bool, np.bool_} if booleans else set())
    wrong_types = {
        value_type
        for value_type in distinct_types
        if value_type not in allowed and not _is_real(value_type)
    }
    if wrong_types:
        is_wrong = np.fromiter(map(wrong_types.__contains__, entry_types), bool).reshape(
            array.shape
        )
        if all(map(is_container, wrong_types)) and not any(map(np.ndim, array[is_wrong])):
            # These are containers of one value each, such as Arrow scalars, which can be parsed.
            numbers = read_numbers(list(array.flat), name, booleans=booleans)
            return NumericArray(numbers.array.reshape(array.shape), labels, numbers.spacing)
        position = first_position(is_wrong)
        value = array[position]
        refuse_test_result(value, name)
        if position and isinstance(value, list | tuple | np.ndarray):
            lengths = sorted({np.size(row) for row in array.flat})
            if len(lengths) > 1:
                raise ValueError(f"the rows of {name} have different lengths: {lengths}")
        value_text = f"{value!r} " if np.isscalar(value) else ""
        raise TypeError(
            f"{name} must hold real numbers; {describe_entry(name, position, labels)} is "
            f"{value_text}of type {type(value).__name__}"
        )
    if distinct_types & missing:
        is_missing = np.fromiter(map(missing.__contains__, entry_types), bool).reshape(array.shape)
        array = np.where(is_missing, np.nan, array)
    dtype = np.float32 if distinct_types - missing == {np.float32} else np.float64
    return NumericArray(array.astype(dtype), labels, spacing_of(distinct_types))
