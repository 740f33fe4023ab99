"""Hidden factors, estimated from negative controls.

The guarantee needs the factors and their number to depend on the controls and the other nuisance
variables alone. Nothing here may read y or a tested feature.
"""

import math

import numpy as np

from evalfdr._permutations.study import nuisance
from evalfdr._types import Array, Floats


def estimate_factors(controls: Floats, stratum_sizes: Array, basis: Floats) -> Floats:
    """The leading left singular vectors of the controls' residuals on the strata and `basis`."""
    is_present = ~np.isnan(controls)
    # A missing value is put at the control's mean, or at 0 if the values are differences.
    fill = np.zeros(controls.shape[1])
    if stratum_sizes.size:
        fill = controls.sum(axis=0, where=is_present) / np.maximum(is_present.sum(axis=0), 1)
    residuals = nuisance.unit_residuals(np.where(is_present, controls, fill), stratum_sizes, basis)
    vectors, singular_values, _ = np.linalg.svd(residuals, full_matrices=False)
    n_dimensions = len(controls) - stratum_sizes.size - basis.shape[1]
    return np.asarray(
        vectors[:, : count_factors(singular_values**2, n_dimensions, residuals.shape[1])]
    )


def count_factors(eigenvalues: Floats, n_dimensions: int, n_controls: int) -> int:
    """Takes factors for as long as each is expected to gain more power than it costs.

    Of d dimensions, a factor takes 1/d of the variance of y and 1/d of the degrees of freedom. So
    it pays if the tested features vary along it at least twice as much as along an average one.
    """
    max_factors = max(min(n_dimensions, n_controls) // 3, 0)
    for k in range(max_factors):
        average = eigenvalues[k:].sum() / (n_dimensions - k)
        needed = _break_even_eigenvalue((n_dimensions - k) / (n_controls - k)) * average
        if eigenvalues[k] <= max(needed, nuisance.MIN_RESIDUAL_NORM):
            return k
    return max_factors


def _break_even_eigenvalue(dimensions_per_control: float) -> float:
    """The eigenvalue of the controls, relative to the average, at which a factor just pays.

    The controls overstate a factor, and miss its direction. With γ dimensions for each control, a
    true variance of 1 + m shows as the eigenvalue (1 + m)(1 + γ/m), and other features have the
    variance 1 + (m² − γ)/(m + γ) along its eigenvector (Paul 2007). That variance must reach 2.
    """
    excess = (1 + math.sqrt(1 + 8 * dimensions_per_control)) / 2
    return (1 + excess) * (1 + dimensions_per_control / excess)
