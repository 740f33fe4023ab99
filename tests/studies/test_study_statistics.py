"""Each feature's test equals statsmodels' or SciPy's, and the fast counts equal the exact ones."""

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from evalfdr import _kernels
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")

RNG = np.random.default_rng(0)
N = 36
SHEET = pd.DataFrame(
    {
        "age": RNG.normal(50, 10, N),
        "site": RNG.permutation(np.repeat(["a", "b", "c"], N // 3)),
        "batch": np.arange(N) // 18,
        "case": np.arange(N) % 3 == 0,
        "dose": RNG.lognormal(size=N),
        "stage": np.tile(["i", "ii", "iii", "iv"], N // 4),
    }
)
COMPLETE = RNG.standard_normal((N, 12)) + 0.05 * SHEET[["age"]].to_numpy()
WITH_GAPS = np.where(RNG.random(COMPLETE.shape) < np.linspace(0, 0.4, 12), np.nan, COMPLETE)
# This feature lacks a whole site, and the next a whole stage.
WITH_GAPS[SHEET["site"] == "b", 1] = np.nan
WITH_GAPS[SHEET["stage"] == "ii", 2] = np.nan


def as_columns(table):
    return pd.get_dummies(table, drop_first=True).to_numpy(float)


def least_squares(x, y_columns, z_columns):
    """The F test of y beyond z where x is present, and the coefficient of y's last column."""
    present = ~np.isnan(x)
    z = z_columns[present]
    full = sm.OLS(x[present], np.column_stack([z, y_columns[present]])).fit()
    _, p, _ = full.compare_f_test(sm.OLS(x[present], z).fit())
    return p, full.params[-1]


def ranks_in(values, strata):
    groups = pd.DataFrame(values).groupby(np.asarray(strata))
    return (groups.rank() / (groups.transform("count") + 1)).to_numpy()


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize("x", [COMPLETE, WITH_GAPS], ids=["complete", "gaps"])
@pytest.mark.parametrize("y", ["case", "dose", "stage"])
@pytest.mark.parametrize("nuisance", [[], ["age", "site"]])
@pytest.mark.parametrize("strata", [None, "batch"])
@pytest.mark.parametrize("statistic", ["t", "rank"])
@pytest.mark.slow
def test_p_values_and_effects_are_those_of_least_squares(x, y, nuisance, strata, statistic):
    options = {"nuisance": nuisance, "strata": strata, "statistic": statistic}
    result = ef.associations(x, y, samples=SHEET, permutations=20, **options)
    labels = SHEET[strata] if strata else np.zeros(N)

    def fit(x, sheet):
        z = [np.ones(N), labels] if strata else [np.ones(N)]
        z += [as_columns(sheet[nuisance])] if nuisance else []
        return np.array([least_squares(v, as_columns(sheet[[y]]), np.column_stack(z)) for v in x.T])

    p, effects = fit(x, SHEET).T
    if statistic == "rank":
        ranked = SHEET.assign(**{name: ranks_in(SHEET[name], labels) for name in ("age", "dose")})
        p, _ = fit(ranks_in(x, labels), ranked).T
    np.testing.assert_allclose(result.pvalues, p, rtol=1e-8)
    np.testing.assert_allclose(result.effect, np.nan if y == "stage" else effects, rtol=1e-8)
    np.testing.assert_array_equal(result.n_samples, np.isfinite(x).sum(axis=0))


@pytest.mark.parametrize("x", [COMPLETE, WITH_GAPS], ids=["complete", "gaps"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("statistic", ["t", "welch"])
@pytest.mark.parametrize("y", [SHEET["case"], ~SHEET["case"]])
def test_two_classes_match_scipy(x, alternative, statistic, y):
    result = ef.associations(x, y, statistic=statistic, alternative=alternative, permutations=20)
    expected = stats.ttest_ind(
        x[y], x[~y], equal_var=statistic == "t", alternative=alternative, nan_policy="omit"
    )
    np.testing.assert_allclose(result.statistic, expected.statistic, rtol=1e-10)
    np.testing.assert_allclose(result.pvalues, expected.pvalue, rtol=1e-10)
    np.testing.assert_allclose(result.effect, np.nanmean(x[y], 0) - np.nanmean(x[~y], 0))
    np.testing.assert_array_equal(result.direction, np.sign(expected.statistic))
    counts = (expected.pvalue[:, None] <= result.curves.thresholds).sum(axis=0)
    np.testing.assert_array_equal(result.curves.observed, counts)


def test_paired_differences_have_no_intercept():
    change = RNG.standard_normal(N)
    result = ef.associations(WITH_GAPS, None, nuisance=change)
    expected = [least_squares(x, np.ones((N, 1)), change[:, None]) for x in WITH_GAPS.T]
    np.testing.assert_allclose(np.column_stack([result.pvalues, result.effect]), expected)


def test_redundant_nuisance_columns_cost_nothing():
    sheet = SHEET.assign(months=12 * SHEET["age"] + 7, one=1.0, copy=SHEET["site"])
    plain = ef.associations(WITH_GAPS, "dose", samples=sheet, nuisance=["age", "site"])
    names = ["age", "months", "one", "site", "copy"]
    padded = ef.associations(WITH_GAPS, "dose", samples=sheet, nuisance=names)
    np.testing.assert_allclose(padded.pvalues, plain.pvalues)
    np.testing.assert_allclose(padded.adjusted, plain.adjusted)


def test_subjects_with_one_y_are_averaged():
    subjects = RNG.permutation(np.arange(N) % 11)
    y = subjects % 2 == 0
    result = ef.associations(WITH_GAPS, y, subjects=subjects, nuisance=SHEET["age"])
    means = pd.DataFrame(WITH_GAPS).groupby(subjects).mean()
    ages = SHEET["age"].groupby(subjects).mean()
    expected = ef.associations(means, np.arange(11) % 2 == 0, nuisance=ages)
    np.testing.assert_allclose(result.pvalues, expected.pvalues)
    np.testing.assert_allclose(result.adjusted, expected.adjusted)
    assert "subjects are independent" in result.guarantee


def test_subjects_with_a_varying_y_give_slopes():
    subjects = np.arange(N) // 4
    y = SHEET["dose"].to_numpy()

    def weighted_slopes(x):
        slopes = []
        for rows in np.arange(N).reshape(-1, 4):
            present = rows[~np.isnan(x[rows])]
            slopes.append(np.polyfit(y[present], x[present], 1)[0] if present.size > 1 else np.nan)
        return weights * slopes

    weights = 2 * y.reshape(-1, 4).std(axis=1)
    age_slopes = weighted_slopes(SHEET["age"].to_numpy())[:, None]
    nuisance = {"age": SHEET["age"], "sex": subjects % 2}
    result = ef.associations(WITH_GAPS, y, subjects=subjects, nuisance=nuisance)
    expected = [
        least_squares(weighted_slopes(x), weights[:, None], age_slopes) for x in WITH_GAPS.T
    ]
    np.testing.assert_allclose(np.column_stack([result.pvalues, result.effect]), expected)
    assert any("'sex'] is constant within subjects" in note for note in result.notes)


def test_a_feature_that_is_constant_within_subjects_has_no_slope():
    subjects = np.arange(N) // 3
    x = np.column_stack([np.full(N, 0.1), 0.1 * (1 + subjects)])
    result = ef.associations(x, np.tile([0.1, 0.2, 0.7], N // 3), subjects=subjects)
    assert np.isnan(result.pvalues).all()


def test_infinite_values_rank_lowest_and_highest():
    x = COMPLETE.copy()
    x[:5, 0] = -np.inf
    x[7, 1] = np.inf
    result = ef.associations(x, SHEET["case"], statistic="rank")
    expected = ef.associations(np.clip(x, -99, 99), SHEET["case"], statistic="rank")
    np.testing.assert_array_equal(result.pvalues, expected.pvalues)
    assert np.isnan(result.effect).tolist() == [True, True] + [False] * 10


def awkward_features(n_samples, rng):
    """Gaussian, skewed, tied and sparse features, with and without missing values."""
    shape = (n_samples, 150)
    common = rng.standard_normal((n_samples, 1))
    x = np.hstack(
        [
            common + rng.standard_normal(shape),
            rng.lognormal(0, 3, shape),
            rng.integers(3, size=shape),
            rng.random(shape) < 0.1,
        ]
    )
    with_gaps = np.where(rng.random(x.shape) < rng.random(x.shape[1]), np.nan, x)
    return np.hstack([x, with_gaps])


@pytest.mark.parametrize("n_samples", [8, 60])
@pytest.mark.parametrize("n_features", [3, 1200])
@pytest.mark.parametrize(
    ("statistic", "alternative", "n_columns", "n_nuisance"),
    [
        ("t", "two-sided", 1, 0),
        ("t", "less", 1, 2),
        ("rank", "greater", 1, 1),
        ("t", "two-sided", 3, 0),
        ("t", "two-sided", 2, 2),
        ("welch", "two-sided", 1, 0),
        ("welch", "less", 1, 0),
    ],
)
@pytest.mark.slow
def test_estimated_counts_equal_those_of_the_exact_p_values(
    n_samples, n_features, statistic, alternative, n_columns, n_nuisance
):
    """The core counts null responses from estimates, and tests an observed one exactly."""
    rng = np.random.default_rng(1)
    x = rng.permutation(awkward_features(n_samples, rng), axis=1)[:, :n_features]
    nuisance = np.column_stack([np.ones(n_samples), rng.integers(2, size=(n_samples, n_nuisance))])
    basis = np.linalg.qr(nuisance)[0][:, 1:]
    model = _kernels.LinearModel(
        np.arange(n_samples), np.array([n_samples]), basis.T, statistic, alternative
    )
    labels = rng.permuted(np.tile(np.arange(n_samples) % 4, (150, 1)), axis=1)
    null = (labels[:, None, :] == np.arange(n_columns)[:, None]).astype(float)
    if statistic != "welch":
        null = (null - 0.25) / np.linalg.norm(null[0, 0] - 0.25)
    grid = 1e-6 * 2 ** (np.arange(140) / 8)

    def test(observed, null):
        return _kernels.test_features(x, np.ones(n_features, bool), model, observed, null, grid, 2)

    counted = test(None, null)
    p = np.nan_to_num([test(response, null[:0]).p_value for response in null], nan=1)
    expected = [np.bincount(np.searchsorted(grid, row), minlength=141)[:140] for row in p]
    np.testing.assert_array_equal(counted.flat_counts.reshape(-1, 140), expected)
    np.testing.assert_allclose(counted.smallest, p.min(axis=1), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("n_samples", [5, 300, 200_000])
def test_the_cores_p_values_are_scipys(n_samples):
    rng = np.random.default_rng(2)
    y = np.arange(n_samples) - (n_samples - 1) / 2
    y /= np.linalg.norm(y)
    x = rng.standard_normal((n_samples, 30)) + np.linspace(0, 12, 30) * y[:, None]
    no_nuisance = np.zeros((0, n_samples))
    model = _kernels.LinearModel(
        np.arange(n_samples), np.array([n_samples]), no_nuisance, "t", "two-sided"
    )
    tested = _kernels.test_features(
        x, np.ones(30, bool), model, y[None], no_nuisance[:, None], np.array([0.1]), None
    )
    expected = [stats.pearsonr(feature, y).pvalue for feature in x.T]
    np.testing.assert_allclose(tested.p_value, expected, rtol=1e-7)
