"""P-values on a logarithmic scale, on which even the smallest keep their value."""

import numpy as np

from evalfdr._types import Array, Floats, Scale

SCALES: tuple[Scale, ...] = ("linear", "ln", "neglog10")
#: What a value on each logarithmic scale is multiplied by to give ln p.
_TO_LN = {"ln": 1.0, "neglog10": -np.log(10)}
_SMALLEST_FLOAT = 5e-324


def to_linear(values: Array, scale: Scale) -> Array:
    """The p-values themselves. One that is too small for a float becomes the smallest, not 0."""
    if scale == "linear":
        return values
    ln_p = to_ln(values, scale)
    return np.where(np.isinf(ln_p), 0, np.maximum(np.exp(ln_p), _SMALLEST_FLOAT))


def from_linear(p: Floats, scale: Scale) -> Floats:
    """The p-values on this scale. None of them may be 0."""
    return p if scale == "linear" else from_ln(np.log(p), scale)


def to_ln(values: Array, scale: Scale) -> Floats:
    """Converts from a logarithmic scale to ln p."""
    return np.asarray(np.multiply(values, _TO_LN[scale], dtype=np.float64))


def from_ln(ln_p: Floats, scale: Scale) -> Floats:
    """Converts from ln p to a logarithmic scale."""
    # Adding 0 turns −0 into 0.
    return np.asarray(ln_p / _TO_LN[scale] + 0.0)


def divide_by_weights(values: Array, weights: Floats, scale: Scale) -> Floats:
    """min(p/w, 1) on the same scale. A weight of 0 gives 1, and a missing value stays missing."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if scale == "linear":
            # The absolute value turns −0 into 0.
            divided = np.fmin(np.abs(values / weights), 1)
        else:
            shifted = values - np.log(weights) / _TO_LN[scale]
            divided = np.fmin(shifted, 0) if scale == "ln" else np.fmax(shifted, 0)
    return np.where(np.isnan(values), np.nan, divided)
