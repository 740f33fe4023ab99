"""Exact null budgets where the folded values can be held fixed, and simulated FDR elsewhere."""

import evalfdr as ef
import numpy as np
import pytest
from samples import PROCEDURES, assert_fdr, null_budget, z_tests

NULLS = 9


def configurations(count=12):
    """Folded nulls with ties, fixed signals among them, and a large level."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        nulls, signals = rng.integers(1, 24, NULLS) / 64, rng.integers(0, 8, rng.integers(7)) / 64
        yield nulls, signals, rng.choice([0.2, 0.34, 0.5])


def halves(p):
    return np.arange(len(p)) % 2


MIRROR_METHODS = {
    "bc": ef.bc,
    "fbc": lambda p, alpha: ef.fbc(p, lambda s: s / (1 + 3 * halves(s)), alpha),
    "size": lambda p, alpha: ef.groupwise(p, halves(p), alpha, method="bc", weights="size"),
    "equal": lambda p, alpha: ef.groupwise(p, halves(p), alpha, method="bc", weights="equal"),
    "adaptive": lambda p, alpha: ef.groupwise(p, halves(p), alpha, method="bc"),
    "knockoff+": lambda p, alpha: ef.knockoff_filter(0.5 - p, alpha),
    "early stop": lambda p, alpha: ef.knockoff_filter(
        [0.5 - p, (0.5 - p) * (1 + halves(p))], alpha
    ),
}


def largest_budget(evalues_of):
    return max(
        null_budget(lambda p, alpha=alpha: evalues_of(np.array(p), alpha), nulls, signals)
        for nulls, signals, alpha in configurations()
    )


@pytest.mark.parametrize("name", MIRROR_METHODS)
def test_exact_null_budget(name):
    assert (
        0.3 < largest_budget(lambda p, alpha: MIRROR_METHODS[name](p, alpha).evalues) <= 1 + 1e-12
    )


def test_the_budget_catches_a_walk_over_candidates_alone():
    def last_count(p, holds):
        counts = [(np.sum(1 - p <= t), np.sum(p <= t), t) for t in np.sort(p[p < 0.5])]
        return max(((t, m) for m, r, t in counts if holds(m, r)), default=(-1, 0))

    def trapped(p, alpha):
        groups = [p[halves(p) == g] for g in (0, 1)]
        stops = np.array([last_count(q, lambda m, r: 1 + m <= alpha * r) for q in groups])
        flips = np.array([last_count(q, lambda m, r: m <= alpha * (r + 1))[1] for q in groups])
        threshold, mirrors = stops[halves(p)].T
        return len(p) * (p <= threshold) / (1 + mirrors + flips[1 - halves(p)])

    assert largest_budget(trapped) > 1.05


@pytest.mark.parametrize("share", [0, 0.1, 0.5])
@pytest.mark.parametrize("name", PROCEDURES)
def test_simulated_fdr(name, share):
    """3,000 families of 120 at 0.2: the standard error is at most 0.0073, and three are allowed."""
    p, signal = z_tests((3000, 120), share, 2.5)
    rejected = np.array([PROCEDURES[name](row, 0.2).rejected for row in p])
    assert rejected.any()
    assert_fdr(rejected, signal, 0.2, errors=3)


@pytest.mark.parametrize("method", ["storey", "bh", "bc"])
def test_fdr_within_a_null_group_beside_a_dense_one(method):
    """2,000 families, sorted by p: the standard error is at most 0.009, and two are allowed."""
    p, signal = z_tests((2000, 120), np.repeat([0.8, 0], [90, 30]))
    order = np.argsort(p)
    p, signal = (np.take_along_axis(a, order, 1) for a in (p, signal))
    null_group = order >= 90
    results = (ef.groupwise(*row, 0.2, method=method) for row in zip(p, null_group, strict=True))
    rejected = np.array([result.rejected for result in results])
    assert_fdr(rejected, signal, 0.2)
    assert_fdr(rejected & null_group, signal, 0.2)
    with pytest.raises(AssertionError, match="standard error"):
        assert_fdr(ef.bh(p, 0.2, axis=1).rejected & null_group, signal, 0.2)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_bc_keeps_its_fdr_on_two_decimals(dtype):
    """4,000 families: the standard error is about 0.002, and two are allowed."""
    p, signal = z_tests((4000, 500), 0.05, 2.5)
    assert assert_fdr(ef.bc(p.round(2).astype(dtype), 0.2, axis=1).rejected, signal, 0.2) > 0.05


def test_the_automatic_choice_keeps_what_its_proof_needs():
    rng, seen = np.random.default_rng(0), set()
    for seed in range(150):
        p = z_tests(80, rng.uniform(0.1, 0.6), seed=seed)[0]
        result = ef.hybrid(p, 0.2)
        seen.add(result.method)
        assert ef.hybrid(np.where(rng.random(80) < 0.5, p, 1 - p), 0.2).method == result.method
        zeroed = [ef.hybrid(row, 0.2).method for row in p * (1 - np.eye(80))]
        changed = np.array(zeroed) != result.method
        assert not (changed if result.method.endswith("bc") else changed[result.rejected]).any()
    assert len(seen) == 2
