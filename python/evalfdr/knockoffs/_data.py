"""The design matrix, the response and the covariance, checked and aligned."""

from typing import Any, NamedTuple

import numpy as np

from evalfdr._input import options
from evalfdr._input.alignment import align, order_of
from evalfdr._input.containers import read
from evalfdr._input.covariates import as_column
from evalfdr._input.labels import Labels, place, plain
from evalfdr._input.numbers import first, read_numbers, require
from evalfdr._types import Array, Data, Floats, Mask

_MOST_NAMED = 12


class Matrix(NamedTuple):
    values: Floats
    labels: Labels | None

    def names(self, columns: Any) -> str:
        """Some columns, as a user knows them."""
        known = self.labels.axes[1] if self.labels else None
        names = [repr(plain(j if known is None else known[j])) for j in columns[:_MOST_NAMED]]
        more = len(columns) - len(names)
        return ", ".join(names) + (f" and {more:,} more" if more else "")


class Response(NamedTuple):
    #: Numbers, or the codes of classes.
    values: Array
    classes: bool


def read_matrix(data: Data, name: str = "X") -> Matrix:
    array, labels, _ = read_numbers(data, name, booleans=True)
    if array.ndim != 2 or array.shape[0] < 2 or array.shape[1] < 1:
        raise ValueError(
            f"{name} must be a matrix with at least two rows and a column; got shape {array.shape}"
        )
    require(
        np.isfinite(array),
        array,
        name,
        labels,
        "every entry must be finite; impute it or drop its row",
    )
    return Matrix(np.require(array, np.float64, ("C", "A")), labels)


def read_like(data: Data, name: str, x: Matrix) -> Floats:
    """A second matrix in the shape of X."""
    values = read_matrix(align(read(data, name), name, x.labels, "X", x.values.shape), name).values
    if values.shape != x.values.shape:
        raise ValueError(f"{name} has shape {values.shape}, but X has shape {x.values.shape}")
    return values


def read_moment(data: Data, name: str, ndim: int, x: Matrix) -> Floats:
    """A mean or a covariance, with one entry along each axis for each column of X."""
    held = read(data, name)
    if held.labels and x.labels:
        wanted = Labels(x.labels.library, x.labels.axes[1], x.labels.axes[1])
        axes = range(min(len(held.shape), 2))
        orders = [order_of(held.labels, axis, name, wanted, "the columns of X") for axis in axes]
        # A square table that names only its columns has its rows in the same order.
        if len(set(held.shape)) == 1 and orders and not _names_rows(held.labels, wanted):
            orders[0] = orders[-1]
        for axis, order in enumerate(orders):
            held = held if order is None else held.take(order, axis)
    array, labels, _ = read_numbers(held, name)
    shape = (x.values.shape[1],) * ndim
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, but the columns of X need {shape}")
    require(np.isfinite(array), array, name, labels, "every entry must be finite")
    return array.astype(np.float64)


def _names_rows(own: Labels, wanted: Labels) -> bool:
    rows, names = own.axes[0], wanted.index
    return rows is not None and names is not None and not set(rows).isdisjoint(names)


def read_response(y: Data, x: Matrix, nan_policy: str) -> tuple[Response, Mask]:
    """The response where it is present, and those rows. Two distinct numbers are two classes."""
    options.choice(nan_policy, "nan_policy", ("omit", "raise"))
    held = read(y, "y")
    if not held.shape or held.shape[1:] not in ((), (1,)):
        raise ValueError(
            f"y must be a vector with one response for each row; got shape {held.shape}"
        )
    if held.shape[0] != len(x.values):
        raise ValueError(f"y has length {held.shape[0]}, but X has {len(x.values)} rows")
    labels = x.labels and x.labels.along(0)
    held = align(held, "y", labels, "X", held.shape[:1])
    column = as_column("y", held.columns()[0] if held.shape[1:] else held.whole(), None)
    values = column.values.reshape(-1)
    present = values != column.missing_code if column.categorical else ~np.isnan(values)
    if nan_policy == "raise" and not present.all():
        raise ValueError(
            f"{place('y', first(~present), labels)} is missing, and nan_policy is 'raise'"
        )
    require(~np.isinf(values), values, "y", labels, "a response must be finite")
    if present.sum() < 2:
        raise ValueError(f"y is present in {present.sum()} rows, but at least two are needed")
    distinct, codes = np.unique(values[present], return_inverse=True)
    if column.categorical and distinct.size > max(2, codes.size / 2):
        raise ValueError(
            f"y holds {distinct.size} different labels in {codes.size} rows, too many for classes; "
            "if it is a number stored as text, convert it"
        )
    classes = column.categorical or distinct.size == 2
    return Response(codes if classes else values[present], classes), present


def standardised(values: Floats, *, centre: bool = True) -> tuple[Floats, Floats]:
    """Columns with a mean square of 1, and their scales. A column without spread has scale 0."""
    unit = np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
    scaled = values / unit
    if centre:
        scaled -= scaled.mean(axis=0)
    spread = np.sqrt(np.mean(scaled**2, axis=0))
    # Below this, the spread is the rounding error of the mean.
    flat = spread < 1e-14
    scaled /= np.where(flat, np.inf, spread)
    return scaled, np.where(flat, 0.0, spread * unit)
