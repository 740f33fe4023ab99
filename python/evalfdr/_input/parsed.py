"""What a container held, in NumPy's terms, with nothing that it knew left behind."""

from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from evalfdr._input.labels import Labels
from evalfdr._types import Array, Mask

#: The gap between neighbouring float64 values just below 1.
FLOAT64_SPACING = 2.0**-53


def spacing_of(kinds: Iterable[type]) -> float:
    """The gap just below 1 in the narrowest of these types."""
    gaps = (float(np.finfo(kind).epsneg) for kind in kinds if issubclass(kind, np.floating))
    return max([FLOAT64_SPACING, *gaps])


class ParsedArray(NamedTuple):
    """Values of one type: a whole array, or a column of a table."""

    #: The values, or their places in `levels`. Where they are missing, they mean nothing.
    values: Array
    #: What the container marks as missing. NaN, None and the like among the values count too.
    missing: Mask | None = None
    levels: Array | None = None
    #: Whether the container declares the values to be categories, even if they are numbers.
    categorical: bool = False
    #: The gap just below 1 in the type that they were stored in, if that is not theirs now.
    spacing: float = FLOAT64_SPACING

    def rearranged(self, move: Callable[[Array], Array]) -> "ParsedArray":
        missing = None if self.missing is None else move(self.missing)
        return self._replace(values=move(self.values), missing=missing)

    def decoded(self) -> "ParsedArray":
        if self.levels is None:
            return self
        return self._replace(values=np.asarray(self.levels[self.values]), levels=None)


def from_codes(
    codes: Array, missing: Mask | None, levels: ParsedArray, *, categorical: bool
) -> ParsedArray:
    """Values given by their places in `levels`. Either may be missing."""
    levels = levels.decoded()
    if levels.values.size == 0:
        return ParsedArray(np.full(codes.shape, np.nan), categorical=categorical)
    missing = np.zeros(codes.shape, bool) if missing is None else missing
    codes = np.where(missing, 0, codes)
    if levels.missing is not None:
        missing = missing | levels.missing[codes]
    return ParsedArray(codes, missing, levels.values, categorical, levels.spacing)


class ParsedInput(NamedTuple):
    #: One array, or a table's columns, which run along a last axis.
    parts: list[ParsedArray]
    labels: Labels | None = None
    is_table: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        own = self.parts[0].values.shape
        return (*own, len(self.parts)) if self.is_table else own

    def columns(self) -> list[ParsedArray]:
        """The slices along the last axis."""
        if self.is_table:
            return self.parts
        return [self.parts[0].rearranged(itemgetter((..., k))) for k in range(self.shape[-1])]

    def as_one_array(self) -> ParsedArray:
        return (
            stack_arrays(self.parts).rearranged(_columns_last) if self.is_table else self.parts[0]
        )

    def rearranged(self, move: Callable[[Array], Array]) -> "ParsedInput":
        return self._replace(parts=[part.rearranged(move) for part in self.parts])

    def take(self, order: Array, axis: int) -> "ParsedInput":
        held = self._replace(labels=self.labels and self.labels.take(order, axis))
        if self.is_table and axis == len(self.shape) - 1:
            return held._replace(parts=[self.parts[k] for k in order])
        return held.rearranged(lambda array: array.take(order, axis))


def as_table(parts: list[ParsedArray], rows: int, labels: Labels | None) -> ParsedInput:
    return (
        ParsedInput(parts, labels, True)
        if parts
        else ParsedInput([ParsedArray(np.zeros((rows, 0)))], labels)
    )


def stack_arrays(parts: list[ParsedArray]) -> ParsedArray:
    """Parts of one shape, along a new first axis."""
    parts = [part.decoded() for part in parts]
    arrays = [part.values for part in parts]
    kinds = {array.dtype.kind for array in arrays}
    spacing = max(spacing_of({a.dtype.type for a in arrays}), *(part.spacing for part in parts))
    # One common dtype would turn booleans into numbers, or numbers into text, and hide it.
    if len(kinds) > 1 and not kinds <= set("fiu"):
        arrays = [np.fromiter(own.flat, object, own.size).reshape(own.shape) for own in arrays]
    missing = None
    if any(part.missing is not None for part in parts):
        none = np.zeros(arrays[0].shape, bool)
        missing = np.stack([none if part.missing is None else part.missing for part in parts])
    return ParsedArray(np.stack(arrays), missing, spacing=spacing)


def _columns_last(array: Array) -> Array:
    return np.moveaxis(array, 0, -1)
