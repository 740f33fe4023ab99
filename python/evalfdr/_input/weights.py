"""Prior weights of the hypotheses."""

import numpy as np

from evalfdr._input.numbers import read_numbers, require_all
from evalfdr._input.values import InputValues
from evalfdr._types import Array, Data, Floats


def read_weights(weights: Data, values: InputValues, groups: Array | None = None) -> Floats:
    """Returns flat weights with mean 1 over the p-values present in each family or group.

    If the families lie along an axis, one vector of weights may serve all of them.
    """
    layout = values.layout
    raw_weights, labels, _ = read_numbers(
        values.aligned(weights, "weights"), "weights", booleans=True
    )
    present = ~np.isnan(values.array)
    is_shared_vector = layout.axis is not None and raw_weights.shape == (layout.shape[layout.axis],)
    broadcast_axes = tuple(
        axis for axis in range(present.ndim) if is_shared_vector and axis != layout.axis
    )
    if not is_shared_vector:
        values.require_shape(raw_weights.shape, "weights")
    # A weight may be anything where its p-values are all missing.
    is_valid = (np.isfinite(raw_weights) & (raw_weights >= 0)) | ~present.any(axis=broadcast_axes)
    require_all(is_valid, raw_weights, "weights", labels, "weights are finite and not negative")

    scaled = np.where(present, np.expand_dims(raw_weights, broadcast_axes).astype(np.float64), 0.0)

    def reduce_by_family(combine: np.ufunc, array: Array) -> Array:
        """Reduces each family or group to one number, in a shape that broadcasts to `array`."""
        if groups is None:
            return np.asarray(
                combine.reduce(array, axis=layout.axis, dtype=float, keepdims=True, initial=0)
            )
        totals = np.zeros(int(groups.max(initial=0)) + 1)
        combine.at(totals, groups, array.astype(np.float64, copy=False))
        return np.asarray(totals[groups])

    # Dividing by the largest first keeps the sum finite.
    n_present = reduce_by_family(np.add, present)
    largest = reduce_by_family(np.maximum, scaled)
    if ((largest == 0) & (n_present > 0)).any():
        raise ValueError("weights are all 0 in a family, so they cannot be rescaled to mean 1")
    scaled /= np.where(n_present > 0, largest, 1.0)
    scaled *= n_present / np.maximum(reduce_by_family(np.add, scaled), 1.0)
    return layout.flatten(scaled)
