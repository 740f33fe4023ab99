"""Li and Zhang's Algorithm G.1: flexible BC in each fold, with a model fitted on the others."""

from functools import partial
from typing import NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates import em, observations
from evalfdr._covariates.design import Design
from evalfdr._covariates.model import Found, Model
from evalfdr._input.values import InputValues
from evalfdr._jobs import ParallelJobs
from evalfdr._results.rejections import Rejections
from evalfdr._types import Array, Floats

#: The paper's fit has no penalty. This slight one keeps it finite, and a curved basis smooth.
PENALTY = em.Penalty(0.1, 0.1, 0.1)
#: π is kept within [0.1, 1 − 10⁻⁵].
_LOGIT_PI_RANGE = (np.log(0.1 / 0.9), np.log((1 - 1e-5) / 1e-5))


class _Fold(NamedTuple):
    rows: Array
    rejected: Array
    outcome: _kernels.FamilyCounts
    model: Model
    converged: bool


def crossfit(
    p: InputValues,
    design: Design,
    alpha: float,
    splits: list[Array],
    weights: str,
    jobs: ParallelJobs,
) -> Found:
    """The e-values averaged over the splits, with the model of the first."""
    total, model, converged = _one_split(p, design, alpha, splits[0], weights, jobs)
    for folds in splits[1:]:
        evalues, _, settled = _one_split(p, design, alpha, folds, weights, jobs)
        total, converged = total + evalues, converged and settled
    return Found(total / len(splits), model, converged, folds=splits[0])


def _one_split(
    p: InputValues, design: Design, alpha: float, folds: Array, weights: str, jobs: ParallelJobs
) -> tuple[Floats, Model, bool]:
    level = alpha / (1 + alpha)
    each = [_walk(p, design, level, folds == fold) for fold in range(folds.max() + 1)]
    counts = [
        _kernels.MirrorWalk(own.rows.size, own.outcome.mirrors, own.outcome.leave_one_out)
        for own in each
    ]
    shared = _kernels.group_evalues(counts, "size" if weights == "unit" else "adaptive")
    evalues, model = np.zeros(design.n), Model(np.zeros(design.n), np.zeros(design.n))
    for own, evalue in zip(each, shared, strict=True):
        evalues[own.rejected] = evalue
        model.pi[own.rows], model.kappa[own.rows] = own.model
    if weights == "refit":
        rows = np.flatnonzero(evalues)
        refit = partial(_others_leave_one_out, p, design, level, folds)
        mirrors = np.array([own.outcome.mirrors for own in each])[folds[rows]]
        evalues[rows] = design.n / (1 + mirrors + jobs.map(refit, rows.tolist(), "refitting"))
    return evalues, model, all(own.converged for own in each)


def _walk(p: InputValues, design: Design, level: float, in_fold: Array) -> _Fold:
    """Every fit starts afresh: a start from the observed fit would leak into the refits."""
    rows, others = np.flatnonzero(in_fold), np.flatnonzero(~in_fold)
    data = observations.seen(design, others, p.flat[others])
    fit = em.fit(design, data, PENALTY, p.threads)
    model = Model.of(design, fit.coefficients, rows)
    model = model._replace(pi=np.clip(model.pi, *_LOGIT_PI_RANGE))
    own = p.derived(p.flat[rows])
    found = Rejections(_kernels.fbc(own, level, -model.signal_log_odds(_kernels.folded(own))))
    return _Fold(rows, rows[found.mask], found.counts, model, fit.converged)


def _others_leave_one_out(
    p: InputValues, design: Design, level: float, folds: Array, row: int
) -> int:
    """The other folds' total D, once this row's p-value is replaced by its mirror image."""
    mirrored = p.flat.copy()
    mirrored[row] = 1 - mirrored[row]
    values = p.derived(mirrored)
    others = (fold for fold in range(folds.max() + 1) if fold != folds[row])
    return sum(_walk(values, design, level, folds == fold).outcome.leave_one_out for fold in others)
