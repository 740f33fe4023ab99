"""Each covariate's part of the basis. It reads x alone, and never the position of a row."""

from typing import NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._types import Array, Floats

#: Ranks are resolved to this many steps.
_RANK_STEPS = 4096
MOST_LEVELS = 50
#: Equally common levels at that limit are kept too, up to this many in all, if they hold this
#: share of the rows and this many each.
_MOST_TIED, _TIED_SHARE, _TIED_ROWS = 200, 0.2, 5
_DEGREE = 4
#: The end curves are log(rank/n + width) from each end.
_END_WIDTH, _END_STIFFNESS = 0.002, 3.0


class Term(NamedTuple):
    """Row i of these basis columns is `table[codes[i]]`."""

    codes: Array
    table: Floats
    #: A multiplier of each column's ridge penalty.
    stiffness: Floats
    #: Each row of the table's place among the ranks, from 0 to 1, or None for categories.
    places: Floats | None
    #: If given, the first column is this, and the table holds only its mean at each rank.
    exact: Floats | None = None

    def rows(self) -> Floats:
        rows: Floats = self.table[self.codes]
        if self.exact is not None:
            rows[:, 0] = self.exact
        return rows

    def times(self, coefficients: Floats, rows: Array | slice) -> Floats:
        """Equal covariates give exactly equal values, which a matrix product would not promise."""
        skip = int(self.exact is not None)
        looked_up: Floats = (self.table[:, skip:] * coefficients[skip:]).sum(axis=1)[
            self.codes[rows]
        ]
        if self.exact is not None:
            looked_up += self.exact[rows] * coefficients[0]
        return looked_up


def smooth(x: Floats, threads: int | None) -> Term:
    """Polynomials in the mid-ranks, and a curve for each end, where signals often gather."""
    codes, counts, places = _ranks(x, _RANK_STEPS, threads)
    curves = np.column_stack([_polynomials(places, counts), _ends(places, counts)])
    degrees = np.arange(1, curves.shape[1] - 1)
    stiffness = np.append(degrees**2.0, [_END_STIFFNESS] * 2)
    return _with_missing(Term(codes, curves, stiffness, places), counts)


def linear(x: Floats, threads: int | None, *, standardise: bool, bins: int) -> Term:
    """The column itself, with an infinite value as the most extreme finite one.

    Its ranks serve only to form cells, so they are resolved to no more than `bins` steps.
    """
    codes, counts, places = _ranks(x, bins, threads)
    exact, stiffness = standardised(x, standardise)
    means = np.bincount(codes, exact)[: counts.size] / counts
    return _with_missing(Term(codes, means[:, None], np.array([stiffness]), places, exact), counts)


def standardised(x: Floats, forget_scale: bool) -> tuple[Floats, float]:
    """The column with mean 0 and variance 1, or 0 where missing; and its penalty's multiplier."""
    present, finite = ~np.isnan(x), x[np.isfinite(x)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    exact, stiffness = np.zeros(x.size), 1.0
    if low < high:
        unit = max(-low, high)
        scaled = np.clip(x[present], low, high) / unit
        exact[present] = (scaled - scaled.mean()) / scaled.std()
        # The fit always runs on the standardised column; the penalty is what keeps its scale.
        stiffness = 1.0 if forget_scale else np.clip(unit * scaled.std(), 1e-4, 1e2) ** -2
    return exact, stiffness


def indicators(codes: Array, threads: int | None) -> Term:
    """A column for each of the commonest levels, and one for all the rest."""
    codes = commonest(codes, MOST_LEVELS, threads).table[codes]
    shares = np.bincount(codes) / codes.size
    return Term(codes, np.eye(shares.size) - shares, np.full(shares.size, 0.5), None)


class Kept(NamedTuple):
    #: Each level's new code, and how many of those are in use.
    table: Array
    size: int
    #: How many levels share the last one.
    pooled: int


def commonest(codes: Array, most: int, threads: int | None) -> Kept:
    """New codes, in which the levels past the `most` commonest share one."""
    counts = _kernels.count_combinations([_kernels.Codes(codes, int(codes.max()) + 1)], threads)
    cut = np.sort(counts)[-most - 1] if counts.size > most else 0
    common, tied = counts > cut, np.flatnonzero(counts == cut)
    tied = tied[: _MOST_TIED - common.sum()]
    if cut >= _TIED_ROWS and cut * tied.size >= _TIED_SHARE * codes.size:
        common[tied] = True
    table = np.where(common, np.cumsum(common) - 1, common.sum()).astype(np.uint32)
    return Kept(table, int(table[counts > 0].max()) + 1, int(np.count_nonzero(counts[~common])))


def sorted_present(x: Floats) -> Floats:
    ordered = np.sort(x)
    return ordered[: np.searchsorted(ordered, np.nan)]


def ranked(
    x: Floats, ordered: Floats, edges: Floats, threads: int | None
) -> tuple[Array, Array, Floats]:
    """The codes of the bins that end at `edges`, with NaN last; each bin's count and mid-rank/n."""
    ends = np.searchsorted(ordered, edges, side="right")
    counts = np.diff(ends, prepend=0)
    return _kernels.find_bins(x, edges, threads), counts, (ends - counts / 2) / max(ordered.size, 1)


def end_curves(places: Floats) -> Floats:
    logs: Floats = np.log(np.column_stack([places, 1 - places]) + _END_WIDTH)
    return logs


def _ranks(x: Floats, steps: int, threads: int | None) -> tuple[Array, Array, Floats]:
    """Ties share a code. Beyond `steps` distinct values, neighbours do too."""
    ordered = sorted_present(x)
    steps = min(steps, ordered.size)
    edges = np.unique(ordered[np.arange(1, steps + 1) * ordered.size // max(steps, 1) - 1])
    return ranked(x, ordered, edges, threads)


def _polynomials(places: Floats, counts: Array) -> Floats:
    """Orthonormal over the rows, and as many as the distinct values allow."""
    degree = min(_DEGREE, counts.size - 1)
    if degree < 1:
        return np.zeros((counts.size, 0))
    root = np.sqrt(counts / counts.sum())[:, None]
    basis: Floats = (
        np.linalg.qr(root * np.vander(2 * places - 1, degree + 1, increasing=True))[0] / root
    )
    return basis[:, 1:]


def _ends(places: Floats, counts: Array) -> Floats:
    logs = end_curves(places)
    centred: Floats = logs - counts @ logs / max(counts.sum(), 1)
    return centred


def _with_missing(term: Term, counts: Array) -> Term:
    """Gives the missing values a level of their own."""
    share = 1 - counts.sum() / term.codes.size
    if share == 0 or term.places is None:
        return term
    table = np.pad(term.table, (0, 1))
    table[:, -1] = -share
    table[-1, -1] += 1
    return Term(
        term.codes, table, np.append(term.stiffness, 0.25), np.append(term.places, 1), term.exact
    )
