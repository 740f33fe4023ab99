"""The samples × features table of `associations`, dense or sparse, in slabs of columns."""

import sys
from typing import NoReturn

import numpy as np

from evalfdr._input.containers import parse_input
from evalfdr._input.labels import Labels, describe_entry
from evalfdr._input.numbers import first_position, read_numbers
from evalfdr._input.parsed import ParsedArray, ParsedInput
from evalfdr._permutations.offsets import (
    LARGEST_EXACT,
    has_large_offset,
    holds_integers,
    without_offsets,
)
from evalfdr._types import Array, Data


class FeatureMatrix:
    def __init__(self, data: Data) -> None:
        sparse = sys.modules.get("scipy.sparse")
        self.labels: Labels | None = None
        self._sparse = sparse is not None and sparse.issparse(data)
        if data is None:
            raise TypeError("X must hold real numbers; got None")
        if self._sparse:
            self._values = data.tocsc() if data.ndim == 2 else data
        else:
            # The input is kept, since its integers may have more digits than a float.
            self._given = parse_input(data, "X")
            self._values, self.labels, _ = read_numbers(self._given, "X", booleans=True)
        self.shape: tuple[int, int] = self._values.shape
        if len(self.shape) != 2 or self.shape[0] < 2:
            raise ValueError(
                f"X must be a matrix with a row for each sample, and two or more; got "
                f"shape {self.shape}"
            )

    def slab(self, start: int, end: int, rows: Array, strata: Array) -> Array:
        """Columns as floats. The empty cells of a sparse matrix are zeros.

        `rows` and `strata` are as in `Design`. Where the columns will be centred, their large
        offsets are taken out first.
        """
        columns = self._values[:, start:end]
        if self._sparse:
            given = ParsedInput([ParsedArray(columns.toarray())])
            columns = read_numbers(given, "X", booleans=True).array
        elif self._given.is_table:
            given = self._given._replace(parts=self._given.parts[start:end])
        else:
            given = self._given.rearranged(lambda array: array[:, start:end])
        if strata.size:
            columns = _without_large_offsets(columns, given, rows, strata)
        whole_steps = not any(stride % columns.itemsize for stride in columns.strides)
        return np.asarray(columns if columns.flags.aligned and whole_steps else columns.copy())

    def refuse(self, slab: Array, start: int, rows: Array) -> NoReturn:
        """Names the first entry of a slab that is not finite."""
        rows = np.sort(rows)
        row, column = first_position(~np.isfinite(slab[rows]))
        where = describe_entry("X", (int(rows[row]), start + column), self.labels)
        raise ValueError(
            f"{where} is {slab[rows[row], column]}, but every entry must be finite; drop its "
            "feature or its sample, or impute it without looking at y"
        )


def _without_large_offsets(columns: Array, given: ParsedInput, rows: Array, strata: Array) -> Array:
    """`columns` are the floats of `given`. They are copied only if any has a large offset."""
    large = np.flatnonzero(has_large_offset(columns, rows, strata))
    # A column that is not finite stays as it is, to be refused.
    large = large[np.isfinite(columns[np.ix_(rows, large)]).all(axis=0)]
    if not large.size:
        return columns
    cells = np.ix_(rows, large)
    shifted = columns.astype(np.float64)
    if not given.is_table and given.parts[0].decoded().values.dtype.kind in "iu":
        shifted[cells] = without_offsets(given.parts[0].decoded().values[cells], strata)
        return shifted
    shifted[cells] = without_offsets(columns[cells], strata)
    parts = given.columns()
    for column in large[np.abs(columns[cells]).max(axis=0) >= LARGEST_EXACT]:
        values = parts[column].decoded().values[rows]
        if holds_integers(values):
            shifted[rows, column] = without_offsets(values, strata)
    return shifted
