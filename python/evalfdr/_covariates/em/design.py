"""The design matrix of the two-group model. It depends on x alone."""

import numpy as np

from evalfdr._covariates.counting import count_keys
from evalfdr._covariates.em import terms
from evalfdr._input.categories import cross_codes
from evalfdr._input.covariates import Covariate
from evalfdr._types import Array, Floats

#: Above this many hypotheses, the fit sees cells of similar hypotheses rather than single ones.
MAX_UNBINNED_ROWS = 20_000
_TARGET_CELLS = 4096
_MIN_BINS = 4
_MAX_BINS = 256


class CovariateDesign:
    """An intercept and each covariate's term.

    Attributes:
        n: The number of hypotheses.
        is_binned: Whether hypotheses share cells. Otherwise each is a cell by itself.
        cells: Each hypothesis's cell.
        matrix: What a fit sees: for each cell, the mean of its hypotheses' rows.
        penalty_factors: The factor for each column's ridge penalty, without the intercept.
    """

    def __init__(
        self, covariates: list[Covariate], basis: str, n: int, threads: int | None = None
    ) -> None:
        self.n = n
        self.is_binned = n > MAX_UNBINNED_ROWS
        self._terms = [self._build_term(covariate, basis, threads) for covariate in covariates]
        factors = [term.penalty_factors for term in self._terms]
        self.penalty_factors: Floats = np.concatenate([[], *factors])
        if self.is_binned:
            self.cells: Array = self._assign_cells(threads)
            self.matrix: Floats = self._cell_means()
        else:
            self.cells = np.arange(n, dtype=np.uint32)
            columns = [term.expand() for term in self._terms]
            self.matrix = np.ascontiguousarray(np.column_stack([np.ones(n), *columns]))

    def predict(self, coefficients: Floats, rows: Array | slice) -> Floats:
        """Returns a linear predictor at the rows' exact covariates, rather than at their cells'."""
        n_rows = self.n if isinstance(rows, slice) else rows.size
        predictor = np.full(n_rows, coefficients[0])
        start = 1
        for term in self._terms:
            stop = start + term.penalty_factors.size
            predictor += term.predict(coefficients[start:stop], rows)
            start = stop
        return predictor

    def _build_term(self, covariate: Covariate, basis: str, threads: int | None) -> terms.BasisTerm:
        x = covariate.values
        if covariate.categorical:
            return terms.categorical_term(x)
        if basis == "smooth":
            return terms.smooth_term(x, threads)
        n_bins = _MAX_BINS if self.is_binned else 1
        return terms.linear_term(x, threads, keep_scale=basis == "given", n_bins=n_bins)

    def _assign_cells(self, threads: int | None) -> Array:
        """Crosses the categories with equally many bins of each numeric covariate's ranks."""
        level_counts = [len(term.table) for term in self._terms if term.quantiles is None]
        n_numeric = max(len(self._terms) - len(level_counts), 1)
        ideal_bins = (_TARGET_CELLS / np.prod(level_counts, dtype=float)) ** (1 / n_numeric)
        n_bins = int(np.clip(ideal_bins, _MIN_BINS, _MAX_BINS))
        # The constant column makes one cell when there are no covariates.
        columns: list[tuple[Array, int]] = [(np.zeros(self.n, np.uint32), 1)]
        for term in self._terms:
            if term.quantiles is None:
                bin_of_code = np.arange(len(term.table))
            else:
                bin_of_code = (term.quantiles * n_bins).astype(int)
            columns.append((bin_of_code[term.codes], bin_of_code.max() + 1))
        return cross_codes(columns, threads)

    def _cell_means(self) -> Floats:
        sizes = np.bincount(self.cells)
        # A cell's sum of the intercept is its size.
        sums: list[Array] = [sizes]
        for term in self._terms:
            n_codes = len(term.table)
            pairs, counts = count_keys(self.cells * np.int64(n_codes) + term.codes)
            cells, codes = np.divmod(pairs, n_codes)
            for column in term.table.T:
                sums.append(np.bincount(cells, counts * column[codes], sizes.size))
        means: Floats = np.column_stack(sums) / sizes[:, None]
        return means
