"""What the checks on the data work from: Rust's counts, and a way to read the p-values again."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from evalfdr._input.labels import plain
from evalfdr._input.layout import Layout
from evalfdr._types import Array


class Shortfall(NamedTuple):
    """P-values that stop further below 1 than chance explains."""

    #: The number of the family or group, or None for all the p-values together.
    part: int | None
    #: The largest p-value below 1.
    largest: float
    #: How many p-values are lacking above it.
    absent: float
    #: How many p-values are exactly 1.
    ones: int


class Findings(NamedTuple):
    """Rust's `Findings`, over all the families or groups of a call."""

    families: int
    present: int
    missing: int
    zeros: int
    ones: int
    smallest: float
    #: The fields of each `Shortfall`.
    shortfalls: list[tuple[Any, ...]]
    pile: int
    flat: int


class Probe(Protocol):
    """The p-values themselves, in memory or in chunks. A check reads them only on suspicion."""

    spacing: float

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the input. A length that is not known is NaN."""

    def sample(self, most: int) -> Array:
        """At most this many evenly spaced values."""

    def submatrix(self, step: int) -> Array:
        """Every `step`-th row and column of a matrix."""

    def total(self, count: Callable[[Array], Any]) -> Any:
        """The sum of `count` over the flat chunks. Values in memory are one chunk."""


class Parts(Protocol):
    """The families or groups of a call on values in memory."""

    @property
    def noun(self) -> str:
        """What they are called, in the plural."""

    @property
    def size(self) -> int:
        """How many there are."""

    def codes(self) -> Array:
        """The number of each p-value's part, in the order of the flat values."""

    def name(self, part: int) -> str:
        """A part as the user knows it."""


class Groups(NamedTuple):
    flat_codes: Array
    labels: Array

    @property
    def noun(self) -> str:
        return "groups"

    @property
    def size(self) -> int:
        return len(self.labels)

    def codes(self) -> Array:
        return self.flat_codes

    def name(self, part: int) -> str:
        return repr(plain(self.labels[part]))


class Slices(NamedTuple):
    """The families that `axis=` makes."""

    layout: Layout

    @property
    def noun(self) -> str:
        return "families"

    @property
    def size(self) -> int:
        families = self.layout.families()
        return families[0] if families else 1

    def codes(self) -> Array:
        return self.layout.flatten(np.broadcast_to(self._numbers(), self.layout.shape))

    def name(self, part: int) -> str:
        labels = self.layout.labels
        entries = []
        for axis, position in enumerate(np.argwhere(self._numbers() == part)[0]):
            if axis == self.layout.axis:
                entries.append(":")
            elif labels is None or labels.axes[axis] is None:
                entries.append(str(position))
            else:
                entries.append(repr(plain(labels.axes[axis][position])))
        return f"p[{', '.join(entries)}]"

    def _numbers(self) -> Array:
        """Each family's number, with a length of 1 along the axis."""
        assert self.layout.axis is not None
        return np.expand_dims(self.layout.by_family(np.arange(self.size)), self.layout.axis)


def count_up_to(bar: float, p: Array) -> int:
    return int(np.count_nonzero(p <= bar))
