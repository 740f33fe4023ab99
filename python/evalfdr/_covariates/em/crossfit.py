"""The "crossfit" method, Li and Zhang's Algorithm G.1: flexible BC in each fold, then e-BH.

What a fit may see: the fit for a fold reads x and the other folds' p-values in full, and nothing of
the fold's p-values. Every fit starts afresh, since a start from another fit would carry what that
one saw.

Why that controls the FDR: given the other folds, a fold's order is fixed, so its mirror walk gives
valid e-values. The "unit" rule uses them as they are. The other rules weight them by the other
folds' leave-one-out counts D, whose fits have read this fold. "refit" computes those counts again
with the candidate mirrored, which restores the proof. "fast" does not, and has no proof.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates.em import observations
from evalfdr._covariates.em.design import CovariateDesign
from evalfdr._covariates.em.fit import RidgePenalty, fit_em
from evalfdr._covariates.em.model import TwoGroupModel
from evalfdr._covariates.output import MethodOutput
from evalfdr._input.values import InputValues
from evalfdr._jobs import ParallelJobs
from evalfdr._results.rejections import Rejections
from evalfdr._types import Array, Floats, Mask

#: The paper's fit has no penalty. This slight one keeps it finite, and a curved basis smooth.
_PENALTY = RidgePenalty(pi=0.1, kappa=0.1, kappa_intercept=0.1)
#: π is kept within [0.1, 1 − 10⁻⁵].
_LOGIT_PI_RANGE = (np.log(0.1 / 0.9), np.log((1 - 1e-5) / 1e-5))


class _FoldWalk(NamedTuple):
    """One fold's model and mirror walk."""

    rows: Array
    rejected_rows: Array
    counts: _kernels.MirrorWalk
    model: TwoGroupModel
    converged: bool


class _SplitEvalues(NamedTuple):
    """The e-values and the model from one split into folds."""

    evalues: Floats
    model: TwoGroupModel
    converged: bool


def run_crossfit(
    p: InputValues,
    design: CovariateDesign,
    alpha: float,
    splits: list[Array],
    weight_rule: str,
    jobs: ParallelJobs,
) -> MethodOutput:
    """Returns the e-values averaged over the splits, with the model and folds of the first."""
    total, model, converged = _run_split(p, design, alpha, splits[0], weight_rule, jobs)
    for folds in splits[1:]:
        repeat = _run_split(p, design, alpha, folds, weight_rule, jobs)
        total += repeat.evalues
        converged = converged and repeat.converged
    return MethodOutput(total / len(splits), model, converged, folds=splits[0])


def _run_split(
    p: InputValues,
    design: CovariateDesign,
    alpha: float,
    folds: Array,
    weight_rule: str,
    jobs: ParallelJobs,
) -> _SplitEvalues:
    fold_level = alpha / (1 + alpha)
    walks = [_walk_fold(p, design, fold_level, folds == fold) for fold in range(folds.max() + 1)]
    group_rule = "size" if weight_rule == "unit" else "adaptive"
    fold_evalues = _kernels.group_evalues([walk.counts for walk in walks], group_rule)
    evalues = np.zeros(design.n)
    model = TwoGroupModel.zeros(design.n)
    for walk, evalue in zip(walks, fold_evalues, strict=True):
        evalues[walk.rejected_rows] = evalue
        model.set_rows(walk.rows, walk.model)
    if weight_rule == "refit":
        candidates = np.flatnonzero(evalues)
        n_mirrors = np.array([walk.counts.mirrors for walk in walks])[folds[candidates]]
        refit = partial(_refit_leave_one_out, p, design, fold_level, folds)
        leave_one_out = jobs.map(refit, candidates.tolist(), "refitting")
        evalues[candidates] = design.n / (1 + n_mirrors + leave_one_out)
    return _SplitEvalues(evalues, model, all(walk.converged for walk in walks))


def _walk_fold(p: InputValues, design: CovariateDesign, level: float, in_fold: Mask) -> _FoldWalk:
    """Fits the model on the other folds, and runs flexible BC in this one by its local FDR."""
    rows = np.flatnonzero(in_fold)
    other_rows = np.flatnonzero(~in_fold)
    data = observations.seen(design, other_rows, p.flat[other_rows])
    fit = fit_em(design, data, _PENALTY, p.threads)
    model = TwoGroupModel.at_rows(design, fit.coefficients, rows)
    model = model._replace(logit_pi=np.clip(model.logit_pi, *_LOGIT_PI_RANGE))

    fold_p = p.derived(p.flat[rows])
    scores = -model.signal_log_odds(_kernels.folded(fold_p))
    walk = Rejections(_kernels.fbc(fold_p, level, scores))
    counts = _kernels.MirrorWalk(rows.size, walk.counts.mirrors, walk.counts.leave_one_out)
    return _FoldWalk(rows, rows[walk.mask], counts, model, fit.converged)


def _refit_leave_one_out(
    p: InputValues, design: CovariateDesign, level: float, folds: Array, row: int
) -> int:
    """Returns the other folds' total D, once this row's p-value is replaced by 1 − p."""
    mirrored = p.flat.copy()
    mirrored[row] = 1 - mirrored[row]
    mirrored_p = p.derived(mirrored)
    return sum(
        _walk_fold(mirrored_p, design, level, folds == fold).counts.leave_one_out
        for fold in range(folds.max() + 1)
        if fold != folds[row]
    )
