"""The default method: BH with weights, a null window and a cap, all learnt across folds."""

from typing import NamedTuple

import numpy as np

from evalfdr import _core
from evalfdr._covariate import mixture
from evalfdr._covariate.cells import Cells
from evalfdr._covariate.design import count_keys
from evalfdr._covariate.model import Found
from evalfdr._input.values import Values
from evalfdr._results.outcome import decide
from evalfdr._types import Array, Floats


class Learnt(NamedTuple):
    """Rust's `Learnt`: what the other folds say of one fold, with an entry for each cell."""

    #: w, the raw weights.
    weights: Floats
    #: λ, or None if the nulls are not counted.
    window: float | None
    #: τ, the censoring curve at its lowest.
    curve: Floats
    shares: Floats
    converged: bool


def stepup(p: Values, cells: Cells, alpha: float, folds: Array) -> Found:
    learnt = learn(p, cells, alpha, folds)
    places = folds * np.int64(cells.sizes.size) + cells.codes
    weights, caps = weights_and_caps(p.flat, learnt, folds, places)
    # A score of 1 is never rejected, and has an adjusted p-value of 1.
    scores = p.part(np.where(p.flat <= caps, np.minimum(p.flat / weights, 1), 1))
    found, adjusted = decide(_core.step_up, scores, alpha, "bh", 0.0, None), np.zeros(folds.size)
    scores.call(_core.adjust, adjusted, "bh", "linear", None, None)
    # The step-up allows an excess of 2⁻⁴⁸ for rounding, which must not show as `adjusted > alpha`.
    np.minimum(adjusted, alpha, out=adjusted, where=found.rejected)
    shares = np.concatenate([own.shares for own in learnt]).reshape(-1, mixture.COMPONENTS)
    model, converged = mixture.Mixture(shares, places), all(own.converged for own in learnt)
    return Found(found.evalues(), model, converged, weights, folds, adjusted)


def learn(p: Values, cells: Cells, alpha: float, folds: Array) -> list[Learnt]:
    edges, count = mixture.band_edges(folds.size, alpha), int(folds.max()) + 1
    bands = edges.size - 1 - np.searchsorted(edges[::-1], p.flat)
    keys, counts = count_keys((cells.codes * np.int64(edges.size) + bands) * count + folds)
    codes = np.unravel_index(keys, (cells.sizes.size, edges.size, count))
    tally: tuple[Array, ...] = (*np.array(codes, np.uint32), counts.astype(np.float64))
    found = _core.learn_weights(tally, cells.basis(), mixture.tables(edges), alpha, p.threads)
    return list(map(Learnt._make, found))


def weights_and_caps(
    p: Array, learnt: list[Learnt], folds: Array, places: Array
) -> tuple[Floats, Floats]:
    """Each hypothesis's W and cap. `places` numbers the cells of one fold after another."""
    raw = np.array([own.weights for own in learnt])
    windows = np.array([own.window or 0.0 for own in learnt])
    # Whole counts first: a sum in the order of the rows would round by which rows it holds.
    sizes, above = (
        np.bincount(rows, minlength=raw.size).reshape(raw.shape)
        for rows in (places, places[p > windows[folds]])
    )
    largest = raw.max(axis=1, where=sizes > 0, initial=0)
    counted = (largest + (raw * above).sum(axis=1)) / (1 - windows)
    spent = np.where(windows > 0, counted, (raw * sizes).sum(axis=1))
    weights = raw * (sizes.sum(axis=1) / spent)[:, None]

    # A fold's cap is the lowest curve of the others, since their fits are those that read it.
    curves = np.array([own.curve for own in learnt])
    lowest, second = np.sort(np.vstack([curves, np.full(raw.shape[1], 0.5)]), axis=0)[:2]
    caps: Floats = np.asarray(np.where(curves == lowest, second, lowest))
    return weights.reshape(-1)[places], caps.reshape(-1)[places]
