"""The samples × features table of `associations`, in slabs of columns."""

import sys
from typing import Any, NamedTuple

import numpy as np

from evalfdr._input.containers import parse_input
from evalfdr._input.labels import Labels, describe_entry, list_names
from evalfdr._input.numbers import first_position, read_numbers
from evalfdr._input.parsed import ParsedArray, ParsedInput
from evalfdr._permutations.study.offsets import (
    MAX_EXACT_INTEGER,
    has_large_offset,
    holds_integers,
    without_offsets,
)
from evalfdr._types import Array, Data, Mask


class BadEntry(Exception):
    """An entry of X that is not allowed. Its arguments are its row, its column and its value."""


class Slab(NamedTuple):
    """Some columns of X."""

    #: As float32 or float64, with NaN where a value is missing.
    floats: Array
    #: As they were given, since integers may have more digits than a float.
    parsed: ParsedInput
    #: The position of each column in X.
    columns: Array

    @classmethod
    def of_array(cls, array: Any, columns: Array) -> "Slab":
        """Reads a NumPy array or a sparse matrix, whose empty cells are zeros."""
        parsed = parse_input(array.toarray() if _is_sparse(array) else array, "X")
        return cls(read_numbers(parsed, "X", booleans=True).array, parsed, columns)

    def refuse(self, is_bad: Mask, rows: Array) -> None:
        """Raises a `BadEntry` for the first entry in these rows at which the mask is set."""
        rows = np.sort(rows)
        if is_bad[rows].any():
            position, column = first_position(is_bad[rows])
            row = int(rows[position])
            raise BadEntry(row, int(self.columns[column]), self.floats[row, column])

    def ready_for_centring(self, rows: Array, stratum_sizes: Array) -> Array:
        """The floats, without offsets so large that centring would lose their differences.

        `rows` are those in use, one stratum after another. With no strata, nothing is taken out.
        """
        floats = self.floats
        if stratum_sizes.size:
            floats = _without_large_offsets(floats, self.parsed, rows, stratum_sizes)
        # The core reads the array in place, which needs aligned items at whole-item strides.
        has_whole_strides = all(stride % floats.itemsize == 0 for stride in floats.strides)
        return np.asarray(floats) if floats.flags.aligned and has_whole_strides else floats.copy()


class FeatureMatrix:
    """The argument X. A sparse, memory-mapped or Dask matrix is never converted as a whole.

    Attributes:
        shape: The number of samples and the number of features.
        labels: The names of the samples and features, if X has any.
        values: The matrix, which can be indexed by columns.
    """

    def __init__(self, data: Data, labels: Labels | None = None) -> None:
        if data is None:
            raise TypeError("X must hold real numbers; got None")
        self._parsed: ParsedInput | None = None
        self.labels = labels
        if _is_sparse(data):
            self.values = data.tocsc() if data.ndim == 2 else data
        elif is_dask_matrix(data) or _is_plain_numeric_array(data):
            self.values = data
        else:
            self._parsed = parse_input(data, "X")
            self.values, parsed_labels, _ = read_numbers(self._parsed, "X", booleans=True)
            self.labels = labels or parsed_labels
        self.shape: tuple[int, int] = self.values.shape
        if len(self.shape) != 2 or self.shape[0] < 2:
            raise ValueError(
                f"X must be a matrix with a row for each sample, and two or more; got "
                f"shape {self.shape}"
            )

    def slab(self, columns: slice | Array) -> Slab:
        """Reads a range of columns, in place if possible, or the columns at some positions."""
        if isinstance(columns, slice):
            positions = np.arange(*columns.indices(self.shape[1]))
        else:
            positions = columns
        values = self.values[:, columns]
        if self._parsed is None:
            return Slab.of_array(values.compute() if is_dask_matrix(values) else values, positions)
        if self._parsed.is_table:
            parts: list[ParsedArray] = [self._parsed.parts[k] for k in positions]
            return Slab(values, self._parsed._replace(parts=parts), positions)
        return Slab(values, self._parsed.rearranged(lambda array: array[:, columns]), positions)

    def name_features(self, is_named: Mask) -> str:
        """Lists the first few of these features, by name if they have names."""
        names = None if self.labels is None else self.labels.axes[1]
        return list_names(names, np.flatnonzero(is_named))

    def explain(self, bad_entry: BadEntry) -> ValueError:
        """The error for the user, which names the entry by its labels."""
        row, column, value = bad_entry.args
        entry = describe_entry("X", (row, column), self.labels)
        if np.isnan(value):
            return ValueError(
                f"{entry} is nan, and nan_policy is 'raise'; 'omit' tests each feature on the "
                "samples that it has"
            )
        return ValueError(
            f"{entry} is {value}, but every entry must be finite or missing. Only "
            "statistic='rank', without subjects, takes infinite values"
        )


def is_dask_matrix(data: Data) -> bool:
    """Whether it is a Dask array of two dimensions, whose chunks have known sizes."""
    dask_array = sys.modules.get("dask.array")
    is_array = dask_array is not None and isinstance(data, dask_array.Array)
    return is_array and data.ndim == 2 and not np.isnan(data.size)


def _is_sparse(data: Data) -> bool:
    # A matrix can be sparse only if SciPy's module is loaded, so it need not be imported.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(data))


def _is_plain_numeric_array(data: Data) -> bool:
    return type(data) in (np.ndarray, np.memmap) and data.dtype.kind in "fiub"


def _without_large_offsets(
    columns: Array, parsed: ParsedInput, rows: Array, stratum_sizes: Array
) -> Array:
    """Removes large offsets from `columns`, the floats of `parsed`. It copies only if it must."""
    offset_columns = np.flatnonzero(has_large_offset(columns, rows, stratum_sizes))
    # A column that is not finite stays as it is.
    offset_columns = offset_columns[np.isfinite(columns[np.ix_(rows, offset_columns)]).all(axis=0)]
    if not offset_columns.size:
        return columns
    cells = np.ix_(rows, offset_columns)
    shifted = columns.astype(np.float64)
    if not parsed.is_table and parsed.parts[0].decoded().values.dtype.kind in "iu":
        shifted[cells] = without_offsets(parsed.parts[0].decoded().values[cells], stratum_sizes)
        return shifted
    shifted[cells] = without_offsets(columns[cells], stratum_sizes)
    # Integers that were rounded on their way to floats are taken from the input again.
    original_columns = parsed.columns()
    for column in offset_columns[np.abs(columns[cells]).max(axis=0) >= MAX_EXACT_INTEGER]:
        values = original_columns[column].decoded().values[rows]
        if holds_integers(values):
            shifted[rows, column] = without_offsets(values, stratum_sizes)
    return shifted
