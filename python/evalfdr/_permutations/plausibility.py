"""The check that the null rows of `permuted` can be permutations of the observed analysis.

Signals give the observed row more small p-values than any permutation, and correlation makes the
rows differ widely. So the check reads only what neither explains. It never changes the rejections.
"""

import numpy as np

from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._types import Array

#: Rows are compared value by value up to this many, and only until one settles the question.
_MOST_ROWS_EXAMINED = 100
#: The bulk of raw p-values lies here: above the signals, and below any pile at 1.
_BULK = (0.1, 0.99)
#: A count must differ by this many before its ratio means anything.
_MARGIN = 10
_REMEDY = (
    "They cannot be permutations of this analysis, and most discoveries may be false. For each "
    "row, permute the samples afresh, run the same analysis as for p, and pass its raw p-values."
)


class NullRowCheck:
    """Sees the null rows a block at a time, and keeps a few numbers for each row."""

    def __init__(self, observed: Array, threshold: float) -> None:
        """`threshold` is the largest one at which p-values are counted."""
        self._size, self._threshold = observed.size, threshold
        self._observed_present = int(np.count_nonzero(~np.isnan(observed)))
        n_large = int(np.count_nonzero((observed > 0.5) & (observed < _BULK[1])))
        # Uniform p-values put half of their number there, so this allows for 60% of signals.
        self._observed_looks_raw = n_large >= 0.2 * self._observed_present
        self._observed_distinct = _distinct_in_bulk(observed)
        self._null_present: list[Array] = []
        self._null_distinct: list[int] = []
        self._null_small = 0
        self._some_row_is_as_varied = False
        self._first_row: Array | None = None
        self._rows_differ = False

    def add(self, rows: Array, n_small: int, n_missing: int) -> None:
        """Takes a matrix of rows, with its counts of p-values up to the threshold and missing."""
        self._null_small += n_small
        missing = np.isnan(rows).sum(axis=1) if n_missing else np.zeros(len(rows), int)
        self._null_present.append(self._size - missing)
        for row in rows:
            if self._first_row is None:
                self._first_row = row.copy()
            elif not self._rows_differ:
                self._rows_differ = not np.array_equal(row, self._first_row, equal_nan=True)
            if not self._has_examined_enough():
                distinct = _distinct_in_bulk(row)
                self._null_distinct.append(distinct)
                self._some_row_is_as_varied = 1.25 * distinct + _MARGIN >= self._observed_distinct
            elif self._rows_differ:
                break

    def alarms(self) -> list[CheckNote]:
        present = np.concatenate(self._null_present)
        fault = self._mostly_missing(present) or self._adjusted(present) or self._repeated(present)
        return [CheckNote(Fault.IMPLAUSIBLE_NULL_ROWS, f"{fault} {_REMEDY}")] if fault else []

    def _has_examined_enough(self) -> bool:
        return self._some_row_is_as_varied or len(self._null_distinct) == _MOST_ROWS_EXAMINED

    def _mostly_missing(self, present: Array) -> str | None:
        observed = self._observed_present
        all_empty = observed > 0 and not present.any()
        most_empty = observed > 2 * _MARGIN and np.mean(present == 0) > 0.5
        all_sparse = 2 * present.mean() < observed and 1.25 * present.max() + _MARGIN < observed
        # A filter that looks at y may keep far more of the observed row than of the others. But
        # what it keeps are small p-values, and it does not keep every one.
        unfiltered = self._observed_looks_raw and (most_empty or all_sparse)
        complete = observed == self._size and 2 * present.max() + _MARGIN < observed
        if not (all_empty or unfiltered or complete):
            return None
        return (
            f"The rows of null are mostly missing: they hold {present.mean():,.0f} p-values on "
            f"average, where p holds {observed:,}, and a missing one counts as 1."
        )

    def _adjusted(self, present: Array) -> str | None:
        """An adjustment removes the small p-values, and ties the rest or moves them to 1."""
        typical = float(np.median(self._null_distinct))
        lacks_small = self._null_small < 0.5 * self._threshold * present.sum()
        is_tied = not self._some_row_is_as_varied and 2 * typical < self._observed_distinct
        if not (self._observed_looks_raw and lacks_small and is_tied):
            return None
        return (
            "The rows of null look like adjusted p-values, and p does not: they have few small "
            f"values, and about {typical:,.0f} distinct ones between {_BULK[0]} and {_BULK[1]}, "
            f"where p has {self._observed_distinct:,}."
        )

    def _repeated(self, present: Array) -> str | None:
        if self._rows_differ or present.size < _MARGIN or self._null_distinct[0] < _MARGIN:
            return None
        return f"All {present.size:,} rows of null are the same, as if one seed served for each."


def _distinct_in_bulk(p: Array) -> int:
    return np.unique(p[(p > _BULK[0]) & (p < _BULK[1])]).size
