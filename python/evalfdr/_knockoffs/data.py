"""The design matrix and the covariance, checked and aligned."""

from typing import Any, NamedTuple

import numpy as np

from evalfdr._input.alignment import aligning_order
from evalfdr._input.containers import parse_input
from evalfdr._input.labels import Labels, list_names
from evalfdr._input.numbers import read_numbers, require_all
from evalfdr._input.parsed import ParsedArray, ParsedInput
from evalfdr._types import Array, Data, Floats


class Matrix(NamedTuple):
    values: Floats
    labels: Labels | None
    #: If any of the user's columns is categorical: which of them each numeric column comes from,
    owners: Array | None = None
    #: and the levels of each, or None for numbers.
    levels: tuple[Array | None, ...] = ()

    @property
    def width(self) -> int:
        """The number of the user's columns."""
        return len(self.levels) or self.values.shape[1]

    def names(self, columns: Any) -> str:
        """Some columns, as a user knows them."""
        columns = columns if self.owners is None else np.unique(self.owners[list(columns)])
        return list_names(self.labels and self.labels.axes[1], columns)


class Groups(NamedTuple):
    """The group of each numeric column: codes from 0, with none unused."""

    codes: Array

    @property
    def size(self) -> int:
        return int(self.codes.max()) + 1

    def total(self, values: Array) -> Floats:
        return np.asarray(np.bincount(self.codes, values), np.float64)

    def largest(self, values: Floats) -> Floats:
        largest = np.full(self.size, -np.inf)
        np.maximum.at(largest, self.codes, values)
        return largest

    def members(self) -> list[Array]:
        ends = np.cumsum(np.bincount(self.codes))[:-1]
        return np.split(np.argsort(self.codes, kind="stable"), ends)


class Pairs(NamedTuple):
    """The columns and their knockoffs, with each group on either side."""

    first: Floats
    second: Floats
    groups: Groups


def categorical(held: ParsedInput) -> list[bool]:
    """Declared categories, and a table's columns of text."""

    def is_text(part: ParsedArray) -> bool:
        values = part.values if part.levels is None else part.levels
        return values.dtype.kind in "UT" or (
            values.dtype == object and any(isinstance(own, str) for own in values.flat)
        )

    is_table = len(held.shape) == 2 and (held.is_table or held.labels is not None)
    return [own.categorical or is_text(own) for own in held.columns()] if is_table else []


def read_matrix(data: Data, name: str = "X") -> Matrix:
    held = data if data is None else parse_input(data, name)
    if held is not None and any(own.categorical for own in held.parts):
        column = list_names(held.labels and held.labels.axes[1], np.flatnonzero(categorical(held)))
        raise TypeError(
            f"{name} has categorical columns ({column}), which only select() takes, "
            "and only where X has them"
        )
    array, labels, _ = read_numbers(held, name, booleans=True)
    if array.ndim != 2 or array.shape[0] < 2 or array.shape[1] < 1:
        raise ValueError(
            f"{name} must be a matrix with at least two rows and a column; got shape {array.shape}"
        )
    require_all(
        np.isfinite(array),
        array,
        name,
        labels,
        "every entry must be finite; impute it or drop its row",
    )
    return Matrix(np.require(array, np.float64, ("C", "A")), labels)


def read_moment(data: Data, name: str, ndim: int, x: Matrix) -> Floats:
    """A mean or a covariance, with one entry along each axis for each column of X."""
    if x.owners is not None:
        raise ValueError(f"{name} does not apply to an X with categorical columns, which have none")
    held = parse_input(data, name)
    if held.labels and x.labels:
        wanted = Labels(x.labels.library, x.labels.axes[1], x.labels.axes[1])
        axes = range(min(len(held.shape), 2))
        orders = [
            aligning_order(held.labels, axis, name, wanted, "the columns of X") for axis in axes
        ]
        # A square table that names only its columns has its rows in the same order.
        if len(set(held.shape)) == 1 and orders and not _names_rows(held.labels, wanted):
            orders[0] = orders[-1]
        for axis, order in enumerate(orders):
            held = held if order is None else held.take(order, axis)
    array, labels, _ = read_numbers(held, name)
    shape = (x.values.shape[1],) * ndim
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, but the columns of X need {shape}")
    require_all(np.isfinite(array), array, name, labels, "every entry must be finite")
    return array.astype(np.float64)


def _names_rows(own: Labels, wanted: Labels) -> bool:
    rows, names = own.axes[0], wanted.index
    return rows is not None and names is not None and not set(rows).isdisjoint(names)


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
