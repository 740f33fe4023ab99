"""The check for a covariate that nearly determines the p-value, such as the test statistic."""

import numpy as np

from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._input.covariates import Covariate
from evalfdr._types import Array

_MAX_BINS = 20
_MIN_BINS = 6
_MIN_ROWS_PER_BIN = 5
#: To stay cheap, the check scans and then uses evenly spaced rows, up to these numbers.
_MAX_ROWS_SCANNED = 1_000_000
_MAX_ROWS_USED = 20_000
#: A test statistic explains about 99% of the variance, and honest covariates under 60%.
_MAX_EXPLAINED = 0.85


def check_leaks(p: Array, covariates: list[Covariate]) -> list[CheckNote]:
    """Flags each numeric covariate that predicts the p-values between ½ and 1.

    Nearly all of those p-values are null, so they should not follow any covariate.
    """
    step = p.size // _MAX_ROWS_SCANNED + 1
    rows = step * np.flatnonzero((p[::step] > 0.5) & (p[::step] < 1))
    rows = rows[:: rows.size // _MAX_ROWS_USED + 1]
    upper_p = p[rows].astype(np.float64)
    shares = {
        covariate.name: _explained_variance(upper_p, covariate.values[rows])
        for covariate in covariates
        if not covariate.categorical
    }
    return [
        CheckNote(
            Fault.LEAKING_COVARIATE,
            f"{name} nearly determines the p-values: it explains {share:.0%} of their variance "
            "between ½ and 1. A test statistic, an effect size or an adjusted p-value does that, "
            "and voids the guarantee. Leave it out; a covariate must say nothing of a null "
            "p-value.",
        )
        for name, share in shares.items()
        if share > _MAX_EXPLAINED
    ]


def _explained_variance(p: Array, x: Array) -> float:
    """Returns the share of the variance of p that lies between bins of x's ranks."""
    is_present = ~np.isnan(x)
    p = p[is_present]
    x = x[is_present]
    n_bins = min(_MAX_BINS, p.size // _MIN_ROWS_PER_BIN)
    # The few attainable p-values of a discrete test may honestly follow the sample size.
    if n_bins < _MIN_BINS or np.unique(p).size < _MIN_BINS:
        return 0.0
    edges = np.sort(x)[np.arange(1, n_bins) * x.size // n_bins - 1]
    bins = np.searchsorted(edges, x)
    centred = p - p.mean()
    between_bins = np.bincount(bins, centred) ** 2 / np.maximum(np.bincount(bins), 1)
    return float(between_bins.sum() / (centred**2).sum())
