"""Builders of e-values. A result holds one with its arguments, and calls it on first use.

They are module-level functions, so that results pickle.
"""

import numpy as np

from evalfdr._input.layout import Layout
from evalfdr._types import Array, Floats, Mask


def shared(holders: Mask, evalue: float | Floats, missing: Mask | None) -> Floats:
    """`evalue` where `holders` is set, and 0 elsewhere."""
    evalues = np.where(holders, evalue, 0.0)
    if missing is not None:
        evalues[missing] = np.nan
    return evalues


def by_group(holders: Mask, codes: Array, evalues: Floats, missing: Mask | None) -> Floats:
    return shared(holders, evalues[codes], missing)


def scattered(layout: Layout, places: Array, evalues: Floats, missing: Mask | None) -> Floats:
    """`evalues` at their `places` in Rust's output, and 0 elsewhere."""
    flat = np.zeros(np.prod(layout.shape, dtype=int))
    flat[places] = evalues
    restored = layout.restore(flat)
    return shared(restored > 0, restored, missing)


def none() -> None:
    """For a guarantee from which no valid e-values follow."""


def given(evalues: Array) -> Floats:
    """A view, so that making it read-only leaves the caller's array as it was."""
    return evalues.astype(np.float64, copy=False).view()
