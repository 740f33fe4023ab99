"""The range that each kind of value must keep, for arrays and for tables alike."""

import numpy as np

from evalfdr._types import Array, Mask

#: For each kind of value, the range allowed and the rule behind it.
RANGES = {
    "p": (0.0, 1.0, "p-values lie between 0 and 1"),
    "ln": (-np.inf, 0.0, "the logarithm of a p-value is not positive"),
    "neglog10": (0.0, np.inf, "-log10 of a p-value is not negative"),
    "e": (0.0, np.inf, "e-values are not negative"),
    "w": (-np.inf, np.inf, ""),
}
#: A p-value this far above 1 is rounding, as Fisher's exact test leaves it.
_ROUNDING = 1e-9


def any_outside(values: Array, kind: str) -> bool:
    low, high, _ = RANGES[kind]
    return bool(((values < low) | (values > high)).any())


def beyond_rounding(values: Array, kind: str) -> Mask:
    """The values that are out of range by more than rounding above p = 1."""
    low, high, _ = RANGES[kind]
    least = np.float64(low - _ROUNDING * (kind == "neglog10"))
    return np.asarray((values < least) | (values > np.float64(high + _ROUNDING)))


def clipped(values: Array, kind: str) -> Array:
    low, high, _ = RANGES[kind]
    return np.asarray(np.clip(values, low, high))
