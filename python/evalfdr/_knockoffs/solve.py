"""From standardised columns and their correlation to the distribution of their knockoffs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from evalfdr._input import options
from evalfdr._knockoffs import dependence as _dependence
from evalfdr._knockoffs import diagonal as _diagonal
from evalfdr._knockoffs.data import Groups, Matrix
from evalfdr._knockoffs.groups import components
from evalfdr._types import Array, Floats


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


class Standardised(NamedTuple):
    """The `kept` columns of X, with their correlation. `scales` and `twinned` cover all columns."""

    z: Floats
    kept: Array
    scales: Floats
    correlation: Floats
    twinned: Array


def solve(x: Matrix, data: Standardised, method: str, avoided: Floats, exact: bool) -> Sampler:
    solver = _diagonal.METHODS[options.read_choice(method, "method", _diagonal.METHODS)]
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


def solve_in_groups(
    x: Matrix,
    moments: tuple[Floats, Floats, Floats],
    groups: Groups,
    plain: Callable[[Matrix, Floats], Sampler],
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
        own, back = plain(parts, forward), back * scales
        expected = x.values + (own.expected - parts.values) @ back
        spread, avoided, exact = own.spread @ back[own.free], own.avoided, own.exact
    held = np.flatnonzero(groups.total(np.abs(spread).sum(axis=0))[groups.codes] == 0)
    note = "Never selected, because they are constant or other groups determine them: columns"
    notes = (f"{note} {x.names(held)}.",) * bool(held.size)
    return Sampler(expected, spread, np.arange(scales.size), avoided, exact, notes)
