"""The paper's settings, and the study runner."""

import evalfdr as ef
import numpy as np
import pytest
from evalfdr import simulate


@pytest.mark.parametrize(
    ("name", "power"), [("E1", 0.212), ("E2", 0.289), ("F1", 0.222), ("F2", 0.53), ("F3", 0.035)]
)
def test_group_settings_give_the_printed_power(name, power):
    """1,000 runs, as in the paper: within three standard errors (about 0.017) of the difference."""
    setting = simulate.group_setting(name)
    found = simulate.study(
        setting, lambda s: ef.groupwise(s.p, s.groups, setting.alpha, method="bc")
    )
    ours = found["procedure"].power
    assert abs(ours.value - power) < 3 * np.sqrt(2) * ours.standard_error


def test_bh_has_its_exact_fdr():
    """2,000 runs: the standard error is 0.001, and three are allowed."""
    fdr = simulate.study(simulate.hybrid_setting("S1", 0.4), {"bh": lambda s: ef.bh(s.p)}, 2000)[
        "bh"
    ].fdr
    assert fdr.standard_error < 0.0015
    assert abs(fdr.value - 0.95 * 0.05) < 3 * fdr.standard_error


def test_covariate_and_regression_settings():
    """100,000 rows: the standard errors are below 0.005, and three are allowed."""
    assert simulate.covariate_setting(1.5, 0, 0, 3, n=100_000)(0).signal.mean() == pytest.approx(
        0.182, abs=0.004
    )
    data = simulate.knockoff_setting("linear", 100, signals=2, n=100_000, p=5)(0)
    np.testing.assert_allclose(np.cov(data.x.T), data.covariance, atol=0.015)
    beta = np.linalg.lstsq(data.x, data.y)[0]
    np.testing.assert_allclose(np.abs(beta), data.signal * 100 / np.sqrt(100_000), atol=0.02)


def test_the_estimates_follow_their_definitions():
    masks = iter([[1, 1, 1, 0], [0, 0, 0, 0], [1, 0, 1, 1]])
    sample = simulate.Sample(signal=np.array([True, True, False, False]), groups=list("abab"))
    found = simulate.study(lambda rng: sample, lambda s: np.array(next(masks), bool), 3)[
        "procedure"
    ]
    assert found.fdr == pytest.approx((1 / 3, 1 / 3 / np.sqrt(3)))
    assert (found.power.value, found.fdp_variance.value) == pytest.approx((0.5, 1 / 9))
    assert (found.group_fdr["b"].value, found.group_power["a"].value) == pytest.approx(
        (1 / 3, 2 / 3)
    )


def test_jobs_change_nothing_and_seeds_do():
    def run(**options):
        return simulate.study(simulate.group_setting("E2"), lambda s: ef.bh(s.p), 40, **options)

    assert run() == run(n_jobs=2) != run(rng=1)


def test_a_procedure_must_return_a_mask():
    with pytest.raises(TypeError, match="'procedure' must return a Result or booleans"):
        simulate.study(simulate.group_setting("E1"), lambda s: s.p, 2)
