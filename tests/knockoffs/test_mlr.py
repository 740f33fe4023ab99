"""The masked likelihood ratio against its exact posterior, and the choice of the best statistic."""

import itertools

import evalfdr as ef
import numpy as np
import pytest
from evalfdr import _kernels
from evalfdr._input.samples import Response
from evalfdr._knockoffs import draw as _draw
from evalfdr._knockoffs import mlr as _mlr
from evalfdr._knockoffs.data import Groups, Pairs
from evalfdr._knockoffs.statistics import read_statistics
from evalfdr.knockoffs import KnockoffSelector, select
from samples import assert_fdr
from scipy import special, stats
from sklearn.ensemble import RandomForestRegressor

SETTING = ef.simulate.knockoff_setting("linear", 7, signals=12, n=150, p=30)
DATA = SETTING(0)
X, Y = DATA.x, DATA.y
KNOCKOFFS = ef.knockoffs.gaussian(X, covariance=DATA.covariance)
BOTH = {"lasso": "lasso", "trees": RandomForestRegressor(30, max_features=0.3, min_samples_leaf=5)}


def exact_chances(columns, codes, evidence):
    """Of the first side: a sum over every side and active set, and a grid of slabs."""
    slabs = stats.invgamma(2, scale=16).ppf((np.arange(60) + 0.5) / 60)
    p, mass = len(codes), np.zeros((max(codes) + 1, 2))
    for sides in itertools.product((0, 1), repeat=len(mass)):
        real = columns[np.array(sides)[codes], np.arange(p)]
        for active in map(np.array, itertools.product((False, True), repeat=p)):
            prior = special.beta(1 + active.sum(), 9 + p - active.sum())
            mass[np.arange(len(mass)), sides] += prior * np.mean(
                [evidence(real[active], own) for own in slabs]
            )
    return mass[:, 0] / mass.sum(axis=1)


def unit_columns(rng, p, n):
    columns = rng.standard_normal((2, p, n)) + 0.8 * rng.standard_normal((p, n))
    return columns / np.linalg.norm(columns, axis=2, keepdims=True)


@pytest.mark.parametrize("codes", [[0, 1, 2], [0, 0, 1]])
def test_the_chains_reach_the_exact_posterior(codes):
    """Four chains of 30,000 sweeps: each chance has a standard error below 0.004."""
    rng, n = np.random.default_rng(1), 25
    columns = unit_columns(rng, 3, n)
    y = 5 * (columns[0, 0] + columns[0, 1] - columns[1, 2]) + rng.standard_normal(n)

    def evidence(rows, slab):
        covariance = np.eye(n) + slab * rows.T @ rows
        return np.linalg.det(covariance) ** -0.5 * (
            0.01 + y @ np.linalg.solve(covariance, y) / 2
        ) ** -(1 + n / 2)

    expected = exact_chances(columns, np.array(codes), evidence)
    odds = _kernels.masked_log_odds(
        columns, np.cumsum(np.bincount(codes)), np.zeros(3), y, n, 30_000, [1, 2, 3, 4]
    )
    assert abs(expected - 0.5).max() > 0.1
    np.testing.assert_allclose(special.expit(odds), expected, atol=0.012)


def test_the_probit_chains_reach_the_exact_posterior():
    """Four chains of 20,000 sweeps: the chance has a standard error below 0.005."""
    rng, n = np.random.default_rng(2), 30
    columns = unit_columns(rng, 1, n)
    y = np.sign(0.4 + 4 * columns[0, 0] + rng.standard_normal(n))
    z = stats.norm.ppf((np.arange(60) + 0.5) / 60)

    def evidence(rows, slab):
        fitted = z[:, None, None] + np.sqrt(slab) * z[:, None] * rows.sum(axis=0)
        return special.ndtr(y * fitted).prod(axis=2).mean()

    expected = exact_chances(columns, np.array([0]), evidence)
    odds = _kernels.masked_log_odds(
        columns, np.array([1]), np.zeros(1), y, None, 20_000, [1, 2, 3, 4]
    )
    assert 0.1 < abs(expected[0] - 0.5) < 0.49
    np.testing.assert_allclose(special.expit(odds), expected, atol=0.02)


def test_fixed_x_reads_only_inner_products():
    """Rounding alone can part two chains, so the chances agree only within their error."""
    knockoffs = ef.knockoffs.fixed_x(X)
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((150, 150)))[0]
    chances = [
        special.expit(
            _mlr.mlr(
                False,
                Pairs(own @ X, own @ knockoffs, Groups(np.arange(30))),
                Response(own @ Y, False),
                0,
            )
        )
        for own in (np.eye(150), turn)
    ]
    np.testing.assert_allclose(*chances, atol=0.05)


def test_threads_change_nothing(monkeypatch):
    found = []
    for threads in "13":
        monkeypatch.setenv("RAYON_NUM_THREADS", threads)
        found.append(select(X, Y, statistics="mlr").w)
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("kind", ["numbers", "classes", "fixed_x", "best"])
def test_simulated_fdr_and_power(kind):
    """30 runs: the standard errors are about 0.025."""
    found, signals = [], []
    for seed in range(30):
        data = SETTING(seed)
        options = {"knockoffs": kind} if kind == "fixed_x" else {"covariance": data.covariance}
        options |= (
            {"statistics": ["lasso_path", "mlr"], "combine": kind}
            if kind == "best"
            else {"statistics": "mlr"}
        )
        found.append(
            select(
                data.x, data.y > 0 if kind == "classes" else data.y, 0.25, rng=seed, **options
            ).rejected
        )
        signals.append(data.signal)
    assert_fdr(found, signals, 0.25)
    assert np.array(found)[np.array(signals)].mean() > (0.5 if kind == "classes" else 0.9)


@pytest.mark.parametrize("codes", [np.arange(30), np.arange(30) // 3], ids=["columns", "groups"])
def test_exchanging_a_pair_and_its_coin_turns_that_sign_alone(codes):
    statistics = read_statistics(BOTH | {"mlr": "mlr"}, fixed_x=False, centre=True)
    coins, pair = np.arange(codes.max() + 1) % 3 == 0, np.arange(codes.max() + 1) == 4

    def run(x, knockoffs, swap):
        study = _draw.Study(x, Response(Y, False), Groups(codes), 0.2, None)
        return _draw.swapped(study, knockoffs, swap, statistics, 0)

    chosen, before = run(X, KNOCKOFFS, coins)
    again, after = run(
        np.where(pair[codes], KNOCKOFFS, X), np.where(pair[codes], X, KNOCKOFFS), coins ^ pair
    )
    assert (again, before["mlr"][4] != 0) == (chosen, True)
    for name in statistics:
        np.testing.assert_array_equal(after[name], np.where(pair, -before[name], before[name]))


@pytest.mark.parametrize("shape", ["slopes", "squares", "products"])
def test_the_statistic_that_sees_the_signal_is_chosen(shape):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((600, 40))
    terms = {"slopes": 0.16 * x[:, :16], "squares": x[:, :8] ** 2, "products": x[:, :3] * x[:, 3:6]}
    y = terms[shape].sum(axis=1) + rng.standard_normal(600)
    result = select(x, y, 0.25, statistics=BOTH, combine="best", covariance=np.eye(40))
    name = "lasso" if shape == "slopes" else "trees"
    assert (result.chosen, result.statistics, result.inner_alpha) == ((name,), (name,), None)
    assert (name in result.method, result.n_rejected > 4) == (True, True)
    np.testing.assert_array_equal(result.rejected, ef.knockoff_filter(result.w, 0.25).rejected)


def test_each_draw_chooses_and_they_are_averaged():
    selector = KnockoffSelector(0.3, knockoffs="fixed_x", combine="best", draws=3)
    result = selector.fit(X, Y).result_
    assert (len(result.chosen), result.w.shape, result.inner_alpha) == (3, (3, 30), 0.15)
    assert (list(result._candidates), result.n_rejected > 8) == (["lasso_path", "mlr"], True)


def test_refusals():
    with pytest.raises(ValueError, match="'mlr' needs numbers or two classes, but y holds 3"):
        select(X, np.resize(list("abc"), 150), statistics="mlr")
    with pytest.raises(ValueError, match="combine must be one of 'average', 'best'"):
        select(X, Y, combine="max")
