"""`permuted` and `associations` against their definitions, and their guarantee by enumeration."""

import itertools
import math
import pickle
import tracemalloc
from fractions import Fraction as F

import dask.array as da
import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pytest
from evalfdr._permutations import associations as module
from samples import assert_fdr
from scipy import sparse, stats


def literal(p, null, alpha, confidence=None):
    rows, n = np.nan_to_num(np.vstack([p, null]), nan=1), len(p)
    grid = (alpha / (16 * n) * 2 ** (j / 8) for j in range(400))
    grid = [t for t in grid if t <= min(2 * alpha, 0.5) * (1 + 1e-14)]
    shape = [n * t + min(2 * n * t, math.sqrt(n * t)) for t in grid]
    counts = (rows[:, :, None] <= np.array(grid) * (1 + 1e-14)).sum(axis=1)
    s = (counts / shape).max(axis=1)[1:]
    if confidence is None:
        low, c = 0.0, 1e12
        for _ in range(200):
            middle = (low + c) / 2
            holds = 1 + np.minimum(1, alpha * s / middle).sum() <= alpha * len(rows) * (1 + 1e-14)
            low, c = (low, middle) if holds else (middle, c)
    else:
        c = [*sorted(s), math.inf][math.ceil(F(str(confidence)) * len(rows)) - 1]
    points = zip(grid, shape, counts[0], strict=True)
    passing = [t for t, b, count in points if alpha * count * (1 + 1e-12) >= c * b]
    return rows[0] <= max(passing, default=-1) * (1 + 1e-14)


def factor_p(rng, rows, n, loading):
    z = loading * rng.standard_normal((rows, 1)) + (1 - loading**2) ** 0.5 * rng.standard_normal(
        (rows, n)
    )
    return 2 * stats.norm.sf(abs(z))


@pytest.mark.parametrize("confidence", [None, 0.5, 0.9])
def test_permuted_is_literal(confidence):
    rng, found = np.random.default_rng(0), 0
    for case in range(120):
        n, alpha = rng.choice([1, 4, 16, 50, 200]), rng.choice([0.1, 0.25, 0.4])
        rows = factor_p(rng, rng.choice([11, 20, 40, 100]), n, rng.choice([0, 0.8, 1]))
        rows[0, : n // 2] **= rng.choice([1, 4, 20])
        rows = rows.round(2) if case % 3 == 0 else rows
        rows[rng.random(rows.shape) < 0.05] = np.nan
        result = ef.permuted(rows[0], rows[1:], alpha, confidence=confidence)
        np.testing.assert_array_equal(
            result.rejected, literal(rows[0], rows[1:], alpha, confidence)
        )
        np.testing.assert_array_equal(result.rejected, rows[0] <= result.threshold)
        if confidence is None:
            again = ef.ebh(result.evalues, alpha, n_tests=result.n_tests)
            np.testing.assert_array_equal(again.rejected, result.rejected)
        found += result.n_rejected > 0
    assert 30 < found < 110


ROWS = factor_p(np.random.default_rng(1), 301, 120, 0.3)
ROWS[0, :40] **= 8
P, NULL, NAMES = ROWS[0], ROWS[1:], [f"g{k}" for k in range(120)]


@pytest.mark.parametrize(
    "give",
    [
        lambda: (P, (NULL[k : k + 70] for k in range(0, 350, 70))),
        lambda: (P, iter(NULL)),
        lambda: (P, [NULL[:0], NULL[0], np.asfortranarray(NULL[1:])]),
        lambda: (P.tolist(), NULL.tolist()),
        lambda: (P, da.from_array(NULL, chunks=(100, 50))),
        lambda: (pd.Series(P, NAMES), pd.DataFrame(NULL, columns=NAMES).iloc[:, ::-1]),
        lambda: (pd.Series(P, NAMES), pd.DataFrame(NULL)),
        lambda: (P.reshape(10, 12), NULL.reshape(-1, 10, 12)),
    ],
    ids=["blocks", "rows", "mixed", "lists", "dask", "labels", "default labels", "images"],
)
def test_the_permutations_may_come_in_any_form(give):
    result, expected = ef.permuted(*give(), 0.1), ef.permuted(P, NULL, 0.1)
    assert (result.n_permutations, result.n_rejected > 10) == (300, True)
    np.testing.assert_array_equal(result.rejected.ravel(), expected.rejected)
    np.testing.assert_array_equal(result.curves.permuted, expected.curves.permuted)
    np.testing.assert_array_equal(result.curves.boundary, expected.curves.boundary)


@pytest.mark.parametrize(
    ("options", "fewest"),
    [
        ({"alpha": 0.05}, 20),
        ({"alpha": 0.03}, 33),
        ({"confidence": 0.9}, 9),
        ({"confidence": 0.99}, 99),
    ],
)
def test_too_few_permutations_are_an_error_that_says_how_many(options, fewest):
    assert ef.permuted(P, NULL[:fewest], **options).n_permutations == fewest
    with pytest.raises(ValueError, match=f"null gives {fewest - 1} .* needs at least {fewest};"):
        ef.permuted(P, NULL[: fewest - 1], **options)
    with pytest.raises(ValueError, match=f"needs at least {fewest};"):
        ef.associations(np.eye(9), np.arange(9), permutations=fewest - 1, **options)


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
    assert (result.evalues, list(result.to_frame())) == (None, ["rejected"])
    for combine in (ef.aggregate, ef.assemble):
        with pytest.raises(ValueError, match=r"sources\[1\] was run with confidence="):
            combine([ef.bh(P), result])
    plain = ef.permuted(np.append(P[:-1], np.nan), NULL)
    assert ef.aggregate([plain]).n_rejected == plain.n_rejected > 0


def table(rng, m, n, loading=0.6):
    return loading * rng.standard_normal((m, 1)) + rng.standard_normal((m, n))


def correlations(x, y):
    return np.array([tuple(stats.pearsonr(column, y)) for column in x.T]).T


def test_statistics_are_those_of_scipy_and_least_squares():
    rng = np.random.default_rng(0)
    x, y, number = table(rng, 30, 8).round(1), np.arange(30) % 3 == 0, rng.random(30).round(1)
    ranks, signed = stats.rankdata(x, axis=0), np.where(x == 0, np.nan, abs(x))
    signed = np.sign(x) * np.nan_to_num(stats.rankdata(signed, axis=0, nan_policy="omit"))
    expected = [
        (y, "t", stats.ttest_ind(x[y], x[~y])),
        (y, "rank", stats.ttest_ind(ranks[y], ranks[~y])),
        (number, "t", correlations(x, number)),
        (number, "rank", correlations(ranks, stats.rankdata(number))),
        (None, "t", stats.ttest_1samp(x, 0)),
        (None, "rank", stats.ttest_1samp(signed, 0)),
    ]
    for response, statistic, (sizes, p) in expected:
        ours = ef.associations(x, response, statistic=statistic)
        np.testing.assert_allclose(ours.pvalues, p, rtol=1e-9)
        np.testing.assert_array_equal(ours.direction, np.sign(sizes))
    batch = np.arange(30) % 4
    design = np.column_stack([number, np.eye(4)[batch]])
    fit, residual, *_ = np.linalg.lstsq(design, x)
    t = fit[0] / np.sqrt(residual / 25 * np.linalg.inv(design.T @ design)[0, 0])
    np.testing.assert_allclose(ef.associations(x, number, strata=batch).statistic, t, rtol=1e-9)


def every_arrangement(kind):
    """The responses or signs of a small design, and its strata."""
    if kind == "signs":
        return np.array(list(itertools.product([1, -1], repeat=6))), None
    if kind == "numbers":
        return np.array(sorted(set(itertools.permutations([0, 1, 1, 2.5, 7])))), None
    if kind == "classes":
        return np.array(sorted(set(itertools.permutations([0] * 4 + [1] * 4)))), None
    halves = (sorted(set(itertools.permutations(own))) for own in ([0, 0, 1, 1], [0, 0, 0, 1, 1]))
    return np.array([a + b for a, b in itertools.product(*halves)]), [0] * 4 + [1] * 5


@pytest.mark.parametrize("confidence", [None, 0.8])
@pytest.mark.parametrize("statistic", ["t", "rank"])
@pytest.mark.parametrize("kind", ["classes", "numbers", "strata", "signs"])
def test_over_all_arrangements_the_bound_holds_exactly(kind, statistic, confidence):
    """Under the null each arrangement is equally likely, so there is no Monte Carlo error."""
    (responses, strata), rng, alpha = every_arrangement(kind), np.random.default_rng(3), 0.3
    nulls = table(rng, responses.shape[1], 12, 1.5).repeat([10] + [1] * 11, axis=1)
    noise, shares = 0.2 * rng.standard_normal((len(nulls), 8)), []
    for own in responses:
        signs, y = (own[:, None], None) if kind == "signs" else (1, own)
        x = np.hstack([nulls * signs, noise + (1 if y is None else y[:, None])])
        result = ef.associations(
            x, y, alpha, statistic=statistic, strata=strata, confidence=confidence
        )
        assert result.n_permutations == len(responses) - 1
        shares.append(result.rejected[:21].sum() / max(result.n_rejected, 1))
    if confidence is None:
        assert 0 < np.mean(shares) <= alpha
    else:
        assert np.mean(np.array(shares) > alpha) <= 1 - confidence
        assert max(shares) > 0


@pytest.mark.parametrize("kind", ["classes", "numbers", "strata", "signs"])
def test_associations_is_permuted_on_every_arrangement(kind):
    (responses, strata), rng = every_arrangement(kind), np.random.default_rng(4)
    x, y = table(rng, responses.shape[1], 3000), responses[7]
    x[:, :900] += 4 * (1 if kind == "signs" else y[:, None])
    if kind == "signs":
        run, others = (lambda own: ef.associations(x * own[:, None], None, 0.3)), responses[1:]
    else:
        run, others = (
            (lambda own: ef.associations(x, own, 0.3, strata=strata)),
            np.delete(responses, 7, 0),
        )
    result = run(responses[0] if kind == "signs" else y)
    expected = ef.permuted(result.pvalues, (run(own).pvalues for own in others), 0.3)
    assert result.n_rejected > 200
    np.testing.assert_array_equal(result.rejected, expected.rejected)
    np.testing.assert_allclose(result.curves.boundary, expected.curves.boundary, rtol=1e-12)


@pytest.mark.parametrize("design", ["one factor", "copies"])
def test_the_guarantee_under_strong_dependence(design):
    """300 runs: the standard errors are below 0.015 for the FDR, and 0.018 for the chance."""
    rng, y, signal, found = np.random.default_rng(0), np.arange(24) % 2, np.arange(200) < 30, []
    for seed in range(300):
        x = table(rng, 24, 200, 2) if design == "one factor" else table(rng, 24, 200, 0)
        x[:, 100:] = x[:, 100:] if design == "one factor" else x[:, [100]]
        x[:, signal] += 3 * y[:, None]
        calls = (
            ef.associations(x, y, 0.1, permutations=99, confidence=c, rng=seed) for c in (None, 0.9)
        )
        found.append([own.rejected for own in calls])
    mean, sure = np.array(found).swapaxes(0, 1)
    assert_fdr(mean, signal, 0.1)
    assert np.mean((sure & ~signal).sum(axis=1) > 0.1 * sure.sum(axis=1)) <= 0.1 + 2 * 0.018
    assert mean[:, signal].mean() > 0.3


def test_power_on_real_correlation(real_data):
    """60 splits: the standard error is 0.01 for the FDR, and 0.04 for the ratio of the powers."""
    data, rng = real_data("leukemia_golub.npz"), np.random.default_rng(0)
    x = data["X"][data["labels"] == "ALL"].astype(float)
    signal, ours, by = np.arange(x.shape[1]) % 20 < 3, [], []
    for seed in range(60):
        y = rng.permutation(47) < 23
        result = ef.associations(x + np.outer(y, signal * x.std(axis=0, ddof=1)), y, 0.1, rng=seed)
        ours.append(result.rejected)
        by.append(ef.by(result.pvalues, 0.1).rejected)
    assert_fdr(ours, signal, 0.1)
    assert np.array(ours)[:, signal].mean() > 1.45 * np.array(by)[:, signal].mean()


X, Y = np.random.default_rng(0).poisson(1.0, (40, 700)).astype(float), np.arange(40) % 2
X[:, :100] += 2 * Y[:, None]
X[:, [300, 301]] = 0, 0.1


@pytest.mark.parametrize(
    "convert",
    [
        np.float32,
        np.asfortranarray,
        sparse.csr_matrix,
        sparse.coo_array,
        pd.DataFrame,
        pl.DataFrame,
        lambda x: x * 1e300,
        lambda x: (x + 1e9).astype(">f8"),
        lambda x: x[::-1].copy()[::-1],
    ],
)
def test_every_form_of_the_table_gives_one_answer(convert):
    result, expected = ef.associations(convert(X), Y), ef.associations(X, Y)
    assert (result.n_rejected > 90, result.n_missing, result.n_tests) == (True, 2, 700)
    np.testing.assert_array_equal(result.rejected, expected.rejected)
    np.testing.assert_allclose(result.statistic, expected.statistic, atol=1e-12)
    assert "constant" in result.notes[0]


def test_blocks_slabs_and_threads_change_nothing(monkeypatch):
    expected = ef.associations(X, Y, threads=1).curves
    monkeypatch.setattr(module, "_MAX_BLOCK_SIZE", 333)
    monkeypatch.setattr(module, "_MAX_SLAB_VALUES", 40 * 611)
    curves = ef.associations(X, Y, threads=3).curves
    np.testing.assert_array_equal(curves.permuted, expected.permuted)
    np.testing.assert_array_equal(curves.boundary, expected.boundary)
    assert (ef.associations(X, Y, rng=1).curves.boundary != expected.boundary).all()


def test_memory_does_not_follow_the_permutations():
    peaks = []
    for permutations in (3000, 3000, 30_000):
        tracemalloc.start()
        ef.associations(X, Y, permutations=permutations)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_names_classes_and_missing_responses(capsys):
    x = pd.DataFrame(X, [f"s{k}" for k in range(40)]).add_prefix("g")
    y = pd.Series(np.where(Y, "treated", "control"), x.index).mask(x.index == "s3")
    x.loc["s3", "g5"] = np.nan
    result = ef.associations(x, y[::-1], progress=True)
    frame = result.to_frame()
    assert list(frame) == ["rejected", "evalue", "statistic", "pvalue", "direction"]
    assert (frame.loc["g0", "direction"], "g0" in result.selected) == (1, True)
    np.testing.assert_array_equal(
        result.pvalues, ef.associations(np.delete(X, 3, 0), np.delete(Y, 3)).pvalues
    )
    assert all(
        own in repr(result) for own in ("'g300', 'g301'", "'treated' than 'control'", "spread")
    )
    assert "permuting" in capsys.readouterr().err


def test_a_batch_that_goes_with_y_is_neither_found_nor_in_the_way():
    batch, y = np.arange(40) < 20, np.isin(np.arange(40), [*range(14), *range(20, 26)])
    x = np.random.default_rng(0).standard_normal((40, 500)) + 5 * batch[:, None]
    x[:, :100] += 2 * y[:, None]
    found = ef.associations(x, y, strata=np.where(batch, "a", "b")).rejected
    assert (found[:100].sum() > 90, found[100:].sum() < 10) == (True, True)


def test_few_samples_find_nothing_and_say_why():
    result = ef.associations(X[:6] + 100 * Y[:6, None], Y[:6])
    assert (result.n_rejected, result.n_permutations) == (0, 19)
    assert "only 20 distinct permutations" in result.notes[0]
    assert "needs at least 40 of them" in result.notes[0]


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (
            np.where(X == 7, np.nan, X),
            Y,
            {},
            r"X\[\d+, \d+\] is nan, but every entry must be finite",
        ),
        (X.T, Y, {}, "y has length 40, but X has 700 rows"),
        (X, np.resize(list("abc"), 40), {}, "y holds 3 classes"),
        (X, np.ones(40), {}, "y does not vary$"),
        (X, Y, {"strata": Y}, "does not vary within any stratum"),
        (X, None, {"strata": Y}, "strata does not apply to paired differences"),
        (X[:2], Y[:2], {}, "nothing to estimate noise from"),
        (X, Y, {"statistic": "z"}, "statistic must be one of 't', 'rank'"),
        (X, Y, {"confidence": 90}, "confidence must be strictly between 0 and 1"),
    ],
)
def test_errors(x, y, options, message):
    with pytest.raises(ValueError, match=message):
        ef.associations(x, y, **options)
