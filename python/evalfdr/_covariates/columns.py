"""Prepares the covariates for a model: pools rare levels, and checks that the model can fit."""

import numpy as np

from evalfdr import _kernels
from evalfdr._input.covariates import Covariate
from evalfdr._types import Array

#: Below this many hypotheses, the model has no covariates.
MIN_ROWS = 50
#: A step of a fit with more basis columns than this could not be interrupted within a second.
_MAX_COEFFICIENTS = 600
_SMOOTH_COEFFICIENTS = 6
#: The number of levels of a categorical covariate that every method can fit separately.
MAX_LEVELS = 50
#: Levels that tie in size at the limit are kept too, up to this many levels in all, provided that
#: they hold enough of the rows together and enough rows each.
_MAX_LEVELS_WITH_TIES = 200
_MIN_TIED_SHARE = 0.2
_MIN_TIED_ROWS = 5


def prepare_covariates(
    covariates: list[Covariate], n: int, basis: str, max_levels: int, threads: int | None
) -> tuple[list[Covariate], list[str]]:
    """Returns the covariates as the model is to take them, and notes on what was done to them."""
    if n == 0:
        return [], []
    if n < MIN_ROWS:
        note = (
            f"{n} p-values are too few to learn a covariate's effect ({MIN_ROWS} are "
            "needed), so the fit fell back to a model without covariates."
        )
        return [], [note]

    prepared = []
    notes = []
    n_coefficients = 0
    for covariate in covariates:
        name = covariate.name
        if covariate.categorical:
            codes, n_pooled = _pool_rare_levels(covariate.values, max_levels, threads)
            prepared.append(covariate._replace(values=codes))
            n_coefficients += int(codes.max()) + 1
            if n_pooled:
                notes.append(
                    f"{name} has more than {max_levels} levels, so its {n_pooled:,} "
                    "rarest were fitted as one. If it is a number stored as text, convert it."
                )
        else:
            prepared.append(covariate)
            n_coefficients += _SMOOTH_COEFFICIENTS if basis == "smooth" else 1
            n_missing = np.count_nonzero(np.isnan(covariate.values))
            if n_missing:
                notes.append(
                    f"{name} is missing in {n_missing:,} rows, which form a level of their own."
                )
    if n_coefficients > _MAX_COEFFICIENTS:
        raise ValueError(
            f"x has {len(covariates):,} columns, which need {n_coefficients:,} coefficients, but a "
            f"model holds {_MAX_COEFFICIENTS}: a numeric column takes {_SMOOTH_COEFFICIENTS} (1 "
            "with basis='linear'), and a categorical one 1 for each level. Keep the few that "
            "matter, or their principal components"
        )
    return prepared, notes


def _pool_rare_levels(codes: Array, max_levels: int, threads: int | None) -> tuple[Array, int]:
    """Returns new codes, in which the rare levels share the last, and the number of rare levels."""
    counts = _kernels.count_combinations([_kernels.Codes(codes, int(codes.max()) + 1)], threads)
    cutoff = np.sort(counts)[-max_levels - 1] if counts.size > max_levels else 0
    is_kept = counts > cutoff
    tied = np.flatnonzero(counts == cutoff)[: _MAX_LEVELS_WITH_TIES - is_kept.sum()]
    if cutoff >= _MIN_TIED_ROWS and cutoff * tied.size >= _MIN_TIED_SHARE * codes.size:
        is_kept[tied] = True
    new_codes = np.where(is_kept, np.cumsum(is_kept) - 1, is_kept.sum()).astype(np.uint32)
    return new_codes[codes], int(np.count_nonzero(counts[~is_kept]))
