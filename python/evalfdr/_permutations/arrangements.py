"""A response and its rearrangements: permutations within strata, or flips of signs."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from evalfdr._types import Array, Floats


class Arrangements:
    """All are equally likely to be the observed one, as far as the null features can tell.

    Attributes:
        observed: The response, with length 1. Its samples lie one stratum after another.
        distinct: How many different arrangements there are, or infinity if very many.
    """

    def __init__(self, observed: Floats, strata: Array) -> None:
        """`strata` are the sizes. With none, the signs are flipped."""
        self.observed, self._flips = observed, not strata.size
        self._codes = np.repeat(np.arange(strata.size), strata)
        self._ends = [0, *np.cumsum(strata).tolist()]
        logarithm = observed.size * math.log(2)
        if not self._flips:
            ordered = self._sorted(observed)
            changes = (np.diff(ordered, prepend=np.nan) != 0) | (
                np.diff(self._codes, prepend=0) > 0
            )
            starts = np.flatnonzero(changes)
            logarithm = _log_factorials(strata) - _log_factorials(
                np.diff(starts, append=observed.size)
            )
        self.distinct = round(math.exp(logarithm)) if logarithm < 21 else math.inf

    @property
    def mirrored(self) -> bool:
        """Whether the response with its sign turned is an arrangement too."""
        return self._flips or np.allclose(self._sorted(self.observed), self._sorted(-self.observed))

    def blocks(self, count: int, length: int, rng: np.random.Generator) -> Iterator[Floats]:
        """The observed response, and then `count` others: all, or else independent draws."""
        every = self._every() if count + 1 == self.distinct else None
        for start in range(0, count + 1, length):
            rows = min(length, count + 1 - start)
            block = (
                np.array(list(itertools.islice(every, rows))) if every else self._drawn(rows, rng)
            )
            if start == 0:
                block[0] = self.observed
            yield block

    def _sorted(self, values: Floats) -> Floats:
        return values[np.lexsort((values, self._codes))]

    def _drawn(self, rows: int, rng: np.random.Generator) -> Floats:
        keys = rng.random((rows, self.observed.size))
        if self._flips:
            return np.where(keys < 0.5, -self.observed, self.observed)
        return self.observed[np.argsort(keys / 2 + self._codes, axis=1)]

    def _every(self) -> Iterator[Floats]:
        """Each arrangement once, from the observed one on."""
        if self._flips:
            for signs in itertools.product((1, -1), repeat=self.observed.size):
                yield self.observed * signs
            return
        strata = [self.observed[a:b].tolist() for a, b in itertools.pairwise(self._ends)]
        while True:
            yield np.concatenate(strata)
            # As in counting: a stratum that has come full circle carries over to the next.
            for stratum in strata:
                if _advance(stratum):
                    break


def _advance(values: list[float]) -> bool:
    """To the next order in the dictionary's. From the last, it goes to the first and says False."""
    at = next((k for k in reversed(range(len(values) - 1)) if values[k] < values[k + 1]), -1)
    if at >= 0:
        other = max(k for k in range(at + 1, len(values)) if values[k] > values[at])
        values[at], values[other] = values[other], values[at]
    values[at + 1 :] = reversed(values[at + 1 :])
    return at >= 0


def _log_factorials(counts: Array) -> float:
    return math.fsum(math.lgamma(count + 1) for count in counts[counts > 1].tolist())
