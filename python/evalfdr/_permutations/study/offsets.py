"""Exact removal of large offsets, beside which a variable's spread would be lost to rounding."""

import math

import numpy as np

from evalfdr._types import Array, Floats, Mask

#: Up to this size, float64 holds every integer.
MAX_EXACT_INTEGER = 2.0**53


def has_large_offset(values: Floats, rows: Array, stratum_sizes: Array) -> Mask:
    """The columns in which a step of 1 could pass for the rounding error of a stratum's mean.

    `rows` lie one stratum after another. The core takes a standard deviation below 10⁻¹⁴ of a
    column's largest value for such an error, and the limit here keeps a tenfold margin from that.
    """
    stratum_starts = np.cumsum(stratum_sizes) - stratum_sizes
    first_rows = values[rows[stratum_starts]]
    return np.asarray(np.abs(first_rows).max(axis=0) > 1e13 / math.sqrt(rows.size))


def holds_integers(values: Array) -> bool:
    """Whether the array has an integer type, or holds only integer objects."""
    if values.dtype.kind == "O":
        return all(isinstance(value, int | np.integer) for value in values.flat)
    return values.dtype.kind in "iu"


def without_offsets(values: Array, stratum_sizes: Array) -> Floats:
    """Columns of integers or finite floats, less the smallest value of each stratum.

    Floats whose differences may be rounding errors stay as they are.
    """
    if values.dtype.kind == "O":
        values = np.vectorize(int, otypes=[object])(values)
    elif values.dtype.kind == "f":
        values = values.astype(np.float64)
    stratum_starts = np.cumsum(stratum_sizes) - stratum_sizes
    smallest = np.minimum.reduceat(values, stratum_starts).repeat(stratum_sizes, axis=0)
    if values.dtype.kind in "iu":
        # Unsigned subtraction wraps around, and so is exact even across the whole signed range.
        values = values.astype(np.uint64)
        smallest = smallest.astype(np.uint64)
    with np.errstate(over="ignore"):
        shifted: Floats = (values - smallest).astype(np.float64)
    if values.dtype.kind != "f":
        return shifted
    is_exact = (np.abs(values).max(axis=0) <= MAX_EXACT_INTEGER) & (shifted.max(axis=0) >= 1)
    return np.where(is_exact, shifted, values)
