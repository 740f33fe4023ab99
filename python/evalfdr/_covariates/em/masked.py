"""The "masked" method: hide each p-value's side of ½, and reveal the least promising in rounds.

What a fit may see: x, the p-values that have been revealed, and of each masked one only
s = min(p, 1 − p). Not even the rounding of s may tell p from 1 − p.

Why that controls the FDR: given all that the fits saw, a masked null is no more likely to lie below
½ than above it. So the mirror walk is valid in the order of revealing, as in AdaPT (Lei and Fithian
2018).
"""

from functools import partial

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates.em import observations
from evalfdr._covariates.em.design import CovariateDesign
from evalfdr._covariates.em.fit import EmFit, RidgePenalty, fit_em
from evalfdr._covariates.em.model import TwoGroupModel
from evalfdr._covariates.em.tilt import fit_tilt, normal_score
from evalfdr._covariates.output import MethodOutput
from evalfdr._input.values import InputValues
from evalfdr._methods.table import FBC
from evalfdr._results.rejections import Rejections
from evalfdr._types import Floats

_PENALTY = RidgePenalty(pi=2, kappa=10, kappa_intercept=1)
#: Only hypotheses with s below this start masked. The rest can never be rejected.
_MASKED_BELOW = 0.45
_SHARE_REVEALED = 0.25
_N_ROUNDS = 12
_MAX_LOG_ODDS = 1000
#: This exceeds the range of the log odds, so that the round decides the order first.
SCORE_PER_ROUND = 2048.0
#: Dropping this many of a double's 53 bits leaves the 24 of a float32.
_DROPPED_BITS = 29


def run_masked(p: InputValues, design: CovariateDesign, alpha: float) -> MethodOutput:
    """Runs the mirror walk in the order of revealing. The model is that of the last round."""
    scores, fits = revealing_order(p, design)
    evalues = Rejections(_kernels.fbc(p, alpha, scores)).evalues()
    model = TwoGroupModel.at_rows(design, fits[-1].coefficients)
    return MethodOutput(
        evalues,
        model,
        converged=all(fit.converged for fit in fits),
        adjusted=partial(_kernels.adjust_mirror_walk, p, FBC.kernel, scores),
    )


def revealing_order(p: InputValues, design: CovariateDesign) -> tuple[Floats, list[EmFit]]:
    """Returns the scores for the mirror walk, and each round's fit.

    The last hypothesis to be revealed has the lowest score, and one that was never masked has NaN.
    Once s has been computed, `p.flat` is read only at rows that are being revealed.
    """
    # These three arrays shrink together, and hold the hypotheses that are still masked.
    rows = np.arange(design.n)
    s = _round_to_24_bits(_fold_hiding_sides(p))
    z = normal_score(s)

    to_reveal = s >= _round_to_24_bits(np.array([_MASKED_BELOW]))
    scores = np.full(design.n, np.nan)
    revealed: list[_kernels.Observations] = []
    fits: list[EmFit] = []
    tilt = np.zeros(design.matrix.shape[1])
    for round_number in range(_N_ROUNDS):
        revealed.append(observations.seen(design, rows[to_reveal], p.flat[rows[to_reveal]]))
        rows = rows[~to_reveal]
        s = s[~to_reveal]
        z = z[~to_reveal]

        data = observations.concatenate([*revealed, observations.masked(design, rows, s)])
        # The previous round saw less than this one, so its fit is a safe start.
        start = fits[-1].coefficients if fits else None
        fit = fit_em(design, data, _PENALTY, p.threads, start)
        fits.append(fit)
        if rows.size == 0:
            break

        tilt = fit_tilt(design, revealed, fit.coefficients, tilt)
        log_odds = TwoGroupModel.at_rows(design, fit.coefficients, rows).mirror_log_odds(s)
        log_odds = np.clip(log_odds + z * design.predict(tilt, rows), -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
        scores[rows] = -round_number * SCORE_PER_ROUND - log_odds
        # Equal odds are revealed together, so that the position of a row breaks no tie.
        cutoff_rank = int(_SHARE_REVEALED * rows.size)
        to_reveal = log_odds <= np.partition(log_odds, cutoff_rank)[cutoff_rank]
    return scores, fits


def _fold_hiding_sides(p: InputValues) -> Floats:
    """Returns min(p, 1 − p), rounded so that its precision does not show the side of p.

    In a narrow type such as float32, values near 1 have coarse steps and values near 0 fine ones.
    So each small p-value is rounded as its mirror image would have been. One too small for a step
    keeps its value: nulls that small are as rare as the step, unless they were rounded to 0, which
    ties with 1.
    """
    if p.spacing <= np.finfo(np.float64).epsneg:
        return _kernels.folded(p)
    wide_p = p.flat.astype(np.float64)
    s = np.minimum(wide_p, 1 - wide_p)
    steps = np.rint(s / p.spacing)
    # If the p-values lie on a grid, rounding twice can leave a small one a step away from the
    # mirror images that it ties with. So each isolated pair of adjacent steps is merged.
    distinct, codes = np.unique(steps, return_inverse=True)
    # The padding is adjacent to nothing, and gives every value a gap on each side.
    is_adjacent = np.diff(distinct, prepend=[-9, -6], append=np.inf) == 1
    is_upper_of_pair = is_adjacent[1:-1] & ~is_adjacent[:-2] & ~is_adjacent[2:] & (distinct > 1)
    folded: Floats = np.where(steps > 0, (steps - is_upper_of_pair[codes]) * p.spacing, s)
    return folded


def _round_to_24_bits(s: Floats) -> Floats:
    """Drops the last bits, which would tell a computed 1 − p from a small p that ties with it."""
    half_step = 1 << (_DROPPED_BITS - 1)
    bits = (np.abs(s).view(np.int64) + half_step) >> _DROPPED_BITS << _DROPPED_BITS
    return bits.view(np.float64)
