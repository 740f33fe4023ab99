"""Combining results and e-values with `aggregate` and `assemble`."""

import pickle

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from samples import awkward, floats, z_tests

P = z_tests(400, 0.4)[0]


def test_the_example_of_the_paper():
    small, large = (np.append([1e-6] * 20, np.linspace(0.3, 0.99, n - 20)) for n in (100, 1000))
    p = np.append(small, large)
    groups = np.repeat([0, 1], [100, 1000])
    assert ef.groupwise(p, groups, method="bc", weights="size").n_rejected == 0
    assert ef.groupwise(p, groups, method="bc", weights="adaptive").n_rejected == 40


@pytest.mark.parametrize("weights", ["size", "equal", "adaptive"])
@pytest.mark.slow
def test_separate_sites_equal_the_pooled_data(weights):
    for p, alpha, rng in awkward(500, longest=40):
        p = np.append(floats(p), np.nan)
        alpha = float(alpha)
        groups = np.sort([rng.randrange(3) for _ in p])
        sites = [pickle.loads(pickle.dumps(ef.bc(p[groups == g], alpha))) for g in range(3)]
        joined = ef.assemble(sites, alpha, weights=weights)
        pooled = ef.groupwise(p, groups, alpha, method="bc", weights=weights)
        np.testing.assert_allclose(joined.evalues, pooled.evalues, rtol=1e-14)
        np.testing.assert_array_equal(joined.rejected, pooled.rejected)


def test_averaging_bh_and_bc_is_the_equal_hybrid():
    result = ef.aggregate([ef.bh(P, 0.05), ef.bc(P, 0.05)], 0.1)
    np.testing.assert_allclose(result.evalues, ef.hybrid(P, 0.1, method="equal").evalues)
    assert result.n_rejected > 50


def test_weights_apply_and_missing_evalues_count_as_zero():
    sources = {"a": [40, np.nan, np.nan, 8], "b": [np.inf, 4, np.nan, 0]}
    result = ef.aggregate(sources, weights={"b": 0.25, "a": 0.5})
    np.testing.assert_array_equal(result.evalues, [np.inf, 1, np.nan, 4])
    assert (result.n_tests, result.n_missing) == (3, 1)
    np.testing.assert_array_equal(ef.aggregate(sources, weights=[1, 0]).evalues, [40, 0, np.nan, 8])


def test_a_source_counts_with_its_whole_family():
    truncated = ef.bh([1e-9], n_tests=1000)
    result = ef.assemble([truncated, [0.0] * 10], weights="equal")
    assert result.n_tests == 1010
    assert result.evalues[0] == pytest.approx(1000 / 0.05 * 1010 / 2000)
    with pytest.raises(ValueError, match="family of 1000 tests"):
        ef.aggregate([truncated, [1.0]])


def test_labels_are_aligned_and_kept():
    e = pd.Series([90.0, 0, 1], list("abc"))
    assert ef.aggregate([e.to_numpy(), e, ef.ebh(e[::-1])]).selected.tolist() == ["a"]
    assert ef.aggregate(pd.DataFrame({"x": e, "y": e})).selected.tolist() == ["a"]
    assert ef.assemble([e, e.rename(str.upper)]).selected.tolist() == ["a", "A"]
    assert ef.assemble({"x": e, "y": e}).selected.tolist() == [("x", "a"), ("y", "a")]
    with pytest.raises(ValueError, match="different indexes"):
        ef.aggregate([e, e.rename(str.upper)])


@pytest.mark.parametrize("combine", [ef.aggregate, ef.assemble])
def test_a_source_without_proof_passes_that_on(combine):
    assert combine([ef.bh(P), ef.hybrid(P, method="fast")]).guarantee.startswith("No proof")
    assert combine([ef.bh(P), ef.hybrid(P)]).guarantee.startswith("FDR ≤ α")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ef.aggregate([]), "sources is empty"),
        (lambda: ef.aggregate([1.0, 2.0]), r"sources\[0\] is a single number"),
        (
            lambda: ef.aggregate([[1, 2], [1]]),
            r"sources\[1\] has size 1, but sources\[0\] has size 2",
        ),
        (lambda: ef.aggregate([[1, 2], [9, -1]]), r"sources\[1\]\[1\] is -1"),
        (lambda: ef.aggregate([[1], [1]], weights=[1, 1]), "sum to at most 1"),
        (lambda: ef.aggregate([[1], [1]], weights=[1, -1]), "not negative"),
        (lambda: ef.aggregate([[None]], nan_policy="raise"), "is missing"),
        (lambda: ef.assemble([ef.bh(P.reshape(2, -1), axis=1)]), "several families"),
        (lambda: ef.assemble([ef.bh(P)], weights="adaptive"), "needs results of bc"),
        (lambda: ef.assemble([ef.bc(P, 0.1)], weights="adaptive"), "was run at 0.1"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_sources_of_unequal_lengths_in_any_iterable():
    sites = {"a": np.array([90.0, 0]), "b": np.array([0.0, 1, 80])}
    for sources in (sites.values(), iter(sites.values())):
        assert ef.assemble(sources).selected.tolist() == [0, 4]
