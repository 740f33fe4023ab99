"""The paper's settings, and the study runner."""

import evalfdr as ef
import numpy as np
import pytest
from evalfdr import simulate


@pytest.mark.parametrize(
    ("name", "power"), [("E1", 0.212), ("E2", 0.289), ("F1", 0.222), ("F2", 0.53), ("F3", 0.035)]
)
@pytest.mark.slow
def test_group_settings_give_the_printed_power(name, power):
    """1,000 runs, as in the paper: within three standard errors (about 0.017) of the difference."""
    setting = simulate.group_setting(name)
    study = simulate.study(
        setting, lambda sample: ef.groupwise(sample.p, sample.groups, setting.alpha, method="bc")
    )
    estimate = study["procedure"].power
    assert abs(estimate.value - power) < 3 * np.sqrt(2) * estimate.standard_error


@pytest.mark.slow
def test_bh_has_its_exact_fdr():
    """2,000 runs: the standard error is 0.001, and three are allowed."""
    setting = simulate.hybrid_setting("S1", 0.4)
    fdr = simulate.study(setting, {"bh": lambda sample: ef.bh(sample.p)}, runs=2000)["bh"].fdr
    assert fdr.standard_error < 0.0015
    # The FDR of BH is α times the share of nulls, which is 950 of 1,000 here.
    assert abs(fdr.value - 0.95 * 0.05) < 3 * fdr.standard_error


def test_covariate_and_regression_settings():
    """100,000 rows: the standard errors are below 0.005, and three are allowed."""
    sample = simulate.covariate_setting(a0=1.5, a1=0, af=0, mu=3, n=100_000)(0)
    # The share of signals is 1 − expit(1.5).
    assert sample.signal.mean() == pytest.approx(0.182, abs=0.004)

    data = simulate.knockoff_setting("linear", 100, signals=2, n=100_000, p=5)(0)
    np.testing.assert_allclose(np.cov(data.x.T), data.covariance, atol=0.015)
    beta = np.linalg.lstsq(data.x, data.y)[0]
    np.testing.assert_allclose(np.abs(beta), data.signal * 100 / np.sqrt(100_000), atol=0.02)


def test_the_estimates_follow_their_definitions():
    masks = iter([[1, 1, 1, 0], [0, 0, 0, 0], [1, 0, 1, 1]])
    sample = simulate.Sample(signal=np.array([True, True, False, False]), groups=list("abab"))
    study = simulate.study(lambda rng: sample, lambda sample: np.array(next(masks), bool), runs=3)
    performance = study["procedure"]
    assert performance.fdr == pytest.approx((1 / 3, 1 / 3 / np.sqrt(3)))
    assert (performance.power.value, performance.fdp_variance.value) == pytest.approx((0.5, 1 / 9))
    assert (performance.group_fdr["b"].value, performance.group_power["a"].value) == pytest.approx(
        (1 / 3, 2 / 3)
    )


@pytest.mark.slow
def test_jobs_change_nothing_and_seeds_do():
    def run(**options):
        return simulate.study(
            simulate.group_setting("E2"), lambda sample: ef.bh(sample.p), 40, **options
        )

    assert run() == run(n_jobs=2) != run(rng=1)


def test_a_procedure_must_return_a_mask():
    with pytest.raises(TypeError, match="'procedure' must return a Result or booleans"):
        simulate.study(simulate.group_setting("E1"), lambda sample: sample.p, 2)
