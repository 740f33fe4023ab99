"""The main input of a procedure: p-values, e-values or knockoff statistics."""

import copy
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from evalfdr._input import options, ranges
from evalfdr._input.alignment import align
from evalfdr._input.containers import parse_input
from evalfdr._input.labels import describe_entry
from evalfdr._input.layout import ArrayLayout
from evalfdr._input.numbers import first_position, read_numbers
from evalfdr._input.parsed import FLOAT64_SPACING, ParsedInput
from evalfdr._types import Array, Data, Mask

_FLOAT64 = np.dtype(np.float64)
_POLICIES = ("omit", "raise")


class InputValues:
    """Checked options and a flat view of the data. Rust checks the range as it reads."""

    __slots__ = (
        "array",
        "families",
        "flat",
        "kind",
        "layout",
        "name",
        "nan_policy",
        "spacing",
        "threads",
    )

    def __init__(
        self,
        data: Data,
        name: str = "p",
        *,
        kind: str = "p",
        axis: int | None = None,
        nan_policy: str = "omit",
        threads: int | None = None,
    ) -> None:
        self.name, self.kind = name, kind
        self.nan_policy = options.read_choice(nan_policy, "nan_policy", _POLICIES)
        self.threads = options.read_optional_count(threads, "threads")
        self.array: Array
        self.flat: Array
        self.families: tuple[int, int, int] | None = None
        if axis is None and _is_ready(data):
            self.array = self.flat = data
            self.layout, self.spacing = ArrayLayout(data.shape), FLOAT64_SPACING
            return
        self.array, labels, self.spacing = read_numbers(data, name)
        transposed = self.array.flags.f_contiguous and not self.array.flags.c_contiguous
        self.layout = ArrayLayout(self.array.shape, labels, self._axis(axis), transposed)
        self.flat = self.layout.flatten(self.array)
        self.families = self.layout.families()

    def derived(self, array: Array) -> "InputValues":
        """Some of these values, or others made from them, with their threads and precision."""
        part = InputValues(array, self.name, threads=self.threads)
        part.spacing = self.spacing
        return part

    def with_flat_values(self, flat: Array) -> "InputValues":
        """Other values of this kind and layout, given in the order that Rust reads."""
        other = copy.copy(self)
        other.flat = flat
        other.array = flat.reshape(self.array.shape, order="F" if self.layout.transposed else "C")
        return other

    def sample(self, most: int) -> Array:
        return self.flat[:: self.flat.size // most + 1]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    def submatrix(self, step: int) -> Array:
        return self.array[::step, ::step]

    def sum_over_chunks(self, count: Callable[[Array], Any]) -> Any:
        return count(self.flat)

    def check(self) -> Mask | None:
        """Checks the values now, for procedures that read them in Python. Returns the missing."""
        self.enforce_range()
        return self.missing_mask(int(np.count_nonzero(np.isnan(self.array))))

    def missing_mask(self, count: int) -> Mask | None:
        """Where the `count` missing values are, if `nan_policy` allows them."""
        if not count:
            return None
        missing: Mask = np.asarray(np.isnan(self.array))
        if self.nan_policy == "raise":
            raise ValueError(
                f"{describe_entry(self.name, first_position(missing), self.layout.labels)} "
                "is missing "
                f"({count} in all), and nan_policy is 'raise'; 'omit' leaves missing values out"
            )
        return missing

    def aligned(self, data: Data, name: str) -> ParsedInput:
        """Data that goes with these values, with its labels in their order."""
        held, (shape, labels, axis, _) = parse_input(data, name), self.layout
        if labels and labels.dims is None and axis == 1 and len(held.shape) == 1:
            labels, shape = labels.along(1), shape[1:]
        return align(held, name, labels, self.name, shape)

    def require_shape(self, shape: tuple[int, ...], name: str) -> None:
        own = self.layout.shape
        if shape == own:
            return
        if len(shape) == len(own) == 1:
            raise ValueError(f"{name} has length {shape[0]}, but {self.name} has length {own[0]}")
        raise ValueError(f"{name} has shape {shape}, but {self.name} has shape {own}")

    def _axis(self, axis: Any) -> int | None:
        if axis is None:
            return None
        if isinstance(axis, bool) or not isinstance(axis, Integral):
            raise TypeError(f"axis must be None or an integer; got {axis!r}")
        ndim = self.array.ndim
        if not -ndim <= int(axis) < ndim:
            raise np.exceptions.AxisError(int(axis), ndim, self.name)
        return int(axis) % ndim if ndim > 1 else None

    def enforce_range(self) -> None:
        """Takes rounding above p = 1 as 1, in a copy, and raises for all else out of range."""
        if not ranges.any_outside(self.flat, self.kind):
            return
        bad, rule = ranges.beyond_rounding(self.array, self.kind), ranges.RANGES[self.kind][2]
        if not bad.any():
            mended = self.with_flat_values(ranges.clipped(self.flat, self.kind))
            self.array, self.flat = mended.array, mended.flat
            return
        at, count = first_position(bad), np.count_nonzero(bad)
        message = (
            f"{describe_entry(self.name, at, self.layout.labels)} is {self.array[at]}, but {rule}"
        )
        if count > 1:
            message += f" ({count} of {bad.size} are out of range)"
        if self.kind == "p" and np.count_nonzero(self.array > 1) >= max(2, 0.02 * bad.size):
            message += (
                ". They may be test statistics, or -log10 p-values: then pass 10**-p, or use "
                "adjust() with scale='neglog10'"
            )
        elif self.kind == "p" and not (self.array > 0).any():
            message += (
                ". They may be natural logarithms: then pass exp(p), or use adjust() with "
                "scale='ln'"
            )
        raise ValueError(message)


def _is_ready(data: Data) -> bool:
    """Whether Rust can read `data` as it is. Small calls are mostly overhead, so this is quick."""
    if type(data) is not np.ndarray or data.dtype is not _FLOAT64 or data.ndim != 1:
        return False
    flags = data.flags
    return flags.c_contiguous and flags.aligned
