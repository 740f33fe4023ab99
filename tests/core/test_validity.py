"""FDR control: exactly for the mirror methods, and by simulation for all procedures.

The null budget is the expected sum of the nulls' e-values, over the number of hypotheses. e-BH
controls the FDR if it is at most 1. With the folded values min(p, 1 − p) held fixed, it can be
computed exactly, by going through every way of reflecting the nulls.
"""

from functools import partial

import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from samples import PROCEDURES, assert_fdr, null_budget, z_tests

N_NULLS = 9


def configurations(grid_size, n_configurations):
    """Yields folded nulls with ties, fixed signals among them, and a large level."""
    rng = np.random.default_rng(0)
    for _ in range(n_configurations):
        nulls = rng.integers(1, 24, N_NULLS) / grid_size
        n_signals = rng.integers(7)
        signals = rng.integers(0, 8, n_signals) / grid_size
        yield nulls, signals, rng.choice([0.2, 0.34, 0.5])


def two_groups(p):
    """Returns the labels 0 and 1 in turn, one for each p-value."""
    return np.arange(len(p)) % 2


def as_knockoff_statistics(p):
    """Returns statistics that change their sign when a p-value is reflected."""
    return (0.5 - p).round(6)


MIRROR_METHODS = {
    "bc": ef.bc,
    "fbc": lambda p, alpha: ef.fbc(p, lambda s: s / (1 + 3 * two_groups(s)), alpha),
    "size": lambda p, alpha: ef.groupwise(p, two_groups(p), alpha, method="bc", weights="size"),
    "equal": lambda p, alpha: ef.groupwise(p, two_groups(p), alpha, method="bc", weights="equal"),
    "adaptive": lambda p, alpha: ef.groupwise(p, two_groups(p), alpha, method="bc"),
    "knockoff+": lambda p, alpha: ef.knockoff_filter(as_knockoff_statistics(p), alpha),
    "early stop": lambda p, alpha: ef.knockoff_filter(
        [as_knockoff_statistics(p), as_knockoff_statistics(p) * (1 + two_groups(p))], alpha
    ),
}


def largest_budget(evalues_of, dtype=float, grid_size=64, n_configurations=12):
    return max(
        null_budget(lambda p, alpha=alpha: evalues_of(np.array(p, dtype), alpha), nulls, signals)
        for nulls, signals, alpha in configurations(grid_size, n_configurations)
    )


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@pytest.mark.parametrize(("dtype", "grid_size"), [(np.float64, 64), (np.float32, 100)])
@pytest.mark.parametrize("name", MIRROR_METHODS)
@pytest.mark.slow
def test_exact_null_budget(name, dtype, grid_size):
    budget = largest_budget(
        lambda p, alpha: MIRROR_METHODS[name](p, alpha).evalues, dtype, grid_size
    )
    assert 0.3 < budget <= 1 + 1e-12


@pytest.mark.slow
def test_the_budget_catches_a_walk_over_candidates_alone():
    """A walk that stops only at candidates, never at mirror images, is invalid. This must show."""

    def last_stop(p, passes):
        """Returns the largest candidate that passes, and the number of mirror images up to it."""
        stop = (-1, 0)
        for threshold in np.sort(p[p < 0.5]):
            n_mirrors = np.sum(1 - p <= threshold)
            if passes(n_mirrors, np.sum(p <= threshold)):
                stop = (threshold, n_mirrors)
        return stop

    def invalid_evalues(p, alpha):
        def passes(n_mirrors, n_rejected):
            return 1 + n_mirrors <= alpha * n_rejected

        def passes_after_flip(n_mirrors, n_rejected):
            return n_mirrors <= alpha * (n_rejected + 1)

        labels = two_groups(p)
        groups = [p[labels == label] for label in (0, 1)]
        stops = np.array([last_stop(group, passes) for group in groups])
        leave_one_out = np.array([last_stop(group, passes_after_flip)[1] for group in groups])
        thresholds, n_mirrors = stops[labels].T
        return len(p) * (p <= thresholds) / (1 + n_mirrors + leave_one_out[1 - labels])

    assert largest_budget(invalid_evalues) > 1.05


@pytest.mark.parametrize("share", [0, 0.1, 0.5])
@pytest.mark.parametrize("name", PROCEDURES)
@pytest.mark.slow
def test_simulated_fdr(name, share):
    """3,000 families of 120 at 0.2: the standard error is at most 0.0073, and three are allowed."""
    p, signal = z_tests((3000, 120), share, 2.5)
    rejected = np.array([PROCEDURES[name](row, 0.2).rejected for row in p])
    assert rejected.any()
    assert_fdr(rejected, signal, 0.2, errors=3)


@pytest.mark.parametrize("method", ["storey", "bh", "bc"])
@pytest.mark.slow
def test_fdr_within_a_null_group_beside_a_dense_one(method):
    """2,000 families, sorted by p: the standard error is at most 0.009, and two are allowed."""
    p, signal = z_tests((2000, 120), np.repeat([0.8, 0], [90, 30]))
    order = np.argsort(p)
    p = np.take_along_axis(p, order, axis=1)
    signal = np.take_along_axis(signal, order, axis=1)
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


LOW_PRECISION_CONTAINERS = {
    "nullable": lambda p: pd.Series(p, dtype="Float32"),
    "beside float64": lambda p: pd.DataFrame({"a": p, "b": np.float64(p)}),
    "polars": lambda p: pl.DataFrame({"a": p, "b": [None] * p.size, "c": np.float64(p)}),
    "arrow": lambda p: pa.table({"a": pa.array(p).dictionary_encode(), "b": np.float64(p)}),
    "list": lambda p: [*p, None, 0.5],
    "rows": lambda p: [p, np.float64(p)],
    "float16": np.float16,
}


@pytest.mark.parametrize(
    "container", LOW_PRECISION_CONTAINERS.values(), ids=LOW_PRECISION_CONTAINERS
)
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
@pytest.mark.slow
def test_the_automatic_choice_keeps_what_its_proof_needs():
    """The choice between BH and BC must not move with the changes that each one's proof makes.

    Reflecting p-values never changes it. Nor does setting a p-value to 0: any one if BC was chosen,
    and a rejected one if BH was.
    """
    auto = partial(ef.hybrid, method="auto")
    rng = np.random.default_rng(0)
    methods_chosen = set()
    for seed in range(150):
        p = z_tests(80, rng.uniform(0.1, 0.6), seed=seed)[0]
        result = auto(p, 0.2)
        methods_chosen.add(result.method)
        reflected = np.where(rng.random(80) < 0.5, p, 1 - p)
        assert auto(reflected, 0.2).method == result.method
        methods_with_a_zero = [auto(row, 0.2).method for row in p * (1 - np.eye(80))]
        is_changed = np.array(methods_with_a_zero) != result.method
        if result.method.endswith("bc"):
            assert not is_changed.any()
        else:
            assert not is_changed[result.rejected].any()
    assert len(methods_chosen) == 2
