"""Both sides of every size cut-off, against routines that sort, and against other libraries."""

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from samples import PROCEDURES, z_tests
from scipy.stats import false_discovery_control
from statsmodels.stats.multitest import multipletests

SLACK = 1 + 2.0**-48
# A block, a sorted stretch, adjustment in cache, a task, threads and a bracket, and mapped memory.
CUTOFFS = [512, 2**14, 2**15, 2**16, 2**17, 2**19]
SIZES = [size + step for size in CUTOFFS for step in (-1, 0, 1)]


def shapes(n):
    p, rng = z_tests(n)[0], np.random.default_rng(n)
    ranks = rng.permutation(n) + 1.0
    hugging = np.sort(rng.random(n)) / 2
    hugging[10::11] = 1 - hugging[10::11]
    yield from (p, np.sort(p), p.round(2), p * 1e-300, np.full(n, 0.01), hugging)
    yield from (0.1 * ranks / n, 0.1 * (ranks + 0.5) / n, 0.05 + ranks * 2.0**-56)


def sorted_walk(p, alpha):
    """The threshold, M and D."""
    candidates, mirrors = np.sort(p[p < 0.5]), np.sort(np.maximum(1 - p[p > 0.5] - 2.0**-53, 0))
    t = np.union1d(candidates, mirrors)
    r, m = (np.searchsorted(side, t, side="right") for side in (candidates, mirrors))
    stops, flips = 1 + m <= alpha * r * SLACK, m <= alpha * (r + 1) * SLACK
    return t[stops].max(initial=-np.inf), m[stops].max(initial=0), m[flips].max(initial=0)


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@pytest.mark.parametrize("n", SIZES)
def test_kernels_agree_with_sorting(n):
    for p in shapes(n):
        q = np.sort(p)
        threshold = q[q <= 0.1 * np.arange(1, n + 1) / n * SLACK].max(initial=-1)
        np.testing.assert_array_equal(ef.bh(p, 0.1).rejected, p <= threshold)
        walk = ef.bc(p, 0.1)
        assert (walk.threshold, walk.mirrors, walk.leave_one_out) == sorted_walk(p, 0.1)
        np.testing.assert_array_equal(walk.rejected, p <= walk.threshold)
        assert np.allclose(ef.adjust(p), false_discovery_control(p), rtol=1e-14, atol=0)


@pytest.mark.parametrize("n", [2, 99, 100, 5000, 200_000])
@pytest.mark.parametrize("method", ["bh", "by"])
def test_agreement_with_scipy_and_statsmodels(n, method):
    p = z_tests(n, 0.3)[0]
    rejected, adjusted, *_ = multipletests(p, 0.05, f"fdr_{method}")
    np.testing.assert_array_equal(getattr(ef, method)(p).rejected, rejected)
    for theirs in (adjusted, false_discovery_control(p, method=method)):
        np.testing.assert_allclose(ef.adjust(p, method), theirs, rtol=1e-14)


@pytest.mark.parametrize("groups", [3, 5000])
@pytest.mark.parametrize("n", [2**17, 2**19 + 1])
def test_groups_agree_with_dropping_violators(n, groups):
    p, codes = z_tests(n, 0.2)[0], np.random.default_rng(1).geometric(3 / (groups + 3), n)
    codes = np.unique(codes, return_inverse=True)[1]
    sizes = np.bincount(codes)
    shares = (1 + np.bincount(codes, p > 0.5)) / (sizes / 2)
    kept, before = p <= 0.5, None
    while kept.sum() != before:
        before = kept.sum()
        t = 0.05 * np.minimum(np.bincount(codes, kept), before / len(sizes)) / (sizes * shares)
        kept &= p <= t[codes]
    assert before > 1000
    np.testing.assert_array_equal(ef.groupwise(p, codes, weights="equal").rejected, kept)


@pytest.mark.parametrize("name", PROCEDURES)
def test_threads_change_nothing(name):
    p = z_tests(400_000, 0.3)[0]
    p[::1000] = np.nan
    one, *others = (PROCEDURES[name](p, 0.1, threads=threads) for threads in (1, 2, 5))
    assert one.evalues[1:].max(where=~np.isnan(p[1:]), initial=0) > 0
    np.testing.assert_array_equal(ef.ebh(one.evalues, 0.1).rejected, one.rejected)
    for other in others:
        np.testing.assert_array_equal(other.evalues, one.evalues)


@pytest.mark.filterwarnings("ignore:There is a gap below 1")
def test_counts_on_real_data(real_data):
    for file, rows in real_data("expected.csv").groupby("file"):
        data = real_data(file)
        for row in rows.itertuples():
            groups = [] if pd.isna(row.groups) else [data[row.groups]]
            given = {"method": row.method, "weights": row.weights}
            options = {name: value for name, value in given.items() if pd.notna(value)}
            result = getattr(ef, row.function)(data["pvalue"], *groups, row.alpha, **options)
            assert result.n_rejected == result.rejected.sum() == row.discoveries, row


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@pytest.mark.parametrize("seen", [1e-9, 0.004, 0.9])
def test_a_sample_that_misleads_changes_no_answer(seen):
    """Every row that the bracket's sample reads is made unlike the rest."""
    n, golden = 2**19, np.uint64(0x9E3779B97F4A7C15)
    p, draws = z_tests(n)[0], np.arange(n // 256, dtype=np.uint64)
    hashes = draws * golden
    rows = 256 * draws + ((hashes ^ (hashes >> np.uint64(32))) * golden >> np.uint64(56))
    p[rows[::2]] = seen
    q = np.sort(p)
    threshold = q[q <= 0.1 * np.arange(1, n + 1) / n * SLACK].max()
    np.testing.assert_array_equal(ef.bh(p, 0.1).rejected, p <= threshold)
    np.testing.assert_array_equal(ef.bc(p, 0.1).rejected, p <= sorted_walk(p, 0.1)[0])
