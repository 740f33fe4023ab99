"""Covariates of any shape as a list of numeric and categorical columns."""

import sys
from typing import NamedTuple

import numpy as np

from evalfdr._input.categories import read_categories
from evalfdr._input.labels import as_narwhals, is_pandas
from evalfdr._input.numbers import read_numbers
from evalfdr._input.values import Values
from evalfdr._types import Array, Data


class Column(NamedTuple):
    name: str
    #: Floats with NaN where missing, or the codes of categories.
    values: Array
    categorical: bool
    #: The code of the rows whose category is missing, or -1.
    missing_code: int = -1


def read_covariates(x: Data, p: Values) -> list[Column]:
    """One flat column per covariate, in the row order of `p`."""
    columns = [
        read_column(name, data, p.threads) for name, data in _split(p.aligned(x, "x"), p.array.ndim)
    ]
    if not columns:
        raise ValueError("x has no columns; without covariates, use hybrid()")
    for column in columns:
        p.require_shape(column.values.shape, column.name)
    return [column._replace(values=column.values.reshape(-1)) for column in columns]


def _split(x: Data, ndim: int) -> list[tuple[str, Data]]:
    table = as_narwhals(x)
    if ndim == 1 and is_pandas(x) and x.ndim == 2:
        return [(f"x[{name!r}]", column) for name, column in x.items()]
    if ndim == 1 and table is not None and len(table.shape) == 2:
        return [(f"x[{column.name!r}]", column.to_native()) for column in table.iter_columns()]
    if isinstance(x, list | tuple):
        x = np.array(x, dtype=object)
    if not hasattr(x, "__array__"):
        raise TypeError(f"x must be a vector, a matrix or a data frame; got {type(x).__name__}")
    if isinstance(x, np.ndarray) and x.ndim == ndim + 1:
        return [(f"x[:, {k}]", x[..., k]) for k in range(x.shape[-1])]
    return [("x", x)]


def read_column(name: str, data: Data, threads: int | None) -> Column:
    if not _is_declared_categorical(data):
        dated = np.asarray(data[:1] if np.ndim(data) else data).dtype.kind in "mM"
        try:
            numbers = _time(np.asarray(data)) if dated else read_numbers(data, name)[0]
            return Column(name, numbers.astype(np.float64, copy=False), False)
        except TypeError:
            pass
    codes, labels, has_missing = read_categories(data, name, threads)
    return Column(name, codes, True, len(labels) - 1 if has_missing else -1)


def _time(dates: Array) -> Array:
    return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))


def _is_declared_categorical(data: Data) -> bool:
    pandas = sys.modules.get("pandas")
    return bool(pandas) and str(getattr(data, "dtype", "")) == "category"
