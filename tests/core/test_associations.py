"""`associations` against SciPy and `permuted`, and its guarantee by enumeration."""

import itertools
import tracemalloc

import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pytest
from evalfdr._permutations.study import null_responses, slabs
from samples import assert_fdr
from scipy import sparse, stats


def correlated_features(rng, n_samples, n_features, loading=0.6):
    """Normal features that share one factor."""
    factor = rng.standard_normal((n_samples, 1))
    return loading * factor + rng.standard_normal((n_samples, n_features))


def pearson_tests(x, y):
    """Each column's correlation with y in the first row, and its p-value in the second."""
    return np.array([tuple(stats.pearsonr(column, y)) for column in x.T]).T


def test_statistics_are_those_of_scipy_and_least_squares():
    rng = np.random.default_rng(0)
    x = correlated_features(rng, 30, 8).round(1)
    y = np.arange(30) % 3 == 0
    number = rng.random(30).round(1)
    ranks = stats.rankdata(x, axis=0)
    nonzero_sizes = np.where(x == 0, np.nan, abs(x))
    size_ranks = stats.rankdata(nonzero_sizes, axis=0, nan_policy="omit")
    signed_ranks = np.sign(x) * np.nan_to_num(size_ranks)
    expected = [
        (y, "t", stats.ttest_ind(x[y], x[~y])),
        (y, "rank", stats.ttest_ind(ranks[y], ranks[~y])),
        (number, "t", pearson_tests(x, number)),
        (number, "rank", pearson_tests(ranks, stats.rankdata(number))),
        (None, "t", stats.ttest_1samp(x, 0)),
        (None, "rank", stats.ttest_1samp(signed_ranks, 0)),
    ]
    for response, statistic, (effects, p) in expected:
        result = ef.associations(x, response, statistic=statistic)
        np.testing.assert_allclose(result.pvalues, p, rtol=1e-9)
        np.testing.assert_array_equal(result.direction, np.sign(effects))
    batch = np.arange(30) % 4
    design = np.column_stack([number, np.eye(4)[batch]])
    fit, residual, *_ = np.linalg.lstsq(design, x)
    t = fit[0] / np.sqrt(residual / 25 * np.linalg.inv(design.T @ design)[0, 0])
    np.testing.assert_allclose(ef.associations(x, number, strata=batch).statistic, t, rtol=1e-9)


def distinct_permutations(values):
    return sorted(set(itertools.permutations(values)))


def every_arrangement(design):
    """All the responses (or signs) of a small design, and its strata."""
    if design == "signs":
        return np.array(list(itertools.product([1, -1], repeat=6))), None
    if design == "numbers":
        return np.array(distinct_permutations([0, 1, 1, 2.5, 7])), None
    if design == "classes":
        return np.array(distinct_permutations([0] * 4 + [1] * 4)), None
    pairs = itertools.product(
        distinct_permutations([0, 0, 1, 1]), distinct_permutations([0, 0, 0, 1, 1])
    )
    return np.array([first + second for first, second in pairs]), [0] * 4 + [1] * 5


@pytest.mark.parametrize("confidence", [None, 0.8])
@pytest.mark.parametrize("statistic", ["t", "rank"])
@pytest.mark.parametrize("design", ["classes", "numbers", "strata", "signs"])
@pytest.mark.slow
def test_over_all_arrangements_the_bound_holds_exactly(design, statistic, confidence):
    """Under the null each arrangement is equally likely, so there is no Monte Carlo error."""
    responses, strata = every_arrangement(design)
    rng = np.random.default_rng(3)
    alpha = 0.3
    # There are 21 null features, of which the first ten are identical, and then 8 signals.
    nulls = correlated_features(rng, responses.shape[1], 12, 1.5).repeat([10] + [1] * 11, axis=1)
    noise = 0.2 * rng.standard_normal((len(nulls), 8))
    false_shares = []
    for response in responses:
        if design == "signs":
            x = np.hstack([nulls * response[:, None], noise + 1])
            y = None
        else:
            x = np.hstack([nulls, noise + response[:, None]])
            y = response
        result = ef.associations(
            x, y, alpha, statistic=statistic, strata=strata, confidence=confidence
        )
        assert result.n_permutations == len(responses) - 1
        false_shares.append(result.rejected[:21].sum() / max(result.n_rejected, 1))
    if confidence is None:
        assert 0 < np.mean(false_shares) <= alpha
    else:
        assert np.mean(np.array(false_shares) > alpha) <= 1 - confidence
        assert max(false_shares) > 0


@pytest.mark.parametrize("design", ["classes", "numbers", "strata", "signs"])
@pytest.mark.slow
def test_associations_is_permuted_on_every_arrangement(design):
    responses, strata = every_arrangement(design)
    x = correlated_features(np.random.default_rng(4), responses.shape[1], 3000)
    observed_row = 0 if design == "signs" else 7
    x[:, :900] += 4 * responses[observed_row][:, None]

    def run(response):
        if design == "signs":
            return ef.associations(x * response[:, None], None, 0.3)
        return ef.associations(x, response, 0.3, strata=strata)

    result = run(responses[observed_row])
    other_responses = np.delete(responses, observed_row, axis=0)
    expected = ef.permuted(result.pvalues, (run(other).pvalues for other in other_responses), 0.3)
    assert result.n_rejected > 200
    np.testing.assert_array_equal(result.rejected, expected.rejected)
    np.testing.assert_allclose(result.curves.boundary, expected.curves.boundary, rtol=1e-12)


@pytest.mark.parametrize("design", ["one factor", "copies"])
@pytest.mark.slow
def test_the_guarantee_under_strong_dependence(design):
    """300 runs: the standard errors are below 0.015 for the FDR, and 0.018 for the chance."""
    rng = np.random.default_rng(0)
    y = np.arange(24) % 2
    is_signal = np.arange(200) < 30
    fdr_runs = []
    confidence_runs = []
    for seed in range(300):
        x = correlated_features(rng, 24, 200, loading=2 if design == "one factor" else 0)
        if design == "copies":
            x[:, 100:] = x[:, [100]]
        x[:, is_signal] += 3 * y[:, None]
        options = {"alpha": 0.1, "permutations": 99, "rng": seed}
        fdr_runs.append(ef.associations(x, y, **options).rejected)
        confidence_runs.append(ef.associations(x, y, confidence=0.9, **options).rejected)
    assert_fdr(fdr_runs, is_signal, 0.1)
    n_false = (np.array(confidence_runs) & ~is_signal).sum(axis=1)
    assert np.mean(n_false > 0.1 * np.sum(confidence_runs, axis=1)) <= 0.1 + 2 * 0.018
    assert np.array(fdr_runs)[:, is_signal].mean() > 0.3


@pytest.mark.slow
def test_power_on_real_correlation(real_data):
    """60 splits: the standard error is 0.01 for the FDR, and 0.04 for the ratio of the powers."""
    data = real_data("leukemia_golub.npz")
    rng = np.random.default_rng(0)
    x = data["X"][data["labels"] == "ALL"].astype(float)
    is_signal = np.arange(x.shape[1]) % 20 < 3
    effects = is_signal * x.std(axis=0, ddof=1)
    permutation_runs = []
    by_runs = []
    for seed in range(60):
        y = rng.permutation(47) < 23
        result = ef.associations(x + np.outer(y, effects), y, 0.1, rng=seed)
        permutation_runs.append(result.rejected)
        by_runs.append(ef.by(result.pvalues, 0.1).rejected)
    assert_fdr(permutation_runs, is_signal, 0.1)
    power = np.array(permutation_runs)[:, is_signal].mean()
    assert power > 1.45 * np.array(by_runs)[:, is_signal].mean()


# The first 100 features are signals, and features 300 and 301 are constant.
X = np.random.default_rng(0).poisson(1.0, (40, 700)).astype(float)
Y = np.arange(40) % 2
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
    result = ef.associations(convert(X), Y)
    expected = ef.associations(X, Y)
    assert result.n_rejected > 90
    assert (result.n_missing, result.n_tests) == (2, 700)
    np.testing.assert_array_equal(result.rejected, expected.rejected)
    np.testing.assert_allclose(result.statistic, expected.statistic, atol=1e-12)
    assert "constant" in result.notes[0]


def test_blocks_slabs_and_threads_change_nothing(monkeypatch):
    expected = ef.associations(X, Y, threads=1).curves
    monkeypatch.setattr(null_responses, "_MAX_BLOCK_SIZE", 333)
    monkeypatch.setattr(slabs, "_MAX_SLAB_VALUES", 40 * 611)
    curves = ef.associations(X, Y, threads=3).curves
    np.testing.assert_array_equal(curves.permuted, expected.permuted)
    np.testing.assert_array_equal(curves.boundary, expected.boundary)
    assert (ef.associations(X, Y, rng=1).curves.boundary != expected.boundary).all()


@pytest.mark.slow
def test_memory_does_not_follow_the_permutations():
    """The first run only warms up the imports and caches."""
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
    assert list(frame) == [
        *["rejected", "evalue", "statistic", "pvalue", "direction"],
        *["adjusted", "familywise", "effect", "n_samples"],
    ]
    assert frame.loc["g0", "direction"] == 1
    assert "g0" in result.selected
    np.testing.assert_array_equal(
        result.pvalues, ef.associations(np.delete(X, 3, 0), np.delete(Y, 3)).pvalues
    )
    assert all(
        phrase in repr(result)
        for phrase in ("'g300', 'g301'", "'treated' than 'control'", "spread")
    )
    assert "permuting" in capsys.readouterr().err


def test_a_batch_that_goes_with_y_is_neither_found_nor_in_the_way():
    batch = np.arange(40) < 20
    y = np.isin(np.arange(40), [*range(14), *range(20, 26)])
    x = np.random.default_rng(0).standard_normal((40, 500)) + 5 * batch[:, None]
    x[:, :100] += 2 * y[:, None]
    rejected = ef.associations(x, y, strata=np.where(batch, "a", "b")).rejected
    assert rejected[:100].sum() > 90
    assert rejected[100:].sum() < 10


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
            {"nan_policy": "raise"},
            r"X\[\d+, \d+\] is nan, and nan_policy is 'raise'",
        ),
        (X.T, Y, {}, "y has length 40, but X has 700 rows"),
        (np.where(X > 3, np.inf, X), Y, {}, r"is inf, but every entry must be finite"),
        (X, np.ones(40), {}, "y does not vary$"),
        (X, Y, {"strata": Y}, "does not vary within any stratum"),
        (X, None, {"strata": Y}, "strata does not apply to paired differences"),
        (X[:2], Y[:2], {}, "nothing to estimate noise from"),
        (X, Y, {"statistic": "z"}, "statistic must be one of 't', 'rank'"),
        (X, Y, {"confidence": 90}, "confidence must be strictly between 0 and 1"),
    ],
)
def test_bad_input_is_refused(x, y, options, message):
    with pytest.raises(ValueError, match=message):
        ef.associations(x, y, **options)
