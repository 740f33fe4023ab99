"""What a column of adjusted p-values, made by another tool, shows about the raw ones beside it."""

import numpy as np

from evalfdr._types import Array, Floats

#: Tables round their numbers, so values that differ by less than this share count as equal.
_ROUNDING = 0.02
#: The same for a logarithm that was rounded to two decimals, or a p-value to two digits.
_COARSE_ROUNDING = 0.07
#: A rule is recognised if this share of the distinct adjusted values follow it.
_USUAL_SHARE = 0.7
#: Only this many of the smallest p-values are compared.
_MAX_COMPARED = 10_000
#: Smaller values may have lost digits to underflow, and larger ones may have been capped at 1.
_COMPARABLE_RANGE = (1e-35, 0.99)


def are_same_values(p: Array, adjusted: Array) -> bool:
    """Whether the supposedly raw p-values are the adjusted ones, apart from rounding."""
    p, adjusted = _smallest_pairs(p, adjusted)
    rows = _distinct_comparable_rows(p, adjusted)
    is_same = np.isclose(p[rows], adjusted[rows], rtol=_COARSE_ROUNDING, atol=0)
    return rows.size >= 3 and bool(is_same.mean() >= _USUAL_SHARE)


def implied_family_size(p: Array, adjusted: Array) -> int | None:
    """The number of tests with which Bonferroni's method or BH turns `p` into `adjusted`.

    The p-values must be the smallest of their family. It returns None if neither method fits.
    """
    n_present = int(np.count_nonzero(~np.isnan(p)))
    p, adjusted = _smallest_pairs(p, adjusted)
    rows = _distinct_comparable_rows(p, adjusted)
    if rows.size < 2:
        return None
    # Either method gives the family's size times one of these.
    bh_factors = np.minimum.accumulate((p / np.arange(1, p.size + 1))[::-1])[::-1]
    for factors in (p, bh_factors):
        sizes = adjusted[rows] / factors[rows]
        size = float(np.median(sizes))
        if np.isclose(sizes, size, rtol=_ROUNDING).mean() >= _USUAL_SHARE:
            is_by = factors is bh_factors and is_about(size, _by_factor(n_present))
            return None if is_by else round(size)
    return None


def is_about(size: float, other_size: float) -> bool:
    """Whether rounding in the table could account for the difference between two family sizes."""
    return abs(size - other_size) <= _ROUNDING * other_size


def _by_factor(n: int) -> float:
    """BY's column for a whole family of n tests equals BH's for a family of this size."""
    return float(n * (np.log(n) + np.euler_gamma + 1 / (2 * n) - 1 / (12 * n**2)))


def _smallest_pairs(p: Array, adjusted: Array) -> tuple[Floats, Floats]:
    """The smallest p-values in rising order, with their adjusted values."""
    rows = np.flatnonzero(p <= _largest_compared(p))
    rows = rows[np.lexsort((adjusted[rows], p[rows]))]
    return p[rows].astype(np.float64), adjusted[rows].astype(np.float64)


def _largest_compared(p: Array) -> float:
    if p.size <= _MAX_COMPARED:
        return np.inf
    # If the value at that rank is missing, so few are present that all of them are compared.
    return float(np.nan_to_num(np.partition(p, _MAX_COMPARED)[_MAX_COMPARED], nan=np.inf))


def _distinct_comparable_rows(p: Floats, adjusted: Floats) -> Array:
    """One row for each distinct adjusted value, since ties would count as evidence many times."""
    lowest, highest = _COMPARABLE_RANGE
    rows = np.flatnonzero((p > lowest) & (adjusted > lowest) & (adjusted < highest))
    _, first_of_each = np.unique(adjusted[rows], return_index=True)
    return np.asarray(rows[first_of_each])
