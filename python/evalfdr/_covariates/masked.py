"""The masked method: hide which side of ½ each p-value is on, and reveal the worst in rounds."""

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates import em, observations
from evalfdr._covariates.design import Design
from evalfdr._covariates.model import Found, Model
from evalfdr._covariates.tilt import fit_tilt, normal_score
from evalfdr._input.values import InputValues
from evalfdr._results.rejections import Rejections
from evalfdr._types import Floats

PENALTY = em.Penalty(2, 10, 1)
_MASKED_BELOW = 0.45
_SHARE_REVEALED = 0.25
_ROUNDS = 12
#: More than the range of the log odds, so that the round decides the order first.
ROUND_STEP = 2048.0


def masked(p: InputValues, design: Design, alpha: float) -> Found:
    scores, fits = revealing_order(p, design)
    evalues = Rejections(_kernels.fbc(p, alpha, scores)).evalues()
    return Found(
        evalues, Model.of(design, fits[-1].coefficients), all(fit.converged for fit in fits)
    )


def revealing_order(p: InputValues, design: Design) -> tuple[Floats, list[em.Fit]]:
    """Scores for the mirror walk: lowest for the last revealed, and NaN for those never masked.

    `p.flat` is read only at rows that have been revealed.
    """
    s = _coarsened(_without_sides(p))
    leaving = s >= _coarsened(np.array([_MASKED_BELOW]))
    rows, z, scores = np.arange(design.n), normal_score(s), np.full(design.n, np.nan)
    parts: list[observations.Observations] = []
    fits: list[em.Fit] = []
    tilt = np.zeros(design.table.shape[1])
    for round_ in range(_ROUNDS):
        parts.append(observations.seen(design, rows[leaving], p.flat[rows[leaving]]))
        rows, s, z = rows[~leaving], s[~leaving], z[~leaving]
        data = observations.joined([*parts, observations.masked(design, rows, s)])
        fit = em.fit(design, data, PENALTY, p.threads, fits[-1].coefficients if fits else None)
        fits.append(fit)
        if rows.size == 0:
            break
        tilt = fit_tilt(design, parts, fit.coefficients, tilt)
        odds = Model.of(design, fit.coefficients, rows).mirror_log_odds(s)
        odds = np.clip(odds + z * design.times(tilt, rows), -1000, 1000)
        scores[rows] = -round_ * ROUND_STEP - odds
        cut = int(_SHARE_REVEALED * rows.size)
        leaving = odds <= np.partition(odds, cut)[cut]
    return scores, fits


def _without_sides(p: InputValues) -> Floats:
    """min(p, 1 − p), such that p-values stored in a narrow type do not show their side by it.

    A mirror has that type's coarse steps, and a candidate finer ones. So each candidate is rounded
    as its mirror image would have been. One too small for a step keeps its value: nulls that small
    are as rare as the step, unless they were rounded to 0, which ties with 1.
    """
    if p.spacing <= np.finfo(np.float64).epsneg:
        return _kernels.folded(p)
    exact = p.flat.astype(np.float64)
    exact = np.minimum(exact, 1 - exact)
    steps = np.rint(exact / p.spacing)
    # On a grid, rounding twice can leave a candidate one step from the mirrors that it ties with.
    distinct, codes = np.unique(steps, return_inverse=True)
    adjacent = np.diff(distinct, prepend=[-9, -6], append=np.inf) == 1
    upper_of_pair = adjacent[1:-1] & ~adjacent[:-2] & ~adjacent[2:] & (distinct > 1)
    folded: Floats = np.where(steps > 0, (steps - upper_of_pair[codes]) * p.spacing, exact)
    return folded


def _coarsened(folded: Floats) -> Floats:
    """Rounds to 24 bits: the last bits of 1 − p would tell a mirror from a tied candidate."""
    dropped = 29
    bits = (np.abs(folded).view(np.int64) + (1 << (dropped - 1))) >> dropped << dropped
    return bits.view(np.float64)
