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
    name: str
    #: Floats with NaN where missing, or the codes of categories.
    values: Array
    categorical: bool
    #: The code of the rows whose category is missing, or -1.
    missing_code: int = -1


def read_covariates(x: Data, p: InputValues) -> list[Covariate]:
    """One flat column per covariate, in the row order of `p`."""
    columns = []
    for name, part in _split(x, "x", p):
        column = as_covariate(name, part, p.threads)
        columns.append(column._replace(values=column.values.reshape(-1)))
    if not columns:
        raise ValueError("x has no columns; without covariates, use hybrid()")
    return columns


def read_groups(groups: Data, name: str, p: InputValues) -> Categories:
    """Codes in the shape of `p`. Several columns make one group of each combination."""
    columns = [as_categories(part, own, p.threads) for own, part in _split(groups, name, p)]
    if not columns:
        raise ValueError(f"{name} has no columns")
    return combine_categories(columns, p.threads)


def as_covariate(name: str, part: ParsedArray, threads: int | None) -> Covariate:
    if not part.categorical:
        try:
            timed = _times_as_numbers(part)
            if timed.levels is not None:
                # Text shows in its few levels, without a look at every row.
                as_numbers(ParsedArray(timed.levels), name)
            numbers = as_numbers(timed, name).array
            return Covariate(name, numbers.astype(np.float64, copy=False), False)
        except (TypeError, ValueError):
            # Text is no number, and neither are tuples, which look like rows of unequal lengths.
            pass
    codes, labels, has_missing = as_categories(part, name, threads)
    return Covariate(name, codes, True, len(labels) - 1 if has_missing else -1)


def _split(data: Data, name: str, p: InputValues) -> list[tuple[str, ParsedArray]]:
    """Each column in the shape and order of `p`, with its name for messages."""
    if isinstance(data, Mapping) or _lists_columns(data, p.array.shape):
        items = data.items() if isinstance(data, Mapping) else enumerate(data)
        return [column for key, own in items for column in _split(own, f"{name}[{key!r}]", p)]
    held = p.aligned(data, name)
    if not held.shape and p.array.ndim:
        raise TypeError(
            f"{name} must be a vector, a matrix or a data frame; got {type(data).__name__}"
        )
    if len(held.shape) != p.array.ndim + 1:
        p.require_shape(held.shape, name)
        return [(name, held.as_one_array())]
    p.require_shape(held.shape[:-1], name)
    axes = held.labels.axes if held.labels else ()
    keys = axes[p.array.ndim] if len(axes) > p.array.ndim else None
    if keys is None:
        return [(f"{name}[:, {k}]", part) for k, part in enumerate(held.columns())]
    return [(f"{name}[{key!r}]", part) for key, part in zip(keys, held.columns(), strict=True)]


def _lists_columns(data: Data, shape: tuple[int, ...]) -> bool:
    """Whether it is a list such as `[tissue, batch]`, rather than a list of rows."""
    if not isinstance(data, list | tuple) or len(shape) != 1 or len(data) in (0, shape[0]):
        return False
    return all(
        (isinstance(own, list) or (is_container(type(own)) and np.ndim(own) == 1))
        and len(own) == shape[0]
        for own in data
    )


def _times_as_numbers(part: ParsedArray) -> ParsedArray:
    """Dates, times and durations as floats. Anything else stays as it is."""
    array = part.values if part.levels is None else part.levels
    numbers: Floats
    if array.dtype.kind in "mM":
        numbers = np.where(np.isnat(array), np.nan, array.astype(np.int64))
    elif array.dtype.kind == "O":
        missing = missing_types()
        known = (own for own in array.flat if type(own) not in missing and own == own)
        if _seconds(next(known, None)) is None:
            return part
        times = [np.nan if type(x) in missing or x != x else _seconds(x) for x in array.flat]
        if None in times:
            return part
        numbers = np.array(times, np.float64).reshape(array.shape)
    else:
        return part
    return part._replace(values=numbers) if part.levels is None else part._replace(levels=numbers)


def _seconds(value: Any) -> float | None:
    """Since 1970, or since midnight. A moment without a zone counts as UTC."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]").item()
    value = getattr(value, "start_time", value)  # A pandas period.
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(_EPOCH, value)
    elif isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
        value = datetime.datetime.combine(value, datetime.time())
    if isinstance(value, datetime.datetime):
        return (value if value.tzinfo else value.replace(tzinfo=datetime.UTC)).timestamp()
    return value.total_seconds() if isinstance(value, datetime.timedelta) else None
