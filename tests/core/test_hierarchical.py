"""`hierarchical` against its definition, and the error rates that it promises."""

import io
from fractions import Fraction

import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytestmark = pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")


def adjust_exactly(p, method):
    ordered = sorted(p)
    n = len(p)
    if method == "bh":
        return [min(1, *(t * n / (k + 1) for k, t in enumerate(ordered) if t >= x)) for x in p]
    return [min(1, max(t * (n - k) for k, t in enumerate(ordered) if t <= x)) for x in p]


def literal(rows, alpha, within):
    """The selected groups, and each row's decision and adjusted value, in exact arithmetic."""
    members = {group: [p for p, other in rows if other == group] for _, group in rows}
    inner = {
        group: dict(zip(p, adjust_exactly(p, within), strict=True)) for group, p in members.items()
    }
    group_levels = adjust_exactly([min(values.values()) for values in inner.values()], "bh")
    selected = {group for group, level in zip(inner, group_levels, strict=True) if level <= alpha}
    n_groups = len(inner)
    a = [inner[group][p] for p, group in rows]
    rejected = [bool(selected) and x <= alpha * len(selected) / n_groups for x in a]
    ordered = list(enumerate(sorted(group_levels), start=1))
    adjusted = [min(max(level, Fraction(n_groups, k) * x) for k, level in ordered) for x in a]
    return selected, rejected, adjusted


@pytest.mark.parametrize("within", ["bh", "holm"])
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 30) | st.integers(0, 1000), st.integers(0, 5)),
        min_size=1,
        max_size=25,
    ),
    percent=st.sampled_from([1, 5, 10, 20, 50]),
)
@pytest.mark.slow
def test_it_matches_the_definition_on_ties_and_boundaries(within, rows, percent):
    exact_rows = [(Fraction(thousandths, 1000), group) for thousandths, group in rows]
    selected, rejected, adjusted = literal(exact_rows, Fraction(percent, 100), within)
    thousandths, groups = np.array(rows).T
    result = ef.hierarchical(thousandths / 1000, groups, percent / 100, within=within)
    assert set(result.groups["group"][result.groups["rejected"]]) == selected
    assert result.rejected.tolist() == rejected
    np.testing.assert_allclose(result.adjusted, np.array(adjusted, float), rtol=1e-14)
    for level in (1, 5, 10, 20, 50):
        assert (result.adjusted <= level / 100).tolist() == [x * 100 <= level for x in adjusted]


@pytest.mark.parametrize("within", ["bh", "holm"])
@pytest.mark.parametrize("n_groups", [1, 3000])
def test_a_large_input_matches_adjust(within, n_groups):
    rng = np.random.default_rng(0)
    groups = rng.integers(n_groups, size=300_000)
    p = rng.random(groups.size) ** np.where(groups % 9 == 0, 3, 1)
    p[::50] = np.nan
    result = ef.hierarchical(p, groups, within=within)
    inner = pd.Series(ef.adjust(p, within, groups=groups))
    group_p = inner.groupby(groups).min()
    np.testing.assert_allclose(result.groups["pvalue"], group_p)
    n_selected = ef.bh(group_p).n_rejected
    assert result.groups["rejected"].sum() == n_selected > 0
    np.testing.assert_array_equal(result.rejected, inner <= 0.05 * n_selected / n_groups)
    fresh = ef.hierarchical(p, groups, 0.2, within=within)
    np.testing.assert_array_equal(result.adjusted <= 0.2, fresh.rejected)


@pytest.mark.parametrize("within", ["bh", "holm"])
def test_both_error_rates_hold_where_bh_fails(within):
    rng = np.random.default_rng(0)
    groups = np.arange(2000) // 10
    is_signal = (groups < 20) & (np.arange(2000) % 10 < 8)
    errors = []
    for _ in range(600):
        p = rng.random(2000) * np.where(is_signal, 1e-4, 1)
        result = ef.hierarchical(p, groups, within=within)
        selected = result.groups["rejected"]
        n_false = np.bincount(groups, result.rejected & ~is_signal)[selected]
        in_groups = (
            n_false > 0 if within == "holm" else n_false / result.groups["n_rejected"][selected]
        )
        by_bh = np.unique(groups[ef.bh(p).rejected])
        errors.append(
            [selected[20:].sum() / selected.sum(), in_groups.mean(), (by_bh >= 20).mean()]
        )
    over_groups, within_groups, of_bh = np.mean(errors, axis=0)
    standard_error = np.std(errors, axis=0).max() / np.sqrt(600)
    assert max(over_groups, within_groups) <= 0.05 + 3 * standard_error
    assert of_bh > 0.2


@pytest.mark.parametrize("library", [pd, pl])
def test_rows_without_a_group_or_a_p_value(library):
    p = library.Series([0.001, 0.0001, 0.02, None, 0.9])
    result = ef.hierarchical(p, ["a", None, "a", "b", "c"])
    assert result.rejected.tolist() == [True, False, True, False, False]
    assert (result.n_tests, result.n_missing) == (3, 2)
    assert result.groups["group"].tolist() == ["a", "b", "c"]
    np.testing.assert_allclose(result.groups["adjusted"], [0.004, np.nan, 0.9])
    frame = result.to_frame(adjusted=True)
    assert list(frame["group_rejected"]) == [True, False, True, False, False]
    np.testing.assert_allclose(frame["adjusted"], [0.004, np.nan, 0.04, np.nan, 0.9])
    assert result.notes == ("1 p-values were left out, because they have no group.",)
    assert str(result).startswith("2 discoveries in 1 of 2 groups.")


@pytest.mark.parametrize(("p", "groups"), [([], []), ([np.nan], ["a"]), ([0.001], [None])])
def test_nothing_to_test(p, groups):
    result = ef.hierarchical(p, groups)
    assert (result.n_rejected, result.n_tests) == (0, 0)
    assert len(result.to_frame(adjusted=True)) == len(p)
    assert np.isnan(result.adjusted).all()


def test_it_has_no_evalues_to_combine():
    result = ef.hierarchical([0.01, 0.5], [1, 2])
    assert result.evalues is None
    with pytest.raises(ValueError, match="hierarchical"):
        ef.aggregate([result])
    with pytest.raises(ValueError, match="within must be one of 'bh', 'holm'"):
        ef.hierarchical([0.01, 0.5], [1, 2], within="by")


@pytest.mark.parametrize("more_options", [[], ["--by", "tissue"]])
def test_command_line(cli, more_options):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"p": rng.random(200) ** 4, "gene": np.arange(200) // 4, "tissue": "a"})
    options = ["--hierarchical", "gene", "--method", "holm", "--adjusted", *more_options]
    _, output, messages = cli(table.to_csv(index=False), *options)
    written = pd.read_csv(io.StringIO(output))
    expected = ef.hierarchical(table["p"], table["gene"], within="holm").to_frame(adjusted=True)
    assert list(written)[3:] == ["rejected", "group_rejected", "adjusted"]
    pd.testing.assert_frame_equal(written.iloc[:, 3:], expected.drop(columns="group"))
    assert "among the selected groups" in " ".join(messages.split())
    assert cli(table.to_csv(index=False), "--hierarchical", "gene", "--group", "gene")[0] == 2
