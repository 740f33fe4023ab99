"""The range that each kind of value must keep, for arrays and for tables alike."""

from typing import NamedTuple

import numpy as np

from evalfdr._types import Array, Mask


class ValueRange(NamedTuple):
    """The smallest and largest values allowed, and the rule that an error message quotes."""

    low: float
    high: float
    rule: str


#: The ranges of p-values on their three scales, of e-values, and of knockoff statistics ("w").
RANGES = {
    "p": ValueRange(0.0, 1.0, "p-values lie between 0 and 1"),
    "ln": ValueRange(-np.inf, 0.0, "the logarithm of a p-value is not positive"),
    "neglog10": ValueRange(0.0, np.inf, "-log10 of a p-value is not negative"),
    "e": ValueRange(0.0, np.inf, "e-values are not negative"),
    "w": ValueRange(-np.inf, np.inf, ""),
}
#: A p-value this far above 1 is rounding, as Fisher's exact test leaves it.
_ROUNDING_TOLERANCE = 1e-9


def any_outside(values: Array, kind: str) -> bool:
    """Whether any value is outside `RANGES[kind]`. Missing values are not."""
    low, high, _ = RANGES[kind]
    return bool(((values < low) | (values > high)).any())


def beyond_rounding(values: Array, kind: str) -> Mask:
    """The values that are out of range by more than rounding above p = 1."""
    low, high, _ = RANGES[kind]
    if kind == "neglog10":
        # On this scale, a p-value just above 1 is just below 0.
        low -= _ROUNDING_TOLERANCE
    high += _ROUNDING_TOLERANCE
    # The limits are float64, since a comparison in float32 would round the tolerance away.
    return np.asarray((values < np.float64(low)) | (values > np.float64(high)))


def clipped(values: Array, kind: str) -> Array:
    """Returns a copy with each value outside `RANGES[kind]` moved to the nearer limit."""
    low, high, _ = RANGES[kind]
    return np.asarray(np.clip(values, low, high))
