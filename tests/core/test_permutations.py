"""`permuted` against its definition, and the forms that its permutations may take."""

import math
import pickle
from fractions import Fraction

import dask.array as da
import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from scipy import stats


def permuted_by_definition(p, null, alpha, confidence=None):
    """The rejections of `permuted`, from the full table of p-values and a bisection."""
    rows = np.nan_to_num(np.vstack([p, null]), nan=1)
    n = len(p)
    slack = 1 + 1e-14
    grid = (alpha / (16 * n) * 2 ** (j / 8) for j in range(400))
    grid = [t for t in grid if t <= min(2 * alpha, 0.5) * slack]
    shape = [n * t + min(2 * n * t, math.sqrt(n * t)) for t in grid]
    counts = (rows[:, :, None] <= np.array(grid) * slack).sum(axis=1)
    excesses = (counts[1:] / shape).max(axis=1)
    if confidence is None:
        too_low, critical = 0.0, 1e12
        for _ in range(200):
            middle = (too_low + critical) / 2
            if 1 + np.minimum(1, alpha * excesses / middle).sum() <= alpha * len(rows) * slack:
                critical = middle
            else:
                too_low = middle
    else:
        rank = math.ceil(Fraction(str(confidence)) * len(rows))
        critical = [*sorted(excesses), math.inf][rank - 1]
    points = zip(grid, shape, counts[0], strict=True)
    passing = [t for t, b, count in points if alpha * count * (1 + 1e-12) >= critical * b]
    return rows[0] <= max(passing, default=-1) * slack


def correlated_p_values(rng, n_rows, n, loading):
    """Rows of null p-values, whose z-scores share one factor within each row."""
    factor = rng.standard_normal((n_rows, 1))
    noise = rng.standard_normal((n_rows, n))
    z = loading * factor + (1 - loading**2) ** 0.5 * noise
    return 2 * stats.norm.sf(abs(z))


@pytest.mark.slow
@pytest.mark.parametrize("confidence", [None, 0.5, 0.9])
def test_permuted_follows_its_definition(confidence):
    rng = np.random.default_rng(0)
    n_cases_with_discoveries = 0
    for case in range(120):
        n = rng.choice([1, 4, 16, 50, 200])
        alpha = rng.choice([0.1, 0.25, 0.4])
        rows = correlated_p_values(rng, rng.choice([11, 20, 40, 100]), n, rng.choice([0, 0.8, 1]))
        rows[0, : n // 2] **= rng.choice([1, 4, 20])
        if case % 3 == 0:
            rows = rows.round(2)
        rows[rng.random(rows.shape) < 0.05] = np.nan
        result = ef.permuted(rows[0], rows[1:], alpha, confidence=confidence)
        expected = permuted_by_definition(rows[0], rows[1:], alpha, confidence)
        np.testing.assert_array_equal(result.rejected, expected)
        np.testing.assert_array_equal(result.rejected, rows[0] <= result.threshold)
        if confidence is None:
            from_evalues = ef.ebh(result.evalues, alpha, n_tests=result.n_tests)
            np.testing.assert_array_equal(from_evalues.rejected, result.rejected)
        n_cases_with_discoveries += result.n_rejected > 0
    assert 30 < n_cases_with_discoveries < 110


ROWS = correlated_p_values(np.random.default_rng(1), 301, 120, 0.3)
ROWS[0, :40] **= 8
P = ROWS[0]
NULL = ROWS[1:]
NAMES = [f"g{k}" for k in range(120)]


@pytest.mark.parametrize(
    "make_arguments",
    [
        lambda: (P, (NULL[k : k + 70] for k in range(0, 350, 70))),
        lambda: (P, iter(NULL)),
        lambda: (P, [NULL[:0], NULL[0], np.asfortranarray(NULL[1:])]),
        lambda: (P.tolist(), NULL.tolist()),
        pytest.param(lambda: (P, da.from_array(NULL, chunks=(100, 50))), marks=pytest.mark.slow),
        lambda: (pd.Series(P, NAMES), pd.DataFrame(NULL, columns=NAMES).iloc[:, ::-1]),
        lambda: (pd.Series(P, NAMES), pd.DataFrame(NULL)),
        lambda: (P.reshape(10, 12), NULL.reshape(-1, 10, 12)),
    ],
    ids=["blocks", "rows", "mixed", "lists", "dask", "labels", "default labels", "images"],
)
def test_the_permutations_may_come_in_any_form(make_arguments):
    result = ef.permuted(*make_arguments(), 0.1)
    expected = ef.permuted(P, NULL, 0.1)
    assert result.n_permutations == 300
    assert result.n_rejected > 10
    np.testing.assert_array_equal(result.rejected.ravel(), expected.rejected)
    np.testing.assert_array_equal(result.curves.permuted, expected.curves.permuted)
    np.testing.assert_array_equal(result.curves.boundary, expected.curves.boundary)


@pytest.mark.parametrize(
    ("options", "minimum"),
    [
        ({"alpha": 0.05}, 20),
        ({"alpha": 0.03}, 33),
        ({"confidence": 0.9}, 9),
        ({"confidence": 0.99}, 99),
    ],
)
def test_too_few_permutations_are_an_error_that_says_how_many(options, minimum):
    assert ef.permuted(P, NULL[:minimum], **options).n_permutations == minimum
    with pytest.raises(ValueError, match=f"null gives {minimum - 1} .* needs at least {minimum};"):
        ef.permuted(P, NULL[: minimum - 1], **options)
    with pytest.raises(ValueError, match=f"needs at least {minimum};"):
        ef.associations(np.eye(9), np.arange(9), permutations=minimum - 1, **options)


def test_bad_permutations_are_named():
    with pytest.raises(ValueError, match=r"null has shape \(120, 300\).*transpose it"):
        ef.permuted(P, NULL.T)
    with pytest.raises(ValueError, match=r"null\[1\]\[0, 0\] is 2"):
        ef.permuted(P, [NULL, np.full((2, 120), 2.0)])
    with pytest.raises(ValueError, match=r"null\[0, 0\] is missing"):
        ef.permuted(P, NULL * np.nan, nan_policy="raise")
    with pytest.raises(ValueError, match="different indexes"):
        ef.permuted(pd.Series(P, NAMES), pd.DataFrame(NULL, columns=["x", *NAMES[1:]]))
    assert ef.permuted([], NULL[:, :0]).n_rejected == 0


def test_confidence_is_stated_and_gives_no_evalues():
    result = pickle.loads(pickle.dumps(ef.permuted(P, NULL, 0.2, confidence=0.9)))
    assert result.guarantee.startswith("With confidence 0.9, the false share of this list")
    assert result.evalues is None
    assert list(result.to_frame()) == ["rejected", "adjusted", "familywise"]
    for combine in (ef.aggregate, ef.assemble):
        with pytest.raises(ValueError, match=r"sources\[1\] was run with confidence="):
            combine([ef.bh(P), result])
    without_confidence = ef.permuted(np.append(P[:-1], np.nan), NULL)
    assert ef.aggregate([without_confidence]).n_rejected == without_confidence.n_rejected > 0
