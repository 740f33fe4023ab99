"""The EM fit against a likelihood written from the definition."""

import numpy as np
import pytest
from evalfdr import _core
from evalfdr._covariates import design as designs
from evalfdr._covariates import em, observations
from evalfdr._input.covariates import Covariate
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit

TRUTH = np.array([1.0, -0.8, 0.7, 0.4])
PENALTY = em.Penalty(0.5, 2, 1)
kinds = pytest.mark.parametrize("kind", ["seen", "censored", "masked"])


def sample(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(n)
    x = (x - x.mean()) / x.std()
    pi, kappa = (expit(a + b * x) for a, b in TRUTH.reshape(2, 2))
    p = rng.random(n) ** np.where(rng.random(n) < pi, 1, 1 / (1 - kappa))
    return np.maximum(p, 1e-15), x, designs.Design([Covariate("x", x, False)], "linear", n)


def observe(kind, design, p):
    rows = np.arange(p.size)
    if kind == "censored":
        return observations.censored(design, rows, p, 0.1)
    return getattr(observations, kind)(design, rows, p if kind == "seen" else np.minimum(p, 1 - p))


def log_likelihood(beta, kind, p, x):
    pi, kappa = (expit(a + b * x) for a, b in beta.reshape(2, 2))
    ratio = (1 - kappa) * p**-kappa
    if kind == "censored":
        ratio = np.where(p <= 0.1, 0.1**-kappa, ratio)
    if kind == "masked":
        ratio = (ratio + (1 - kappa) * (1 - p) ** -kappa) / 2
    return np.log(pi + (1 - pi) * ratio).sum()


@kinds
def test_derivatives(kind):
    p, x, design = sample(3000)

    def rust(beta):
        return _core.likelihood(design.table.ravel(), observe(kind, design, p), beta, None)

    value, (gradient, observed, _) = rust(TRUTH)
    assert value == pytest.approx(log_likelihood(TRUTH, kind, p, x), rel=1e-12)
    np.testing.assert_allclose(
        gradient, approx_fprime(TRUTH, log_likelihood, 1e-7, kind, p, x), atol=1e-3
    )
    hessian = approx_fprime(TRUTH, lambda beta: rust(beta)[1][0], 1e-7)
    np.testing.assert_allclose(observed, -hessian.ravel(), atol=1e-3)


@kinds
@pytest.mark.parametrize("start", [None, np.array([-9.0, 5, 8, -5])])
def test_the_likelihood_rises_to_a_general_optimisers_optimum(kind, start):
    p, x, design = sample(3000)
    weights, centre = PENALTY.terms(design)

    def loss(beta):
        return weights @ (beta - centre) ** 2 / 2 - log_likelihood(beta, kind, p, x)

    fit, best = (
        em.fit(design, observe(kind, design, p), PENALTY, None, start),
        minimize(loss, TRUTH),
    )
    assert fit.converged
    assert len(fit.history) > 2
    assert (np.diff(fit.history) >= 0).all()
    assert fit.history[-1] == pytest.approx(-loss(fit.coefficients), rel=1e-10)
    assert fit.history[-1] == pytest.approx(-best.fun, abs=1e-3)


@kinds
@pytest.mark.parametrize("n", [designs.MOST_ROWS, designs.MOST_ROWS + 1, 300_000])
def test_known_parameters_are_recovered(kind, n):
    """Within four standard errors, taken from the information, plus 0.02 for the floor and bins."""
    p, _, design = sample(n)
    data = observe(kind, design, p)
    beta = em.fit(design, data, PENALTY, None).coefficients
    information = _core.likelihood(design.table.ravel(), data, beta, None)[1][1].reshape(4, 4)
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    assert errors.max() < 0.3
    assert (np.abs(beta - TRUTH) < 4 * errors + 0.02).all()
