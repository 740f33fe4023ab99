"""The samples × features table of `associations`, dense or sparse, in slabs of columns."""

import sys
from typing import NoReturn

import numpy as np

from evalfdr._input.containers import parse_input
from evalfdr._input.labels import Labels, describe_entry
from evalfdr._input.numbers import first_position, read_numbers
from evalfdr._input.parsed import ParsedArray, ParsedInput
from evalfdr._permutations.offsets import (
    MAX_EXACT_INTEGER,
    has_large_offset,
    holds_integers,
    without_offsets,
)
from evalfdr._types import Array, Data


class FeatureMatrix:
    """The argument X, which is read a slab (a range of adjacent columns) at a time.

    A sparse matrix is thus never made dense as a whole.

    Attributes:
        shape: The number of samples and the number of features.
        labels: The names of the samples and features, if X has any.
    """

    def __init__(self, data: Data) -> None:
        # A matrix can be sparse only if SciPy's module is loaded, so it need not be imported.
        sparse = sys.modules.get("scipy.sparse")
        self.labels: Labels | None = None
        self._is_sparse = sparse is not None and sparse.issparse(data)
        if data is None:
            raise TypeError("X must hold real numbers; got None")
        if self._is_sparse:
            self._values = data.tocsc() if data.ndim == 2 else data
        else:
            # The input is kept, since its integers may have more digits than a float.
            self._parsed = parse_input(data, "X")
            self._values, self.labels, _ = read_numbers(self._parsed, "X", booleans=True)
        self.shape: tuple[int, int] = self._values.shape
        if len(self.shape) != 2 or self.shape[0] < 2:
            raise ValueError(
                f"X must be a matrix with a row for each sample, and two or more; got "
                f"shape {self.shape}"
            )

    def slab(self, start: int, end: int, rows: Array, stratum_sizes: Array) -> Array:
        """The columns from `start` to `end` as floats. Empty cells of a sparse matrix are zeros.

        `rows` are those in use, one stratum after another. If there are strata, the columns will
        be centred, so their large offsets are taken out first.
        """
        columns = self._values[:, start:end]
        if self._is_sparse:
            parsed = ParsedInput([ParsedArray(columns.toarray())])
            columns = read_numbers(parsed, "X", booleans=True).array
        elif self._parsed.is_table:
            parsed = self._parsed._replace(parts=self._parsed.parts[start:end])
        else:
            parsed = self._parsed.rearranged(lambda array: array[:, start:end])
        if stratum_sizes.size:
            columns = _without_large_offsets(columns, parsed, rows, stratum_sizes)
        # The core reads the array in place, which needs aligned items at whole-item strides.
        has_whole_strides = all(stride % columns.itemsize == 0 for stride in columns.strides)
        if not (columns.flags.aligned and has_whole_strides):
            columns = columns.copy()
        return np.asarray(columns)

    def refuse_non_finite(self, slab: Array, start: int, rows: Array) -> NoReturn:
        """Raises an error that names the first entry of a slab that is not finite."""
        rows = np.sort(rows)
        row, column = first_position(~np.isfinite(slab[rows]))
        where = describe_entry("X", (int(rows[row]), start + column), self.labels)
        raise ValueError(
            f"{where} is {slab[rows[row], column]}, but every entry must be finite; drop its "
            "feature or its sample, or impute it without looking at y"
        )


def _without_large_offsets(
    columns: Array, parsed: ParsedInput, rows: Array, stratum_sizes: Array
) -> Array:
    """Removes large offsets from `columns`, the floats of `parsed`. It copies only if it must."""
    offset_columns = np.flatnonzero(has_large_offset(columns, rows, stratum_sizes))
    # A column that is not finite stays as it is, to be refused.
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
