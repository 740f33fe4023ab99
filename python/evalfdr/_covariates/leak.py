"""The check for a covariate that determines the p-value."""

import numpy as np

from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._input.covariates import Covariate
from evalfdr._types import Array

_BINS, _ROWS_PER_BIN, _FEWEST_BINS = 20, 5, 6
_MOST_ROWS = 20_000
#: A test statistic explains about 99% of the variance, and honest covariates under 60%.
_MOST_EXPLAINED = 0.85


def leaks(p: Array, columns: list[Covariate]) -> list[CheckNote]:
    """Looks between ½ and 1, where nearly all are nulls and so should not follow x."""
    step = p.size // (50 * _MOST_ROWS) + 1
    rows = step * np.flatnonzero((p[::step] > 0.5) & (p[::step] < 1))
    rows = rows[:: rows.size // _MOST_ROWS + 1]
    numeric = (own for own in columns if not own.categorical)
    shares = {own.name: _explained(p[rows].astype(np.float64), own.values[rows]) for own in numeric}
    return [
        CheckNote(
            Fault.LEAKING_COVARIATE,
            f"{name} nearly determines the p-values: it explains {share:.0%} of their variance "
            "between ½ and 1. A test statistic, an effect size or an adjusted p-value does that, "
            "and voids the guarantee. Leave it out; a covariate must say nothing of a null "
            "p-value.",
        )
        for name, share in shares.items()
        if share > _MOST_EXPLAINED
    ]


def _explained(p: Array, x: Array) -> float:
    """The share of the variance of p that lies between bins of x's ranks."""
    p, x = p[~np.isnan(x)], x[~np.isnan(x)]
    bins = min(_BINS, p.size // _ROWS_PER_BIN)
    # A few attainable values of a discrete test may well follow the sample size.
    if bins < _FEWEST_BINS or np.unique(p).size < _FEWEST_BINS:
        return 0.0
    codes = np.searchsorted(np.sort(x)[np.arange(1, bins) * x.size // bins - 1], x)
    centred = p - p.mean()
    between = np.bincount(codes, centred) ** 2 / np.maximum(np.bincount(codes), 1)
    return float(between.sum() / (centred**2).sum())
