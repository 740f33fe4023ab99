"""Group knockoffs, and categorical columns."""

import pickle

import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pytest
from evalfdr.knockoffs import KnockoffSelector, select
from samples import assert_fdr
from scipy.linalg import toeplitz

CODES = np.arange(60) // 3
COVARIANCE = np.kron(toeplitz(0.3 ** np.arange(20)), np.full((3, 3), 0.997)) + 0.003 * np.eye(60)
SIGNAL = np.arange(20) % 5 < 2


def triples(seed, n=200):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 60)) @ np.linalg.cholesky(COVARIANCE).T
    return x, x[:, 3 * np.flatnonzero(SIGNAL)].sum(axis=1) + rng.standard_normal(n)


X, Y = triples(0)


def assert_exchangeable(x, knockoffs, codes, tolerance):
    """Swapping any one group leaves the covariance of all the columns as it was."""
    before = np.cov(np.hstack([x, knockoffs]).T)
    for group in np.unique(codes):
        swapped = [np.where(codes == group, b, a) for a, b in ((x, knockoffs), (knockoffs, x))]
        np.testing.assert_allclose(np.cov(np.hstack(swapped).T), before, atol=tolerance)


@pytest.mark.parametrize("method", ["mvr", "equicorrelated"])
def test_fixed_x_groups_are_exchangeable_even_with_exact_twins(method):
    x = 5 + X * np.arange(1, 61) / 30
    x[:, 1], x[:, 4] = -2 * x[:, 0], 7
    knockoffs = ef.knockoffs.fixed_x(x, groups=CODES, method=method)
    assert_exchangeable(x, knockoffs, CODES, 1e-8)
    assert np.corrcoef(x[:, 0], knockoffs[:, 0])[0, 1] < 0.8


@pytest.mark.parametrize("given", ["nothing", "covariance", "mean"])
def test_gaussian_groups_are_exchangeable(given):
    """20,000 rows: a difference of covariances has a standard error of at most 0.012."""
    order = np.random.default_rng(0).permutation(12)
    x, known = 3 + triples(1, 20_000)[0][:, order], COVARIANCE[np.ix_(order, order)]
    options = {
        "nothing": {},
        "covariance": {"covariance": known},
        "mean": {"covariance": known, "mean": np.full(12, 3)},
    }
    knockoffs = ef.knockoffs.gaussian(x, groups=CODES[order], **options[given])
    assert_exchangeable(x, knockoffs, CODES[order], 0.05)
    np.testing.assert_allclose(knockoffs.mean(axis=0), 3, atol=0.05)
    assert np.diag(np.corrcoef(x.T, knockoffs.T), 12).max() < 0.5


@pytest.mark.parametrize(
    "options",
    [
        {"statistics": "mlr", "covariance": COVARIANCE},
        {"knockoffs": "fixed_x", "statistics": "mlr"},
    ],
    ids=["gaussian", "fixed_x"],
)
def test_the_fdr_over_groups_and_the_power(options):
    """30 runs: the standard error of the FDR is about 0.03."""
    results = [
        select(*triples(seed), 0.2, groups="auto", rng=seed, **options) for seed in range(30)
    ]
    found = np.array([own.groups["rejected"] for own in results])
    assert_fdr(found, SIGNAL, 0.2)
    assert found[:, SIGNAL].mean() > 0.95


@pytest.mark.parametrize(
    "statistic",
    ["lasso", "lasso_path", lambda x, k, y: abs(y @ x) - abs(y @ k)],
    ids=["lasso", "path", "own"],
)
def test_what_the_result_holds(statistic):
    frame = pd.DataFrame(X).add_prefix("v")
    labels = pd.Series([f"block {k:02}" for k in CODES], frame.columns)[::-1]
    result = pickle.loads(pickle.dumps(select(frame, Y, 0.2, statistics=statistic, groups=labels)))
    groups = pd.DataFrame(result.groups)
    np.testing.assert_array_equal(result.rejected, groups["rejected"].to_numpy()[CODES])
    assert (groups["rejected"][SIGNAL].all(), result.n_rejected) == (
        True,
        groups["n_rejected"].sum(),
    )
    assert ("over groups" in result.guarantee, result.to_frame().loc["v4", "group"]) == (
        True,
        "block 01",
    )
    np.testing.assert_array_equal(ef.ebh(result.evalues, 0.2).rejected, result.rejected)
    np.testing.assert_array_equal(ef.ebh(groups["evalue"], 0.2).rejected, groups["rejected"])
    assert "block 00" in result._repr_html_()
    with pytest.raises(ValueError, match="selects groups"):
        ef.aggregate([result])


def test_auto_follows_the_covariance_and_single_columns_are_plain_knockoffs():
    options = {"statistics": "lasso_path", "covariance": np.eye(60)}
    plain = select(X, Y, **options)
    for groups in ("auto", [None] * 60):
        np.testing.assert_array_equal(select(X, Y, groups=groups, **options).w, plain.w)
    with pytest.raises(ValueError, match=r"groups has shape \(59,\), but needs a label for each"):
        select(X, Y, groups=CODES[1:])
    with pytest.raises(ValueError, match="must be one of 'auto'"):
        select(X, Y, groups="clusters")


RNG = np.random.default_rng(0)
LEVELS = RNG.integers(3, size=(300, 12))
#: The middle level differs, which no line through the codes can show.
MIDDLE = (LEVELS[:, :8] == 1).sum(axis=1) + 0.7 * RNG.standard_normal(300)
CODED = pd.DataFrame(LEVELS).add_prefix("c")


@pytest.mark.parametrize(
    "frame",
    [
        CODED.astype("category"),
        CODED.astype(str),
        CODED.astype(str).astype(object),
        pl.DataFrame(CODED.astype(str).to_dict("list")),
    ],
    ids=["categorical", "text", "objects", "polars"],
)
def test_a_categorical_column_is_tested_as_a_whole(frame):
    selector = KnockoffSelector(0.2, knockoffs="fixed_x").fit(frame, MIDDLE)
    result = selector.result_
    assert (result.rejected[:8].all(), result.w.shape, result.groups) == (True, (1, 12), None)
    assert selector.transform(frame).shape == (300, result.n_rejected)
    assert "indicator for each level: columns 'c0'" in " ".join(result.notes)
    assert not select(CODED, MIDDLE, 0.2, knockoffs="fixed_x").rejected[:8].all()


def test_categories_beside_numbers_groups_and_knockoffs_of_your_own():
    frame = CODED.astype("category").assign(z=RNG.random(300), twin=LEVELS[:, 0] == 1)
    result = select(frame, MIDDLE, 0.2, statistics="mlr", groups="auto")
    assert (len(result.groups["group"]), result.rejected[[0, 7, 13]].all()) == (13, True)

    def shuffled(x, rng):
        return x.apply(lambda column: column.sample(frac=1, random_state=rng).set_axis(x.index))

    assert (
        select(frame.iloc[:, :13], MIDDLE, 0.2, statistics="mlr", knockoffs=shuffled)
        .rejected[:8]
        .all()
    )
    with pytest.raises(ValueError, match="covariance does not apply to an X with categorical"):
        select(frame, MIDDLE, covariance=np.eye(14))
    with pytest.raises(ValueError, match=r"X\[5, 'c2'\] \(position 5, 2\) is nan"):
        select(frame.assign(c2=frame["c2"].mask(frame.index == 5)), MIDDLE)
    with pytest.raises(ValueError, match="'z' of X holds 300 different labels"):
        select(frame.astype({"z": str}), MIDDLE)
    with pytest.raises(TypeError, match=r"categorical columns \('c0'"):
        ef.knockoffs.gaussian(frame)


def test_groups_from_the_sample_correlation_have_no_proof():
    rng = np.random.default_rng(0)
    x, knockoffs = rng.standard_normal((2, 60, 20))
    y, options = rng.standard_normal(60), {"statistics": "lasso_path", "groups": "auto"}
    with pytest.warns(ef.DataWarning, match="clustered the sample correlation"):
        supplied = select(x, y, knockoffs=knockoffs, **options)
    with pytest.warns(ef.DataWarning, match="clustered the sample correlation"):
        selector = KnockoffSelector(knockoffs=lambda _: knockoffs, **options).fit(x, y)
    for result in (supplied, selector.result_, select(x, y, **options)):
        assert result.guarantee.startswith("No proof")
        assert "groups were chosen from" in result.guarantee
    known = {"covariance": np.eye(20)}
    for proved in (known, known | {"knockoffs": knockoffs}, {"knockoffs": "fixed_x"}):
        assert select(x, y, **proved, **options).guarantee.startswith("FDR ≤ α over groups")
