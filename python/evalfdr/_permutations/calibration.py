"""From each row's counts on a fixed grid to the last point at which the observed row passes."""

import math
from typing import Any, NamedTuple

import numpy as np

from evalfdr._input import options
from evalfdr._kernels import TOLERANCE
from evalfdr._permutations.result import Curves
from evalfdr._types import Array, Floats

#: Lets an equality on paper hold after rounding.
_SLACK = 1 + TOLERANCE
_STEPS_PER_DOUBLING = 8
_MOST_CURVES = 200


class ErrorTarget(NamedTuple):
    alpha: float
    #: None bounds the mean of the false share, and a number its chance of being at most α.
    confidence: float | None

    @classmethod
    def read(cls, alpha: Any, confidence: Any) -> "ErrorTarget":
        given = None if confidence is None else options.read_level(confidence, "confidence")
        return cls(options.read_level(alpha), given)

    def __str__(self) -> str:
        if self.confidence is None:
            return f"alpha={self.alpha:g}"
        return f"confidence={self.confidence:g}"

    @property
    def chance(self) -> float:
        """The share of all rows that may be as extreme as the observed one."""
        return self.alpha if self.confidence is None else 1 - self.confidence

    @property
    def fewest(self) -> int:
        """The fewest permutations with which anything can be rejected."""
        if self.confidence is None:
            return max(math.floor(_SLACK / self.alpha), 1)
        rows = max(math.floor(1 / (1 - self.confidence)) - 1, 2)
        return next(own for own in range(rows, 2 * rows + 2) if self.rank(own) < own) - 1

    def rank(self, rows: int) -> int:
        """With a confidence, which of the permutations' S is the critical value."""
        return math.ceil((self.confidence or 0) * rows / _SLACK)

    def require(self, permutations: int, name: str) -> None:
        if permutations < self.fewest:
            raise ValueError(
                f"{name} gives {permutations:,} permutations, but {self} needs at least "
                f"{self.fewest:,}; with ten times as many, their noise costs little power"
            )


class Calibration:
    """It keeps one number for each permutation, and a few of their curves for a figure.

    Attributes:
        grid: The thresholds t, which depend on n and α alone.
    """

    def __init__(self, n: int, aim: ErrorTarget) -> None:
        self.aim, first = aim, aim.alpha / (16 * max(n, 1))
        steps = np.arange(_STEPS_PER_DOUBLING * (32 * max(n, 1)).bit_length())
        grid = first * 2.0 ** (steps / _STEPS_PER_DOUBLING)
        grid = grid[grid <= min(2 * aim.alpha, 0.5) * _SLACK]
        expected = max(n, 1) * grid
        self._shape: Floats = expected + np.minimum(2 * expected, np.sqrt(expected))
        self.grid: Floats = grid * _SLACK
        self._excesses: list[Floats] = []
        self._curves, self._step = np.zeros((0, grid.size), np.int64), 1
        self.permutations = 0

    def add(self, counts: Array) -> None:
        """`counts` has a row for each permutation: its p-values at or below each point."""
        self._excesses.append((counts / self._shape).max(axis=1))
        self._curves = np.vstack(
            [self._curves, counts[-self.permutations % self._step :: self._step]]
        )
        self.permutations += len(counts)
        while len(self._curves) > _MOST_CURVES:
            self._curves, self._step = self._curves[::2], 2 * self._step

    def decide(self, observed: Array) -> tuple[int | None, Curves]:
        """The last point of the grid at which the observed counts pass, if there is one."""
        boundary = self._critical() * self._shape / self.aim.alpha
        passing = np.flatnonzero((observed * _SLACK >= boundary) & (observed > 0))
        curves = Curves(
            thresholds=self.grid / _SLACK,
            observed=observed,
            permuted=self._curves.copy(),
            boundary=boundary,
        )
        return int(passing[-1]) if passing.size else None, curves

    def _critical(self) -> float:
        """c."""
        if self.permutations < self.aim.fewest:
            return math.inf
        rising, rows = np.sort(np.concatenate(self._excesses)), self.permutations + 1
        if self.aim.confidence is not None:
            return float(rising[self.aim.rank(rows) - 1])
        # Σ min(1, αS/c) is the least, over k, of counting the k largest as 1 and the rest as αS/c.
        rest = np.append(np.cumsum(rising)[::-1], 0)
        room = self.aim.alpha * rows * _SLACK - 1 - np.arange(rows)
        return float((self.aim.alpha * rest[room > 0] / room[room > 0]).min())
