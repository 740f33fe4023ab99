"""A result's adjusted p-values give the list that a fresh run gives, at any level."""

import copy
import pickle
from functools import partial

import dask.array as da
import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytestmark = pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")

#: Round levels meet the boundaries of rounded p-values exactly.
LEVELS = (0.01, 0.05, 0.1, 0.125, 0.2, 0.25, 0.3, 0.5, 0.75)


def numbered(p, period):
    return (np.arange(p.size) ** 2 % period).reshape(p.shape)


def as_evalues(p):
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / p


#: Each method is a function of the p-values and α.
NESTED_METHODS = {
    "bh": ef.bh,
    "bh of a larger family": lambda p, alpha: ef.bh(p, alpha, n_tests=2 * p.size),
    "weighted bh": lambda p, alpha: ef.bh(p, alpha, weights=numbered(p, 3) + 0.5),
    "by": ef.by,
    "storey": ef.storey,
    "storey at 0.3": partial(ef.storey, lam=0.3),
    "hybrid": ef.hybrid,
    "bc": ef.bc,
    "bc on float32": lambda p, alpha: ef.bc(p.astype(np.float32), alpha),
    "fbh": lambda p, alpha: ef.fbh(p, np.sqrt, alpha, null_cdf=np.square),
    "fbc": lambda p, alpha: ef.fbc(p, lambda s: s / (1 + numbered(p, 3)), alpha),
    "ebh": lambda p, alpha: ef.ebh(as_evalues(p), alpha),
    "ebh of a larger family": lambda p, alpha: ef.ebh(as_evalues(p), alpha, n_tests=2 * p.size),
    "aggregate": lambda p, alpha: ef.aggregate([as_evalues(p), as_evalues(p[::-1])], alpha),
    "assemble": lambda p, alpha: ef.assemble([as_evalues(p), np.ones(3)], alpha, weights="equal"),
    "knockoff_filter": lambda p, alpha: ef.knockoff_filter(np.nan_to_num(0.75 - p), alpha),
    **{
        f"groupwise {method} {weights}": lambda p, alpha, method=method, weights=weights: (
            ef.groupwise(p, numbered(p, 7), alpha, method=method, weights=weights)
        )
        for method in ("storey", "bh")
        for weights in ("size", "equal")
    },
}

rounded_p_values = st.lists(
    st.one_of(
        st.integers(0, 10).map(lambda k: k / 200),
        st.integers(0, 100).map(lambda k: k / 100),
        st.floats(1e-9, 0.1),
        st.just(np.nan),
    ),
    min_size=1,
    max_size=40,
).map(np.array)


def simulated(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.random(n) ** np.where(rng.random(n) < 0.3, 12, 1)


def assert_matches_fresh_runs(method, p):
    adjusted = method(p, 0.05).adjusted
    assert not (adjusted > 1).any()
    for level in LEVELS:
        np.testing.assert_array_equal(adjusted <= level, method(p, level).rejected, f"at {level}")


@pytest.mark.parametrize("name", NESTED_METHODS)
@settings(max_examples=60)
@given(p=rounded_p_values)
@pytest.mark.slow
def test_levels_match_fresh_runs_on_ties_and_boundaries(name, p):
    assert_matches_fresh_runs(NESTED_METHODS[name], p)


@pytest.mark.parametrize("name", NESTED_METHODS)
@pytest.mark.parametrize("decimals", [3, 17])
def test_levels_match_fresh_runs_on_large_input(name, decimals):
    p = simulated(70_000).round(decimals)
    p[::97] = np.nan
    assert_matches_fresh_runs(NESTED_METHODS[name], p)


@pytest.mark.parametrize("name", NESTED_METHODS)
def test_each_value_is_the_lowest_level_that_rejects(name):
    method = NESTED_METHODS[name]
    p = simulated(120)
    adjusted = method(p, 0.05).adjusted
    positions = np.flatnonzero((adjusted > 0) & (adjusted < 1))
    assert positions.size > 20
    for position in positions[::4]:
        assert method(p, adjusted[position]).rejected[position]
        assert not method(p, adjusted[position] * (1 - 1e-9)).rejected[position]


@pytest.mark.parametrize("method", [ef.bh, ef.by, ef.ebh, ef.hybrid])
def test_values_agree_with_rejections_within_the_tolerance(method):
    p = simulated(50)
    values = as_evalues(p) if method is ef.ebh else p
    boundary = np.sort(method(values).adjusted)[8]
    for n_steps in range(-40, 5):
        result = method(values, boundary + n_steps * np.spacing(boundary))
        np.testing.assert_array_equal(result.adjusted <= result.alpha, result.rejected)


def test_groupwise_matches_removal_one_at_a_time():
    p = simulated(200).round(3)
    groups = numbered(p, 11)
    sizes = np.bincount(groups)[groups]
    null_shares = 2 * (1 + np.bincount(groups, p > 0.5)[groups]) / sizes
    expected = np.ones(p.size)
    remains = p <= 0.5
    level = 1
    while remains.any():
        n_in_group = np.maximum(np.bincount(groups, remains)[groups], 1)
        needs = null_shares * p * np.maximum(sizes / n_in_group, p.size / remains.sum())
        neediest = np.argmax(np.where(remains, needs, -1))
        level = min(level, needs[neediest])
        expected[neediest] = level
        remains[neediest] = False
    np.testing.assert_allclose(ef.groupwise(p, groups).adjusted, expected, rtol=1e-14)


def test_groupwise_with_more_groups_than_cells():
    p = simulated(60_000)
    groups = np.random.default_rng(1).integers(9000, size=p.size)
    assert_matches_fresh_runs(lambda p, alpha: ef.groupwise(p, groups, alpha), p)


def test_mirror_walk_by_hand():
    p = [0.01, 0.02, 0.03, 0.97, 0.04, 0.05, 0.5, np.nan, 0.06, 0.45, 0.6]
    expected = [2 / 6, 2 / 6, 2 / 6, 1, 2 / 6, 2 / 6, 1, np.nan, 2 / 6, 3 / 7, 1]
    np.testing.assert_allclose(ef.bc(p).adjusted, expected)


@pytest.mark.parametrize("method", [ef.bh, ef.storey, ef.bc, ef.hybrid, ef.ebh])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("axis", [None, 0, 1, 2])
def test_shapes_and_axes(method, order, axis):
    p = simulated(30 * 4 * 25).reshape(30, 4, 25)
    values = np.array(as_evalues(p) if method is ef.ebh else p, order=order)
    assert_matches_fresh_runs(partial(method, axis=axis), values)


@pytest.mark.parametrize("p", [[], 0.01, [np.nan]])
@pytest.mark.parametrize("method", [ef.bh, ef.bc, ef.ebh, ef.hybrid])
def test_inputs_without_much_in_them(method, p):
    adjusted = method(p).adjusted
    assert isinstance(adjusted, np.ndarray)
    np.testing.assert_array_equal(np.isnan(adjusted), np.isnan(p), strict=True)


@pytest.mark.parametrize(
    "run",
    [
        partial(ef.hybrid, method="auto"),
        partial(ef.hybrid, method="adaptive"),
        lambda p: ef.groupwise(p, numbered(p, 3), method="bc"),
        lambda p: ef.covariate(p, numbered(p, 3), method="weighted"),
        lambda p: ef.covariate(p, numbered(p, 3), method="crossfit"),
        lambda p: ef.covariate(p, numbered(p, 3), method="auto"),
        lambda p: ef.assemble([ef.bc(p), ef.bc(p)], weights="adaptive"),
        lambda p: ef.knockoff_filter([0.75 - p, 0.5 - p]),
    ],
)
def test_methods_that_depend_on_alpha_have_none(run):
    result = run(simulated(500))
    assert result.adjusted is None
    with pytest.raises(ValueError, match="has no adjusted p-values"):
        result.to_frame(adjusted=True)


@pytest.mark.slow
def test_masked_matches_fresh_runs_and_keeps_its_columns():
    data = ef.simulate.covariate_setting(1.5, 2, 0, 3)(0)
    masked = partial(ef.covariate, x=data.x, method="masked")
    assert_matches_fresh_runs(lambda p, alpha: masked(p, alpha=alpha), data.p)
    assert "adjusted" not in masked(data.p).to_frame()


def test_covariate_is_filled_in_above_twice_alpha():
    data = ef.simulate.covariate_setting(1.5, 2, 0, 3)(0)
    result = ef.covariate(data.p, data.x, 0.05)
    is_low = result.adjusted <= 0.1
    filled = np.minimum(0.1 + ef.adjust(data.p, "hybrid"), 1)
    np.testing.assert_allclose(result.adjusted[~is_low], filled[~is_low])
    np.testing.assert_array_equal(result.adjusted <= 0.05, result.rejected)
    assert is_low.sum() > result.n_rejected
    assert (result.adjusted <= 0.4).sum() >= ef.hybrid(data.p, 0.3).n_rejected


def test_frame_gains_the_column_only_when_asked():
    p = pd.Series([0.001, 0.6, None], index=["a", "b", "c"])
    result = ef.bh(p)
    assert list(result.to_frame()) == ["rejected", "evalue"]
    frame = result.to_frame(adjusted=True)
    assert list(frame) == ["rejected", "evalue", "adjusted"]
    pd.testing.assert_series_equal(frame["adjusted"], ef.adjust(p), check_names=False)


def set_one(p):
    p.flat[17] = np.nextafter(p.flat[17], 1)


def swap_two(p):
    p.flat[[3, 4]] = p.flat[[4, 3]]


def swap_rows(p):
    p[[0, 1]] = p[[1, 0]]


def put_out_of_range(p):
    p.flat[0] = -7


@pytest.mark.parametrize(
    "change", [set_one, swap_two, swap_rows, put_out_of_range, np.ndarray.sort]
)
@pytest.mark.parametrize("n", [40, 600_000])
@pytest.mark.parametrize(
    "run",
    [
        ef.bh,
        ef.bc,
        ef.ebh,
        partial(ef.hybrid, axis=1),
        lambda p: ef.groupwise(p, numbered(p, 3)),
        lambda p: ef.fbc(p, np.sqrt),
    ],
)
@pytest.mark.slow
def test_changed_input_is_an_error(run, n, change):
    p = simulated(n).reshape(2, -1)
    original = p.copy()
    result = run(p)
    change(p)
    with pytest.raises(RuntimeError, match="has changed since this result was made"):
        result.adjusted  # noqa: B018
    p[:] = original
    np.testing.assert_array_equal(result.adjusted, run(original).adjusted)


def test_changed_weights_and_groups_do_not_matter():
    p = simulated(300)
    weights = numbered(p, 3) + 1.0
    groups = numbered(p, 5).astype(np.uint32)
    expected = [ef.bh(p, weights=weights).adjusted, ef.groupwise(p, groups).adjusted]
    results = [ef.bh(p, weights=weights), ef.groupwise(p, groups)]
    weights[::2] = 9
    groups[::2] = 0
    np.testing.assert_array_equal([result.adjusted for result in results], expected)


@pytest.mark.parametrize("name", ["bh", "weighted bh", "fbh", "fbc", "groupwise bh size"])
def test_a_pickle_carries_no_input(name):
    p = simulated(20_000)
    result = NESTED_METHODS[name](p, 0.05)
    pickled = pickle.dumps(result)
    assert len(pickled) < p.nbytes
    with pytest.raises(RuntimeError, match="before you pickle"):
        pickle.loads(pickled).adjusted  # noqa: B018
    copied = copy.deepcopy(result)
    np.testing.assert_array_equal(copied.adjusted, result.adjusted)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).adjusted, result.adjusted)


def test_a_dask_result_names_the_remedy():
    result = ef.distributed.run(da.from_array(simulated(100), chunks=30))
    with pytest.raises(RuntimeError, match=r"compute\(\)"):
        result.adjusted  # noqa: B018
    with pytest.raises(RuntimeError, match=r"compute\(\)"):
        result.to_frame(adjusted=True)
