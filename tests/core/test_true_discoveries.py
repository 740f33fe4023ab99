"""`true_discoveries` against closed testing by brute force, and its coverage over all sets."""

import itertools
import pickle
from fractions import Fraction

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st


def all_subsets(n):
    return [set(s) for size in range(n + 1) for s in itertools.combinations(range(n), size)]


def simes_rejects(p, alpha):
    return any(x * len(p) <= rank * alpha for rank, x in enumerate(sorted(p), start=1))


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@given(
    thousandths=st.lists(
        st.integers(0, 20).map(lambda k: 5 * k) | st.integers(0, 1000), max_size=7
    ),
    percent=st.sampled_from([95, 90, 80]),
)
@pytest.mark.slow
def test_it_is_closed_testing_with_simes(thousandths, percent):
    p = [Fraction(x, 1000) for x in thousandths]
    subsets = all_subsets(len(p))
    # Closed testing leaves every set that lies within one which its own test does not reject.
    kept = [
        s for s in subsets if not simes_rejects([p[k] for k in s], Fraction(100 - percent, 100))
    ]
    expected = {k: len(s) - max(len(s & other) for other in kept) for k, s in enumerate(subsets)}
    chosen = dict(enumerate(subsets))
    bounds = ef.true_discoveries(np.array(thousandths) / 1000, chosen, confidence=percent / 100)
    assert bounds == expected


def correlated_study(seed):
    rng = np.random.default_rng(seed)
    y = np.arange(30) % 2
    x = rng.standard_normal((30, 1)) + rng.standard_normal((30, 400))
    x[:, :80] += 2 * y[:, None]
    return x, y


@pytest.mark.parametrize("has_nuisance", [False, True])
def test_a_permutation_result_gives_the_bound_of_its_curves(has_nuisance):
    x, y = correlated_study(0)
    x[:, 5] = 1
    options = {"nuisance": np.linspace(0, 1, 30)} if has_nuisance else {}
    result = pickle.loads(pickle.dumps(ef.associations(x, y, 0.1, **options)))
    curves = ef.associations(x, y, 0.1, confidence=0.9, **options).curves
    allowed = np.floor(0.1 * curves.boundary * (1 + 1e-12))
    for chosen in (np.arange(400) < 50, np.arange(400) % 3 == 0, result.rejected):
        counts = (result.pvalues[chosen, None] <= curves.thresholds).sum(axis=0)
        assert ef.true_discoveries(result, chosen, confidence=0.9) == (counts - allowed).max() > 10


@pytest.mark.slow
def test_permuted_gives_the_bounds_of_associations():
    x, y = correlated_study(1)
    x = x[:10]
    halves = [np.isin(np.arange(10), s) for s in itertools.combinations(range(10), 5)]
    null = [ef.associations(x, h, permutations=20).pvalues for h in halves if (h != y[:10]).any()]
    direct = ef.associations(x, y[:10], 0.2)
    result = ef.permuted(direct.pvalues, np.array(null), 0.2)
    sets = {size: range(size) for size in (20, 80, 400)}
    bounds = ef.true_discoveries(result, sets, confidence=0.5)
    assert bounds == ef.true_discoveries(direct, sets, confidence=0.5)
    assert bounds[80] > 0


@pytest.mark.slow
def test_coverage_over_all_sets_on_real_correlation(real_data):
    """Some set's bound fails exactly if that of the set of all the nulls is above 0."""
    data = real_data("leukemia_golub.npz")
    labels, sizes = np.unique(data["labels"], return_counts=True)
    matrix = data["X"][data["labels"] == labels[sizes.argmax()]][:, :2000].astype(float)
    is_null = np.arange(2000) >= 100
    n_runs = 400
    n_failures = n_found = 0
    for seed in range(n_runs):
        y = np.random.default_rng(seed).permutation(len(matrix)) % 2
        x = matrix + 1.5 * np.outer(y, ~is_null * matrix.std(axis=0))
        result = ef.associations(x, y, permutations=99, rng=seed)
        bounds = ef.true_discoveries(
            result, {"nulls": is_null, "signals": ~is_null}, confidence=0.9
        )
        n_failures += bounds["nulls"] > 0
        n_found += bounds["signals"]
    assert n_failures / n_runs <= 0.1 + 2 * (0.1 * 0.9 / n_runs) ** 0.5
    assert n_found / n_runs > 50


P = pd.Series([1e-6, 1e-5, 0.3, None, 1e-4, 0.8], index=list("abcdef"))


@pytest.mark.parametrize(
    "chosen",
    [
        ["a", "b", "c", "d", "a", "a"],
        set("abcd"),
        pd.Index(list("abcd")),
        np.array(list("dcba")),
        [0, 1, 1, 2, 3],
        np.arange(6) < 4,
        pd.Series(np.arange(6) < 4, P.index).iloc[::-1],
    ],
)
def test_sets_in_any_form(chosen):
    bound = ef.true_discoveries(P, chosen)
    assert (bound, type(bound)) == (2, int)


def test_integer_labels_are_not_positions_and_repeated_labels_name_every_row():
    assert ef.true_discoveries(P.set_axis([5, 4, 3, 2, 1, 0]), [5, 4]) == 2
    assert ef.true_discoveries(P.set_axis(list("aabbac")), "a") == 3


def test_unknown_labels_are_ignored_with_one_warning():
    with pytest.warns(ef.DataWarning, match="ignored: 'x', 'y'") as caught:
        assert ef.true_discoveries(P, {1: ["a", "x"], 2: ["y", "x"], 3: []}) == {1: 1, 2: 0, 3: 0}
    assert len(caught) == 1


def test_a_cut_table_warns():
    with pytest.warns(ef.DataWarning):
        assert ef.true_discoveries(np.linspace(1e-4, 0.04, 500), range(500)) > 0


def test_errors():
    with pytest.raises(TypeError, match="Pass the p-values"):
        ef.true_discoveries(ef.bh(P), ["a"])
    result = ef.associations(*correlated_study(0), permutations=30)
    with pytest.raises(ValueError, match="needs at least 99"):
        ef.true_discoveries(result, [0], confidence=0.99)
    with pytest.raises(ValueError, match="confidence must be strictly between"):
        ef.true_discoveries(P, ["a"], confidence=95)
