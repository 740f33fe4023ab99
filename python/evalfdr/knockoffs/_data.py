"""The design matrix, the response and the covariance, checked and aligned."""

from typing import Any, NamedTuple

import numpy as np

from evalfdr._input import options
from evalfdr._input.covariates import read_column
from evalfdr._input.labels import Labels, align, align_axis, is_pandas, place, plain
from evalfdr._input.numbers import first, read_numbers, require
from evalfdr._types import Array, Data, Floats, Mask

_MOST_NAMED = 12


class Matrix(NamedTuple):
    values: Floats
    labels: Labels | None

    def names(self, columns: Any) -> str:
        """Some columns, as a user knows them."""
        known = self.labels.columns if self.labels else None
        names = [repr(plain(j if known is None else known[j])) for j in columns[:_MOST_NAMED]]
        more = len(columns) - len(names)
        return ", ".join(names) + (f" and {more:,} more" if more else "")


class Response(NamedTuple):
    #: Numbers, or the codes of classes.
    values: Array
    classes: bool


def read_matrix(data: Data, name: str = "X") -> Matrix:
    array, labels = read_numbers(data, name, booleans=True)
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
    values = read_matrix(align(data, name, x.labels, "X"), name).values
    if values.shape != x.values.shape:
        raise ValueError(f"{name} has shape {values.shape}, but X has shape {x.values.shape}")
    return values


def read_moment(data: Data, name: str, ndim: int, x: Matrix) -> Floats:
    """A mean or a covariance, with one entry along each axis for each column of X."""
    if is_pandas(data) and x.labels and x.labels.library == "pandas":
        for axis in range(data.ndim):
            data = align_axis(data, axis, name, x.labels.columns, "the columns of X")
    array, labels = read_numbers(data, name)
    shape = (x.values.shape[1],) * ndim
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, but the columns of X need {shape}")
    require(np.isfinite(array), array, name, labels, "every entry must be finite")
    return array.astype(np.float64)


def read_response(y: Data, x: Matrix, nan_policy: str) -> tuple[Response, Mask]:
    """The response where it is present, and those rows. Two distinct numbers are two classes."""
    options.choice(nan_policy, "nan_policy", ("omit", "raise"))
    if y is None or np.ndim(y) not in (1, 2) or np.shape(y)[1:] not in ((), (1,)):
        raise ValueError(
            f"y must be a vector with one response for each row; got shape {np.shape(y)}"
        )
    if len(y) != len(x.values):
        raise ValueError(f"y has length {len(y)}, but X has {len(x.values)} rows")
    labels = x.labels and Labels(x.labels.library, x.labels.index)
    column = read_column("y", align(y, "y", labels, "X"), None)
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
