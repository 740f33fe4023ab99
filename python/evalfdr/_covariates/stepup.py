"""The default method: BH with weights, a null window and a cap, all learnt across folds."""

from functools import partial

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates import mixture
from evalfdr._covariates.cells import Cells
from evalfdr._covariates.design import count_keys
from evalfdr._covariates.model import Found, Shared
from evalfdr._input.values import InputValues
from evalfdr._kernels import CellCounts, FoldFit
from evalfdr._results.rejections import Rejections
from evalfdr._types import Array, Floats, Mask

#: Up to this many combinations are counted in a table, and more by sorting.
_LARGEST_TABLE = 1 << 22


def stepup(p: InputValues, cells: Cells, alpha: float, folds: Array) -> Found:
    learnt, weights, caps = learn(p, cells, alpha, folds)
    # A score of 1 is never rejected, and has an adjusted p-value of 1.
    scores = partial(_scores, p, folds, cells.codes, weights, caps)
    found = Rejections(_kernels.decide(scores(), alpha, "bh"))
    shares = np.array([own.shares for own in learnt]).reshape(*weights.shape, mixture.COMPONENTS)
    return Found(
        Shared(found.mask, found.counts.evalue),
        mixture.Mixture(shares, folds, cells.codes),
        all(own.converged for own in learnt),
        partial(weights.__getitem__, (folds, cells.codes)),
        folds,
        partial(_adjusted, scores, found.mask, alpha),
    )


def learn(
    p: InputValues, cells: Cells, alpha: float, folds: Array
) -> tuple[list[FoldFit], Floats, Floats]:
    """Each fold's fit; and W and the cap, with a row for each fold and a column for each cell."""
    edges = mixture.band_edges(folds.size, alpha)
    tally = _tally(p, cells, edges, folds)
    learnt = _kernels.fit_folds(tally, cells.basis(), mixture.tables(edges), alpha, p.threads)
    return learnt, _weights(learnt, tally, edges), _caps(learnt)


def _tally(p: InputValues, cells: Cells, edges: Floats, folds: Array) -> CellCounts:
    bands = _kernels.find_bins(p.flat, edges[::-1], p.threads)
    np.subtract(edges.size - 1, bands, out=bands)
    shape = cells.sizes.size, edges.size, int(folds.max()) + 1
    if np.prod(shape, dtype=float) <= _LARGEST_TABLE:
        columns = list(map(_kernels.Codes, (cells.codes, bands, folds), shape))
        table = _kernels.count_combinations(columns, p.threads).reshape(-1)
        keys, counts = np.flatnonzero(table), table[table > 0]
    else:
        keys, counts = count_keys((cells.codes * np.int64(shape[1]) + bands) * shape[2] + folds)
    of_cell, band, fold = np.array(np.unravel_index(keys, shape), np.uint32)
    return CellCounts(of_cell, band, fold, counts.astype(np.float64))


def _weights(learnt: list[FoldFit], tally: CellCounts, edges: Floats) -> Floats:
    raw = np.array([own.weights for own in learnt])
    windows = np.array([own.null_window or 0.0 for own in learnt])
    # Whole counts first: a sum in the order of the rows would round by which rows it holds.
    # A window opens at an edge, so a band lies wholly above it or not at all.
    places = tally.folds * np.int64(raw.shape[1]) + tally.cells
    sizes, above = (
        np.bincount(places, counts, raw.size).reshape(raw.shape)
        for counts in (tally.counts, tally.counts * (edges[tally.bands] > windows[tally.folds]))
    )
    largest = raw.max(axis=1, where=sizes > 0, initial=0)
    counted = (largest + (raw * above).sum(axis=1)) / (1 - windows)
    spent = np.where(windows > 0, counted, (raw * sizes).sum(axis=1))
    weights: Floats = raw * (sizes.sum(axis=1) / spent)[:, None]
    return weights


def _caps(learnt: list[FoldFit]) -> Floats:
    """A fold's cap is the lowest curve of the others, since their fits are those that read it."""
    curves = np.array([own.censoring_curve for own in learnt])
    lowest, second = np.sort(np.vstack([curves, np.full(curves.shape[1], 0.5)]), axis=0)[:2]
    return np.asarray(np.where(curves == lowest, second, lowest))


def _scores(
    p: InputValues, folds: Array, cells: Array, weights: Floats, caps: Floats
) -> InputValues:
    return p.derived(_kernels.weigh_p_values(p, folds, cells, weights, caps))


def _adjusted(scores: partial[InputValues], rejected: Mask, alpha: float) -> Floats:
    adjusted, _ = _kernels.adjust(scores(), "bh")
    # The step-up allows an excess of 2⁻⁴⁸ for rounding, which must not show as `adjusted > alpha`.
    np.minimum(adjusted, alpha, out=adjusted, where=rejected)
    return adjusted
