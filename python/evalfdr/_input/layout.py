"""How an array of any shape maps to the flat families that Rust reads and writes."""

import math
from typing import NamedTuple

import numpy as np

from evalfdr._input.labels import Labels
from evalfdr._types import Array


class ArrayLayout(NamedTuple):
    """The shape, labels and memory order of an input, and how it divides into families.

    Each slice along `axis` is a family of hypotheses. Without an axis, the array is one family.
    """

    shape: tuple[int, ...]
    labels: Labels | None = None
    axis: int | None = None
    #: A Fortran-ordered array is read as its transpose, which needs no copy.
    transposed: bool = False

    def flatten(self, array: Array) -> Array:
        """An array of this shape, in the order that Rust reads."""
        stored = array.T if self.transposed else array
        return np.require(stored, requirements=("C", "A")).reshape(-1)

    def families(self) -> tuple[int, int, int] | None:
        """Returns the number of families, their length, and the stride within a family.

        The result is None if the whole array is one family.
        """
        if self.axis is None:
            return None
        before, length, after = self._split(self.axis)
        return math.prod(before + after), length, max(math.prod(after), 1)

    def restore(self, flat: Array) -> Array:
        """Rust's output, which holds one family after another, in this shape."""
        if len(self.shape) == 1:
            return flat
        if self.axis is None:
            return flat.reshape(self.shape, order="F" if self.transposed else "C")
        before, length, after = self._split(self.axis)
        stored = np.moveaxis(flat.reshape(*before, *after, length), -1, len(before))
        return stored.T if self.transposed else stored

    def by_family(self, entries: Array) -> Array:
        """One entry for each family, in this shape without its axis."""
        assert self.axis is not None
        shape = self.shape[: self.axis] + self.shape[self.axis + 1 :]
        return entries.reshape(shape, order="F" if self.transposed else "C")

    def _split(self, axis: int) -> tuple[tuple[int, ...], int, tuple[int, ...]]:
        """Returns the sizes before `axis`, its length, and the sizes after it, as stored."""
        before = self.shape[:axis]
        after = self.shape[axis + 1 :]
        if self.transposed:
            before, after = after[::-1], before[::-1]
        return before, self.shape[axis], after
