"""The default method: BH with weights, a null window and a cap, all learnt across folds.

What a fit may see: the fit for a fold reads x and the other folds' p-values, and nothing else. It
reads them censored at a curve τ(x), so it never learns how far below the curve a p-value lies.
Nothing fitted for another fold may enter it, not even a start value, since that has read this fold.

Why that controls the FDR: a hypothesis can be rejected only if its p-value is at most its cap, and
the cap lies at or below the curve of every fit that read it. Setting such a p-value to 0 therefore
changes no curve, weight or cap. The proof for cross-weighted, censored BH (Ignatiadis and Huber
2021) then applies.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates.counting import count_keys
from evalfdr._covariates.output import EqualEvalues, MethodOutput
from evalfdr._covariates.stepup import mixture
from evalfdr._covariates.stepup.cells import CovariateCells
from evalfdr._input.values import InputValues
from evalfdr._kernels import CellCounts, FoldFit
from evalfdr._methods.table import BH, HYBRID_STEPUP
from evalfdr._results.rejections import Rejections
from evalfdr._types import Array, Floats

#: Up to this many combinations are counted in a table, and more by sorting.
_MAX_TABLE_SIZE = 1 << 22
#: No cap is higher than this, and no null window opens below it.
_MAX_CAP = 0.5


class CrossWeighting(NamedTuple):
    """What the folds learnt. The arrays have a row for each fold and a column for each cell."""

    fits: list[FoldFit]
    #: W, by which the p-values are divided.
    weights: Floats
    #: The largest p-value that may be rejected.
    caps: Floats


def run_stepup(p: InputValues, cells: CovariateCells, alpha: float, folds: Array) -> MethodOutput:
    """Runs BH on p/W, among the p-values that are at most their caps."""
    fits, weights, caps = learn_weights(p, cells, alpha, folds)
    # The weighted p-values are built again if they are needed, rather than kept in memory.
    weigh = partial(_weigh_p_values, p, folds, cells.codes, weights, caps)
    rejections = Rejections(_kernels.decide(weigh(), alpha, BH.kernel))
    shares = np.array([fit.shares for fit in fits]).reshape(*weights.shape, mixture.N_COMPONENTS)
    return MethodOutput(
        evalues=EqualEvalues(rejections.mask, rejections.counts.evalue),
        model=mixture.CellMixtureModel(shares, folds, cells.codes),
        converged=all(fit.converged for fit in fits),
        weights=partial(weights.__getitem__, (folds, cells.codes)),
        folds=folds,
        adjusted=partial(_adjust, p, weigh, alpha),
    )


def learn_weights(
    p: InputValues, cells: CovariateCells, alpha: float, folds: Array
) -> CrossWeighting:
    """Fits the model for each fold, and derives the weights and the caps."""
    edges = mixture.band_edges(folds.size, alpha)
    counts = _count_p_values(p, cells, edges, folds)
    fits = _kernels.fit_folds(counts, cells.basis, mixture.build_tables(edges), alpha, p.threads)
    return CrossWeighting(fits, _scale_weights(fits, counts, edges), _find_caps(fits))


def _count_p_values(
    p: InputValues, cells: CovariateCells, edges: Floats, folds: Array
) -> CellCounts:
    """Counts the p-values in each combination of cell, band and fold that occurs."""
    bands = _kernels.find_bins(p.flat, edges[::-1], p.threads)
    # The bands are numbered from p = 1 downward.
    np.subtract(edges.size - 1, bands, out=bands)
    n_bands = edges.size
    n_folds = int(folds.max()) + 1
    shape = cells.sizes.size, n_bands, n_folds
    if np.prod(shape, dtype=float) <= _MAX_TABLE_SIZE:
        columns = list(map(_kernels.Codes, (cells.codes, bands, folds), shape))
        table = _kernels.count_combinations(columns, p.threads).reshape(-1)
        keys = np.flatnonzero(table)
        counts = table[keys]
    else:
        keys, counts = count_keys((cells.codes * np.int64(n_bands) + bands) * n_folds + folds)
    cell, band, fold = np.array(np.unravel_index(keys, shape), np.uint32)
    return CellCounts(cell, band, fold, counts.astype(np.float64))


def _scale_weights(fits: list[FoldFit], counts: CellCounts, edges: Floats) -> Floats:
    """Scales each fold's raw weights w, so that its m hypotheses spend a null weight of m.

    With a null window above λ, W = w·m(1 − λ)/(max w + Σ w·1{p > λ}). Without one, W = w·m/Σw.
    This is all that a fold's weights read of its p-values, and λ is never below a cap.
    """
    raw = np.array([fit.weights for fit in fits])
    lambdas = np.array([fit.null_window or 0.0 for fit in fits])
    fold_and_cell = counts.folds * np.int64(raw.shape[1]) + counts.cells
    # A window opens at an edge, so a band lies wholly inside it or wholly outside.
    is_in_window = edges[counts.bands] > lambdas[counts.folds]
    # Whole numbers are summed before any weight enters. Otherwise the rounding of the sums would
    # depend on the bands of the censored p-values.
    sizes = np.bincount(fold_and_cell, counts.counts, raw.size).reshape(raw.shape)
    n_in_window = np.bincount(fold_and_cell, counts.counts * is_in_window, raw.size)

    largest = raw.max(axis=1, where=sizes > 0, initial=0)
    estimate = (largest + (raw * n_in_window.reshape(raw.shape)).sum(axis=1)) / (1 - lambdas)
    null_weight = np.where(lambdas > 0, estimate, (raw * sizes).sum(axis=1))
    weights: Floats = raw * (sizes.sum(axis=1) / null_weight)[:, None]
    return weights


def _find_caps(fits: list[FoldFit]) -> Floats:
    """Returns for each fold the lowest curve of the other folds, whose fits read its p-values."""
    curves = np.array([fit.censoring_curve for fit in fits])
    ceiling = np.full(curves.shape[1], _MAX_CAP)
    lowest, second_lowest = np.sort(np.vstack([curves, ceiling]), axis=0)[:2]
    return np.asarray(np.where(curves == lowest, second_lowest, lowest))


def _weigh_p_values(
    p: InputValues, folds: Array, cells: Array, weights: Floats, caps: Floats
) -> InputValues:
    """Returns p/W. A p-value above its cap gives 1, which is never rejected and adjusts to 1."""
    return p.derived(_kernels.weigh_p_values(p, folds, cells, weights, caps))


def _adjust(p: InputValues, weigh: Callable[[], InputValues], alpha: float) -> Floats:
    """The step-up's own adjusted values up to 2α, and above that 2α plus those of `hybrid`.

    The caps allow little beyond 2α. A higher level gives the union of the step-up's list at 2α and
    the hybrid's at the rest of that level, and the FDR of a union is at most the sum of the two.
    """
    weighted, _ = _kernels.adjust(weigh(), BH.kernel)
    filled, _ = _kernels.adjust(p, HYBRID_STEPUP.kernel)
    filled += 2 * alpha
    # A tiny term must not be rounded away, or the hypothesis would join the list at 2α.
    np.clip(filled, np.nextafter(2 * alpha, 1), 1, out=filled)
    np.copyto(filled, weighted, where=weighted <= 2 * alpha)
    return filled
