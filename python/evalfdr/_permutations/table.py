"""The samples × features table of `associations`, dense or sparse, in slabs of columns."""

import sys
from typing import NoReturn

import numpy as np

from evalfdr._input.labels import Labels, place
from evalfdr._input.numbers import first, read_numbers
from evalfdr._types import Array, Data


class Table:
    def __init__(self, data: Data) -> None:
        sparse = sys.modules.get("scipy.sparse")
        self.labels: Labels | None = None
        self._sparse = sparse is not None and sparse.issparse(data)
        if self._sparse:
            self._values = data.tocsc() if data.ndim == 2 else data
        else:
            self._values, self.labels, _ = read_numbers(data, "X", booleans=True)
        self.shape: tuple[int, int] = self._values.shape
        if len(self.shape) != 2 or self.shape[0] < 2:
            raise ValueError(
                f"X must be a matrix with a row for each sample, and two or more; got "
                f"shape {self.shape}"
            )

    def slab(self, start: int, end: int) -> Array:
        """Columns as floats. The empty cells of a sparse matrix are zeros."""
        columns = self._values[:, start:end]
        if self._sparse:
            columns = read_numbers(columns.toarray(), "X", booleans=True).array
        whole_steps = not any(stride % columns.itemsize for stride in columns.strides)
        return np.asarray(columns if columns.flags.aligned and whole_steps else columns.copy())

    def refuse(self, slab: Array, start: int, rows: Array) -> NoReturn:
        """Names the first entry of a slab that is not finite."""
        rows = np.sort(rows)
        row, column = first(~np.isfinite(slab[rows]))
        where = place("X", (int(rows[row]), start + column), self.labels)
        raise ValueError(
            f"{where} is {slab[rows[row], column]}, but every entry must be finite; drop its "
            "feature or its sample, or impute it without looking at y"
        )
