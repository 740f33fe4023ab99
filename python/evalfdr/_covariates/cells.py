"""The step-up's cells of like hypotheses, and its basis on them. Both read x alone."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates import terms
from evalfdr._input.categories import cross_codes, example_rows
from evalfdr._input.covariates import Covariate
from evalfdr._types import Array, Floats

#: The bins are as fine as leaves at most this many cells, but never fewer than the first below.
MOST_CELLS = 4096
_BINS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256)
#: The levels kept of one categorical covariate, and of all together if that leaves each enough.
_MOST_LEVELS, _ALL_LEVELS = 200, 300
#: With more levels than this, they share one strength of signal.
_MOST_STRENGTH_LEVELS = 32
_COSINES = 8
#: Two or three numeric covariates interact through bumps, and up to this many in pairs. More
#: than that get only their trends.
_MOST_NUMERIC = 10
_MOST_BUMPS, _ROWS_PER_BUMP = {2: 64, 3: 125}, 120


class Block(NamedTuple):
    """Basis columns, with a row for each cell, whose coefficients share one prior variance."""

    columns: Floats
    #: The variance before any data are seen. The fit learns its own.
    variance: float
    #: Whether they model the signals' strength, rather than their frequency.
    of_strength: bool = False


class _Coded(NamedTuple):
    """One covariate's bins or levels."""

    codes: Array
    size: int
    #: Each bin's mid-rank over n, or None for categories. A further code means missing.
    places: Floats | None


class Cells:
    """The distinct combinations of each covariate's bins or levels.

    Attributes:
        codes: Each hypothesis's cell.
        sizes: The hypotheses in each cell.
        blocks: The basis, centred over the hypotheses.
    """

    def __init__(self, columns: list[Covariate], basis: str, n: int, threads: int | None) -> None:
        coded, self.codes = _finest(columns, n, threads)
        member = example_rows(self.codes)
        self.sizes = _kernels.count_combinations([_kernels.Codes(self.codes, member.size)], threads)
        blocks, places = [], []
        few = sum(not own.categorical for own in columns) <= _MOST_NUMERIC
        for column, own in zip(columns, coded, strict=True):
            codes = own.codes[member]
            if own.places is None:
                blocks += _levels(np.eye(own.size)[codes])
                continue
            present = codes < own.places.size
            if not present.all():
                blocks += _levels(1.0 * ~present[:, None])
            if own.places.size < 2:
                continue
            if basis == "smooth":
                places.append(np.append(own.places, 0.5)[codes])
                blocks += _curves(places[-1], own.places.size if few else 2)
            else:
                exact, stiffness = terms.standardised(column.values, basis == "linear")
                means = np.bincount(self.codes, exact) / self.sizes
                blocks += _levels(means[:, None] / np.sqrt(stiffness))
        blocks += _interactions(places, self.sizes)
        self.blocks = [own._replace(columns=_centred(own.columns, self.sizes)) for own in blocks]

    def basis(self) -> _kernels.CellBasis:
        """Rust's `Basis`."""
        sides = [[own for own in self.blocks if own.of_strength == side] for side in (False, True)]
        empty, blocks = np.zeros((self.sizes.size, 0)), sides[0] + sides[1]
        frequency, strength = (
            np.ascontiguousarray(np.hstack([empty, *(own.columns for own in side)]))
            for side in sides
        )
        widths = np.array([own.columns.shape[1] for own in blocks], np.intp)
        numbers = np.repeat(np.arange(len(blocks), dtype=np.uint32), widths)
        return _kernels.CellBasis(
            frequency, strength, numbers, np.array([own.variance for own in blocks], float)
        )


def most_levels(columns: list[Covariate]) -> int:
    share = _ALL_LEVELS // max(sum(own.categorical for own in columns), 1)
    return max(min(share, _MOST_LEVELS), terms.MOST_LEVELS)


def _finest(columns: list[Covariate], n: int, threads: int | None) -> tuple[list[_Coded], Array]:
    """The covariates at the finest bins that the limits allow, and the cells that they make."""
    levels = [
        _pooled(own.values, most_levels(columns), threads) for own in columns if own.categorical
    ]
    ordered = [terms.sorted_present(own.values) for own in columns if not own.categorical]
    useful = max(n / 24, 16) if len(ordered) == 1 else np.clip(np.sqrt(n / 5), 12, 48)
    choices = [bins for bins in _BINS if bins <= useful]
    combinations = math.prod(own.size for own in levels)
    # Covariates that go together leave most combinations empty, so finer bins than these may fit.
    sure = [b for b in choices if min(n, combinations * b ** len(ordered)) <= MOST_CELLS]
    best = None
    for bins in choices[max(len(sure) - 1, 0) :] if ordered else choices[:1]:
        kinds = iter(ordered), iter(levels)
        coded = [
            next(kinds[1])
            if own.categorical
            else _binned(own.values, next(kinds[0]), bins, threads)
            for own in columns
        ]
        cells = (
            cross_codes([own[:2] for own in coded], threads) if coded else np.zeros(n, np.uint32)
        )
        if best is not None and cells.max() >= MOST_CELLS:
            break
        best = coded, cells
    assert best is not None
    return best


def _pooled(codes: Array, most: int, threads: int | None) -> _Coded:
    kept = terms.commonest(codes, most, threads)
    return _Coded(kept.table[codes], kept.size, None)


def _binned(x: Floats, ordered: Floats, bins: int, threads: int | None) -> _Coded:
    """Bins by rank, narrower at the ends, where signals often gather. Ties share a bin."""
    even = np.arange(1, bins + 1) / bins
    stretch = 0.75 if bins >= 128 else 0.5 if bins >= 24 else 0.0
    shares = (1 - stretch) * even + stretch * (1 - np.cos(np.pi * even)) / 2
    ranks = np.ceil(shares * ordered.size).astype(np.intp).clip(1, ordered.size) - 1
    edges = np.unique(ordered[ranks] if ordered.size else ordered)
    # A large tie gets a bin to itself, so that it cannot swallow the rare values below it.
    starts, ends = (np.searchsorted(ordered, edges, side) for side in ("left", "right"))
    large = (starts > 0) & (ends - starts > 2 * ordered.size / bins)
    edges = np.union1d(edges, ordered[starts[large] - 1])
    codes, _, places = terms.ranked(x, ordered, edges, threads)
    return _Coded(codes, edges.size + 1, places)


def _centred(columns: Floats, sizes: Array) -> Floats:
    centred: Floats = columns - (columns * sizes[:, None]).sum(axis=0) / sizes.sum()
    return centred


def _levels(columns: Array) -> list[Block]:
    """Columns that stand for themselves, such as a trend or indicators."""
    few = columns.shape[1] <= _MOST_STRENGTH_LEVELS
    return [Block(columns, 2.0), *[Block(columns, 1.0, True)] * few]


def _curves(places: Floats, bins: int) -> list[Block]:
    """A trend in the ranks and their normal scores; and waves, with a curve for each end."""
    from scipy.special import ndtri

    trend = 0.7 * np.column_stack([_uniform_score(places), ndtri(places)])
    if bins < 3:
        return _levels(trend)
    waves = np.arange(1, min(_COSINES, bins - 1) + 1)
    cosines = 0.85 * np.cos(np.pi * places[:, None] * waves) / np.maximum(waves / 2, 1)
    ends = 0.36 * terms.end_curves(places)
    return [
        *_levels(trend),
        Block(np.hstack([cosines, ends]), 0.3),
        Block(np.hstack([cosines[:, 1:4], ends]), 0.2, True),
    ]


def _interactions(places: list[Floats], sizes: Array) -> list[Block]:
    """Bumps on a grid over the ranks, which can follow a region; or else products of pairs."""
    count = len(places)
    if not 2 <= count <= _MOST_NUMERIC:
        return []
    if count not in _MOST_BUMPS:
        pairs = itertools.combinations(map(_uniform_score, places), 2)
        return [Block(np.column_stack([a * b for a, b in pairs]) / np.sqrt(count), 0.1)]
    side = round(min(_MOST_BUMPS[count], sizes.sum() / _ROWS_PER_BUMP) ** (1 / count))
    if side < 2:
        return []
    centres = (np.indices([side] * count).reshape(count, 1, -1) + 0.5) / side
    distances = ((np.array(places)[:, :, None] - centres) ** 2).sum(axis=0)
    bumps = _centred(np.exp(-distances * (side / 0.6) ** 2 / 2), sizes)
    spread = np.sqrt(np.average((bumps**2).sum(axis=1), weights=sizes))
    return [Block(bumps / max(spread, 1e-3), 0.1)]


def _uniform_score(places: Floats) -> Floats:
    score: Floats = (places - 0.5) * np.sqrt(12)
    return score
