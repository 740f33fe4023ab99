"""The choice of a p-value threshold from the observed and the permuted p-values.

The observed data and each of the B permutations give one row of n p-values. Only a row's counts
#{p ≤ t} on a fixed grid of thresholds t matter.

1. With u = nt, the shape b(t) = u + min(2u, √u) is a null row's expected count plus a margin.
   Any shape that is fixed in advance would be valid.
2. A permutation's excess S is its largest ratio #{p ≤ t}/b(t) on the grid.
3. The excesses give a critical value c, so that c·b(t) bounds the number of false discoveries.
4. The threshold is the largest t at which the observed count is at least c·b(t)/α.
"""

import math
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


class Calibration:
    """Collects the permutations' counts a block at a time, and then chooses the threshold.

    It keeps only the excess of each permutation, and a few of their curves for a figure.

    Attributes:
        target: What is promised of the false discovery proportion.
        grid: The thresholds t, which depend on n and α alone. They include the rounding slack.
        n_permutations: The number of permutations added so far.
    """

    def __init__(self, n_tests: int, target: ErrorTarget) -> None:
        n = max(n_tests, 1)
        grid = _threshold_grid(n, target.alpha)
        expected_counts = n * grid
        margins = np.minimum(2 * expected_counts, np.sqrt(expected_counts))
        self.target = target
        self.grid: Floats = grid * _SLACK
        self.n_permutations = 0
        self._shape: Floats = expected_counts + margins
        self._excesses: list[Floats] = []
        self._curves = np.zeros((0, grid.size), np.int64)
        self._curve_stride = 1

    def add(self, counts: Array) -> None:
        """Adds permutations, each as a row of its counts #{p ≤ t} on the grid."""
        self._excesses.append((counts / self._shape).max(axis=1))
        # The curves kept are those whose number is a multiple of the stride, whatever the blocks.
        first_kept = -self.n_permutations % self._curve_stride
        self._curves = np.vstack([self._curves, counts[first_kept :: self._curve_stride]])
        self.n_permutations += len(counts)
        while len(self._curves) > _MAX_CURVES:
            self._curves = self._curves[::2]
            self._curve_stride *= 2

    def choose_threshold(self, observed_counts: Array) -> tuple[int | None, Curves]:
        """The index of the last threshold that passes (or None), and the curves that show why."""
        boundary = self._critical_value() * self._shape / self.target.alpha
        passing = np.flatnonzero((observed_counts * _SLACK >= boundary) & (observed_counts > 0))
        curves = Curves(
            thresholds=self.grid / _SLACK,
            observed=observed_counts,
            permuted=self._curves.copy(),
            boundary=boundary,
        )
        threshold_index = int(passing[-1]) if passing.size else None
        return threshold_index, curves

    def grid_levels(self, observed_counts: Array) -> Floats:
        """For each threshold, the lowest level at which it or a larger threshold would pass."""
        # No p-value lies at or below a threshold whose count is 0, so its level is never read.
        shape_per_count = self._shape / np.maximum(observed_counts, 1)
        if self.target.confidence is not None:
            levels = self._critical_value() * shape_per_count
        else:
            # The level is (1 + Σ min(1, S·b(t)/k(t)))/(B + 1), where k(t) is the observed count.
            excesses = np.sort(np.concatenate(self._excesses))
            n_below_one = np.searchsorted(excesses, 1 / shape_per_count)
            sums_below_one = np.append(0, np.cumsum(excesses))[n_below_one] * shape_per_count
            levels = (1 + sums_below_one + (excesses.size - n_below_one)) / (1 + excesses.size)
        return np.minimum.accumulate(np.minimum(levels, 1)[::-1])[::-1]

    def _critical_value(self) -> float:
        """The critical value c of the excesses S, or infinity if there are too few of them.

        With a confidence it is an order statistic. For the FDR it is the smallest c with
        1 + Σ min(1, αS/c) ≤ α(B + 1).
        """
        if self.n_permutations < self.target.min_permutations:
            return math.inf
        alpha, confidence = self.target
        excesses = np.sort(np.concatenate(self._excesses))
        n_rows = self.n_permutations + 1
        if confidence is not None:
            return float(excesses[_critical_rank(confidence, n_rows) - 1])
        # The sum is the least, over k, of counting the k largest terms as 1 and the rest as αS/c.
        # Entry k of these arrays solves for c in that case.
        remaining_sums = np.append(np.cumsum(excesses)[::-1], 0)
        budgets = alpha * n_rows * _SLACK - 1 - np.arange(n_rows)
        is_feasible = budgets > 0
        return float((alpha * remaining_sums[is_feasible] / budgets[is_feasible]).min())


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
