"""Functions that build a result's e-values when they are first read.

A result holds one of them together with its arguments. They are defined at the top of a module, so
that results can be pickled.
"""

import math

import numpy as np

from evalfdr._input.layout import ArrayLayout
from evalfdr._types import Array, Floats, Mask


def constant_on_mask(mask: Mask, evalue: float | Floats, is_missing: Mask | None) -> Floats:
    """`evalue` where the mask is set, NaN where the input is missing, and 0 elsewhere."""
    evalues = np.where(mask, evalue, 0.0)
    if is_missing is not None:
        evalues[is_missing] = np.nan
    return evalues


def constant_by_group(
    mask: Mask, codes: Array, group_evalues: Floats, is_missing: Mask | None
) -> Floats:
    return constant_on_mask(mask, group_evalues[codes], is_missing)


def at_positions(
    layout: ArrayLayout, flat_positions: Array, evalues: Floats, is_missing: Mask | None
) -> Floats:
    """The `evalues` at these positions of a kernel's flat output, and 0 elsewhere."""
    flat = np.zeros(math.prod(layout.shape))
    flat[flat_positions] = evalues
    shaped = layout.restore(flat)
    return constant_on_mask(shaped > 0, shaped, is_missing)


def unavailable() -> None:
    """Stands in for the builder where no valid e-values follow from the guarantee."""


def as_given(evalues: Array) -> Floats:
    """A view of the caller's array, so that making it read-only leaves that array as it was."""
    return evalues.astype(np.float64, copy=False).view()
