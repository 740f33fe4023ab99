"""Gaussian and fixed-X knockoffs."""

import warnings
from typing import Literal

import numpy as np
from sklearn.covariance import ledoit_wolf

from evalfdr._jobs import Rng, spawn_seeds
from evalfdr._knockoffs import dependence as _dependence
from evalfdr._knockoffs.data import Groups, Matrix, read_matrix, read_moment, standardised
from evalfdr._knockoffs.groups import read_groups
from evalfdr._knockoffs.solve import Sampler, Standardised, solve, solve_in_groups
from evalfdr._types import Data, Floats

Method = Literal["mvr", "equicorrelated"]


def gaussian(
    X: Data,
    *,
    mean: Data = None,
    covariance: Data = None,
    groups: Data = None,
    method: Method = "mvr",
    rng: Rng = 0,
) -> Data:
    """Model-X knockoffs for independent Gaussian rows (Candès, Fan, Janson and Lv 2018).

    A column that is constant or determined by others is its own knockoff, with a warning.

    Args:
        X: A matrix or data frame with one row for each sample.
        mean: The rows' true mean. Without it the knockoffs keep the sample mean, which is exact.
        covariance: The rows' true covariance. Without it, the Ledoit–Wolf estimate of the
            correlation is used, and the knockoffs are approximate.
        groups: As in `select`. The knockoffs are then exchangeable with X only group by group.
            Without `covariance`, "auto" clusters the sample correlation, which has no proof.
        method: How unlike its variable each knockoff is: "mvr" (minimum variance-based
            reconstructability) or "equicorrelated".
        rng: An integer or a NumPy generator.

    Returns:
        The knockoffs, as the kind of object that `X` is.

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> X = np.random.default_rng(0).standard_normal((100, 3))
        >>> ef.knockoffs.gaussian(X, covariance=np.eye(3)).shape
        (100, 3)
    """
    x = read_matrix(X)
    return _drawn(
        gaussian_sampler(x, mean, covariance, method, _groups(groups, x, covariance)), x, rng
    )


def fixed_x(X: Data, *, groups: Data = None, method: Method = "mvr", rng: Rng = 0) -> Data:
    """Fixed-X knockoffs, for at least twice as many rows as columns (Barber and Candès 2015).

    They need no model for X, but y must be linear in it with Gaussian errors, and a statistic may
    read only the Gram matrix and Xᵀy. With more than 2p rows they keep the column means, so the
    model may have an intercept. The arguments are those of `gaussian`.

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> X = np.random.default_rng(0).random((20, 3))
        >>> knockoffs = ef.knockoffs.fixed_x(X)
        >>> np.allclose(knockoffs.T @ knockoffs, X.T @ X)
        True
    """
    x = read_matrix(X)
    return _drawn(fixed_x_sampler(x, method, _groups(groups, x, None)), x, rng)


def has_intercept(x: Matrix) -> bool:
    """Whether fixed-X knockoffs have a row to spare for the mean."""
    return bool(len(x.values) > 2 * x.values.shape[1])


def gaussian_sampler(
    x: Matrix, mean: Data, covariance: Data, method: str, groups: Groups | None
) -> Sampler:
    if groups is None:
        return _gaussian(x, mean, covariance, method)
    z, scales = standardised(x.values)
    if covariance is None:
        correlation = z.T @ z / len(z)
    else:
        varies = scales > 0
        correlation, scales = _dependence.correlation_of(
            read_moment(covariance, "covariance", 2, x), x
        )
        correlation, scales = correlation * np.outer(varies, varies), scales * varies
    if mean is not None or covariance is not None:
        centre = x.values.mean(axis=0) if mean is None else read_moment(mean, "mean", 1, x)
        z = (x.values - centre) / np.where(scales > 0, scales, np.inf)

    def plain(parts: Matrix, forward: Floats) -> Sampler:
        known = None if covariance is None else forward.T @ correlation @ forward
        return _gaussian(parts, None if mean is None else np.zeros(parts.width), known, method)

    return solve_in_groups(x, (z, scales, correlation), groups, plain)


def _gaussian(x: Matrix, mean: Data, covariance: Data, method: str) -> Sampler:
    z, scales = standardised(x.values)
    twinned, repeated = _dependence.twins(z)
    kept = np.flatnonzero((scales > 0) & ~repeated)
    if covariance is not None:
        correlation, scales = _dependence.correlation_of(
            read_moment(covariance, "covariance", 2, x), x
        )
        kept = kept[scales[kept] > 0]
        correlation = correlation[np.ix_(kept, kept)]
    else:
        correlation = ledoit_wolf(z[:, kept])[0] if kept.size > 1 else np.eye(kept.size)
    centre = x.values.mean(axis=0) if mean is None else read_moment(mean, "mean", 1, x)
    # Centred noise makes the knockoffs exchangeable with X given the sample mean.
    avoided = np.full((len(z), int(mean is None)), len(z) ** -0.5)
    z = (x.values[:, kept] - centre[kept]) / scales[kept]
    return solve(x, Standardised(z, kept, scales, correlation, twinned), method, avoided, False)


def fixed_x_sampler(x: Matrix, method: str, groups: Groups | None) -> Sampler:
    n, p = x.values.shape
    if n < 2 * p:
        raise ValueError(
            f"fixed-X knockoffs need at least twice as many rows as columns, but X has {n} rows "
            f"and {p} columns; Gaussian knockoffs have no such limit"
        )
    intercept = has_intercept(x)
    if groups is None:
        return _fixed_x(x, method, intercept)
    z, scales = standardised(x.values, centre=intercept)
    return solve_in_groups(
        x, (z, scales, z.T @ z / n), groups, lambda parts, _: _fixed_x(parts, method, intercept)
    )


def _fixed_x(x: Matrix, method: str, intercept: bool) -> Sampler:
    n, p = x.values.shape
    z, scales = standardised(x.values, centre=intercept)
    kept = np.flatnonzero(scales > 0)
    z = z[:, kept]
    avoided = np.linalg.qr(np.column_stack([np.ones((n, int(intercept))), z]))[0]
    return solve(
        x, Standardised(z, kept, scales, z.T @ z / n, np.zeros(p, bool)), method, avoided, True
    )


def _groups(groups: Data, x: Matrix, covariance: Data) -> Groups | None:
    return None if groups is None else Groups(read_groups(groups, x, covariance).codes)


def _drawn(sampler: Sampler, x: Matrix, rng: Rng) -> Data:
    for note in sampler.notes:
        warnings.warn(note, stacklevel=3)
    knockoffs = sampler.draw(spawn_seeds(rng, "knockoffs", 1)[0])
    return knockoffs if x.labels is None else x.labels.wrap(knockoffs)
