"""How a check reads the p-values again, and names the family or group in which it saw a fault."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from evalfdr._input.labels import as_python_value
from evalfdr._input.layout import ArrayLayout
from evalfdr._types import Array


class PValueSource(Protocol):
    """The p-values, in memory or in chunks. A check reads them only when the counts look wrong."""

    #: The gap just below 1 between the numbers of the type in which they were stored.
    spacing: float

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the input. A length that is not known is NaN."""

    def sample(self, max_size: int, /) -> Array:
        """At most this many evenly spaced values."""

    def submatrix(self, step: int, /) -> Array:
        """Every `step`-th row and column of a matrix."""

    def sum_over_chunks(self, count: Callable[[Array], Any], /) -> Any:
        """The sum of `count` over the flat chunks. Values in memory are one chunk."""


class Partition(Protocol):
    """The families or groups into which a call divides p-values that are in memory."""

    @property
    def plural(self) -> str:
        """What a message calls them."""

    @property
    def size(self) -> int:
        """How many there are."""

    def codes(self) -> Array:
        """The number of each p-value's family or group, in the order of the flat values."""

    def name(self, number: int) -> str:
        """One family or group, as the user knows it."""


class LabelledPartition(NamedTuple):
    """The groups that a column of labels makes."""

    flat_codes: Array
    labels: Array
    plural: str = "groups"

    @property
    def size(self) -> int:
        return len(self.labels)

    def codes(self) -> Array:
        return self.flat_codes

    def name(self, number: int) -> str:
        return repr(as_python_value(self.labels[number]))


class AxisPartition(NamedTuple):
    """The families that `axis=` makes."""

    layout: ArrayLayout
    plural: str = "families"

    @property
    def size(self) -> int:
        families = self.layout.families()
        return families[0] if families else 1

    def codes(self) -> Array:
        return self.layout.flatten(np.broadcast_to(self._family_numbers(), self.layout.shape))

    def name(self, number: int) -> str:
        """The family as a slice, such as `p['liver', :]`."""
        labels = self.layout.labels
        subscripts = []
        for axis, position in enumerate(np.argwhere(self._family_numbers() == number)[0]):
            if axis == self.layout.axis:
                subscripts.append(":")
            elif labels is None or labels.axes[axis] is None:
                subscripts.append(str(position))
            else:
                subscripts.append(repr(as_python_value(labels.axes[axis][position])))
        return f"p[{', '.join(subscripts)}]"

    def _family_numbers(self) -> Array:
        """Each family's number, in an array whose length along the axis is 1."""
        assert self.layout.axis is not None
        return np.expand_dims(self.layout.by_family(np.arange(self.size)), self.layout.axis)


def count_up_to(threshold: float, p: Array) -> int:
    return int(np.count_nonzero(p <= threshold))
