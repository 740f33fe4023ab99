"""Reading the design matrix X, and the mean and covariance of its rows."""

from typing import Any, NamedTuple

import numpy as np

from evalfdr._input.alignment import aligning_order
from evalfdr._input.containers import parse_input
from evalfdr._input.labels import Labels, list_names
from evalfdr._input.numbers import read_numbers, require_all
from evalfdr._input.parsed import ParsedArray, ParsedInput
from evalfdr._types import Array, Data, Floats

#: A spread below this share of a column's largest value is only the rounding error of its mean.
_MIN_RELATIVE_SPREAD = 1e-14


class DesignMatrix(NamedTuple):
    """X as numbers, in which a categorical column of the user's is an indicator for each level."""

    values: Floats
    labels: Labels | None
    #: For each numeric column, the position of the user's column that it comes from. It is None
    #: if no column is categorical.
    source_columns: Array | None = None
    #: The levels of each of the user's columns, or None for a column of numbers. It is empty if no
    #: column is categorical.
    levels: tuple[Array | None, ...] = ()

    @property
    def n_user_columns(self) -> int:
        """The number of columns before the categorical ones became indicators."""
        return len(self.levels) or self.values.shape[1]

    @property
    def column_names(self) -> Any:
        """The names of the user's columns, or None if they have none."""
        return _column_names(self.labels)

    def labels_along(self, axis: int) -> Labels | None:
        """Returns the labels for a vector with an entry for each row (0) or user's column (1)."""
        return None if self.labels is None else self.labels.along(axis)

    def list_columns(self, positions: Any) -> str:
        """Lists some numeric columns for a message, as the columns that the user knows."""
        if self.source_columns is not None:
            positions = np.unique(self.source_columns[list(positions)])
        return list_names(self.column_names, positions)


def _column_names(labels: Labels | None) -> Any:
    return None if labels is None else labels.axes[1]


def categorical_flags(parsed: ParsedInput) -> list[bool]:
    """Says of each column whether it holds declared categories or text. It is empty for arrays."""
    is_table = len(parsed.shape) == 2 and (parsed.is_table or parsed.labels is not None)
    if not is_table:
        return []
    return [column.categorical or _is_text(column) for column in parsed.columns()]


def _is_text(column: ParsedArray) -> bool:
    values = column.values if column.levels is None else column.levels
    if values.dtype == object:
        return any(isinstance(value, str) for value in values.flat)
    return values.dtype.kind in "UT"


def read_matrix(data: Data, name: str = "X") -> DesignMatrix:
    """Reads a matrix of finite numbers or booleans, and refuses categorical columns."""
    # None is passed on to `read_numbers`, which refuses it by name.
    parsed = None if data is None else parse_input(data, name)
    if parsed is not None and any(array.categorical for array in parsed.parts):
        positions = np.flatnonzero(categorical_flags(parsed))
        columns = list_names(_column_names(parsed.labels), positions)
        raise TypeError(
            f"{name} has categorical columns ({columns}), which only select() takes, "
            "and only where X has them"
        )
    array, labels, _ = read_numbers(parsed, name, booleans=True)
    if array.ndim != 2 or array.shape[0] < 2 or array.shape[1] < 1:
        raise ValueError(
            f"{name} must be a matrix with at least two rows and a column; got shape {array.shape}"
        )
    requirement = "every entry must be finite; impute it or drop its row"
    require_all(np.isfinite(array), array, name, labels, requirement)
    return DesignMatrix(np.require(array, np.float64, ("C_CONTIGUOUS", "ALIGNED")), labels)


def read_moment(data: Data, name: str, x: DesignMatrix, *, ndim: int) -> Floats:
    """Reads a mean (`ndim=1`) or a covariance (`ndim=2`), in the order of the columns of X."""
    if x.source_columns is not None:
        raise ValueError(f"{name} does not apply to an X with categorical columns, which have none")
    parsed = _align_with_columns(parse_input(data, name), name, x)
    array, labels, _ = read_numbers(parsed, name)
    shape = (x.values.shape[1],) * ndim
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, but the columns of X need {shape}")
    require_all(np.isfinite(array), array, name, labels, "every entry must be finite")
    return array.astype(np.float64)


def _align_with_columns(moment: ParsedInput, name: str, x: DesignMatrix) -> ParsedInput:
    """Puts each labelled axis of a mean or a covariance in the order of the columns of X."""
    if moment.labels is None or x.labels is None:
        return moment
    wanted = Labels(x.labels.library, index=x.column_names, columns=x.column_names)
    axes = range(min(len(moment.shape), 2))
    orders = [
        aligning_order(moment.labels, axis, name, wanted, "the columns of X") for axis in axes
    ]
    # A square table that names only its columns has its rows in the same order.
    is_square = len(set(moment.shape)) == 1
    if is_square and not _share_a_name(moment.labels.axes[0], x.column_names):
        orders[0] = orders[-1]
    for axis, order in enumerate(orders):
        if order is not None:
            moment = moment.take(order, axis)
    return moment


def _share_a_name(row_names: Any, column_names: Any) -> bool:
    if row_names is None or column_names is None:
        return False
    return not set(row_names).isdisjoint(column_names)


def standardise(values: Floats, *, centre: bool = True) -> tuple[Floats, Floats]:
    """Returns the columns scaled to a mean square of 1, and their scales.

    A column without spread becomes all zeros, and has the scale 0.
    """
    # Dividing by the largest value first keeps the squares from overflowing or underflowing.
    magnitudes = np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
    scaled = values / magnitudes
    if centre:
        scaled -= scaled.mean(axis=0)
    spreads = np.sqrt(np.mean(scaled**2, axis=0))
    is_constant = spreads < _MIN_RELATIVE_SPREAD
    scaled /= np.where(is_constant, np.inf, spreads)
    return scaled, np.where(is_constant, 0.0, spreads * magnitudes)


def standardise_response(values: Array, *, centre: bool = True) -> Floats:
    """Returns a numeric response scaled to a mean square of 1."""
    column, _ = standardise(values[:, None], centre=centre)
    return column[:, 0]
