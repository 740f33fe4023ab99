"""The adjusted p-values of `groupwise`, for p-values that were given as logarithms."""

from collections.abc import Callable

import numpy as np

from evalfdr._groups.result import GroupResult
from evalfdr._input import scales
from evalfdr._types import Array, Floats, Scale

#: The logarithm of the smallest p-value that can be adjusted as a float without losing digits.
_LN_SMALLEST = np.log(1e-280)
#: A p-value below this is so far under ½ that larger p-values affect its adjusted value only by
#: their number.
_LN_LARGEST = np.log(1e-40)


def adjusted_on_scale(
    result: GroupResult, p: Array, scale: Scale, rerun: Callable[[Floats], GroupResult]
) -> Floats:
    """`result.adjusted` on the scale of `p`. `rerun` must repeat the run on other p-values.

    Multiplying the tiny p-values by a constant multiplies their adjusted values by it too. So those
    that are too small for a float are scaled up, adjusted and scaled back, a range at a time.
    """
    assert result.adjusted is not None
    if scale == "linear":
        return result.adjusted
    ln_p = scales.to_ln(p, scale)
    with np.errstate(divide="ignore"):
        ln_adjusted = np.log(result.adjusted)
    is_pending = np.isfinite(ln_p) & (ln_p < _LN_SMALLEST)
    while is_pending.any():
        highest = ln_p[is_pending].max()
        ln_scaled = (ln_p - highest) + _LN_LARGEST
        # The nulls are counted above ½, so no p-value may cross it.
        linear = scales.to_linear(p, scale)
        scaled = np.where(linear > 0.5, linear, np.exp(np.minimum(ln_scaled, np.log(0.25))))
        adjusted = rerun(scaled).adjusted
        assert adjusted is not None
        is_in_range = is_pending & (ln_scaled >= _LN_SMALLEST)
        ln_adjusted[is_in_range] = (np.log(adjusted[is_in_range]) - _LN_LARGEST) + highest
        is_pending &= ~is_in_range
    return scales.from_ln(ln_adjusted, scale)
