"""The nuisance variables: their columns in the model, and the blocks that they make."""

import numpy as np

from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._input.covariates import Covariate
from evalfdr._types import Array, Floats

#: A vector of length 1 counts as explained by others if less than this is left of it.
MIN_RESIDUAL_NORM = 1e-9
#: Blocks are split only while this share of the samples stays in blocks of at least this size.
_MIN_SHARE_IN_LARGE_BLOCKS = 0.75
_MIN_LARGE_BLOCK = 4
#: One variable is said to predict another if its F test has a p-value below this.
_PREDICTION_LEVEL = 0.002


def as_matrix(column: Covariate) -> Floats:
    """A number as one column, or categories as an indicator for each."""
    if column.categorical:
        return np.asarray(column.values[:, None] == np.unique(column.values), np.float64)
    return column.values.astype(np.float64)[:, None]


def model_columns(columns: list[Covariate], stratum_sizes: Array, *, use_ranks: bool) -> Floats:
    """The variables side by side, with the numeric ones ranked if `use_ranks` is set."""
    matrices = []
    for column in columns:
        matrix = as_matrix(column)
        is_ranked = use_ranks and not column.categorical
        matrices.append(mid_ranks(matrix, stratum_sizes) if is_ranked else matrix)
    return np.hstack(matrices)


def mid_ranks(matrix: Floats, stratum_sizes: Array) -> Floats:
    """Each column's mid-ranks within strata, divided by one more than their number.

    With no strata the values are differences, and the ranks of their sizes take their signs. A
    missing value stays missing.
    """
    from scipy.stats import rankdata

    if not stratum_sizes.size:
        sizes = np.where(matrix == 0, np.nan, np.abs(matrix))
        ranks = mid_ranks(sizes, np.array([len(matrix)]))
        return np.where(matrix == 0, 0, np.sign(matrix) * ranks)
    is_missing = np.isnan(matrix)
    # The missing values are ranked last, and an infinite one becomes the largest finite float.
    keys = np.where(is_missing, np.inf, np.nan_to_num(matrix))
    borders = np.cumsum(stratum_sizes)[:-1]
    strata = zip(np.split(keys, borders), np.split(is_missing, borders), strict=True)
    ranks = np.vstack([rankdata(key, axis=0) / (1 + (~gap).sum(axis=0)) for key, gap in strata])
    return np.where(is_missing, np.nan, ranks)


def unit_residuals(matrix: Floats, stratum_sizes: Array, basis: Floats | None = None) -> Floats:
    """The columns, centred within strata and less their projection on the orthonormal `basis`.

    Each is scaled to unit length. One of which nothing is left is dropped.
    """
    # Dividing by a power of two is exact, and keeps the squares in range.
    _, exponents = np.frexp(np.abs(matrix).max(axis=0))
    matrix = np.ldexp(matrix, -exponents)
    if stratum_sizes.size:
        starts = np.cumsum(stratum_sizes) - stratum_sizes
        # The second round takes out the rounding error of the first.
        for _ in range(2):
            means = np.add.reduceat(matrix, starts, axis=0) / stratum_sizes[:, None]
            matrix = matrix - means.repeat(stratum_sizes, axis=0)
    matrix = _scale_to_unit_length(matrix, min_norm=1e-14 * np.sqrt(len(matrix)))
    if basis is None:
        return matrix
    for _ in range(2):
        matrix = matrix - basis @ (basis.T @ matrix)
    return _scale_to_unit_length(matrix, MIN_RESIDUAL_NORM)


def _scale_to_unit_length(matrix: Floats, min_norm: float) -> Floats:
    norms = np.linalg.norm(matrix, axis=0)
    is_kept = norms > min_norm
    return np.asarray(matrix[:, is_kept] / norms[is_kept])


def orthonormal_basis(unit_columns: Floats) -> Floats:
    """A basis of the columns' span, in which a redundant column takes no dimension."""
    vectors, singular_values, _ = np.linalg.svd(unit_columns, full_matrices=False)
    return np.asarray(vectors[:, singular_values > MIN_RESIDUAL_NORM])


def predicts(predictors: Floats, target: Floats, given: Floats) -> bool:
    """Whether least squares clearly predicts `target`, beyond what the columns of `given` do."""
    from scipy.special import betainc

    no_strata = np.zeros(0, np.intp)
    basis = orthonormal_basis(unit_residuals(given, no_strata))
    residual = unit_residuals(target[:, None], no_strata, basis)
    directions = orthonormal_basis(unit_residuals(predictors, no_strata, basis))
    n_terms = directions.shape[1]
    df = len(target) - basis.shape[1] - n_terms
    if not (residual.size and n_terms and df > 0):
        return False
    unexplained = max(1 - np.sum((directions.T @ residual) ** 2), 0)
    return bool(betainc(df / 2, n_terms / 2, unexplained) < _PREDICTION_LEVEL)


def check_differences(columns: list[Covariate]) -> None:
    """Refuses nuisance variables that cannot be paired differences themselves."""
    for column in columns:
        values = column.values
        if column.categorical:
            fault = "holds categories"
        elif values.any() and ((values >= 0).all() or (values <= 0).all()):
            fault = "has only one sign, so the test would be of the effect where it is 0"
        else:
            continue
        raise ValueError(
            "with y=None, the nuisance variables must be paired differences too, but "
            f"{column.name} {fault}. To test whether the differences depend on it, pass it as y"
        )


def check_ranks(columns: list[Covariate], y: Floats, stratum_sizes: Array) -> list[str]:
    """Warns if ranks meet numeric nuisance variables that predict a column of y."""
    numeric = [column for column in columns if not _acts_as_categories(column)]
    if not numeric or not stratum_sizes.size:
        return []
    strata = np.repeat(np.eye(stratum_sizes.size), stratum_sizes, axis=0)
    given = np.hstack([strata, *map(as_matrix, filter(_acts_as_categories, columns))])
    predictors = model_columns(numeric, stratum_sizes, use_ranks=True)
    if not any(predicts(predictors, target, given) for target in y):
        return []
    names = ", ".join(dict.fromkeys(column.name for column in numeric))
    return [
        CheckNote(
            Fault.CONFOUNDED_RANKS,
            f"y goes with the numbers in {names}. The ranks of a feature are seldom linear in such "
            "a confounder, so the FDR can be several times α. Use statistic='t' on features that "
            "are about linear in it, or cut it into categories.",
        )
    ]


def split_into_blocks(stratum_codes: Array, columns: list[Covariate]) -> tuple[Array, list[str]]:
    """The codes of the blocks within which y is permuted, and a note on the columns left out.

    The strata are split by each categorical column in turn, unless too many blocks would be small.
    The codes rise with those of the strata. Nothing here may read y.
    """
    block_codes = stratum_codes.astype(np.int64)
    left_out = []
    for column in filter(_acts_as_categories, columns):
        _, level_codes = np.unique(column.values, return_inverse=True)
        crossed = block_codes * (level_codes.max() + 1) + level_codes
        _, codes, sizes = np.unique(crossed, return_inverse=True, return_counts=True)
        splits_nothing = sizes.size == np.unique(block_codes).size
        if (
            splits_nothing
            or np.mean(sizes[codes] >= _MIN_LARGE_BLOCK) >= _MIN_SHARE_IN_LARGE_BLOCKS
        ):
            block_codes = codes
        else:
            left_out.append(column.name)
    if not left_out:
        return block_codes, []
    return block_codes, [
        f"y is not permuted within the levels of {', '.join(dict.fromkeys(left_out))}, because too "
        "many blocks would be small. The model still allows for them, as it does for a number."
    ]


def _acts_as_categories(column: Covariate) -> bool:
    """A number with two values, such as sex coded as 0 and 1, is its own indicator."""
    return column.categorical or np.unique(column.values).size <= 2
