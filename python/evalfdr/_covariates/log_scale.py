"""The default method's adjusted p-values, for p-values that were given as logarithms."""

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates.result import CovariateResult
from evalfdr._input import scales
from evalfdr._methods import table
from evalfdr._plain.adjust import read_on_scale
from evalfdr._types import Array, Floats, Scale


def adjusted_on_scale(
    result: CovariateResult, p: Array, scale: Scale, threads: int | None
) -> Floats:
    """Computes `result.adjusted` again from the logarithms `p`, so that none underflows."""
    assert result.adjusted is not None
    assert result.model.weights is not None
    if scale == "linear":
        return result.adjusted
    divided = scales.divide_by_weights(p, result.model.weights, scale)
    # Only these values are the weighted step-up's. The others are too large to underflow, and count
    # in it as 1, whose logarithm is 0.
    is_from_step_up = (result.adjusted <= 2 * result.alpha) & (result.adjusted < 1)
    divided[~is_from_step_up & ~np.isnan(p)] = 0
    values = read_on_scale(divided, scale, threads=threads)
    adjusted, _ = _kernels.adjust(values, table.BH.kernel, scale)
    adjusted[~is_from_step_up] = scales.from_linear(result.adjusted[~is_from_step_up], scale)
    return adjusted
