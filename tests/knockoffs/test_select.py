"""`select`: its statistics, its FDR, awkward data and parallel jobs."""

import pickle
import warnings

import evalfdr as ef
import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from evalfdr.knockoffs import select
from samples import assert_fdr
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor

SETTING = ef.simulate.knockoff_setting("linear", 8, signals=12, n=200, p=30)
DATA = SETTING(0)
X = DATA.x
Y = DATA.y
KNOCKOFFS = ef.knockoffs.gaussian(X, covariance=DATA.covariance)
FRAME = pd.DataFrame(X).add_prefix("v")


def marginal(x, knockoffs, y):
    return np.abs(y @ x) - np.abs(y @ knockoffs)


def before_and_after_a_swap(statistic, y, rng=0):
    """Returns W, and the W after every other pair is swapped, with those signs changed back."""
    is_swapped = np.arange(30) % 2 == 0
    swapped_x = np.where(is_swapped, KNOCKOFFS, X)
    swapped_knockoffs = np.where(is_swapped, X, KNOCKOFFS)
    before = select(X, y, statistics=statistic, knockoffs=KNOCKOFFS, rng=rng).w[0]
    after = select(swapped_x, y, statistics=statistic, knockoffs=swapped_knockoffs, rng=rng).w[0]
    return before, np.where(is_swapped, -after, after)


@pytest.mark.parametrize(
    ("statistic", "y"),
    [
        *((statistic, Y) for statistic in ("lasso", "lasso_path", Ridge(), marginal)),
        ("lasso", Y > 0),
        ("lasso", np.array(["low", "mid", "high"])[np.digitize(Y, [-1, 1])]),
    ],
)
@pytest.mark.slow
def test_a_swap_flips_the_sign(statistic, y):
    before, after = before_and_after_a_swap(statistic, y)
    assert before[DATA.signal].mean() > np.abs(before[~DATA.signal]).mean() > 0
    np.testing.assert_allclose(after, before, atol=0.03 * np.abs(before).max())


@pytest.mark.slow
def test_a_swap_flips_the_forests_sign_in_distribution():
    """8 seeds: each of 30 mean differences is within five of their pooled standard errors."""
    gaps = np.array([np.subtract(*before_and_after_a_swap("forest", Y, rng)) for rng in range(8)])
    standard_error = gaps.std(axis=0, ddof=1).max() / np.sqrt(8)
    assert np.abs(gaps.mean(axis=0)).max() < 5 * standard_error


def test_a_statistic_that_favours_a_position_gets_fair_signs():
    """400 signs: the standard error of their mean is 0.05, and three are allowed."""
    x = np.random.default_rng(0).standard_normal((20, 400))
    assert abs(select(x, x[:, 0], statistics=lambda *_: np.ones(400)).w.mean()) < 0.15


@pytest.mark.parametrize(
    "options",
    [
        {"statistics": "lasso_path", "covariance": DATA.covariance},
        {"statistics": (Ridge(), marginal), "draws": 3, "covariance": DATA.covariance},
        {"knockoffs": "fixed_x"},
    ],
)
@pytest.mark.slow
def test_simulated_fdr(options):
    """80 runs at 0.3: the standard error is about 0.018, and two are allowed."""
    samples = [SETTING(seed) for seed in range(80)]
    rejected = [
        select(sample.x, sample.y + 9, 0.3, rng=seed, **options).rejected
        for seed, sample in enumerate(samples)
    ]
    assert np.sum(rejected) > 80 * 3
    assert_fdr(rejected, [sample.signal for sample in samples], 0.3)


@pytest.mark.slow
def test_the_hybrid_contains_what_each_statistic_selects_at_half_the_level():
    result = select(FRAME, pd.Series(Y)[::-1], 0.4)
    assert result.statistics == ("lasso", "forest")
    assert "covariance was estimated" in result.guarantee
    for name, w in zip(result.statistics, result.w, strict=True):
        assert result.rejected[ef.knockoff_filter(w, 0.2).rejected].all()
        assert result.selected_alone[name].equals(
            FRAME.columns[ef.knockoff_filter(w, 0.4).rejected]
        )
    assert set(FRAME.columns[DATA.signal]) <= set(pickle.loads(pickle.dumps(result)).selected)
    table = select(pl.from_pandas(FRAME), Y, 0.4).to_frame()
    assert table.filter("rejected")["label"].to_list() == result.selected.tolist()


@pytest.mark.slow
def test_a_forest_finds_what_the_lasso_cannot():
    x = np.random.default_rng(0).standard_normal((600, 20))
    result = select(x, (x[:, :6] ** 2).sum(axis=1), 0.4, covariance=np.eye(20))
    assert result.rejected[:6].all()
    assert not result.rejected_alone[0, :6].all()


@pytest.mark.slow
def test_awkward_columns():
    x = FRAME.assign(flat=3.0, twin=FRAME.v0, flag=FRAME.v1 > 1)
    y = np.where(np.arange(200) < 5, np.nan, Y + 5 * x.twin)
    result = select(x, y, 0.3, statistics="lasso")
    assert not {"flat", "v0", "twin"} & set(result.selected)
    assert result.n_rejected > 5
    for text in ("constant: columns 'flat'", "'v0', 'twin'", "5 rows were left out", "two values"):
        assert any(text in note for note in result.notes)
    assert select(np.ones((9, 3)), np.arange(9)).n_rejected == 0
    assert select(X, np.ones(200)).n_rejected == 0


@pytest.mark.parametrize("y", [[0.5, 1.5, 4.0], [0, 1, 1]])
def test_fewer_rows_than_folds(y):
    result = select(X[:3, :2], y, statistics="lasso")
    assert np.isfinite(result.w).all()
    assert result.n_rejected == 0


def test_more_columns_than_rows():
    data = ef.simulate.knockoff_setting("linear", 15, signals=12, n=120, p=200)(0)
    assert select(data.x, data.y, 0.2, statistics="lasso").rejected[data.signal].mean() > 0.7


def test_a_function_draws_the_knockoffs():
    result = select(FRAME, Y, statistics=marginal, knockoffs=ef.knockoffs.gaussian, draws=2)
    assert result.statistics == ("marginal, draw 1", "marginal, draw 2")
    assert not np.allclose(*result.w)


@pytest.mark.parametrize("backend", ["loky", "threading", "dask"])
@pytest.mark.slow
def test_any_backend_gives_the_serial_answer(backend, request):
    if backend == "dask":
        from distributed import Client

        client = Client(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        )
        request.addfinalizer(client.close)
    with joblib.parallel_config(backend):
        parallel = select(X, Y, 0.3, draws=2, n_jobs=2)
    np.testing.assert_array_equal(parallel.w, select(X, Y, 0.3, draws=2).w)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": Y[:9]}, "y has length 9, but X has 200 rows"),
        ({"y": [None, *Y[1:]], "nan_policy": "raise"}, r"y\[0\] is missing"),
        ({"y": Y.astype(str)}, "stored as text"),
        ({"X": FRAME.where(FRAME.v3 < 2)}, "must be finite"),
        ({"statistics": "ridge"}, "must be one of 'lasso', 'forest', 'lasso_path'"),
        ({"statistics": KNeighborsRegressor()}, "has no coef_"),
        ({"statistics": lambda x, knockoffs, y: y}, r"returned shape \(200,\)"),
        ({"knockoffs": "fixed_x", "statistics": "forest"}, "Gram matrix"),
        ({"knockoffs": "fixed_x", "y": Y > 0}, "y holds classes"),
        ({"knockoffs": "fixed_x", "X": X[:59], "y": Y[:59]}, "twice as many rows"),
        ({"knockoffs": KNOCKOFFS, "draws": 2}, "draws does not apply"),
        ({"knockoffs": KNOCKOFFS, "covariance": np.eye(30)}, "covariance does not apply"),
        ({"knockoffs": KNOCKOFFS[:, 1:]}, r"knockoffs has shape \(200, 29\)"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        select(**{"X": X, "y": Y} | options)


@pytest.mark.slow
def test_classes_in_threads():
    """Threads share the generator of liblinear and the warning filters. Neither may leak."""

    def fitted_w(n_jobs):
        with joblib.parallel_config("threading"):
            return select(X, Y > 0, statistics="lasso", draws=4, n_jobs=n_jobs).w

    filters = list(warnings.filters)
    np.testing.assert_array_equal(fitted_w(n_jobs=4), fitted_w(n_jobs=1))
    assert warnings.filters == filters


@pytest.mark.slow
def test_real_mutations_with_gaps_in_the_response(real_data):
    data = real_data("hiv_pi.csv")
    result = select(data.iloc[:, 7:], np.log(data["NFV"]), 0.2, statistics="lasso")
    assert {"P30.N", "P90.M"} <= set(result.selected)
