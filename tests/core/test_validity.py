"""Exact null budgets where the folded values can be held fixed, and simulated FDR elsewhere."""

from functools import partial

import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from samples import PROCEDURES, assert_fdr, null_budget, z_tests

NULLS = 9


def configurations(steps, count):
    """Folded nulls with ties, fixed signals among them, and a large level."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        nulls, signals = (
            rng.integers(1, 24, NULLS) / steps,
            rng.integers(0, 8, rng.integers(7)) / steps,
        )
        yield nulls, signals, rng.choice([0.2, 0.34, 0.5])


def halves(p):
    return np.arange(len(p)) % 2


def signed(p):
    return (0.5 - p).round(6)


MIRROR_METHODS = {
    "bc": ef.bc,
    "fbc": lambda p, alpha: ef.fbc(p, lambda s: s / (1 + 3 * halves(s)), alpha),
    "size": lambda p, alpha: ef.groupwise(p, halves(p), alpha, method="bc", weights="size"),
    "equal": lambda p, alpha: ef.groupwise(p, halves(p), alpha, method="bc", weights="equal"),
    "adaptive": lambda p, alpha: ef.groupwise(p, halves(p), alpha, method="bc"),
    "knockoff+": lambda p, alpha: ef.knockoff_filter(signed(p), alpha),
    "early stop": lambda p, alpha: ef.knockoff_filter(
        [signed(p), signed(p) * (1 + halves(p))], alpha
    ),
}


def largest_budget(evalues_of, dtype=float, steps=64, count=8):
    return max(
        null_budget(lambda p, alpha=alpha: evalues_of(np.array(p, dtype), alpha), nulls, signals)
        for nulls, signals, alpha in configurations(steps, count)
    )


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@pytest.mark.parametrize(("dtype", "steps"), [(np.float64, 64), (np.float32, 100)])
@pytest.mark.parametrize("name", MIRROR_METHODS)
def test_exact_null_budget(name, dtype, steps):
    budget = largest_budget(lambda p, alpha: MIRROR_METHODS[name](p, alpha).evalues, dtype, steps)
    assert 0.3 < budget <= 1 + 1e-12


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

    assert largest_budget(trapped, count=12) > 1.05


@pytest.mark.parametrize("share", [0, 0.1, 0.5])
@pytest.mark.parametrize("name", PROCEDURES)
def test_simulated_fdr(name, share):
    """2,000 families of 120 at 0.2: the standard error is at most 0.009, and three are allowed."""
    p, signal = z_tests((2000, 120), share, 2.5)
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


NARROW = {
    "nullable": lambda p: pd.Series(p, dtype="Float32"),
    "beside float64": lambda p: pd.DataFrame({"a": p, "b": np.float64(p)}),
    "polars": lambda p: pl.DataFrame({"a": p, "b": [None] * p.size, "c": np.float64(p)}),
    "arrow": lambda p: pa.table({"a": pa.array(p).dictionary_encode(), "b": np.float64(p)}),
    "list": lambda p: [*p, None, 0.5],
    "rows": lambda p: [p, np.float64(p)],
    "float16": np.float16,
}


@pytest.mark.parametrize("container", NARROW.values(), ids=NARROW)
def test_the_mirror_shift_survives_widening(container):
    """On this grid, each value ties with its mirror image. Too small a shift rejects 0.05."""
    p = container(np.float32(np.tile(np.arange(1, 20), 40) / 20))
    x = np.zeros(np.shape(p))
    assert ef.bc(p, 0.2).n_rejected == ef.fbc(p, np.sqrt, 0.2).n_rejected == 0
    assert ef.groupwise(p, x, 0.2, method="bc").n_rejected == 0
    assert ef.hybrid(p, 0.2, method="equal").n_rejected == 0
    for method in ("masked", "crossfit"):
        assert ef.covariate(p, x, 0.2, method=method).n_rejected == 0


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
def test_the_automatic_choice_keeps_what_its_proof_needs():
    auto = partial(ef.hybrid, method="auto")
    rng, seen = np.random.default_rng(0), set()
    for seed in range(60):
        p = z_tests(80, rng.uniform(0.1, 0.6), seed=seed)[0]
        result = auto(p, 0.2)
        seen.add(result.method)
        assert auto(np.where(rng.random(80) < 0.5, p, 1 - p), 0.2).method == result.method
        zeroed = [auto(row, 0.2).method for row in p * (1 - np.eye(80))]
        changed = np.array(zeroed) != result.method
        assert not (changed if result.method.endswith("bc") else changed[result.rejected]).any()
    assert len(seen) == 2
