"""Both sides of every size cut-off, against routines that sort, and against other libraries."""

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from samples import PROCEDURES, z_tests
from scipy.stats import false_discovery_control
from statsmodels.stats.multitest import multipletests

#: The relative tolerance with which the procedures compare a value with its bound.
SLACK = 1 + 2.0**-48
#: The sizes at which the Rust core changes its algorithm.
CUTOFFS = [
    512,  # One block.
    2**14,  # The longest stretch that is sorted.
    2**15,  # Adjustment within the cache.
    2**16,  # One task.
    2**17,  # Several threads, and a bracket around the threshold.
    2**19,  # Mapped memory.
]
SIZES = [size + step for size in CUTOFFS for step in (-1, 0, 1)]


def difficult_families(n):
    """Yields families of n p-values, each hard in its own way for a search that does not sort."""
    p = z_tests(n)[0]
    rng = np.random.default_rng(n)
    ranks = rng.permutation(n) + 1.0
    # One mirror image for every ten candidates keeps BC's estimate of the FDP close to 0.1.
    near_bc_bound = np.sort(rng.random(n)) / 2
    near_bc_bound[10::11] = 1 - near_bc_bound[10::11]
    yield p
    yield np.sort(p)
    yield p.round(2)
    yield p * 1e-300
    yield np.full(n, 0.01)
    yield near_bc_bound
    yield 0.1 * ranks / n  # Exactly on BH's line.
    yield 0.1 * (ranks + 0.5) / n  # Just above it.
    yield 0.05 + ranks * 2.0**-56  # Different only in the last bits.


def bc_by_sorting(p, alpha):
    """Returns BC's threshold, its count of mirror images (M), and its leave-one-out count (D)."""
    candidates = np.sort(p[p < 0.5])
    mirrors = np.sort(np.maximum(1 - p[p > 0.5] - 2.0**-53, 0))
    thresholds = np.union1d(candidates, mirrors)
    n_rejected = np.searchsorted(candidates, thresholds, side="right")
    n_mirrors = np.searchsorted(mirrors, thresholds, side="right")
    passes = 1 + n_mirrors <= alpha * n_rejected * SLACK
    passes_after_flip = n_mirrors <= alpha * (n_rejected + 1) * SLACK
    return (
        thresholds[passes].max(initial=-np.inf),
        n_mirrors[passes].max(initial=0),
        n_mirrors[passes_after_flip].max(initial=0),
    )


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@pytest.mark.parametrize("n", SIZES)
@pytest.mark.slow
def test_kernels_agree_with_sorting(n):
    for p in difficult_families(n):
        sorted_p = np.sort(p)
        threshold = sorted_p[sorted_p <= 0.1 * np.arange(1, n + 1) / n * SLACK].max(initial=-1)
        np.testing.assert_array_equal(ef.bh(p, 0.1).rejected, p <= threshold)
        walk = ef.bc(p, 0.1)
        assert (walk.threshold, walk.mirrors, walk.leave_one_out) == bc_by_sorting(p, 0.1)
        np.testing.assert_array_equal(walk.rejected, p <= walk.threshold)
        assert np.allclose(ef.adjust(p), false_discovery_control(p), rtol=1e-14, atol=0)


@pytest.mark.parametrize("n", [2, 99, 100, 5000, 200_000])
@pytest.mark.parametrize("method", ["bh", "by"])
def test_agreement_with_scipy_and_statsmodels(n, method):
    p = z_tests(n, 0.3)[0]
    rejected, adjusted, *_ = multipletests(p, 0.05, f"fdr_{method}")
    np.testing.assert_array_equal(getattr(ef, method)(p).rejected, rejected)
    for expected in (adjusted, false_discovery_control(p, method=method)):
        np.testing.assert_allclose(ef.adjust(p, method), expected, rtol=1e-14)


@pytest.mark.parametrize("n_groups", [3, 5000])
@pytest.mark.parametrize("n", [2**17, 2**19 + 1])
def test_groups_agree_with_dropping_violators(n, n_groups):
    """The reference drops the p-values above their group's threshold until none is left to drop."""
    p = z_tests(n, 0.2)[0]
    labels = np.random.default_rng(1).geometric(3 / (n_groups + 3), n)
    codes = np.unique(labels, return_inverse=True)[1]
    sizes = np.bincount(codes)
    null_shares = (1 + np.bincount(codes, p > 0.5)) / (sizes / 2)
    is_kept = p <= 0.5
    n_kept = None
    while is_kept.sum() != n_kept:
        n_kept = is_kept.sum()
        counts = np.minimum(np.bincount(codes, is_kept), n_kept / len(sizes))
        thresholds = 0.05 * counts / (sizes * null_shares)
        is_kept &= p <= thresholds[codes]
    assert n_kept > 1000
    np.testing.assert_array_equal(ef.groupwise(p, codes, weights="equal").rejected, is_kept)


@pytest.mark.parametrize("name", PROCEDURES)
def test_threads_change_nothing(name):
    p = z_tests(400_000, 0.3)[0]
    p[::1000] = np.nan
    serial, *parallel_results = (PROCEDURES[name](p, 0.1, threads=threads) for threads in (1, 2, 5))
    assert serial.evalues[1:].max(where=~np.isnan(p[1:]), initial=0) > 0
    np.testing.assert_array_equal(ef.ebh(serial.evalues, 0.1).rejected, serial.rejected)
    for parallel in parallel_results:
        np.testing.assert_array_equal(parallel.evalues, serial.evalues)


@pytest.mark.filterwarnings("ignore:There is a gap below 1")
@pytest.mark.slow
def test_counts_on_real_data(real_data):
    for file, rows in real_data("expected.csv").groupby("file"):
        data = real_data(file)
        for row in rows.itertuples():
            groups = [] if pd.isna(row.groups) else [data[row.groups]]
            listed_options = {"method": row.method, "weights": row.weights}
            options = {name: value for name, value in listed_options.items() if pd.notna(value)}
            result = getattr(ef, row.function)(data["pvalue"], *groups, row.alpha, **options)
            assert result.n_rejected == result.rejected.sum() == row.discoveries, row


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@pytest.mark.parametrize("sampled_value", [1e-9, 0.004, 0.9])
def test_a_sample_that_misleads_changes_no_answer(sampled_value):
    """Every row that the bracket's sample reads is made unlike the rest."""
    n = 2**19
    p = z_tests(n)[0]
    # This repeats the hash by which the Rust core samples one row in every 256.
    golden_ratio = np.uint64(0x9E3779B97F4A7C15)
    draws = np.arange(n // 256, dtype=np.uint64)
    hashes = draws * golden_ratio
    rows = 256 * draws + ((hashes ^ (hashes >> np.uint64(32))) * golden_ratio >> np.uint64(56))
    p[rows[::2]] = sampled_value
    sorted_p = np.sort(p)
    threshold = sorted_p[sorted_p <= 0.1 * np.arange(1, n + 1) / n * SLACK].max()
    np.testing.assert_array_equal(ef.bh(p, 0.1).rejected, p <= threshold)
    np.testing.assert_array_equal(ef.bc(p, 0.1).rejected, p <= bc_by_sorting(p, 0.1)[0])
