"""What goes with each p-value, in one column or several: covariates, groups and folds."""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from evalfdr._input.categories import Categories, as_categories, combine_categories
from evalfdr._input.containers import is_container
from evalfdr._input.numbers import as_numbers, missing_types
from evalfdr._input.parsed import ParsedArray
from evalfdr._input.values import InputValues
from evalfdr._types import Array, Data, Floats

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


class Covariate(NamedTuple):
    """One numeric or categorical covariate, with its name for messages."""

    name: str
    #: Floats with NaN where missing, or the codes of categories.
    values: Array
    categorical: bool
    #: The code of the rows whose category is missing, or -1.
    missing_code: int = -1


def read_covariates(x: Data, p: InputValues) -> list[Covariate]:
    """Returns one flat column for each covariate, in the row order of `p`."""
    columns = []
    for name, parsed in _split_columns(x, "x", p):
        column = as_covariate(name, parsed, p.threads)
        columns.append(column._replace(values=column.values.reshape(-1)))
    if not columns:
        raise ValueError("x has no columns; without covariates, use hybrid()")
    return columns


def read_groups(groups: Data, name: str, p: InputValues) -> Categories:
    """Returns group codes in the shape of `p`.

    If there are several columns, each combination of their labels is a group.
    """
    columns = [
        as_categories(column, column_name, p.threads)
        for column_name, column in _split_columns(groups, name, p)
    ]
    if not columns:
        raise ValueError(f"{name} has no columns")
    return combine_categories(columns, p.threads)


def as_covariate(name: str, column: ParsedArray, threads: int | None) -> Covariate:
    """Reads a column as numbers if it holds numbers or times, and otherwise as categories."""
    if not column.categorical:
        try:
            converted = _times_as_numbers(column)
            if converted.levels is not None:
                # Trying the few levels first detects text without decoding every row.
                as_numbers(ParsedArray(converted.levels), name)
            numbers = as_numbers(converted, name).array
            return Covariate(name, numbers.astype(np.float64, copy=False), categorical=False)
        except (TypeError, ValueError):
            # Text raises a TypeError, and tuples, which look like rows of unequal lengths, may
            # raise a ValueError. Both are categories.
            pass
    codes, labels, has_missing = as_categories(column, name, threads)
    missing_code = len(labels) - 1 if has_missing else -1
    return Covariate(name, codes, categorical=True, missing_code=missing_code)


def _split_columns(data: Data, name: str, p: InputValues) -> list[tuple[str, ParsedArray]]:
    """Each column in the shape and order of `p`, with its name for messages."""
    if isinstance(data, Mapping) or is_list_of_columns(data, p.array.shape):
        items = data.items() if isinstance(data, Mapping) else enumerate(data)
        columns = []
        for key, item in items:
            columns.extend(_split_columns(item, f"{name}[{key!r}]", p))
        return columns
    parsed = p.aligned(data, name)
    if not parsed.shape and p.array.ndim:
        raise TypeError(
            f"{name} must be a vector, a matrix or a data frame; got {type(data).__name__}"
        )
    if len(parsed.shape) != p.array.ndim + 1:
        p.require_shape(parsed.shape, name)
        return [(name, parsed.as_one_array())]
    p.require_shape(parsed.shape[:-1], name)
    axes = parsed.labels.axes if parsed.labels else ()
    column_names = axes[p.array.ndim] if len(axes) > p.array.ndim else None
    if column_names is None:
        return [(f"{name}[:, {k}]", column) for k, column in enumerate(parsed.columns())]
    return [
        (f"{name}[{key!r}]", column)
        for key, column in zip(column_names, parsed.columns(), strict=True)
    ]


def is_list_of_columns(data: Data, shape: tuple[int, ...]) -> bool:
    """Whether it is a list such as `[tissue, batch]`, rather than a list of rows."""
    if not isinstance(data, list | tuple) or len(shape) != 1 or len(data) in (0, shape[0]):
        return False
    return all(
        (isinstance(item, list) or (is_container(type(item)) and np.ndim(item) == 1))
        and len(item) == shape[0]
        for item in data
    )


def _times_as_numbers(column: ParsedArray) -> ParsedArray:
    """Dates, times and durations as floats. Anything else stays as it is."""
    array = column.values if column.levels is None else column.levels
    numbers: Floats
    if array.dtype.kind in "mM":
        numbers = np.where(np.isnat(array), np.nan, array.astype(np.int64))
    elif array.dtype.kind == "O":
        missing = missing_types()
        present_values = (
            value for value in array.flat if type(value) not in missing and value == value
        )
        if _to_seconds(next(present_values, None)) is None:
            return column
        times = [
            np.nan if type(value) in missing or value != value else _to_seconds(value)
            for value in array.flat
        ]
        if None in times:
            return column
        numbers = np.array(times, np.float64).reshape(array.shape)
    else:
        return column
    if column.levels is None:
        return column._replace(values=numbers)
    return column._replace(levels=numbers)


def _to_seconds(value: Any) -> float | None:
    """Converts a time or a duration to seconds, and returns None for anything else.

    Dates count from 1970 and times of day from midnight. A time without a zone is taken as UTC.
    """
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]").item()
    # A pandas period is represented by its start.
    value = getattr(value, "start_time", value)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(_EPOCH, value)
    elif isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
        value = datetime.datetime.combine(value, datetime.time())
    if isinstance(value, datetime.datetime):
        return (value if value.tzinfo else value.replace(tzinfo=datetime.UTC)).timestamp()
    return value.total_seconds() if isinstance(value, datetime.timedelta) else None
