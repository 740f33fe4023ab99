"""The masked method: hide which side of ½ each p-value is on, and reveal the worst in rounds."""

import numpy as np

from evalfdr import _core
from evalfdr._covariate import em, observations
from evalfdr._covariate.design import Design
from evalfdr._covariate.model import Found, Model
from evalfdr._covariate.tilt import fit_tilt, normal_score
from evalfdr._input.values import Values
from evalfdr._results.outcome import decide
from evalfdr._types import Floats

PENALTY = em.Penalty(2, 10, 1)
_MASKED_BELOW = 0.45
_SHARE_REVEALED = 0.25
_ROUNDS = 12
#: More than the range of the log odds, so that the round decides the order first.
ROUND_STEP = 2048.0


def masked(p: Values, design: Design, alpha: float) -> Found:
    scores, fits = revealing_order(p, design)
    evalues = decide(_core.fbc, p, alpha, scores).evalues()
    return Found(
        evalues, Model.of(design, fits[-1].coefficients), all(fit.converged for fit in fits)
    )


def revealing_order(p: Values, design: Design) -> tuple[Floats, list[em.Fit]]:
    """Scores for the mirror walk: lowest for the last revealed, and NaN for those never masked.

    `p.flat` is read only at rows that have been revealed.
    """
    s = _coarsened(p.folded())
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


def _coarsened(folded: Floats) -> Floats:
    """Rounds to 24 bits: the last bits of 1 − p would tell a mirror from a tied candidate."""
    dropped = 29
    bits = (np.abs(folded).view(np.int64) + (1 << (dropped - 1))) >> dropped << dropped
    return bits.view(np.float64)
