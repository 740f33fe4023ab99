"""The masked likelihood ratio, against its exact posterior and in simulations."""

import itertools

import evalfdr as ef
import numpy as np
import pytest
from evalfdr import _kernels
from evalfdr._input.samples import Response
from evalfdr._knockoffs.mlr import masked_likelihood_ratio
from evalfdr._knockoffs.swap import SwapGroups, SwappedPairs
from evalfdr.knockoffs import select
from samples import assert_fdr
from scipy import special, stats

SETTING = ef.simulate.knockoff_setting("linear", 7, signals=12, n=150, p=30)
DATA = SETTING(0)
X = DATA.x
Y = DATA.y


def exact_probabilities(columns, codes, marginal_likelihood):
    """Returns each group's posterior probability that its first side is real.

    It sums over every choice of sides and of active columns, and a grid of the slab's variance.
    """
    slab_variances = stats.invgamma(2, scale=16).ppf((np.arange(60) + 0.5) / 60)
    p = len(codes)
    n_groups = max(codes) + 1
    mass = np.zeros((n_groups, 2))
    for sides in itertools.product((0, 1), repeat=n_groups):
        real_columns = columns[np.array(sides)[codes], np.arange(p)]
        for is_active in itertools.product((False, True), repeat=p):
            n_active = sum(is_active)
            prior = special.beta(1 + n_active, 9 + p - n_active)
            active_columns = real_columns[np.array(is_active)]
            likelihoods = [
                marginal_likelihood(active_columns, variance) for variance in slab_variances
            ]
            mass[np.arange(n_groups), sides] += prior * np.mean(likelihoods)
    return mass[:, 0] / mass.sum(axis=1)


def unit_columns(rng, p, n):
    """Draws both sides of p correlated pairs of columns, each of length 1."""
    columns = rng.standard_normal((2, p, n)) + 0.8 * rng.standard_normal((p, n))
    return columns / np.linalg.norm(columns, axis=2, keepdims=True)


@pytest.mark.parametrize("codes", [[0, 1, 2], [0, 0, 1]])
@pytest.mark.slow
def test_the_chains_reach_the_exact_posterior(codes):
    """Four chains of 30,000 sweeps: each probability has a standard error below 0.004."""
    rng = np.random.default_rng(1)
    n = 25
    columns = unit_columns(rng, 3, n)
    y = 5 * (columns[0, 0] + columns[0, 1] - columns[1, 2]) + rng.standard_normal(n)

    def marginal_likelihood(active_columns, slab_variance):
        covariance = np.eye(n) + slab_variance * active_columns.T @ active_columns
        residual = 0.01 + y @ np.linalg.solve(covariance, y) / 2
        return np.linalg.det(covariance) ** -0.5 * residual ** -(1 + n / 2)

    expected = exact_probabilities(columns, np.array(codes), marginal_likelihood)
    regression = _kernels.MaskedRegression(
        columns,
        group_ends=np.cumsum(np.bincount(codes)),
        basis_numbers=np.zeros(3),
        response=y,
        degrees_of_freedom=n,
    )
    log_odds = _kernels.masked_log_odds(regression, n_sweeps=30_000, seeds=[1, 2, 3, 4])
    assert abs(expected - 0.5).max() > 0.1
    np.testing.assert_allclose(special.expit(log_odds), expected, atol=0.012)


@pytest.mark.slow
def test_the_probit_chains_reach_the_exact_posterior():
    """Four chains of 20,000 sweeps: the probability has a standard error below 0.005."""
    rng = np.random.default_rng(2)
    n = 30
    columns = unit_columns(rng, 1, n)
    y = np.sign(0.4 + 4 * columns[0, 0] + rng.standard_normal(n))
    z = stats.norm.ppf((np.arange(60) + 0.5) / 60)

    def marginal_likelihood(active_columns, slab_variance):
        fitted = z[:, None, None] + np.sqrt(slab_variance) * z[:, None] * active_columns.sum(axis=0)
        return special.ndtr(y * fitted).prod(axis=2).mean()

    expected = exact_probabilities(columns, np.array([0]), marginal_likelihood)
    regression = _kernels.MaskedRegression(
        columns,
        group_ends=np.array([1]),
        basis_numbers=np.zeros(1),
        response=y,
        degrees_of_freedom=None,
    )
    log_odds = _kernels.masked_log_odds(regression, n_sweeps=20_000, seeds=[1, 2, 3, 4])
    assert 0.1 < abs(expected[0] - 0.5) < 0.49
    np.testing.assert_allclose(special.expit(log_odds), expected, atol=0.02)


def test_fixed_x_reads_only_inner_products():
    """Rounding alone can make two chains diverge, so they agree only within their error."""
    knockoffs = ef.knockoffs.fixed_x(X)

    def probabilities(rotation):
        pairs = SwappedPairs(rotation @ X, rotation @ knockoffs, SwapGroups(np.arange(30)))
        response = Response(rotation @ Y, classes=False)
        return special.expit(masked_likelihood_ratio(pairs, response, seed=0, centre=False))

    random_rotation, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((150, 150)))
    np.testing.assert_allclose(
        probabilities(np.eye(150)), probabilities(random_rotation), atol=0.05
    )


def test_threads_change_nothing(monkeypatch):
    statistics = []
    for n_threads in ("1", "3"):
        monkeypatch.setenv("RAYON_NUM_THREADS", n_threads)
        statistics.append(select(X, Y, statistics="mlr").w)
    np.testing.assert_array_equal(*statistics)


@pytest.mark.parametrize("case", ["numbers", "classes", "fixed_x", "best"])
@pytest.mark.slow
def test_simulated_fdr_and_power(case):
    """30 runs: the standard errors are about 0.025."""
    rejected = []
    signals = []
    for seed in range(30):
        data = SETTING(seed)
        y = data.y > 0 if case == "classes" else data.y
        options = {"statistics": "mlr", "covariance": data.covariance}
        if case == "fixed_x":
            options.update(knockoffs="fixed_x", covariance=None)
        if case == "best":
            options.update(statistics=["lasso_path", "mlr"], combine="best")
        rejected.append(select(data.x, y, 0.25, rng=seed, **options).rejected)
        signals.append(data.signal)
    assert_fdr(rejected, signals, 0.25)
    power = np.array(rejected)[np.array(signals)].mean()
    assert power > (0.5 if case == "classes" else 0.9)


def test_more_than_two_classes_are_refused():
    with pytest.raises(ValueError, match="'mlr' needs numbers or two classes, but y holds 3"):
        select(X, np.resize(list("abc"), 150), statistics="mlr")
