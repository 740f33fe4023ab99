"""The contents of a container as NumPy arrays, with its missing values, levels and labels."""

from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from evalfdr._input.labels import Labels
from evalfdr._types import Array, Mask

#: The gap between neighbouring float64 values just below 1.
FLOAT64_SPACING = 2.0**-53


def spacing_of(types: Iterable[type]) -> float:
    """Returns the gap between floats just below 1 in the least precise of these types."""
    gaps = (
        float(np.finfo(value_type).epsneg)
        for value_type in types
        if issubclass(value_type, np.floating)
    )
    return max([FLOAT64_SPACING, *gaps])


class ParsedArray(NamedTuple):
    """Values of one type: a whole array, or a column of a table."""

    #: The values, or their places in `levels`. Where they are missing, they mean nothing.
    values: Array
    #: What the container marks as missing. NaN, None and the like among the values count too.
    missing: Mask | None = None
    #: The distinct values, if the container stores codes that refer to them.
    levels: Array | None = None
    #: Whether the container declares the values to be categories, even if they are numbers.
    categorical: bool = False
    #: The gap just below 1 in the type that they were stored in, if that is not theirs now.
    spacing: float = FLOAT64_SPACING
    #: Whether the container declares that the order of `levels` has a meaning.
    is_ordered: bool = False

    def rearranged(self, rearrange: Callable[[Array], Array]) -> "ParsedArray":
        """Applies a change of shape or order to the values and to their mask alike."""
        missing = None if self.missing is None else rearrange(self.missing)
        return self._replace(values=rearrange(self.values), missing=missing)

    def decoded(self) -> "ParsedArray":
        """Returns the array with each code replaced by the level that it stands for."""
        if self.levels is None:
            return self
        return self._replace(values=np.asarray(self.levels[self.values]), levels=None)


def from_codes(
    codes: Array,
    missing: Mask | None,
    levels: ParsedArray,
    *,
    categorical: bool,
    is_ordered: bool = False,
) -> ParsedArray:
    """Builds an array from positions in `levels`.

    An entry is missing if its code is marked as missing, or if its level is.
    """
    levels = levels.decoded()
    if levels.values.size == 0:
        return ParsedArray(np.full(codes.shape, np.nan), categorical=categorical)
    missing = np.zeros(codes.shape, bool) if missing is None else missing
    codes = np.where(missing, 0, codes)
    if levels.missing is not None:
        missing = missing | levels.missing[codes]
    return ParsedArray(codes, missing, levels.values, categorical, levels.spacing, is_ordered)


class ParsedInput(NamedTuple):
    """A whole argument after parsing: an array or a table, and its labels."""

    #: One array, or a table's columns, which run along a last axis.
    parts: list[ParsedArray]
    labels: Labels | None = None
    is_table: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the input. A table's columns count as its last axis."""
        array_shape = self.parts[0].values.shape
        return (*array_shape, len(self.parts)) if self.is_table else array_shape

    def columns(self) -> list[ParsedArray]:
        """The slices along the last axis."""
        if self.is_table:
            return self.parts
        return [self.parts[0].rearranged(itemgetter((..., k))) for k in range(self.shape[-1])]

    def as_one_array(self) -> ParsedArray:
        """Returns the input as a single array, with a table's columns along the last axis."""
        if self.is_table:
            return stack_arrays(self.parts).rearranged(_columns_last)
        return self.parts[0]

    def rearranged(self, rearrange: Callable[[Array], Array]) -> "ParsedInput":
        """Applies a change of shape or order to each array, and leaves the labels alone."""
        return self._replace(parts=[array.rearranged(rearrange) for array in self.parts])

    def take(self, order: Array, axis: int) -> "ParsedInput":
        """Puts the values and the labels along `axis` in the given order."""
        labels = None if self.labels is None else self.labels.take(order, axis)
        relabelled = self._replace(labels=labels)
        if self.is_table and axis == len(self.shape) - 1:
            return relabelled._replace(parts=[self.parts[k] for k in order])
        return relabelled.rearranged(lambda array: array.take(order, axis))


def as_table(columns: list[ParsedArray], n_rows: int, labels: Labels | None) -> ParsedInput:
    """Builds a table from its columns. Without columns, it is an array of `n_rows` by 0."""
    if not columns:
        return ParsedInput([ParsedArray(np.zeros((n_rows, 0)))], labels)
    return ParsedInput(columns, labels, is_table=True)


def stack_arrays(layers: list[ParsedArray]) -> ParsedArray:
    """Stacks arrays of the same shape along a new first axis."""
    layers = [layer.decoded() for layer in layers]
    arrays = [layer.values for layer in layers]
    dtype_kinds = {array.dtype.kind for array in arrays}
    spacing = max(
        spacing_of({array.dtype.type for array in arrays}), *(layer.spacing for layer in layers)
    )
    # One common dtype would turn booleans into numbers, or numbers into text, and hide it.
    if len(dtype_kinds) > 1 and not dtype_kinds <= set("fiu"):
        arrays = [
            np.fromiter(array.flat, object, array.size).reshape(array.shape) for array in arrays
        ]
    missing = None
    if any(layer.missing is not None for layer in layers):
        none_missing = np.zeros(arrays[0].shape, bool)
        missing = np.stack(
            [none_missing if layer.missing is None else layer.missing for layer in layers]
        )
    return ParsedArray(np.stack(arrays), missing, spacing=spacing)


def _columns_last(array: Array) -> Array:
    return np.moveaxis(array, 0, -1)
