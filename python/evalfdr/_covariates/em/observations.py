"""What an EM fit is allowed to see of the p-values. Every guarantee rests on it seeing no more.

A fit receives p-values only as `Observations`, which are made here in three forms: seen, censored
and masked. What must be hidden is removed first, before any rounding or counting, so that it
leaves no trace in the bins.
"""

import numpy as np

from evalfdr._covariates.counting import count_keys
from evalfdr._covariates.em.design import CovariateDesign
from evalfdr._kernels import Observations
from evalfdr._types import Array, Floats

#: Binned fits round √(−log p) to this many steps for each unit.
_STEPS_PER_UNIT = 16
#: Fits see no p-value as smaller than this, so that a few extreme ones cannot dominate.
_MIN_P = 1e-15
_N_FORMS = 3
_SEEN, _MASKED, _CENSORED = range(_N_FORMS)


def neg_log(p: Array | float, floor: float = _MIN_P) -> Floats:
    """Returns −log p, with p raised to at least `floor`."""
    return -np.log(np.maximum(p, floor, dtype=np.float64))


def seen(design: CovariateDesign, rows: Array, p: Array) -> Observations:
    """Shows the p-values of `rows` in full."""
    return _observe(design, rows, neg_log(p), np.full(rows.size, _SEEN, np.uint8))


def censored(design: CovariateDesign, rows: Array, p: Array, bound: float) -> Observations:
    """Shows the p-values above `bound`. Of the rest, it shows only that they are at most that."""
    # The comparison is in double precision, as is the one that decides what may be rejected.
    forms = np.where(p <= np.float64(bound), np.uint8(_CENSORED), np.uint8(_SEEN))
    return _observe(design, rows, neg_log(p, bound), forms)


def masked(design: CovariateDesign, rows: Array, s: Floats) -> Observations:
    """Shows only s = min(p, 1 − p), and not the side of ½ on which p lies."""
    return _observe(design, rows, neg_log(s), np.full(rows.size, _MASKED, np.uint8))


def concatenate(batches: list[Observations]) -> Observations:
    """Joins observations, in the order of their rows of the design matrix."""
    order = np.argsort(np.concatenate([batch.rows for batch in batches]), kind="stable")
    return Observations._make(np.concatenate(field)[order] for field in zip(*batches, strict=True))


def _observe(design: CovariateDesign, rows: Array, neg_log_p: Floats, forms: Array) -> Observations:
    cells = design.cells[rows]
    counts = np.ones(rows.size)
    if design.is_binned:
        # All the censored p-values have one value, their bound, which is kept exactly.
        bound = neg_log_p[np.argmax(forms == _CENSORED)] if cells.size else 0.0
        steps = (np.sqrt(neg_log_p) * _STEPS_PER_UNIT).astype(np.int64)
        n_steps = int(steps.max(initial=0)) + 1
        keys, counts = count_keys((cells * np.int64(n_steps) + steps) * _N_FORMS + forms)
        cells, steps = np.divmod(keys // _N_FORMS, n_steps)
        forms = keys % _N_FORMS
        neg_log_p = np.where(forms == _CENSORED, bound, ((steps + 0.5) / _STEPS_PER_UNIT) ** 2)
    # Rust tells the forms apart by `far`, as `Observations` describes.
    far = np.where(forms == _CENSORED, np.nan, neg_log_p)
    is_masked = forms == _MASKED
    far[is_masked] = -np.log1p(-np.exp(-neg_log_p[is_masked]))
    return Observations(cells.astype(np.uint32), neg_log_p, far, counts.astype(np.float64))
