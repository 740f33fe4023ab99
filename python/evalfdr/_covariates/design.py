"""The basis of all covariates together, and its cells."""

import numpy as np

from evalfdr._covariates import terms
from evalfdr._input.categories import cross_codes
from evalfdr._input.covariates import Covariate
from evalfdr._types import Array, Floats

#: Below this many hypotheses, the model has no covariates.
FEWEST_ROWS = 50
#: Above this many, the fit sees cells of similar hypotheses rather than single ones.
MOST_ROWS = 20_000
#: A step of a fit with more basis columns than this could not be interrupted within a second.
MOST_WIDTH = 600
_CELLS, _CELLS_PER_COVARIATE = 4096, 256


def usable(
    columns: list[Covariate], n: int, basis: str, most_levels: int, threads: int | None
) -> tuple[list[Covariate], list[str]]:
    """The covariates that a model is to have, and notes on how it takes them."""
    if n < FEWEST_ROWS:
        note = (
            f"{n} p-values are too few to learn a covariate's effect ({FEWEST_ROWS} are "
            "needed), so the fit fell back to a model without covariates."
        )
        return [], [note] * (n > 0)
    notes, width = [], 0
    for name, values, categorical, *_ in columns:
        kept = terms.commonest(values, most_levels, threads) if categorical else None
        width += kept.size if kept else 6 if basis == "smooth" else 1
        if kept and kept.pooled:
            notes.append(
                f"{name} has more than {most_levels} levels, so its {kept.pooled:,} "
                "rarest were fitted as one. If it is a number stored as text, convert it."
            )
        if not categorical and (missing := np.count_nonzero(np.isnan(values))):
            notes.append(f"{name} is missing in {missing:,} rows, which form a level of their own.")
    if width > MOST_WIDTH:
        raise ValueError(
            f"x has {len(columns):,} columns, which need {width:,} coefficients, but a model holds "
            f"{MOST_WIDTH}: a numeric column takes 6 (1 with basis='linear'), and a categorical "
            "one 1 for each level. Keep the few that matter, or their principal components"
        )
    return columns, notes


class Design:
    """An intercept and each covariate's term.

    Attributes:
        table: The rows that a fit sees: one for each hypothesis, or the mean of each cell.
        cells: Each hypothesis's row of `table`.
        stiffness: A multiplier of each column's ridge penalty, without the intercept.
    """

    def __init__(
        self, columns: list[Covariate], basis: str, n: int, threads: int | None = None
    ) -> None:
        self.n, self.binned, self.threads = n, n > MOST_ROWS, threads
        self.terms = [self._term(column, basis) for column in columns]
        self.stiffness: Floats = np.concatenate([[], *(term.stiffness for term in self.terms)])
        self.cells: Array = self._cells() if self.binned else np.arange(n, dtype=np.uint32)
        self.table: Floats = self._means() if self.binned else self._rows()

    def times(self, coefficients: Floats, rows: Array | slice) -> Floats:
        """A linear predictor at some hypotheses' own covariates, rather than their cells'."""
        total, start = np.full(self.n if isinstance(rows, slice) else rows.size, coefficients[0]), 1
        for term in self.terms:
            total += term.times(coefficients[start : start + term.stiffness.size], rows)
            start += term.stiffness.size
        return total

    def _term(self, column: Covariate, basis: str) -> terms.Term:
        if column.categorical:
            return terms.indicators(column.values, self.threads)
        if basis == "smooth":
            return terms.smooth(column.values, self.threads)
        bins = _CELLS_PER_COVARIATE if self.binned else 1
        return terms.linear(column.values, self.threads, standardise=basis == "linear", bins=bins)

    def _rows(self) -> Floats:
        return np.ascontiguousarray(
            np.column_stack([np.ones(self.n), *(term.rows() for term in self.terms)])
        )

    def _cells(self) -> Array:
        """Crosses the categories with equally many bins of each numeric covariate's ranks."""
        levels = [len(term.table) for term in self.terms if term.places is None]
        numeric = max(len(self.terms) - len(levels), 1)
        room = (_CELLS / np.prod(levels, dtype=float)) ** (1 / numeric)
        bins = int(np.clip(room, 4, _CELLS_PER_COVARIATE))
        columns: list[tuple[Array, int]] = [(np.zeros(self.n, np.uint32), 1)]
        for term in self.terms:
            own = (
                np.arange(len(term.table))
                if term.places is None
                else (term.places * bins).astype(int)
            )
            columns.append((own[term.codes], own.max() + 1))
        return cross_codes(columns, self.threads)

    def _means(self) -> Floats:
        sizes = np.bincount(self.cells)
        sums: list[Array] = [sizes]
        for term in self.terms:
            pairs, counts = count_keys(self.cells * np.int64(len(term.table)) + term.codes)
            cells, codes = np.divmod(pairs, len(term.table))
            sums += [
                np.bincount(cells, counts * column[codes], sizes.size) for column in term.table.T
            ]
        means: Floats = np.column_stack(sums) / sizes[:, None]
        return means


def count_keys(keys: Array) -> tuple[Array, Array]:
    """The distinct keys, rising, and their counts. No key may be negative."""
    if keys.size == 0 or keys.max() > 8 * keys.size:
        return np.unique(keys, return_counts=True)
    counts = np.bincount(keys)
    distinct = np.flatnonzero(counts)
    return distinct, counts[distinct]
