"""The main input of a procedure: p-values, e-values or knockoff statistics."""

import copy
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from evalfdr._input import options, ranges
from evalfdr._input.alignment import align
from evalfdr._input.containers import parse_input
from evalfdr._input.labels import Labels, describe_entry
from evalfdr._input.layout import ArrayLayout
from evalfdr._input.numbers import first_position, read_numbers
from evalfdr._input.parsed import FLOAT64_SPACING, ParsedInput
from evalfdr._types import Array, Axis, Data, Mask

_FLOAT64 = np.dtype(np.float64)
_NAN_POLICIES = ("omit", "raise")
#: If this share of the p-values exceeds 1, the cause is more likely their scale than a typo.
_MIN_SHARE_FOR_SCALE_HINT = 0.02


class InputValues:
    """The main argument of a call as a flat array, with the options that say how to read it.

    `array` has the shape of the input, and `flat` has the same values in the order that Rust
    reads. `layout` maps between the two, and `families` tells Rust how `flat` divides into
    families. `kind` is a key of `ranges.RANGES`, and `name` is the argument's name in messages.
    `spacing` is the gap between floats just below 1 in the type that the input was stored in.

    The constructor does not check the range of the values, because Rust does so as it reads
    them. A procedure that reads them in Python calls `check` first.
    """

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
        axis: Axis | None = None,
        nan_policy: str = "omit",
        threads: int | None = None,
    ) -> None:
        self.name = name
        self.kind = kind
        self.nan_policy = options.read_choice(nan_policy, "nan_policy", _NAN_POLICIES)
        self.threads = options.read_optional_count(threads, "threads")
        self.array: Array
        self.flat: Array
        self.families: tuple[int, int, int] | None = None
        if axis is None and _is_plain_vector(data):
            self.array = self.flat = data
            self.layout = ArrayLayout(data.shape)
            self.spacing = FLOAT64_SPACING
            return
        self.array, labels, self.spacing = read_numbers(data, name)
        transposed = self.array.flags.f_contiguous and not self.array.flags.c_contiguous
        self.layout = ArrayLayout(
            self.array.shape, labels, self._read_axis(axis, labels), transposed
        )
        self.flat = self.layout.flatten(self.array)
        self.families = self.layout.families()

    def derived(self, array: Array) -> "InputValues":
        """Wraps values taken or computed from these, and keeps their threads and precision."""
        derived_values = InputValues(array, self.name, threads=self.threads)
        derived_values.spacing = self.spacing
        return derived_values

    def with_flat_values(self, flat: Array) -> "InputValues":
        """Other values of this kind and layout, given in the order that Rust reads."""
        other = copy.copy(self)
        other.flat = flat
        other.array = flat.reshape(self.array.shape, order="F" if self.layout.transposed else "C")
        return other

    def sample(self, max_size: int) -> Array:
        """Returns at most `max_size` evenly spaced values."""
        return self.flat[:: self.flat.size // max_size + 1]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    def submatrix(self, step: int) -> Array:
        """Returns every `step`-th row and column of a matrix."""
        return self.array[::step, ::step]

    def sum_over_chunks(self, count: Callable[[Array], Any]) -> Any:
        """Sums `count` over the chunks of the data. Values in memory are a single chunk."""
        return count(self.flat)

    def check(self) -> Mask | None:
        """Checks the range and `nan_policy`, for procedures that read the values in Python.

        Returns a mask of the missing values, or None if there are none.
        """
        self.enforce_range()
        return self.missing_mask(int(np.count_nonzero(np.isnan(self.array))))

    def missing_mask(self, n_missing: int) -> Mask | None:
        """Returns a mask of the missing values, or raises if `nan_policy` forbids them."""
        if not n_missing:
            return None
        missing: Mask = np.asarray(np.isnan(self.array))
        if self.nan_policy == "raise":
            raise ValueError(
                f"{describe_entry(self.name, first_position(missing), self.layout.labels)} "
                "is missing "
                f"({n_missing} in all), and nan_policy is 'raise'; 'omit' leaves missing values out"
            )
        return missing

    def aligned(self, data: Data, name: str) -> ParsedInput:
        """Parses an argument that goes with these values, and puts it in their order."""
        parsed = parse_input(data, name)
        shape = self.layout.shape
        labels = self.layout.labels
        if labels and labels.dims is None and self.layout.axis == 1 and len(parsed.shape) == 1:
            # Each row is a family, so a vector has one entry for each column.
            labels = labels.along(1)
            shape = shape[1:]
        return align(parsed, name, labels, self.name, shape)

    def require_shape(self, shape: tuple[int, ...], name: str) -> None:
        """Raises a ValueError unless the argument called `name` has the shape of these values."""
        expected = self.layout.shape
        if shape == expected:
            return
        if len(shape) == len(expected) == 1:
            raise ValueError(
                f"{name} has length {shape[0]}, but {self.name} has length {expected[0]}"
            )
        raise ValueError(f"{name} has shape {shape}, but {self.name} has shape {expected}")

    def _read_axis(self, axis: Any, labels: Labels | None) -> int | None:
        """Returns the axis as a non-negative number, or None if there is only one family."""
        if axis is None:
            return None
        if isinstance(axis, str) and labels is not None and labels.dims is not None:
            if axis not in labels.dims:
                raise ValueError(f"axis is {axis!r}, but {self.name} has dimensions {labels.dims}")
            axis = labels.dims.index(axis)
        if isinstance(axis, bool) or not isinstance(axis, Integral):
            raise TypeError(
                "axis must be None or an integer, or for an xarray input the name of a dimension; "
                f"got {axis!r}"
            )
        ndim = self.array.ndim
        if not -ndim <= int(axis) < ndim:
            raise np.exceptions.AxisError(int(axis), ndim, self.name)
        return int(axis) % ndim if ndim > 1 else None

    def enforce_range(self) -> None:
        """Raises a ValueError if any value is out of range.

        A p-value that exceeds 1 only by rounding is set to 1 instead, in a copy of the input.
        """
        if not ranges.any_outside(self.flat, self.kind):
            return
        is_outside = ranges.beyond_rounding(self.array, self.kind)
        if not is_outside.any():
            clipped = self.with_flat_values(ranges.clipped(self.flat, self.kind))
            self.array = clipped.array
            self.flat = clipped.flat
            return
        raise ValueError(self._describe_range_error(is_outside))

    def _describe_range_error(self, is_outside: Mask) -> str:
        """Names the first value that is out of range, and suggests a likely cause."""
        position = first_position(is_outside)
        entry = describe_entry(self.name, position, self.layout.labels)
        message = f"{entry} is {self.array[position]}, but {ranges.RANGES[self.kind].rule}"
        n_outside = np.count_nonzero(is_outside)
        if n_outside > 1:
            message += f" ({n_outside} of {is_outside.size} are out of range)"
        if self.kind == "p" and np.count_nonzero(self.array > 1) >= max(
            2, _MIN_SHARE_FOR_SCALE_HINT * is_outside.size
        ):
            message += (
                ". They may be test statistics, or -log10 p-values: then pass 10**-p, or use "
                "adjust() with scale='neglog10'"
            )
        elif self.kind == "p" and not (self.array > 0).any():
            message += (
                ". They may be natural logarithms: then pass exp(p), or use adjust() with "
                "scale='ln'"
            )
        return message


def _is_plain_vector(data: Data) -> bool:
    """Whether Rust can read `data` as it is. Small calls are mostly overhead, so this is quick."""
    if type(data) is not np.ndarray or data.dtype is not _FLOAT64 or data.ndim != 1:
        return False
    flags = data.flags
    return flags.c_contiguous and flags.aligned
