"""The basis of the step-up's model, with one row for each cell. It depends on x alone.

The scale factors and prior variances here are tuning constants. They affect only the power.
"""

import itertools
from typing import NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates import transforms
from evalfdr._input.categories import example_rows
from evalfdr._input.covariates import Covariate
from evalfdr._types import Array, Floats

#: With more levels than this, the levels share one strength of signal.
_MAX_STRENGTH_LEVELS = 32
_MAX_COSINES = 8
#: With more numeric covariates than this, each gets only a trend, and none interact.
_MAX_FLEXIBLE_COVARIATES = 10
#: The limit on the number of bumps, for each number of covariates that interact through bumps.
_MAX_BUMPS = {2: 64, 3: 125}
_ROWS_PER_BUMP = 120
#: A bump's standard deviation, as a share of the distance between bumps.
_BUMP_WIDTH = 0.6


class CodedCovariate(NamedTuple):
    """One covariate, as each hypothesis's bin or level."""

    codes: Array
    n_codes: int
    #: Each bin's mid-rank over n, or None for categories. The code after the bins means missing.
    quantiles: Floats | None


class BasisBlock(NamedTuple):
    """Basis columns whose coefficients share one prior variance."""

    columns: Floats
    #: The variance before any data are seen. The fit starts from it, and learns a better one.
    prior_variance: float
    #: Whether the columns model the signals' strength, rather than their frequency.
    is_for_strength: bool = False


def build_basis(
    covariates: list[Covariate],
    coded: list[CodedCovariate],
    basis: str,
    cells: Array,
    cell_sizes: Array,
) -> _kernels.CellBasis:
    """Returns the main effects and the interactions, centred over the hypotheses."""
    row_of_cell = example_rows(cells)
    n_numeric = sum(not covariate.categorical for covariate in covariates)
    blocks = []
    smooth_quantiles = []
    for covariate, column in zip(covariates, coded, strict=True):
        codes = column.codes[row_of_cell]
        if column.quantiles is None:
            blocks += _linear_blocks(np.eye(column.n_codes)[codes])
            continue
        n_bins = column.quantiles.size
        is_missing = codes >= n_bins
        if is_missing.any():
            blocks += _linear_blocks(is_missing[:, None].astype(np.float64))
        if n_bins < 2:
            continue
        if basis == "smooth":
            # A missing value is placed at the median.
            quantiles = np.append(column.quantiles, 0.5)[codes]
            smooth_quantiles.append(quantiles)
            blocks += _trend_blocks(quantiles)
            if n_bins > 2 and n_numeric <= _MAX_FLEXIBLE_COVARIATES:
                blocks += _curve_blocks(quantiles, n_bins)
        else:
            scores, penalty = transforms.standardise(covariate.values, keep_scale=basis == "given")
            means = np.bincount(cells, scores) / cell_sizes
            blocks += _linear_blocks(means[:, None] / np.sqrt(penalty))
    blocks += _interaction_blocks(smooth_quantiles, cell_sizes)
    return _join_blocks(blocks, cell_sizes)


def _join_blocks(blocks: list[BasisBlock], cell_sizes: Array) -> _kernels.CellBasis:
    """Centres the blocks and lays them out for Rust, with those for the frequency first."""

    def join(side: list[BasisBlock]) -> Floats:
        no_columns = np.zeros((cell_sizes.size, 0))
        centred = [_centre(block.columns, cell_sizes) for block in side]
        return np.ascontiguousarray(np.hstack([no_columns, *centred]))

    frequency = [block for block in blocks if not block.is_for_strength]
    strength = [block for block in blocks if block.is_for_strength]
    ordered = frequency + strength
    widths = np.array([block.columns.shape[1] for block in ordered], np.intp)
    block_of_column = np.repeat(np.arange(len(ordered), dtype=np.uint32), widths)
    variances = np.array([block.prior_variance for block in ordered], float)
    return _kernels.CellBasis(join(frequency), join(strength), block_of_column, variances)


def _centre(columns: Floats, cell_sizes: Array) -> Floats:
    centred: Floats = columns - (columns * cell_sizes[:, None]).sum(axis=0) / cell_sizes.sum()
    return centred


def _linear_blocks(columns: Array) -> list[BasisBlock]:
    """Returns the blocks for columns that enter as they are, such as a trend or indicators."""
    blocks = [BasisBlock(columns, prior_variance=2.0)]
    if columns.shape[1] <= _MAX_STRENGTH_LEVELS:
        blocks.append(BasisBlock(columns, prior_variance=1.0, is_for_strength=True))
    return blocks


def _trend_blocks(quantiles: Floats) -> list[BasisBlock]:
    """Returns a trend in the ranks and in their normal scores."""
    from scipy.special import ndtri

    return _linear_blocks(0.7 * np.column_stack([_uniform_scores(quantiles), ndtri(quantiles)]))


def _curve_blocks(quantiles: Floats, n_bins: int) -> list[BasisBlock]:
    """Returns cosines in the ranks, smaller at higher frequencies, and a curve for each end."""
    frequencies = np.arange(1, min(_MAX_COSINES, n_bins - 1) + 1)
    damping = np.maximum(frequencies / 2, 1)
    cosines = 0.85 * np.cos(np.pi * quantiles[:, None] * frequencies) / damping
    ends = 0.36 * transforms.end_curves(quantiles)
    return [
        BasisBlock(np.hstack([cosines, ends]), prior_variance=0.3),
        BasisBlock(np.hstack([cosines[:, 1:4], ends]), prior_variance=0.2, is_for_strength=True),
    ]


def _interaction_blocks(quantiles: list[Floats], cell_sizes: Array) -> list[BasisBlock]:
    """Returns bumps on a grid, which can follow a region, or for many covariates their products."""
    k = len(quantiles)
    if not 2 <= k <= _MAX_FLEXIBLE_COVARIATES:
        return []
    if k not in _MAX_BUMPS:
        pairs = itertools.combinations(map(_uniform_scores, quantiles), 2)
        products = np.column_stack([first * second for first, second in pairs])
        return [BasisBlock(products / np.sqrt(k), prior_variance=0.1)]
    n_per_axis = round(min(_MAX_BUMPS[k], cell_sizes.sum() / _ROWS_PER_BUMP) ** (1 / k))
    if n_per_axis < 2:
        return []
    centres = (np.indices([n_per_axis] * k).reshape(k, 1, -1) + 0.5) / n_per_axis
    squared_distances = ((np.array(quantiles)[:, :, None] - centres) ** 2).sum(axis=0)
    bumps = _centre(np.exp(-squared_distances * (n_per_axis / _BUMP_WIDTH) ** 2 / 2), cell_sizes)
    spread = np.sqrt(np.average((bumps**2).sum(axis=1), weights=cell_sizes))
    return [BasisBlock(bumps / max(spread, 1e-3), prior_variance=0.1)]


def _uniform_scores(quantiles: Floats) -> Floats:
    """Rescales uniform quantiles to mean 0 and variance 1."""
    scores: Floats = (quantiles - 0.5) * np.sqrt(12)
    return scores
