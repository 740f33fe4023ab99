"""The adjusted and family-wise p-values of the permutation methods, against their definitions."""

import itertools
import pickle

import evalfdr as ef
import numpy as np
import pytest
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")


def literal_adjusted(p, null, alpha, confidence):
    n = p.size
    grid = alpha / (16 * n) * 2 ** (np.arange(400) / 8)
    grid = grid[grid <= min(2 * alpha, 0.5) * (1 + 1e-12)]
    shape = n * grid + np.minimum(2 * n * grid, np.sqrt(n * grid))
    grid *= 1 + 2.0**-48
    excesses = [max((row <= t).sum() / b for t, b in zip(grid, shape, strict=True)) for row in null]
    excesses = np.sort(excesses)
    adjusted = np.ones(n)
    for t, b in zip(grid, shape, strict=True):
        count = max((p <= t).sum(), 1)
        if confidence is None:
            level = (1 + np.minimum(1, excesses * b / count).sum()) / (len(null) + 1)
        else:
            level = excesses[round(confidence * (len(null) + 1)) - 1] * b / count
        adjusted[p <= t] = np.minimum(adjusted[p <= t], level)
    return np.where(np.isnan(p), np.nan, adjusted)


def literal_familywise(p, null):
    minima = np.nanmin(null, axis=1)
    counts = (minima[:, None] <= p * (1 + 1e-9)).sum(axis=0)
    return np.where(np.isnan(p), np.nan, (1 + counts) / (len(null) + 1))


@pytest.mark.parametrize("confidence", [None, 0.9])
@pytest.mark.parametrize("decimals", [3, 17])
@pytest.mark.parametrize("n", [3, 300])
def test_permuted_matches_the_definitions(confidence, decimals, n):
    rng = np.random.default_rng(0)
    p = (rng.random(n) ** np.where(np.arange(n) % 3 == 0, 9, 1)).round(decimals)
    null = rng.random((99, n)).round(decimals)
    p[1] = null[4, 2] = np.nan
    result = ef.permuted(p, np.array_split(null, 4), 0.1, confidence=confidence)
    np.testing.assert_allclose(result.adjusted, literal_adjusted(p, null, 0.1, confidence))
    np.testing.assert_array_equal(result.familywise, literal_familywise(p, null))
    np.testing.assert_array_equal(result.adjusted <= 0.1, result.rejected)


def test_permuted_frame_outlives_the_input():
    rng = np.random.default_rng(0)
    p = rng.random((20, 10)) ** 4
    null = rng.random((99, 20, 10))
    expected = ef.permuted(np.asfortranarray(p), null).to_frame()
    assert list(expected)[-4:] == ["rejected", "evalue", "adjusted", "familywise"]
    result = ef.permuted(p, null)
    p[:] = 0
    assert pickle.loads(pickle.dumps(result)).to_frame().equals(expected)


@pytest.mark.parametrize("shift", [3, 1e5])
@pytest.mark.slow
def test_associations_counts_the_mirror_arrangement(shift):
    """With two equal classes, swapping them gives the observed p-values again."""
    x = np.random.default_rng(0).standard_normal((10, 1500))
    y = np.arange(10) < 5
    x[y, :200] += shift
    subsets = list(itertools.combinations(range(10), 5))
    rows = np.array([stats.ttest_ind(x[list(k)], np.delete(x, k, axis=0)).pvalue for k in subsets])
    result = ef.associations(x, y, 0.1)
    np.testing.assert_array_equal(result.familywise, literal_familywise(rows[0], rows[1:]))
    assert result.familywise.min() == 2 / 252
    np.testing.assert_allclose(result.adjusted, literal_adjusted(rows[0], rows[1:], 0.1, None))
    assert list(result.to_frame())[4:7] == ["direction", "adjusted", "familywise"]


def test_familywise_error_is_controlled_exactly():
    """Over all the sign flips of a null study, at most α of them make any discovery."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((7, 1)) + rng.standard_normal((7, 40))
    flips = np.array(list(itertools.product((1, -1), repeat=7)))
    smallest = np.array([ef.associations(x * s[:, None], None).familywise.min() for s in flips])
    for alpha in (0.02, 0.05, 0.25):
        assert 0 < (smallest <= alpha).mean() <= alpha
