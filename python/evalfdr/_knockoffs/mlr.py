"""The masked likelihood ratio, as a statistic and as a judge of other statistics.

It is the posterior log odds that a pair's first side is the real one, in a sparse Bayesian
regression. All of this module reads the columns after their random swap, so none of it can know
which side is real.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import expit

from evalfdr import _kernels
from evalfdr._input.samples import Response
from evalfdr._knockoffs.matrix import standardise, standardise_response
from evalfdr._knockoffs.swap import SwappedPairs
from evalfdr._types import Array, Floats

_N_CHAINS = 4
_N_SWEEPS = 400
#: Judging other statistics needs only rough probabilities.
_N_JUDGING_CHAINS = 2
_N_JUDGING_SWEEPS = 150
#: A column is clipped at this many standard deviations before it is squared.
_MAX_DEVIATIONS = 3
#: A curve with less spread than this is only rounding error, as for a column with two values.
_MIN_CURVE_SPREAD = 1e-6


class _GibbsColumns(NamedTuple):
    """The regression's columns as the Gibbs sampler takes them: in float32, sorted by group."""

    #: A row for each column of the first side, and then for each of the second.
    values: Array
    #: Where each group's columns end, within a side.
    group_ends: Array
    #: The basis that each column of a side comes from, such as slopes or curves.
    basis_numbers: Array


def masked_likelihood_ratio(pairs: SwappedPairs, y: Response, seed: int, *, centre: bool) -> Floats:
    """Returns each group's W, from a linear model for numbers or a probit model for two classes."""
    if y.classes and y.values.max() > 1:
        raise ValueError(
            f"statistics: 'mlr' needs numbers or two classes, but y holds {y.values.max() + 1} "
            "classes; use 'lasso' or 'forest'"
        )
    columns = _arrange_columns([pairs.standardised(centre=centre)], pairs.groups.codes)
    # Latent responses make a probit chain slower to forget its state.
    n_sweeps = 2 * _N_SWEEPS if y.classes else _N_SWEEPS
    return _log_odds(columns, y, seed, centre=centre, n_chains=_N_CHAINS, n_sweeps=n_sweeps)


def choose_best(
    w_by_name: Mapping[str, Floats],
    pairs: SwappedPairs,
    y: Response,
    seed: int,
    *,
    level: float,
    is_fixed_x: bool,
    centre: bool,
) -> str:
    """Returns the name of the statistic that is expected to select the most at the FDR `level`."""
    if len(w_by_name) == 1 or not any(w.any() for w in w_by_name.values()):
        return next(iter(w_by_name))
    log_odds = _judging_log_odds(pairs, y, seed, is_fixed_x=is_fixed_x, centre=centre)
    return max(w_by_name, key=lambda name: _expected_selection(w_by_name[name], log_odds, level))


def _expected_selection(w: Floats, log_odds: Floats, level: float) -> tuple[float, float]:
    """Runs knockoff+ on the expected numbers of positive and negative signs after unswapping.

    It returns the expected size of the selection. The second number breaks ties, as when nothing
    is selected: it is the widest margin by which any threshold meets or misses the rule.
    """
    largest_first = np.argsort(-np.abs(w))[: np.count_nonzero(w)]
    probability_positive = expit(np.sign(w) * log_odds)
    n_positive = np.cumsum(probability_positive[largest_first])
    n_negative = np.arange(1, largest_first.size + 1) - n_positive
    # Knockoff+ accepts a threshold if 1 + n_negative ≤ level × n_positive.
    margins = level * n_positive - n_negative
    return n_positive.max(where=margins >= 1, initial=0), margins.max(initial=-np.inf)


def _judging_log_odds(
    pairs: SwappedPairs, y: Response, seed: int, *, is_fixed_x: bool, centre: bool
) -> Floats:
    """Returns log odds from a slope and a curve in each column, for the mean and spread of y.

    Interactions show in the spread. Fixed-X allows only the slopes, and only for the mean.
    """
    z = pairs.standardised(centre=centre)
    bases = [z] if is_fixed_x else [z, _curves(z)]
    if is_fixed_x:
        targets = [y.values]
    elif y.classes:
        targets = class_indicators(y.values)
    else:
        # Both are halved, so that their difference cannot overflow.
        distance_from_median = np.abs(y.values / 2 - np.median(y.values) / 2)
        targets = [y.values, distance_from_median]
    columns = _arrange_columns(bases, pairs.groups.codes)
    total = np.zeros(pairs.groups.n_groups)
    for target in targets:
        total += _log_odds(
            columns,
            Response(target, classes=False),
            seed,
            centre=centre,
            n_chains=_N_JUDGING_CHAINS,
            n_sweeps=_N_JUDGING_SWEEPS,
        )
    return total


def class_indicators(codes: Array) -> list[Array]:
    """Returns a mask for each class. Of two classes, the second alone says everything."""
    classes = np.unique(codes)
    if classes.size == 2:
        classes = classes[1:]
    return [codes == code for code in classes]


def _curves(z: Floats) -> Floats:
    """Returns the standardised square of each column, without the part that is linear in it."""
    curves, _ = standardise(np.clip(z, -_MAX_DEVIATIONS, _MAX_DEVIATIONS) ** 2)
    curves -= z * np.mean(z * curves, axis=0)
    has_spread = curves.std(axis=0) > _MIN_CURVE_SPREAD
    curves, _ = standardise(curves * has_spread)
    return curves


def _arrange_columns(bases: list[Floats], group_codes: Array) -> _GibbsColumns:
    """Sorts the columns of all the bases by group, and scales them to length 1.

    Each basis has the standardised columns of the first side, and then those of the second.
    """
    n = len(bases[0])
    p = group_codes.size
    order = np.argsort(np.tile(group_codes, len(bases)), kind="stable")
    destinations_by_basis = np.argsort(order).reshape(-1, p)
    sides = np.zeros((2, order.size, n), np.float32)
    for basis, destinations in zip(bases, destinations_by_basis, strict=True):
        sides[:, destinations] = basis.T.reshape(2, p, n) / np.sqrt(n)
    return _GibbsColumns(
        values=sides.reshape(-1, n),
        group_ends=len(bases) * np.cumsum(np.bincount(group_codes)),
        basis_numbers=order // p,
    )


def _log_odds(
    columns: _GibbsColumns, y: Response, seed: int, *, centre: bool, n_chains: int, n_sweeps: int
) -> Floats:
    """Runs the Gibbs chains, and returns each group's log odds that its first side is real."""
    n = len(y.values)
    predictors = columns.values
    if y.classes:
        response = 2.0 * y.values - 1
        degrees_of_freedom = None
    else:
        response = standardise_response(y.values.astype(np.float64), centre=centre)
        degrees_of_freedom = n - 1 if centre else n
        n_vectors = len(predictors) + 1
        if n > 2 * n_vectors:
            # A rotation into fewer dimensions keeps every inner product, and makes a sweep cheaper.
            (triangle,) = linalg.qr(np.vstack([predictors, response]).T, mode="r")
            rotated = triangle[:n_vectors].T
            predictors = rotated[:-1]
            response = rotated[-1]
    chain_seeds = np.random.SeedSequence(seed).generate_state(n_chains, np.uint64).tolist()
    regression = _kernels.MaskedRegression(
        predictors, columns.group_ends, columns.basis_numbers, response, degrees_of_freedom
    )
    return _kernels.masked_log_odds(regression, n_sweeps, chain_seeds)
