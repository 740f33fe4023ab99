"""Prior weights of the hypotheses."""

import numpy as np

from evalfdr._input.numbers import read_numbers, require_all
from evalfdr._input.values import InputValues
from evalfdr._types import Array, Data, Floats


def read_weights(weights: Data, values: InputValues, groups: Array | None = None) -> Floats:
    """Flat weights with mean 1 over the p-values present in each family or group."""
    layout = values.layout
    given, labels, _ = read_numbers(values.aligned(weights, "weights"), "weights", booleans=True)
    present = ~np.isnan(values.array)
    along_axis = layout.axis is not None and given.shape == (layout.shape[layout.axis],)
    others = tuple(k for k in range(present.ndim) if along_axis and k != layout.axis)
    if not along_axis:
        values.require_shape(given.shape, "weights")
    good = (np.isfinite(given) & (given >= 0)) | ~present.any(axis=others)
    require_all(good, given, "weights", labels, "weights are finite and not negative")

    scaled = np.where(present, np.expand_dims(given, others).astype(np.float64), 0.0)

    def over_family(combine: np.ufunc, array: Array) -> Array:
        if groups is None:
            return np.asarray(combine.reduce(array, layout.axis, float, keepdims=True, initial=0))
        totals = np.zeros(int(groups.max(initial=0)) + 1)
        combine.at(totals, groups, array.astype(np.float64, copy=False))
        return np.asarray(totals[groups])

    # Dividing by the largest first keeps the sum finite.
    sizes, largest = over_family(np.add, present), over_family(np.maximum, scaled)
    if ((largest == 0) & (sizes > 0)).any():
        raise ValueError("weights are all 0 in a family, so they cannot be rescaled to mean 1")
    scaled /= np.where(sizes > 0, largest, 1.0)
    scaled *= sizes / np.maximum(over_family(np.add, scaled), 1.0)
    return layout.flatten(scaled)
