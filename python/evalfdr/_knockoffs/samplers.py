"""Gaussian and fixed-X knockoffs."""

import warnings

import numpy as np
from sklearn.covariance import ledoit_wolf

from evalfdr._jobs import Rng, spawn_seeds
from evalfdr._knockoffs.arguments import DiagonalMethod, GroupsOption, MatrixData
from evalfdr._knockoffs.components import build_group_sampler
from evalfdr._knockoffs.dependence import find_twins, read_correlation
from evalfdr._knockoffs.distribution import KnockoffSampler, StandardisedColumns, build_sampler
from evalfdr._knockoffs.groups import read_column_groups
from evalfdr._knockoffs.matrix import DesignMatrix, read_matrix, read_moment, standardise
from evalfdr._knockoffs.swap import SwapGroups
from evalfdr._types import Data, DataFrame, Floats, NumericData


def gaussian(
    X: MatrixData,
    *,
    mean: NumericData | None = None,
    covariance: NumericData | None = None,
    groups: GroupsOption | None = None,
    method: DiagonalMethod = "mvr",
    rng: Rng = 0,
) -> Floats | DataFrame:
    """Draws model-X knockoffs for independent Gaussian rows.

    Args:
        X: A matrix or data frame of finite numbers, with one row for each sample.
        mean: The rows' true mean. Without it the knockoffs keep the sample mean, which is exact.
        covariance: The rows' true covariance. Without it, the Ledoit–Wolf estimate of the
            correlation is used, and the knockoffs are approximate.
        groups: The columns that swap together. The knockoffs are then exchangeable with X only
            group by group. Without `covariance`, "auto" clusters the sample correlation, which has
            no proof.

            - A list, array or series holds a label for each column.
            - A dict maps a column's name, or its position from 0, to its label. If any key is a
              name, all must be. A column that is left out, or has a missing label, stands alone.
            - "auto" clusters the columns that are correlated by about 0.7 or more.
        method: How the knockoffs are made unlike their variables.

            - "mvr", the default, makes each variable as hard as possible to rebuild from the other
              variables and the knockoffs (minimum variance-based reconstructability).
            - "equicorrelated" gives every variable the same correlation with its knockoff.
        rng: An integer seed or a NumPy generator.

    Returns:
        The knockoffs, in the same type of container as `X` and with its labels.

    Raises:
        TypeError: If `X` holds categories or anything else that is not a number.
        ValueError: If an entry is missing or infinite, `mean`, `covariance` or `groups` does not
            match the columns, `covariance` is not positive semidefinite, or an option is invalid.

    Warns:
        UserWarning: If a column is constant or determined by others. It is then its own knockoff.

    References:
        Emmanuel Candès, Yingying Fan, Lucas Janson and Jinchi Lv (2018), "Panning for gold:
        'model-X' knockoffs for high dimensional controlled variable selection".

        Asher Spector and Lucas Janson (2022), "Powerful knockoffs via minimizing
        reconstructability".

        Ran Dai and Rina Foygel Barber (2016), "The knockoff filter for FDR control in group-sparse
        and multitask regression".

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> X = np.random.default_rng(0).standard_normal((100, 3))
        >>> ef.knockoffs.gaussian(X, covariance=np.eye(3)).shape
        (100, 3)
    """
    x = read_matrix(X)
    swap_groups = _read_swap_groups(groups, x, covariance)
    sampler = gaussian_sampler(x, method, swap_groups, mean=mean, covariance=covariance)
    return _draw_for_user(sampler, x, rng)


def fixed_x(
    X: MatrixData,
    *,
    groups: GroupsOption | None = None,
    method: DiagonalMethod = "mvr",
    rng: Rng = 0,
) -> Floats | DataFrame:
    """Draws fixed-X knockoffs, which need at least twice as many rows as columns.

    They need no model for X, but y must be linear in it with Gaussian errors, and a statistic may
    read only the Gram matrix and Xᵀy. With more than 2p rows they keep the column means, so the
    model may have an intercept.

    Args:
        X: A matrix or data frame of finite numbers, with one row for each sample.
        groups: The columns that swap together. The knockoffs are then exchangeable with X only
            group by group.

            - A list, array or series holds a label for each column.
            - A dict maps a column's name, or its position from 0, to its label. If any key is a
              name, all must be. A column that is left out, or has a missing label, stands alone.
            - "auto" clusters the columns that are correlated by about 0.7 or more.
        method: How the knockoffs are made unlike their variables.

            - "mvr", the default, makes each variable as hard as possible to rebuild from the other
              variables and the knockoffs (minimum variance-based reconstructability).
            - "equicorrelated" gives every variable the same correlation with its knockoff.
        rng: An integer seed or a NumPy generator.

    Returns:
        The knockoffs, in the same type of container as `X` and with its labels.

    Raises:
        TypeError: If `X` holds categories or anything else that is not a number.
        ValueError: If `X` has too few rows, an entry is missing or infinite, `groups` does not
            match the columns, or an option is invalid.

    Warns:
        UserWarning: If a column is constant or determined by others. It is then its own knockoff.

    References:
        Rina Foygel Barber and Emmanuel Candès (2015), "Controlling the false discovery rate via
        knockoffs".

        Asher Spector and Lucas Janson (2022), "Powerful knockoffs via minimizing
        reconstructability".

        Ran Dai and Rina Foygel Barber (2016), "The knockoff filter for FDR control in group-sparse
        and multitask regression".

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> X = np.random.default_rng(0).random((20, 3))
        >>> knockoffs = ef.knockoffs.fixed_x(X)
        >>> np.allclose(knockoffs.T @ knockoffs, X.T @ X)
        True
    """
    x = read_matrix(X)
    swap_groups = _read_swap_groups(groups, x, covariance=None)
    return _draw_for_user(fixed_x_sampler(x, method, swap_groups), x, rng)


def gaussian_sampler(
    x: DesignMatrix, method: str, groups: SwapGroups | None, *, mean: Data, covariance: Data
) -> KnockoffSampler:
    """Builds the sampler of Gaussian knockoffs. A mean or covariance of None is estimated."""
    if groups is None:
        return _ungrouped_gaussian_sampler(x, method, mean, covariance)
    z, scales = standardise(x.values)
    if covariance is None:
        correlation = z.T @ z / len(z)
    else:
        # A column that is constant in the sample counts as constant, whatever the covariance says.
        varies = scales > 0
        correlation, scales = read_correlation(covariance, x)
        correlation = correlation * np.outer(varies, varies)
        scales = scales * varies
    if mean is not None or covariance is not None:
        z = (x.values - _column_means(x, mean)) / np.where(scales > 0, scales, np.inf)

    def component_sampler(scores: DesignMatrix, to_components: Floats) -> KnockoffSampler:
        score_mean = None if mean is None else np.zeros(scores.n_user_columns)
        score_covariance = None
        if covariance is not None:
            score_covariance = to_components.T @ correlation @ to_components
        return _ungrouped_gaussian_sampler(scores, method, score_mean, score_covariance)

    return build_group_sampler(
        x, groups, component_sampler, z=z, scales=scales, correlation=correlation
    )


def _ungrouped_gaussian_sampler(
    x: DesignMatrix, method: str, mean: Data, covariance: Data
) -> KnockoffSampler:
    z, scales = standardise(x.values)
    n = len(z)
    has_twin, has_earlier_twin = find_twins(z)
    used = np.flatnonzero((scales > 0) & ~has_earlier_twin)
    if covariance is not None:
        correlation, scales = read_correlation(covariance, x)
        used = used[scales[used] > 0]
        correlation = correlation[np.ix_(used, used)]
    elif used.size > 1:
        correlation, _ = ledoit_wolf(z[:, used])
    else:
        correlation = np.eye(used.size)
    z = (x.values[:, used] - _column_means(x, mean)[used]) / scales[used]
    # Without the true mean, the noise is centred. That makes the knockoffs exchangeable with X
    # given the sample mean.
    excluded_directions = np.full((n, 1), n**-0.5) if mean is None else np.zeros((n, 0))
    columns = StandardisedColumns(used, z, correlation, scales, has_twin)
    return build_sampler(x, columns, method, excluded_directions, is_fixed_x=False)


def _column_means(x: DesignMatrix, mean: Data) -> Floats:
    return x.values.mean(axis=0) if mean is None else read_moment(mean, "mean", x, ndim=1)


def has_room_for_intercept(x: DesignMatrix) -> bool:
    """Says whether fixed-X knockoffs have a row to spare for the mean."""
    n, p = x.values.shape
    return bool(n > 2 * p)


def fixed_x_sampler(x: DesignMatrix, method: str, groups: SwapGroups | None) -> KnockoffSampler:
    """Builds the sampler of fixed-X knockoffs."""
    n, p = x.values.shape
    if n < 2 * p:
        raise ValueError(
            f"fixed-X knockoffs need at least twice as many rows as columns, but X has {n} rows "
            f"and {p} columns; Gaussian knockoffs have no such limit"
        )
    has_intercept = has_room_for_intercept(x)
    if groups is None:
        return _ungrouped_fixed_x_sampler(x, method, has_intercept)

    def component_sampler(scores: DesignMatrix, _to_components: Floats) -> KnockoffSampler:
        return _ungrouped_fixed_x_sampler(scores, method, has_intercept)

    z, scales = standardise(x.values, centre=has_intercept)
    return build_group_sampler(
        x, groups, component_sampler, z=z, scales=scales, correlation=z.T @ z / n
    )


def _ungrouped_fixed_x_sampler(
    x: DesignMatrix, method: str, has_intercept: bool
) -> KnockoffSampler:
    n, p = x.values.shape
    z, scales = standardise(x.values, centre=has_intercept)
    used = np.flatnonzero(scales > 0)
    z = z[:, used]
    # The noise must be orthogonal to every column of the model.
    intercept = np.ones((n, 1 if has_intercept else 0))
    excluded_directions, _ = np.linalg.qr(np.column_stack([intercept, z]))
    # Twins need no search here, since they make the Gram matrix singular and are found there.
    columns = StandardisedColumns(used, z, z.T @ z / n, scales, has_twin=np.zeros(p, bool))
    return build_sampler(x, columns, method, excluded_directions, is_fixed_x=True)


def _read_swap_groups(groups: Data, x: DesignMatrix, covariance: Data) -> SwapGroups | None:
    if groups is None:
        return None
    return SwapGroups(read_column_groups(groups, x, covariance).codes)


def _draw_for_user(sampler: KnockoffSampler, x: DesignMatrix, rng: Rng) -> Floats | DataFrame:
    """Draws knockoffs in the container of X. With no result to hold notes, they are warnings."""
    for note in sampler.notes:
        warnings.warn(note, stacklevel=3)
    (seed,) = spawn_seeds(rng, "knockoffs", 1)
    knockoffs = sampler.draw(seed)
    return knockoffs if x.labels is None else x.labels.wrap(knockoffs)
