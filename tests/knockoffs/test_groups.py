"""Group knockoffs, and the forms of `groups=`."""

import pickle

import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pytest
from evalfdr.knockoffs import KnockoffSelector, select
from samples import assert_fdr
from scipy.linalg import toeplitz

GROUP_CODES = np.arange(60) // 3
COVARIANCE = np.kron(toeplitz(0.3 ** np.arange(20)), np.full((3, 3), 0.997)) + 0.003 * np.eye(60)
IS_SIGNAL_GROUP = np.arange(20) % 5 < 2


def near_copy_triples(seed, n=200):
    """Draws 20 triples of near-copies, and a y that depends on one column of eight triples."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 60)) @ np.linalg.cholesky(COVARIANCE).T
    y = x[:, 3 * np.flatnonzero(IS_SIGNAL_GROUP)].sum(axis=1) + rng.standard_normal(n)
    return x, y


X, Y = near_copy_triples(0)


def assert_exchangeable(x, knockoffs, codes, tolerance):
    """Swapping any one group leaves the covariance of all the columns as it was."""
    before = np.cov(np.hstack([x, knockoffs]).T)
    for group in np.unique(codes):
        in_group = codes == group
        swapped = np.hstack([np.where(in_group, knockoffs, x), np.where(in_group, x, knockoffs)])
        np.testing.assert_allclose(np.cov(swapped.T), before, atol=tolerance)


@pytest.mark.parametrize("method", ["mvr", "equicorrelated"])
def test_fixed_x_groups_are_exchangeable_even_with_exact_twins(method):
    x = 5 + X * np.arange(1, 61) / 30
    x[:, 1] = -2 * x[:, 0]
    x[:, 4] = 7
    knockoffs = ef.knockoffs.fixed_x(x, groups=GROUP_CODES, method=method)
    assert_exchangeable(x, knockoffs, GROUP_CODES, 1e-8)
    assert np.corrcoef(x[:, 0], knockoffs[:, 0])[0, 1] < 0.8


@pytest.mark.parametrize("known_moments", ["nothing", "covariance", "mean"])
def test_gaussian_groups_are_exchangeable(known_moments):
    """20,000 rows: a difference of covariances has a standard error of at most 0.012."""
    order = np.random.default_rng(0).permutation(12)
    x, _ = near_copy_triples(1, n=20_000)
    x = 3 + x[:, order]
    covariance = COVARIANCE[np.ix_(order, order)]
    options = {
        "nothing": {},
        "covariance": {"covariance": covariance},
        "mean": {"covariance": covariance, "mean": np.full(12, 3)},
    }
    knockoffs = ef.knockoffs.gaussian(x, groups=GROUP_CODES[order], **options[known_moments])
    assert_exchangeable(x, knockoffs, GROUP_CODES[order], 0.05)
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
@pytest.mark.slow
def test_the_fdr_over_groups_and_the_power(options):
    """30 runs: the standard error of the FDR is about 0.03."""
    results = [
        select(*near_copy_triples(seed), 0.2, groups="auto", rng=seed, **options)
        for seed in range(30)
    ]
    rejected = np.array([result.groups["rejected"] for result in results])
    assert_fdr(rejected, IS_SIGNAL_GROUP, 0.2)
    assert rejected[:, IS_SIGNAL_GROUP].mean() > 0.95


@pytest.mark.parametrize(
    "statistic",
    ["lasso", "lasso_path", lambda x, knockoffs, y: abs(y @ x) - abs(y @ knockoffs)],
    ids=["lasso", "path", "function"],
)
def test_the_result_reports_groups_and_their_columns(statistic):
    frame = pd.DataFrame(X).add_prefix("v")
    labels = pd.Series([f"block {code:02}" for code in GROUP_CODES], frame.columns)[::-1]
    result = select(frame, Y, 0.2, statistics=statistic, groups=labels)
    result = pickle.loads(pickle.dumps(result))
    groups = pd.DataFrame(result.groups)
    np.testing.assert_array_equal(result.rejected, groups["rejected"].to_numpy()[GROUP_CODES])
    assert groups["rejected"][IS_SIGNAL_GROUP].all()
    assert result.n_rejected == groups["n_rejected"].sum()
    assert "over groups" in result.guarantee
    assert result.to_frame().loc["v4", "group"] == "block 01"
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
        select(X, Y, groups=GROUP_CODES[1:])
    with pytest.raises(ValueError, match="must be one of 'auto'"):
        select(X, Y, groups="clusters")


def test_groups_from_the_sample_correlation_have_no_proof():
    rng = np.random.default_rng(0)
    x, knockoffs = rng.standard_normal((2, 60, 20))
    y = rng.standard_normal(60)
    options = {"statistics": "lasso_path", "groups": "auto"}
    with pytest.warns(ef.DataWarning, match="clustered the sample correlation"):
        supplied = select(x, y, knockoffs=knockoffs, **options)
    with pytest.warns(ef.DataWarning, match="clustered the sample correlation"):
        selector = KnockoffSelector(knockoffs=lambda _: knockoffs, **options).fit(x, y)
    for result in (supplied, selector.result_, select(x, y, **options)):
        assert result.guarantee.startswith("No proof")
        assert "groups were chosen from" in result.guarantee
    known = {"covariance": np.eye(20)}
    for proved_options in (known, known | {"knockoffs": knockoffs}, {"knockoffs": "fixed_x"}):
        assert select(x, y, **proved_options, **options).guarantee.startswith("FDR ≤ α over groups")


FRAME = pd.DataFrame(X).add_prefix("v")


def select_groups(x, groups):
    return select(x, Y, 0.2, statistics="lasso_path", groups=groups)


@pytest.mark.parametrize(
    ("x", "keys"),
    [
        (FRAME, list(FRAME)),
        (pl.DataFrame(FRAME.to_dict("list")), list(FRAME)),
        (FRAME, range(60)),
        (X, np.arange(60)),
        (pd.DataFrame(X, columns=range(59, -1, -1)), range(59, -1, -1)),
    ],
    ids=["names", "polars names", "positions in a frame", "positions", "integer names"],
)
def test_a_dict_gives_the_same_groups_as_a_list(x, keys):
    """The dict is in reverse order, and leaves out the last two columns."""
    labels = [f"block {code}" for code in GROUP_CODES[:58]]
    label_of = dict(reversed(list(zip(keys, labels, strict=False))))
    result = select_groups(x, label_of)
    expected = select_groups(x, [*labels, None, None])
    np.testing.assert_array_equal(result.w, expected.w)
    assert result.groups["group"].tolist() == expected.groups["group"].tolist()
    assert len(result.groups["group"]) == 22


def test_the_samplers_and_the_selector_take_a_dict():
    label_of = dict(zip(FRAME, GROUP_CODES, strict=True))
    for sample in (ef.knockoffs.gaussian, ef.knockoffs.fixed_x):
        assert sample(FRAME, groups=label_of).equals(sample(FRAME, groups=GROUP_CODES))
    selector = KnockoffSelector(0.2, statistics="lasso_path", groups=label_of).fit(FRAME, Y)
    np.testing.assert_array_equal(selector.result_.w, select_groups(FRAME, GROUP_CODES).w)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"v0": "a", "typo": "a"}, "key 'typo', which is not the name of a column"),
        ({"v0": "a", 1: "a"}, "key 1, which is not the name of a column of X, as other keys"),
        ({60: "a"}, "key 60, .* a position from 0 to 59"),
        ({-1: "a"}, "key -1"),
        ({True: "a"}, "key True"),
        ({"a": ["v0", "v1"]}, "must map each column to the label of its group"),
        ({0: [0, 1], 1: [2, 3]}, "groups must hold labels"),
    ],
)
def test_a_dict_that_does_not_map_columns_to_labels_is_refused(groups, message):
    with pytest.raises((ValueError, TypeError), match=message):
        select_groups(FRAME, groups)


def test_a_single_group_is_named_in_the_singular():
    assert select_groups(X, ["all"] * 60).method.endswith(", in 1 group")
    assert select_groups(X, GROUP_CODES).method.endswith(", in 20 groups")
    with pytest.raises(ValueError, match=r"60 columns in 1 group$"):
        select(X, Y, groups=["all"] * 60, statistics=lambda x, knockoffs, y: y)
