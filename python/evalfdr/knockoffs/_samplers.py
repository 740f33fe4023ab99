"""Gaussian and fixed-X knockoffs."""

import warnings
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg
from sklearn.covariance import ledoit_wolf

from evalfdr._input import options
from evalfdr._jobs import Rng, seeds
from evalfdr._types import Array, Data, Floats
from evalfdr.knockoffs import _dependence, _diagonal
from evalfdr.knockoffs._data import Groups, Matrix, read_matrix, read_moment, standardised
from evalfdr.knockoffs._groups import components, read_groups

Method = Literal["mvr", "equicorrelated"]


class Sampler(NamedTuple):
    """Knockoffs as `expected + noise @ spread`, solved once and drawn many times."""

    expected: Floats
    spread: Floats
    #: The columns that can be tested. Each other one is its own knockoff.
    free: Array
    #: Orthonormal columns that the noise must be orthogonal to.
    avoided: Floats
    #: Whether the noise is orthonormal, as fixed-X needs, rather than Gaussian.
    exact: bool
    notes: tuple[str, ...]

    def draw(self, seed: np.random.SeedSequence) -> Floats:
        n = len(self.expected)
        noise = np.random.default_rng(seed).standard_normal((n, len(self.spread)))
        noise -= self.avoided @ (self.avoided.T @ noise)
        if self.exact:
            noise = np.sqrt(n) * np.linalg.qr(noise)[0]
        knockoffs = self.expected.copy()
        knockoffs[:, self.free] += noise @ self.spread
        return knockoffs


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

    def solve(parts: Matrix, forward: Floats) -> Sampler:
        known = None if covariance is None else forward.T @ correlation @ forward
        return _gaussian(parts, None if mean is None else np.zeros(parts.width), known, method)

    return _in_groups(x, (z, scales, correlation), groups, solve)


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
    return _solve(x, _Standardised(z, kept, scales, correlation, twinned), method, avoided, False)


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
    return _in_groups(
        x, (z, scales, z.T @ z / n), groups, lambda parts, _: _fixed_x(parts, method, intercept)
    )


def _fixed_x(x: Matrix, method: str, intercept: bool) -> Sampler:
    n, p = x.values.shape
    z, scales = standardised(x.values, centre=intercept)
    kept = np.flatnonzero(scales > 0)
    z = z[:, kept]
    avoided = np.linalg.qr(np.column_stack([np.ones((n, int(intercept))), z]))[0]
    return _solve(
        x, _Standardised(z, kept, scales, z.T @ z / n, np.zeros(p, bool)), method, avoided, True
    )


def _groups(groups: Data, x: Matrix, covariance: Data) -> Groups | None:
    return None if groups is None else Groups(read_groups(groups, x, covariance).codes)


def _in_groups(
    x: Matrix,
    moments: tuple[Floats, Floats, Floats],
    groups: Groups,
    solve: Callable[[Matrix, Floats], Sampler],
) -> Sampler:
    """Plain knockoffs of each group's components, turned back into columns.

    Their diagonal S then becomes block-diagonal. `moments` are the standardised columns, their
    scales and their correlation.
    """
    z, scales, correlation = moments
    forward, back = components(correlation, groups)
    expected, spread, avoided, exact = x.values, np.zeros((0, scales.size)), z[:, :0], False
    if len(back):
        parts = Matrix(z @ forward, None)
        own, back = solve(parts, forward), back * scales
        expected = x.values + (own.expected - parts.values) @ back
        spread, avoided, exact = own.spread @ back[own.free], own.avoided, own.exact
    held = np.flatnonzero(groups.total(np.abs(spread).sum(axis=0))[groups.codes] == 0)
    note = "Never selected, because they are constant or other groups determine them: columns"
    notes = (f"{note} {x.names(held)}.",) * bool(held.size)
    return Sampler(expected, spread, np.arange(scales.size), avoided, exact, notes)


class _Standardised(NamedTuple):
    """The `kept` columns of X, with their correlation. `scales` and `twinned` cover all columns."""

    z: Floats
    kept: Array
    scales: Floats
    correlation: Floats
    twinned: Array


def _solve(x: Matrix, data: _Standardised, method: str, avoided: Floats, exact: bool) -> Sampler:
    solver = _diagonal.METHODS[options.choice(method, "method", _diagonal.METHODS)]
    expected, spread, determined = x.values.copy(), np.zeros((0, 0)), data.twinned.copy()
    basis = np.zeros(0, int)
    if data.kept.size:
        basis, collinear = _dependence.independent_columns(data.correlation)
        determined[data.kept] |= collinear
    testable = ~determined[data.kept[basis]]
    free = data.kept[basis][testable]
    if free.size:
        correlation = data.correlation[np.ix_(basis, basis)]
        precision = _inverse(correlation)[:, testable]
        own = precision[testable]
        # The untestable columns are held fixed, so S is solved for the others given them.
        s = solver(correlation if testable.all() else _inverse(own), own)
        expected[:, free] -= data.z[:, basis] @ precision * (s * data.scales[free])
        spread = _root(2 * np.diag(s) - own * np.outer(s, s)) * data.scales[free]
    constant = np.setdiff1d(np.flatnonzero(~determined), data.kept)
    causes = {
        "are constant": constant,
        "are exact twins or combinations that no test can tell apart": np.flatnonzero(determined),
    }
    notes = tuple(
        f"Never selected, because they {cause}: columns {x.names(columns)}."
        for cause, columns in causes.items()
        if columns.size
    )
    return Sampler(expected, spread, free, avoided, exact, notes)


def _inverse(matrix: Floats) -> Floats:
    inverse = _diagonal.inverse(matrix)
    if inverse is None:
        raise ValueError(
            "the columns of X are too nearly collinear for knockoffs; drop or merge some"
        )
    return inverse


def _root(matrix: Floats) -> Floats:
    """C with CᵀC equal to a matrix that rounding may have left slightly indefinite."""
    root: Floats
    root, failed = linalg.lapack.dpotrf(matrix)
    if failed:
        values, vectors = linalg.eigh(matrix)
        root = (vectors * np.sqrt(np.maximum(values, 0))).T
    return root


def _drawn(sampler: Sampler, x: Matrix, rng: Rng) -> Data:
    for note in sampler.notes:
        warnings.warn(note, stacklevel=3)
    knockoffs = sampler.draw(seeds(rng, "knockoffs", 1)[0])
    return knockoffs if x.labels is None else x.labels.wrap(knockoffs)
