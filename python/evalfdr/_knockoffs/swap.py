"""The groups in which columns swap with their knockoffs, and the columns after such a swap."""

from typing import NamedTuple

import numpy as np

from evalfdr._knockoffs.matrix import standardise
from evalfdr._types import Array, Floats


class SwapGroups(NamedTuple):
    """A partition of the numeric columns. All the columns of a group swap together."""

    #: The group of each column. The codes run from 0, and none is unused.
    codes: Array

    @property
    def n_groups(self) -> int:
        return int(self.codes.max()) + 1

    def sum_by_group(self, values: Array) -> Floats:
        return np.asarray(np.bincount(self.codes, weights=values), np.float64)

    def max_by_group(self, values: Floats) -> Floats:
        maxima = np.full(self.n_groups, -np.inf)
        np.maximum.at(maxima, self.codes, values)
        return maxima

    def members(self) -> list[Array]:
        """Returns the positions of each group's columns."""
        group_ends = np.cumsum(np.bincount(self.codes))
        return np.split(np.argsort(self.codes, kind="stable"), group_ends[:-1])


class SwappedPairs(NamedTuple):
    """The columns and their knockoffs, after each group has been swapped or not at random.

    Nothing here says whether a group's real columns are on the first side or on the second.
    """

    first: Floats
    second: Floats
    groups: SwapGroups

    def standardised(self, *, centre: bool = True) -> Floats:
        """Returns the standardised columns of the first side, followed by those of the second."""
        z, _ = standardise(np.hstack([self.first, self.second]), centre=centre)
        return z
