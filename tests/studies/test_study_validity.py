"""The FDR bound, exactly over every arrangement of small designs, and by simulation."""

import itertools

import evalfdr as ef
import numpy as np
import pytest
from evalfdr._permutations.study import design as design_module

pytestmark = pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")

ALPHA = 0.25
N_SIGNALS = 4


def skewed_nulls(n_samples, rng, n_features=60):
    """Strongly correlated and skewed features, on which least squares with BH fails."""
    factors = rng.standard_normal((n_samples, 2)) @ rng.standard_normal((2, n_features))
    return np.exp(factors + 0.3 * rng.standard_normal((n_samples, n_features)))


def arrangements_within(blocks, y):
    """Every distinct arrangement of y within the blocks, which must be consecutive."""
    parts = [sorted(set(itertools.permutations(y[blocks == b]))) for b in np.unique(blocks)]
    return [np.concatenate(choice) for choice in itertools.product(*parts)]


def assert_bound_holds(studies, **options):
    """Each study is an X and a y, and all are equally likely. The first features are signals."""
    false_shares = []
    has_false_by_max_t = []
    n_true = 0
    for x, y in studies:
        result = ef.associations(x, y, ALPHA, **options)
        assert result.n_permutations == len(studies) - 1
        false_shares.append(result.rejected[N_SIGNALS:].sum() / max(result.n_rejected, 1))
        has_false_by_max_t.append((result.familywise[N_SIGNALS:] <= ALPHA).any())
        n_true += result.rejected[:N_SIGNALS].sum()
    if options.get("confidence"):
        assert np.mean(np.array(false_shares) > ALPHA) <= 1 - options["confidence"]
    else:
        assert np.mean(false_shares) <= ALPHA
    assert np.mean(has_false_by_max_t) <= ALPHA
    assert n_true > 0


def with_signals(nulls, y, rng, strength):
    signals = strength * np.asarray(y, float)[:, None] + rng.standard_normal((len(y), N_SIGNALS))
    return np.hstack([signals, nulls])


BLOCKS = np.repeat([0, 1], 5)
AGE = np.random.default_rng(1).lognormal(size=10)
CONTROLS = np.arange(N_SIGNALS + 60) >= 34
DESIGNS = {
    "nuisance": {"nuisance": {"site": BLOCKS.astype(str), "age": AGE}},
    "ranks": {"nuisance": {"site": BLOCKS.astype(str), "age": AGE}, "statistic": "rank"},
    "controls": {"strata": BLOCKS, "controls": CONTROLS},
    "welch": {"strata": BLOCKS, "statistic": "welch"},
    "one side": {"strata": BLOCKS, "nuisance": AGE, "alternative": "greater"},
    "confidence": {"strata": BLOCKS, "nuisance": AGE, "confidence": 0.8},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("missing_share", [0, 0.15])
def test_every_arrangement_of_two_classes(name, missing_share):
    rng = np.random.default_rng(0)
    # The second block has a far larger spread, so permuting across the blocks would fail.
    nulls = skewed_nulls(10, rng) * (1 + 5 * BLOCKS[:, None]) + AGE[:, None] ** 2
    nulls[rng.random(nulls.shape) < missing_share] = np.nan
    ys = arrangements_within(BLOCKS, np.array([1, 1, 0, 0, 0, 1, 1, 1, 0, 0]))
    assert_bound_holds([(with_signals(nulls, y, rng, 60), y) for y in ys], **DESIGNS[name])


@pytest.mark.slow
@pytest.mark.parametrize("missing_share", [0, 0.1])
def test_every_arrangement_of_three_classes(missing_share):
    rng = np.random.default_rng(0)
    nulls = skewed_nulls(7, rng, 30)
    nulls[rng.random(nulls.shape) < missing_share] = np.nan
    ys = arrangements_within(np.zeros(7), np.array([0, 0, 0, 1, 1, 2, 2]))
    studies = [(with_signals(nulls, y, rng, 60), y.astype(str)) for y in ys]
    assert_bound_holds(studies, nuisance=AGE[:7])


def test_every_arrangement_of_subjects():
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(8), [1, 2, 5, 3, 3, 4, 2, 6])
    nulls = skewed_nulls(8, rng)[subjects] + 0.1 * rng.standard_normal((subjects.size, 60))
    nulls[rng.random(nulls.shape) < 0.1] = np.nan
    ys = [y[subjects] for y in arrangements_within(np.zeros(8), np.arange(8) < 3)]
    assert_bound_holds([(with_signals(nulls, y, rng, 60), y) for y in ys], subjects=subjects)


@pytest.mark.slow
def test_every_order_of_conditions_within_subjects():
    """Exchanging a subject's two conditions flips its slopes, those of the nuisance included."""
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(7), 2)
    nulls = skewed_nulls(14, rng)
    ys = arrangements_within(subjects, np.tile([0, 1], 7))
    studies = [(with_signals(nulls, y, rng, 60), y) for y in ys]
    assert_bound_holds(studies, subjects=subjects, nuisance=rng.random(14), controls=CONTROLS)


@pytest.mark.parametrize("statistic", ["t", "rank"])
def test_factors_read_neither_y_nor_a_tested_feature(monkeypatch, statistic):
    factors = []
    estimate = design_module.estimate_factors

    def record(*arguments):
        factors.append(estimate(*arguments))
        return factors[-1]

    monkeypatch.setattr(design_module, "estimate_factors", record)
    rng = np.random.default_rng(0)
    x = np.log(skewed_nulls(30, rng, 64))
    x[rng.random(x.shape) < 0.05] = np.nan
    other_x = np.where(CONTROLS, x, rng.standard_normal(x.shape))
    options = {"controls": CONTROLS, "nuisance": rng.random(30), "statistic": statistic}
    for matrix, y in [
        (x, rng.random(30)),
        (other_x, np.arange(30) % 2),
        (x, np.nan_to_num(x[:, 0])),
    ]:
        assert ef.associations(matrix, y, **options).n_factors >= 2
    np.testing.assert_array_equal(factors[0], factors[1])
    np.testing.assert_array_equal(factors[0], factors[2])


@pytest.mark.slow
def test_rotations_hold_under_confounding():
    """Here y is a function of the confounder plus a little noise, so permutations have no proof."""
    n_runs = 400
    rng = np.random.default_rng(0)
    n_with_discoveries = 0
    for seed in range(n_runs):
        confounder = rng.lognormal(size=20)
        x = np.log(skewed_nulls(20, rng, 100)) + confounder[:, None] * rng.standard_normal(100)
        y = confounder**2 + 0.1 * rng.standard_normal(20)
        result = ef.associations(x, y, 0.1, nuisance=confounder, permutations=49, rng=seed)
        n_with_discoveries += result.n_rejected > 0
    standard_error = (0.1 * 0.9 / n_runs) ** 0.5
    assert n_with_discoveries / n_runs <= 0.1 + 2 * standard_error


def test_the_larger_critical_value_of_the_two_kinds_decides():
    """On skewed features, permuting a rare class gives far more small p-values than rotating."""
    rng = np.random.default_rng(0)
    x = skewed_nulls(40, rng, 500) ** 2
    y = np.arange(40) < 2
    result = ef.associations(x, y, 0.1, nuisance=rng.random(40), confidence=0.9, permutations=199)
    curves = result.curves
    n_above = (curves.permuted > 0.1 * curves.boundary * (1 + 1e-9)).any(axis=1).sum()
    assert 15 <= n_above <= 19
    assert "199 permutations and 199 rotations" in result.method


def test_controls_add_power_on_correlated_features():
    rng = np.random.default_rng(0)
    y = np.arange(40) % 2
    x = rng.standard_normal((40, 3)) @ rng.standard_normal((3, 1100))
    x += rng.standard_normal(x.shape)
    x[:, :100] += 1.5 * y[:, None]
    result = ef.associations(x, y, 0.1, controls=np.arange(1000, 1100))
    assert result.n_factors == 3
    assert result.rejected[:100].sum() > 1.5 * ef.associations(x, y, 0.1).rejected[:100].sum()
    assert result.rejected[100:].sum() < 0.2 * result.n_rejected


@pytest.mark.slow
def test_welch_finds_nothing_in_a_difference_of_spread():
    y = np.arange(60) < 10
    n_with_discoveries = 0
    for seed in range(40):
        x = np.random.default_rng(seed).standard_normal((60, 1000)) * (1 + y[:, None])
        n_with_discoveries += ef.associations(x, y, statistic="welch").n_rejected > 0
    # The standard error of this count is 1.4 if the rate is α.
    assert n_with_discoveries <= 5
