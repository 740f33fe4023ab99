"""The choice of a p-value threshold from the observed and the permuted p-values.

The observed data and each of the B permutations give one row of n p-values. Only a row's counts
#{p ≤ t} on a fixed grid of thresholds t matter.

1. With u = nt, the shape b(t) = u + min(2u, √u) is a null row's expected count plus a margin.
   Any shape that is fixed in advance would be valid.
2. A permutation's excess S is its largest ratio #{p ≤ t}/b(t) on the grid.
3. The excesses give a critical value c, so that c·b(t) bounds the number of false discoveries.
4. The threshold is the largest t at which the observed count is at least c·b(t)/α.

There may be two kinds of null rows, permutations and rotations. Each kind gives its own c, and the
larger is used. The guarantee then holds if the assumption of either kind does.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from evalfdr._input import options
from evalfdr._kernels import TOLERANCE
from evalfdr._permutations.result import Curves
from evalfdr._types import Array, Floats

#: Comparisons are relaxed by this factor, so that an exact equality survives rounding.
_SLACK = 1 + TOLERANCE
_STEPS_PER_DOUBLING = 8
#: The grid starts this many times below Bonferroni's threshold α/n.
_GRID_START_DIVISOR = 16
#: At most this many permutations keep their counts, for `plot.permutations`.
_MAX_CURVES = 200
#: A row's smallest p-value counts as tied with a p-value within this factor. The negated response
#: gives the observed p-values again, but only up to rounding.
_TIE_FACTOR = 1 + 1e-9


class ErrorTarget(NamedTuple):
    """What is promised of the false discovery proportion (FDP)."""

    alpha: float
    #: The probability with which the FDP is at most α. With None, its mean is at most α.
    confidence: float | None

    @classmethod
    def read(cls, alpha: Any, confidence: Any) -> "ErrorTarget":
        """Checks the user's `alpha` and `confidence`."""
        if confidence is not None:
            confidence = options.read_level(confidence, "confidence")
        return cls(options.read_level(alpha), confidence)

    def __str__(self) -> str:
        if self.confidence is None:
            return f"alpha={self.alpha:g}"
        return f"confidence={self.confidence:g}"

    @property
    def tail_probability(self) -> float:
        """The share of all rows that may be as extreme as the observed one."""
        return self.alpha if self.confidence is None else 1 - self.confidence

    @property
    def min_permutations(self) -> int:
        """The fewest permutations with which anything can be rejected."""
        if self.confidence is None:
            return max(math.floor(_SLACK / self.alpha), 1)
        # The critical rank must fall among the permutations, which are all rows but one.
        n_rows = max(math.floor(1 / (1 - self.confidence)) - 1, 2)
        while _critical_rank(self.confidence, n_rows) >= n_rows:
            n_rows += 1
        return n_rows - 1

    def check_n_permutations(self, n_permutations: int, argument: str) -> None:
        """Refuses a number of permutations with which nothing could be rejected."""
        if n_permutations < self.min_permutations:
            raise ValueError(
                f"{argument} gives {n_permutations:,} permutations, but {self} needs at least "
                f"{self.min_permutations:,}; with ten times as many, their noise costs little power"
            )


class NullRows:
    """What is kept of the null rows of one kind: two numbers for each, and a few of their curves.

    The two numbers are a row's excess S and its smallest p-value.

    Attributes:
        curves: The counts #{p ≤ t} of some evenly spaced rows.
        n_rows: The number of rows added so far.
    """

    def __init__(self, shape: Floats) -> None:
        self._shape = shape
        self._excess_blocks = [np.zeros(0)]
        self._minimum_blocks = [np.zeros(0)]
        self._curve_stride = 1
        self.curves = np.zeros((0, shape.size), np.int64)
        self.n_rows = 0

    def add(self, counts_by_point: Array, minima: Floats) -> None:
        """Adds rows, each with its p-values counted by the first threshold that they pass."""
        counts = counts_by_point.cumsum(axis=1)
        self._excess_blocks.append((counts / self._shape).max(axis=1))
        self._minimum_blocks.append(minima)
        # The curves kept are those whose number is a multiple of the stride, whatever the blocks.
        first_kept = -self.n_rows % self._curve_stride
        self.curves = np.vstack([self.curves, counts[first_kept :: self._curve_stride]])
        self.n_rows += len(counts)
        while len(self.curves) > _MAX_CURVES:
            self.curves = self.curves[::2].copy()
            self._curve_stride *= 2

    def sorted_excesses(self) -> Floats:
        return np.sort(np.concatenate(self._excess_blocks))

    def sorted_minima(self) -> Floats:
        return np.sort(np.concatenate(self._minimum_blocks))

    def critical_value(self, target: ErrorTarget) -> float:
        """The critical value c of the excesses S, or infinity if there are too few of them.

        With a confidence it is an order statistic. For the FDR it is the smallest c with
        1 + Σ min(1, αS/c) ≤ α(B + 1).
        """
        if self.n_rows < target.min_permutations:
            return math.inf
        alpha, confidence = target
        excesses = self.sorted_excesses()
        n_with_observed = self.n_rows + 1
        if confidence is not None:
            return float(excesses[_critical_rank(confidence, n_with_observed) - 1])
        # The sum is the least, over k, of counting the k largest terms as 1 and the rest as αS/c.
        # Entry k of these arrays solves for c in that case.
        remaining_sums = np.append(np.cumsum(excesses)[::-1], 0)
        budgets = alpha * n_with_observed * _SLACK - 1 - np.arange(n_with_observed)
        is_feasible = budgets > 0
        return float((alpha * remaining_sums[is_feasible] / budgets[is_feasible]).min())

    def needed_levels(self, shape_per_count: Floats, target: ErrorTarget) -> Floats:
        """The level at which each threshold passes, given its b(t)/k(t) in the observed row."""
        if target.confidence is not None:
            return self.critical_value(target) * shape_per_count
        # The level is (1 + Σ min(1, S·b(t)/k(t)))/(B + 1).
        excesses = self.sorted_excesses()
        n_below_one = np.searchsorted(excesses, 1 / shape_per_count)
        sums_below_one = np.append(0, np.cumsum(excesses))[n_below_one] * shape_per_count
        return np.asarray((1 + sums_below_one + (self.n_rows - n_below_one)) / (1 + self.n_rows))

    def familywise(self, p: Array) -> Floats:
        """The share of the rows, the observed one included, that have a p-value as small."""
        n_as_small = np.searchsorted(self.sorted_minima() / _TIE_FACTOR, p, side="right")
        return np.asarray((1 + n_as_small) / (1 + self.n_rows))


class Calibration:
    """Collects the null rows a block at a time, and then chooses the threshold.

    Attributes:
        target: What is promised of the false discovery proportion.
        grid: The thresholds t, which depend on n and α alone. They include the rounding slack.
        shape: b(t) at each threshold.
        kinds: The permutations, and then the rotations if there are any.
    """

    def __init__(self, n_tests: int, target: ErrorTarget, n_kinds: int = 1) -> None:
        n = max(n_tests, 1)
        grid = _threshold_grid(n, target.alpha)
        expected_counts = n * grid
        margins = np.minimum(2 * expected_counts, np.sqrt(expected_counts))
        self.target = target
        self.grid: Floats = grid * _SLACK
        self.shape: Floats = expected_counts + margins
        self.kinds = [NullRows(self.shape) for _ in range(n_kinds)]

    @property
    def n_permutations(self) -> int:
        return self.kinds[0].n_rows

    def add(self, counts_by_point: Array, minima: Floats, n_rows_by_kind: Iterable[int]) -> None:
        """Adds rows as `NullRows.add` does. They come one kind after another."""
        start = 0
        for kind, n_rows in zip(self.kinds, n_rows_by_kind, strict=True):
            kind.add(counts_by_point[start : start + n_rows], minima[start : start + n_rows])
            start += n_rows

    def critical_value(self, target: ErrorTarget) -> float:
        return max(kind.critical_value(target) for kind in self.kinds)

    def choose_threshold(self, observed_counts: Array) -> tuple[int | None, Curves]:
        """The index of the last threshold that passes (or None), and the curves that show why."""
        boundary = self.critical_value(self.target) * self.shape / self.target.alpha
        passing = np.flatnonzero((observed_counts * _SLACK >= boundary) & (observed_counts > 0))
        curves = Curves(
            thresholds=self.grid / _SLACK,
            observed=observed_counts.copy(),
            permuted=self.kinds[0].curves,
            boundary=boundary,
        )
        threshold_index = int(passing[-1]) if passing.size else None
        return threshold_index, curves

    def adjusted(self, p: Array, observed_counts: Array) -> Floats:
        """The lowest level at which a threshold at or above each p-value passes, and at most 1."""
        # No p-value lies at or below a threshold whose count is 0, so its level is never read.
        shape_per_count = self.shape / np.maximum(observed_counts, 1)
        by_kind = [kind.needed_levels(shape_per_count, self.target) for kind in self.kinds]
        # The added level is for the p-values beyond the grid.
        levels = np.append(np.max(by_kind, axis=0), 1)
        lowest_from_here = np.minimum.accumulate(levels[::-1])[::-1]
        return np.where(np.isnan(p), np.nan, lowest_from_here[np.searchsorted(self.grid, p)])

    def familywise(self, p: Array) -> Floats:
        """Westfall and Young's single-step max-T adjustment."""
        largest = np.max([kind.familywise(p) for kind in self.kinds], axis=0)
        return np.where(np.isnan(p), np.nan, largest)


def _threshold_grid(n: int, alpha: float) -> Floats:
    """Thresholds that rise geometrically from α/(16n) to min(2α, ½)."""
    lowest = alpha / (_GRID_START_DIVISOR * n)
    n_doublings = (2 * _GRID_START_DIVISOR * n).bit_length()
    steps = np.arange(_STEPS_PER_DOUBLING * n_doublings)
    grid: Floats = lowest * 2.0 ** (steps / _STEPS_PER_DOUBLING)
    return grid[grid <= min(2 * alpha, 0.5) * _SLACK]


def _critical_rank(confidence: float, n_rows: int) -> int:
    """The rank, from the smallest, of the excess that is the critical value at this confidence."""
    return math.ceil(confidence * n_rows / _SLACK)
