"""The check that the null rows of `permuted` can be permutations of the observed analysis.

Signals give the observed row more small p-values than any permutation, and correlation makes the
rows differ widely. So the check reads only what neither explains. It never changes the rejections.
"""

import numpy as np

from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._types import Array

#: Rows are compared value by value up to this many, and only until one settles the question.
_MAX_ROWS_EXAMINED = 100
#: The bulk of raw p-values lies here: above the signals, and below any pile at 1.
_BULK_LOW = 0.1
_BULK_HIGH = 0.99
#: A count must differ by this many before its ratio means anything.
_MARGIN = 10
#: Two counts within this ratio of each other, give or take the margin, count as alike.
_MAX_ALIKE_RATIO = 1.25
_REMEDY = (
    "They cannot be permutations of this analysis, and most discoveries may be false. For each "
    "row, permute the samples afresh, run the same analysis as for p, and pass its raw p-values."
)


class NullRowCheck:
    """Sees the null rows a block at a time, and keeps a few numbers for each row."""

    def __init__(self, observed: Array, threshold: float) -> None:
        """`threshold` is the largest one at which p-values are counted."""
        self._n_tests = observed.size
        self._threshold = threshold
        self._n_observed_present = int(np.count_nonzero(~np.isnan(observed)))
        n_large = int(np.count_nonzero((observed > 0.5) & (observed < _BULK_HIGH)))
        # Uniform p-values put half of their number there, so this allows for 60% of signals.
        self._observed_looks_raw = n_large >= 0.2 * self._n_observed_present
        self._n_observed_distinct = _count_distinct_in_bulk(observed)
        self._n_present_by_block: list[Array] = []
        self._n_distinct_by_row: list[int] = []
        self._n_null_small = 0
        self._some_row_is_as_varied = False
        self._first_row: Array | None = None
        self._rows_differ = False

    def add(self, rows: Array, n_small: int, n_missing: int) -> None:
        """Takes a matrix of rows, with its counts of p-values up to the threshold and missing."""
        self._n_null_small += n_small
        n_present = np.full(len(rows), self._n_tests)
        if n_missing:
            n_present -= np.isnan(rows).sum(axis=1)
        self._n_present_by_block.append(n_present)
        for row in rows:
            if self._first_row is None:
                self._first_row = row.copy()
            elif not self._rows_differ:
                self._rows_differ = not np.array_equal(row, self._first_row, equal_nan=True)
            if not self._has_examined_enough():
                n_distinct = _count_distinct_in_bulk(row)
                self._n_distinct_by_row.append(n_distinct)
                self._some_row_is_as_varied = not _is_far_below(
                    n_distinct, self._n_observed_distinct
                )
            elif self._rows_differ:
                break

    def warnings(self) -> list[CheckNote]:
        """A warning of the first problem that the rows show, if they show any."""
        n_present = np.concatenate(self._n_present_by_block)
        for check in (self._check_missing, self._check_adjusted, self._check_repeated):
            problem = check(n_present)
            if problem is not None:
                return [CheckNote(Fault.IMPLAUSIBLE_NULL_ROWS, f"{problem} {_REMEDY}")]
        return []

    def _has_examined_enough(self) -> bool:
        return self._some_row_is_as_varied or len(self._n_distinct_by_row) == _MAX_ROWS_EXAMINED

    def _check_missing(self, n_present: Array) -> str | None:
        """Describes null rows that hold far fewer p-values than the observed row does."""
        n_observed = self._n_observed_present
        are_all_empty = n_observed > 0 and not n_present.any()
        are_most_empty = n_observed > 2 * _MARGIN and np.mean(n_present == 0) > 0.5
        are_all_sparse = 2 * n_present.mean() < n_observed and _is_far_below(
            n_present.max(), n_observed
        )
        are_all_half_empty = 2 * n_present.max() + _MARGIN < n_observed
        # A filter that looks at y may keep far more of the observed row than of the others. But
        # it keeps small p-values, and not all of them. So a raw or complete row was not filtered.
        differ_from_raw_row = self._observed_looks_raw and (are_most_empty or are_all_sparse)
        differ_from_complete_row = n_observed == self._n_tests and are_all_half_empty
        if not (are_all_empty or differ_from_raw_row or differ_from_complete_row):
            return None
        return (
            f"The rows of null are mostly missing: they hold {n_present.mean():,.0f} p-values on "
            f"average, where p holds {n_observed:,}, and a missing one counts as 1."
        )

    def _check_adjusted(self, n_present: Array) -> str | None:
        """Describes null rows that look adjusted while the observed row looks raw.

        An adjustment removes the small p-values, and ties the rest or moves them to 1.
        """
        median_distinct = float(np.median(self._n_distinct_by_row))
        lacks_small = self._n_null_small < 0.5 * self._threshold * n_present.sum()
        is_tied = (
            not self._some_row_is_as_varied and 2 * median_distinct < self._n_observed_distinct
        )
        if not (self._observed_looks_raw and lacks_small and is_tied):
            return None
        return (
            "The rows of null look like adjusted p-values, and p does not: they have few small "
            f"values, and about {median_distinct:,.0f} distinct ones between {_BULK_LOW} and "
            f"{_BULK_HIGH}, where p has {self._n_observed_distinct:,}."
        )

    def _check_repeated(self, n_present: Array) -> str | None:
        """Describes null rows that are all the same, unless they are too few or too coarse."""
        if self._rows_differ or n_present.size < _MARGIN or self._n_distinct_by_row[0] < _MARGIN:
            return None
        return f"All {n_present.size:,} rows of null are the same, as if one seed served for each."


def _is_far_below(count: int, reference: int) -> bool:
    return _MAX_ALIKE_RATIO * count + _MARGIN < reference


def _count_distinct_in_bulk(p: Array) -> int:
    return np.unique(p[(p > _BULK_LOW) & (p < _BULK_HIGH)]).size
