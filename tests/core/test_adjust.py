"""`adjust` against closed testing, R and statsmodels, and in groups and logarithms."""

import shutil
import subprocess
from fractions import Fraction as F

import evalfdr as ef
import numpy as np
import oracles
import pandas as pd
import pytest
from samples import awkward, floats, z_tests
from statsmodels.stats.multitest import multipletests

pytestmark = pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
FAMILY_WISE = ["holm", "hochberg", "hommel", "bonferroni"]
METHODS = ["bh", "by", "storey", "hybrid", "two_stage", *FAMILY_WISE]
P = z_tests(600, 0.3, 4)[0]
#: The test of each set of hypotheses that a method is the closure of.
LOCAL_TESTS = {
    "holm": lambda p: len(p) * min(p),
    "hochberg": lambda p: min(k * x for k, x in enumerate(sorted(p, reverse=True), 1)),
    "hommel": oracles.simes,
}


@pytest.mark.parametrize("method", LOCAL_TESTS)
@pytest.mark.slow
def test_closed_testing(method):
    for p, alpha, _ in awkward(200, longest=7):
        adjusted = ef.adjust(floats(p), method)
        expected = oracles.closed(p, LOCAL_TESTS[method])
        np.testing.assert_allclose(adjusted, floats(expected), rtol=1e-14)
        assert (adjusted <= float(alpha)).tolist() == [x <= alpha for x in expected]


@pytest.mark.slow
def test_two_stage_is_the_smallest_level_that_rejects():
    for p, alpha, rng in awkward(500):
        adjusted = ef.adjust(floats(p), "two_stage")
        assert (adjusted <= float(alpha)).tolist() == oracles.two_stage(p, alpha)
        row = rng.randrange(len(p))
        if 0 < adjusted[row] < 1:
            levels = (F(adjusted[row] * scale) for scale in (1 - 1e-9, 1 + 1e-9))
            assert [oracles.two_stage(p, level)[row] for level in levels] == [False, True]


@pytest.mark.parametrize("n", [1, 2, 600, 100_000])
def test_agreement_with_statsmodels(n):
    p = z_tests(n, 0.3, 4)[0]
    for method in FAMILY_WISE:
        if method != "hommel" or n < 1000:
            expected = multipletests(p, method=method.replace("hoch", "simes-hoch"))[1]
            np.testing.assert_allclose(ef.adjust(p, method), expected, rtol=1e-13)
    for alpha in (0.01, 0.05, 0.3):
        expected = multipletests(p, alpha, "fdr_tsbky")[0]
        np.testing.assert_array_equal(ef.adjust(p, "two_stage") <= alpha, expected)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is absent")
@pytest.mark.parametrize("n_tests", [600, 900])
@pytest.mark.slow
def test_agreement_with_r(n_tests):
    p = np.append(P[:500], P[500:].round(2))
    methods = [*FAMILY_WISE, "BH", "BY"]
    statements = "".join(
        f"cat(sprintf('%.17g ', p.adjust(p, '{method}', {n_tests})));" for method in methods
    )
    command = ["Rscript", "-e", f"p <- scan('stdin', quiet = TRUE); {statements}"]
    printed = subprocess.check_output(command, input=" ".join(map(str, p)), text=True)
    for method, expected in zip(methods, floats(printed.split()).reshape(6, -1), strict=True):
        np.testing.assert_allclose(
            ef.adjust(p, method.lower(), n_tests=n_tests), expected, rtol=1e-13
        )


@pytest.mark.parametrize("method", ["two_stage", *FAMILY_WISE])
def test_the_absent_part_of_a_family_counts_as_ones(method):
    padded = ef.adjust(np.append(P, np.ones(50)), method)[:600]
    np.testing.assert_allclose(ef.adjust(P, method, n_tests=650), padded, rtol=1e-14)


@pytest.mark.parametrize("method", METHODS)
def test_groups_and_axes_are_separate_families(method):
    p = np.where(np.arange(600) % 50, P, np.nan).reshape(200, 3)
    expected = np.column_stack([ef.adjust(column, method) for column in p.T])
    np.testing.assert_array_equal(ef.adjust(p, method, axis=0), expected)
    labels = np.resize(["a", None, "b"], (200, 3))
    np.testing.assert_array_equal(ef.adjust(np.asfortranarray(p), method, groups=labels), expected)


def test_groups_with_weights_labels_and_sizes():
    p = pd.Series(P, np.arange(600) * 2)
    groups = pd.Series(np.arange(600) % 4, p.index)
    weights = p.index.to_series() % 7
    by_group = [
        ef.adjust(group_p, weights=weights[group_p.index]) for _, group_p in p.groupby(groups)
    ]
    # The reversed Series must be aligned with p by their index.
    adjusted = ef.adjust(p, groups=groups[::-1], weights=weights[::-1])
    pd.testing.assert_series_equal(adjusted, pd.concat(by_group).sort_index(), rtol=1e-13)
    np.testing.assert_allclose(
        ef.adjust(p, "bonferroni", groups=groups, n_tests=1000), (1000 * P).clip(max=1)
    )


@pytest.mark.parametrize(("scale", "unit"), [("ln", 1), ("neglog10", -np.log(10))])
@pytest.mark.parametrize("method", [*METHODS, "weighted"])
@pytest.mark.parametrize("n", [600, 70_000])
def test_logarithms(n, method, scale, unit):
    options = {"weights": np.arange(n + 3) % 5} if method == "weighted" else {"method": method}
    p = np.append(z_tests(n, 0.3, 4)[0], [1, 0, np.nan])
    # Far enough from the rest, tiny p-values can move together and keep their proportions.
    p[:40] = 1e-200 * np.random.default_rng(0).random(40)
    with np.errstate(divide="ignore"):
        logs = np.log(p)
        expected = np.log(ef.adjust(p, **options))
    # The tiny p-values are divided by e²⁰⁰⁰, which takes them far below the smallest float.
    is_tiny = p < 1e-100
    shifted_logs = np.where(is_tiny, logs - 2000, logs)
    shift = np.where(is_tiny & (expected < 0), 2000, 0)
    adjusted = ef.adjust(shifted_logs / unit, scale=scale, **options)
    np.testing.assert_allclose(adjusted * unit, expected - shift, rtol=1e-12, atol=1e-13)
    assert not np.signbit(adjusted[adjusted == 0]).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": "log"}, "scale must be one of 'linear', 'ln', 'neglog10'"),
        ({"scale": "ln"}, r"p\[0\] is .* the logarithm of a p-value is not positive"),
        ({"p": [3, -1], "scale": "neglog10"}, r"p\[1\] is -1.0, but -log10"),
        ({"method": "holm", "weights": P}, "weights does not apply to method='holm'"),
        ({"weights": P, "n_tests": 900}, "n_tests does not apply with weights"),
        ({"groups": P > 0.5, "axis": 0}, "axis does not apply with groups"),
        ({"groups": [1, 2]}, "groups has length 2, but p has length 600"),
        ({"method": "hommel", "n_tests": 5}, "n_tests is 5, but the family holds 600"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ef.adjust(**{"p": P} | options)


@pytest.mark.parametrize("method", METHODS)
def test_nothing_to_adjust(method):
    assert ef.adjust([], method, groups=[]).size == 0
    assert np.isnan(ef.adjust([None] * 40_000, method, scale="ln")).all()
    assert ef.adjust([1e-16], method, scale="ln") == 0


@pytest.mark.parametrize("method", ["hybrid", "storey"])
@pytest.mark.parametrize("edge", [1 / 8, 1 / 4, 1 / 2, 3 / 4, 7 / 8, 15 / 16])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
def test_logarithms_at_the_edge_of_a_window(method, edge, dtype):
    for largest in (edge, 1.0):
        p = np.concatenate([np.full(400, 1e-4), np.full(100, edge), [largest]])
        expected = ef.adjust(p, method)
        ln = ef.adjust(np.log(p.astype(dtype)), method, scale="ln")
        np.testing.assert_allclose(np.exp(ln), expected, rtol=1e-5)
        neglog10 = ef.adjust(-np.log10(p.astype(dtype)), method, scale="neglog10")
        np.testing.assert_allclose(10**-neglog10, expected, rtol=1e-5)
