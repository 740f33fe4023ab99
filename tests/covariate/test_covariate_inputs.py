"""Awkward covariates, options, and power."""

import pickle

import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pytest
from samples import z_tests

METHODS = ["stepup", "auto", "weighted", "masked", "crossfit"]
each_method = pytest.mark.parametrize("method", METHODS)
X = np.random.default_rng(1).random(3000)
P = z_tests(3000, 0.6 * X**3, 2.5)[0]


@each_method
@pytest.mark.parametrize("copies", [1, 8])
@pytest.mark.parametrize(
    "x",
    [
        *(np.ones(3000), np.full(3000, np.nan), X > 0.7, X.round(1), np.column_stack([X, X])),
        *(np.exp(600 * X), np.where(X > 0.9, np.inf, X), np.where(X < 0.3, np.nan, X)),
        np.arange(3000).astype(str),
    ],
)
@pytest.mark.slow
def test_awkward_covariates(method, copies, x):
    p = np.tile(P, copies)
    result = ef.covariate(p, np.concatenate([x] * copies), 0.1, method=method)
    assert result.n_tests == p.size
    assert np.isfinite(result.to_frame().drop(columns="rejected")).all(axis=None)
    assert result.model.converged
    assert method == "crossfit" or result.n_rejected > 0.85 * ef.bh(p, 0.1).n_rejected
    np.testing.assert_array_equal(ef.ebh(result.evalues, 0.1).rejected, result.rejected)


def test_a_constant_covariate_gives_what_none_gives():
    flat = np.zeros(3000)
    np.testing.assert_array_equal(
        ef.covariate(P, flat, method="masked").rejected, ef.bc(P).rejected
    )
    weighted = ef.covariate(P, flat, method="weighted").n_rejected
    assert weighted == pytest.approx(ef.storey(P).n_rejected, rel=0.1)


def test_missing_is_a_level_that_can_be_learnt():
    result = ef.covariate(P, np.where(X > 0.7, np.nan, 1.0))
    assert result.model.pi[X > 0.7].max() < result.model.pi[X <= 0.7].min() - 0.2
    assert "level of their own" in result.notes[0]


@each_method
def test_missing_p_values_leave_the_family(method):
    result = ef.covariate([None, *P], [0.5, *X], method=method)
    expected = ef.covariate(P, X, method=method)
    assert (result.n_missing, result.n_tests) == (1, 3000)
    np.testing.assert_array_equal(result.evalues, [np.nan, *expected.evalues])
    np.testing.assert_array_equal(result.model.local_fdr, [np.nan, *expected.model.local_fdr])


@each_method
@pytest.mark.parametrize("p", [[], [np.nan], [0.3], [0.0, 0.5, 1.0], X[:200]])
def test_little_data(method, p):
    result = ef.covariate(p, np.arange(len(p)), method=method)
    assert result.n_rejected == (len(p) == 3 and method in ("stepup", "auto", "weighted"))
    assert any("fell back" in note for note in result.notes) == (0 < result.n_tests < 50)
    assert result.notes


def test_every_container_gives_the_same_answer():
    columns = {"depth": X, "kind": np.where(X > 0.5, "high", "low")}
    expected = ef.covariate(P, pd.DataFrame(columns)).evalues
    labelled = pd.DataFrame(columns).astype({"kind": "category"}).rename(index=str)
    for x in (pl.DataFrame(columns), list(zip(*columns.values(), strict=True)), labelled[::-1]):
        result = ef.covariate(pd.Series(P, labelled.index), x)
        np.testing.assert_array_equal(result.evalues, expected)
    assert pickle.loads(pickle.dumps(result)).selected.equals(labelled.index[result.rejected])
    square = ef.covariate(np.asfortranarray(P.reshape(50, 60)), X.reshape(50, 60))
    np.testing.assert_array_equal(square.evalues.ravel(), ef.covariate(P, X).evalues)
    dates = (X * 1e9).astype("datetime64[s]")
    np.testing.assert_array_equal(ef.covariate(P, dates).evalues, square.evalues.ravel())


@pytest.mark.parametrize("n", [3000, 50_000])
def test_masked_ignores_row_order_threads_and_seeds(n):
    x = np.random.default_rng(1).integers(9, size=n)
    p = z_tests(n, x / 20)[0].round(4)
    order = np.argsort(p)
    expected = ef.covariate(p, x, method="masked", threads=1)
    result = ef.covariate(p[order], x[order], method="masked", threads=3, rng=5)
    assert expected.n_rejected > 100
    np.testing.assert_array_equal(result.evalues, expected.evalues[order])


@pytest.mark.slow
def test_seeds_repeats_and_jobs(capsys):
    def run(**options):
        return ef.covariate(P[:600], X[:600], 0.2, method="crossfit", **options)

    assert np.array_equal(run().model.folds, run(rng=0).model.folds)
    assert not np.array_equal(run().model.folds, run(rng=np.random.default_rng(0)).model.folds)
    assert np.unique(run(repeats=4).evalues).size > np.unique(run().evalues).size
    assert run().guarantee.startswith("No proof")
    parallel = run(weights="refit", n_jobs=2, progress=True)
    assert "refitting" in capsys.readouterr().err
    np.testing.assert_array_equal(parallel.evalues, run(weights="refit").evalues)


@each_method
@pytest.mark.slow
def test_equally_large_levels_still_count(method):
    levels = np.arange(6000) % 60
    p = z_tests(6000, 0.6 * (levels % 6 == 0), 2.5)[0]
    pi = ef.covariate(p, levels.astype(str), method=method).model.pi
    assert pi[levels % 6 == 0].mean() < pi[levels % 6 > 0].mean() - 0.15


@each_method
@pytest.mark.parametrize("columns", [300, 2000])
def test_too_many_covariates_are_refused(method, columns):
    x = np.random.default_rng(0).random((100, columns))
    with pytest.raises(ValueError, match=f"x has {columns:,} columns"):
        ef.covariate(P[:100], x, method=method, basis="smooth" if columns == 300 else "linear")


def test_many_covariates_are_fitted():
    x = np.column_stack([X, np.random.default_rng(0).random((3000, 14))])
    assert ef.covariate(P[:1000], x[:1000], 0.1).n_rejected > ef.bh(P[:1000], 0.1).n_rejected


def test_bases():
    bump = z_tests(3000, 0.8 * (abs(X - 0.5) < 0.1), 2)[0]
    n_rejected = {b: ef.covariate(bump, X, basis=b).n_rejected for b in ("smooth", "linear")}
    n_given = ef.covariate(bump, 30 * np.column_stack([X, X**2]), basis="given").n_rejected
    assert min(n_rejected["smooth"], n_given) > 1.2 * n_rejected["linear"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": X[:9]}, "x has length 9, but p has length 3000"),
        ({"x": np.ones((3000, 0))}, "x has no columns"),
        ({"p": P * 2}, "p-values lie between 0 and 1"),
        ({"basis": "cubic"}, "basis must be one of"),
        ({"weights": "unit"}, "weights does not apply to method='stepup'"),
        ({"repeats": 2}, "repeats does not apply"),
        ({"folds": 3, "method": "masked"}, "folds does not apply"),
        ({"n_jobs": 2}, "n_jobs does not apply"),
        ({"folds": 1, "method": "weighted"}, "folds must be a whole number from 2"),
        ({"folds": np.ones(3000), "method": "weighted"}, "holds one label"),
        ({"folds": X > 0.5, "method": "crossfit", "repeats": 2}, "same split each time"),
        ({"rng": -1}, "rng must not be negative"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ef.covariate(**{"p": P, "x": X} | options)


def test_piles_at_and_near_one():
    x = np.random.default_rng(1).random(10_000)
    p = z_tests(10_000, 0.4 * (x > 0.2), 3)[0]
    exact = np.where(np.arange(10_000) < 300, 1, p)
    near = np.where(x < 0.2, p**0.05, p)
    assert ef.covariate(exact, x).n_rejected >= ef.bh(exact).n_rejected
    assert ef.covariate(near, x, method="masked").n_rejected >= ef.bh(near).n_rejected
    assert ef.bc(near).n_rejected < ef.bh(near).n_rejected
