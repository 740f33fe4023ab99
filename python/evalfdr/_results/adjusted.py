"""Functions that build a result's adjusted p-values when they are first read.

Each takes the run's input first, and returns a new array in the shape of that input.
"""

import numpy as np

from evalfdr import _kernels
from evalfdr._input import scales
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._types import Floats, Mask


def of_step_up(p: InputValues, name: str, n_tests: int | None = None, lam: float = 0.5) -> Floats:
    """`name` is the step-up's `Method.kernel`."""
    flat, _ = _kernels.adjust(p, name, n_tests=n_tests, lam=lam)
    return p.layout.restore(flat)


def of_weighted_bh(p: InputValues, flat_weights: Floats) -> Floats:
    divided = scales.divide_by_weights(p.flat, flat_weights, "linear")
    return of_step_up(p.with_flat_values(divided), table.BH.kernel)


def of_ebh(e: InputValues, n_tests: int | None) -> Floats:
    return e.layout.restore(_kernels.adjust_evalues(e, n_tests))


def of_mirror_walk(values: InputValues, name: str, flat_scores: Floats | None = None) -> Floats:
    """`name` is the walk's `Method.kernel`. Flexible BC also needs the scores that it followed."""
    return values.layout.restore(_kernels.adjust_mirror_walk(values, name, flat_scores))


def without_rounding_excess(levels: Floats) -> Floats:
    """Lowers each level that only rounding has put above a decimal of six places."""
    rounded = np.round(levels, 6)
    return np.where(
        levels <= rounded * (1 + _kernels.TOLERANCE), np.minimum(levels, rounded), levels
    )


def align_with_rejections(adjusted: Floats, rejected: Mask, alpha: float) -> None:
    """Moves the values that rounding has put on the wrong side of α, in place.

    A procedure's comparisons allow for rounding, so it may reject a hypothesis whose adjusted value
    exceeds α in its last bits.
    """
    is_on_wrong_side = (adjusted <= alpha) != rejected
    if is_on_wrong_side.any():
        just_above = np.nextafter(alpha, 1)
        adjusted[is_on_wrong_side] = np.where(rejected[is_on_wrong_side], alpha, just_above)
