"""A response and its rearrangements: permutations within strata, or flips of signs."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from evalfdr._types import Array, Floats

#: Above e²¹, or about a billion, the number of arrangements is treated as infinite. Below it, the
#: logarithm is precise enough to give the exact count.
_MAX_LOG_COUNT = 21


class Arrangements:
    """The rearrangements of a response, which are all equally likely for the null features.

    Attributes:
        observed: The response. Its samples lie one stratum after another. Here a stratum is any
            block within which the samples are permuted.
        n_distinct: The number of different arrangements, or infinity if there are very many.
    """

    def __init__(self, observed: Floats, stratum_sizes: Array) -> None:
        """Permutes within the strata, or flips signs if `stratum_sizes` is empty."""
        self.observed = observed
        self._flips_signs = stratum_sizes.size == 0
        self._stratum_sizes = stratum_sizes
        self._stratum_codes = np.repeat(np.arange(stratum_sizes.size), stratum_sizes)
        log_count = self._log_count()
        self.n_distinct = round(math.exp(log_count)) if log_count < _MAX_LOG_COUNT else math.inf

    @property
    def includes_negation(self) -> bool:
        """Whether the negated response is one of the arrangements."""
        if self._flips_signs:
            return True
        return np.allclose(
            self._sort_within_strata(self.observed), self._sort_within_strata(-self.observed)
        )

    def count_relabellings(self) -> int:
        """For codes of classes: how many arrangements only exchange the classes' labels."""
        # Two classes can be exchanged if they have equal sizes in every stratum.
        sizes_by_class = Counter(
            tuple(np.bincount(self._stratum_codes, self.observed == code))
            for code in np.unique(self.observed)
        )
        return math.prod(map(math.factorial, sizes_by_class.values()))

    def blocks(
        self, n_permutations: int, block_size: int, rng: np.random.Generator
    ) -> Iterator[Floats]:
        """Yields `n_permutations` arrangements, as the rows of one or more matrices.

        If that is every arrangement but the observed one, each comes once. Otherwise they are drawn
        independently.
        """
        n_rows = n_permutations + 1
        enumeration = self._enumerate()
        for start in range(0, n_rows, block_size):
            n_block_rows = min(block_size, n_rows - start)
            if n_rows == self.n_distinct:
                block = np.array(list(itertools.islice(enumeration, n_block_rows)))
            else:
                block = self._draw(n_block_rows, rng)
            # The first row of all stands for the observed response.
            yield block[1:] if start == 0 else block

    def _log_count(self) -> float:
        """The logarithm of the number of distinct arrangements."""
        n_samples = self.observed.size
        if self._flips_signs:
            return n_samples * math.log(2)
        # Exchanging equal values changes nothing, so each stratum gives a multinomial coefficient.
        ordered = self._sort_within_strata(self.observed)
        is_new_value = np.diff(ordered, prepend=np.nan) != 0
        is_new_stratum = np.diff(self._stratum_codes, prepend=0) > 0
        tie_starts = np.flatnonzero(is_new_value | is_new_stratum)
        tie_sizes = np.diff(tie_starts, append=n_samples)
        return _sum_log_factorials(self._stratum_sizes) - _sum_log_factorials(tie_sizes)

    def _sort_within_strata(self, values: Floats) -> Floats:
        return values[np.lexsort((values, self._stratum_codes))]

    def _draw(self, n_rows: int, rng: np.random.Generator) -> Floats:
        """Draws independent random arrangements, one in each row."""
        uniforms = rng.random((n_rows, self.observed.size))
        if self._flips_signs:
            return np.where(uniforms < 0.5, -self.observed, self.observed)
        # The codes are whole numbers, so adding less than ½ shuffles only within each stratum.
        return self.observed[np.argsort(uniforms / 2 + self._stratum_codes, axis=1)]

    def _enumerate(self) -> Iterator[Floats]:
        """Yields each arrangement once, starting with the observed one.

        Permutations then repeat in a cycle, so the caller must stop after `n_distinct`.
        """
        if self._flips_signs:
            for signs in itertools.product((1, -1), repeat=self.observed.size):
                yield self.observed * signs
            return
        borders = np.cumsum(self._stratum_sizes)[:-1]
        strata = [stratum.tolist() for stratum in np.split(self.observed, borders)]
        while True:
            yield np.concatenate(strata)
            # The strata turn like the wheels of an odometer: one that wraps around moves the next.
            for stratum in strata:
                has_wrapped = _advance_permutation(stratum)
                if not has_wrapped:
                    break


def _advance_permutation(values: list[float]) -> bool:
    """Rearranges `values` in place into their next permutation in lexicographic order.

    Returns whether it wrapped around from the last permutation to the first.
    """
    for pivot in reversed(range(len(values) - 1)):
        if values[pivot] < values[pivot + 1]:
            successor = max(k for k in range(pivot + 1, len(values)) if values[k] > values[pivot])
            values[pivot], values[successor] = values[successor], values[pivot]
            values[pivot + 1 :] = reversed(values[pivot + 1 :])
            return False
    values.reverse()
    return True


def _sum_log_factorials(counts: Array) -> float:
    return math.fsum(math.lgamma(count + 1) for count in counts[counts > 1].tolist())
