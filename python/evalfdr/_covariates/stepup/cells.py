"""Groups hypotheses with similar covariates into cells, which the step-up's model treats alike.

The cells depend on x alone, so every fold's fit may use them.
"""

import math
from typing import NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates import transforms
from evalfdr._covariates.columns import MAX_LEVELS
from evalfdr._covariates.stepup.basis import CodedCovariate, build_basis
from evalfdr._input.categories import cross_codes
from evalfdr._input.covariates import Covariate
from evalfdr._types import Array, Floats

#: The bins are the finest that make at most this many cells, or else the coarsest of the choices.
MAX_CELLS = 4096
_BIN_CHOICES = (4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256)
_MAX_LEVELS_EACH = 200
_MAX_LEVELS_IN_ALL = 300


class CovariateCells(NamedTuple):
    """The combinations of the covariates' bins and levels that occur."""

    #: Each hypothesis's cell.
    codes: Array
    #: The number of hypotheses in each cell.
    sizes: Array
    basis: _kernels.CellBasis


def max_cell_levels(covariates: list[Covariate]) -> int:
    """Returns how many levels each categorical covariate may keep. They share one allowance."""
    n_categorical = sum(covariate.categorical for covariate in covariates)
    allowance = _MAX_LEVELS_IN_ALL // max(n_categorical, 1)
    return max(min(allowance, _MAX_LEVELS_EACH), MAX_LEVELS)


def make_cells(
    covariates: list[Covariate], basis: str, n: int, threads: int | None
) -> CovariateCells:
    """Builds the cells and their basis, from covariates whose rare levels are already pooled."""
    coded, codes = _cut_finely(covariates, n, threads)
    sizes = _kernels.count_combinations([_kernels.Codes(codes, int(codes.max()) + 1)], threads)
    return CovariateCells(codes, sizes, build_basis(covariates, coded, basis, codes, sizes))


def _cut_finely(
    covariates: list[Covariate], n: int, threads: int | None
) -> tuple[list[CodedCovariate], Array]:
    """Returns the covariates at the finest bins that the limits allow, and each row's cell."""
    if not covariates:
        return [], np.zeros(n, np.uint32)
    # Both are keyed by the covariate's position.
    categorical = {}
    sorted_numeric = {}
    for index, covariate in enumerate(covariates):
        if covariate.categorical:
            n_levels = int(covariate.values.max()) + 1
            categorical[index] = CodedCovariate(covariate.values, n_levels, quantiles=None)
        else:
            sorted_numeric[index] = transforms.sort_present(covariate.values)
    n_combinations = math.prod(column.n_codes for column in categorical.values())

    finest = None
    for n_bins in _bin_counts_to_try(n, len(sorted_numeric), n_combinations):
        coded = [
            categorical[index]
            if covariate.categorical
            else _bin_by_rank(covariate.values, sorted_numeric[index], n_bins, threads)
            for index, covariate in enumerate(covariates)
        ]
        cells = cross_codes([(column.codes, column.n_codes) for column in coded], threads)
        if finest is not None and cells.max() >= MAX_CELLS:
            break
        finest = coded, cells
    assert finest is not None
    return finest


def _bin_counts_to_try(n: int, n_numeric: int, n_level_combinations: int) -> list[int]:
    """Returns the numbers of bins from the last that is sure to fit to the most that n supports.

    Correlated covariates leave most combinations empty, so the finer choices may fit too.
    """
    if n_numeric == 0:
        return [_BIN_CHOICES[0]]
    max_useful = max(n / 24, 16) if n_numeric == 1 else np.clip(np.sqrt(n / 5), 12, 48)
    choices = [n_bins for n_bins in _BIN_CHOICES if n_bins <= max_useful]
    n_sure = sum(min(n, n_level_combinations * bins**n_numeric) <= MAX_CELLS for bins in choices)
    return choices[max(n_sure - 1, 0) :]


def _bin_by_rank(x: Floats, sorted_x: Floats, n_bins: int, threads: int | None) -> CodedCovariate:
    """Cuts x into bins that are narrower at the ends, where signals often gather."""
    n = sorted_x.size
    # The edges are a blend of even spacing and cosine spacing, with more cosine for more bins.
    if n_bins >= 128:
        cosine_share = 0.75
    elif n_bins >= 24:
        cosine_share = 0.5
    else:
        cosine_share = 0.0
    even = np.arange(1, n_bins + 1) / n_bins
    quantiles = (1 - cosine_share) * even + cosine_share * (1 - np.cos(np.pi * even)) / 2
    ranks = np.ceil(quantiles * n).astype(np.intp).clip(1, n) - 1
    edges = np.unique(sorted_x[ranks] if n else sorted_x)

    # A large tie gets a bin to itself, so that it cannot swallow the rare values below it.
    starts = np.searchsorted(sorted_x, edges, "left")
    ends = np.searchsorted(sorted_x, edges, "right")
    is_large_tie = (starts > 0) & (ends - starts > 2 * n / n_bins)
    edges = np.union1d(edges, sorted_x[starts[is_large_tie] - 1])
    bins = transforms.cut_at(x, sorted_x, edges, threads)
    return CodedCovariate(bins.codes, edges.size + 1, bins.quantiles)
