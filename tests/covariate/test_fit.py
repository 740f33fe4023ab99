"""The EM fit against a likelihood written from the definition."""

import numpy as np
import pytest
from evalfdr import _kernels
from evalfdr._covariates.em import observations
from evalfdr._covariates.em.design import MAX_UNBINNED_ROWS, CovariateDesign
from evalfdr._covariates.em.fit import RidgePenalty, fit_em
from evalfdr._input.covariates import Covariate
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit

#: The intercept and slope of logit π, and then those of logit κ.
TRUTH = np.array([1.0, -0.8, 0.7, 0.4])
PENALTY = RidgePenalty(pi=0.5, kappa=2, kappa_intercept=1)
each_form = pytest.mark.parametrize("form", ["seen", "censored", "masked"])


def sample(n, seed=0):
    """Draws p and x from the two-group model, and returns them with their design."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(n)
    x = (x - x.mean()) / x.std()
    pi, kappa = (expit(a + b * x) for a, b in TRUTH.reshape(2, 2))
    p = rng.random(n) ** np.where(rng.random(n) < pi, 1, 1 / (1 - kappa))
    return (
        np.maximum(p, 1e-15),
        x,
        CovariateDesign([Covariate("x", x, categorical=False)], "linear", n),
    )


def observe(form, design, p):
    rows = np.arange(p.size)
    if form == "censored":
        return observations.censored(design, rows, p, 0.1)
    if form == "masked":
        return observations.masked(design, rows, np.minimum(p, 1 - p))
    return observations.seen(design, rows, p)


def log_likelihood(beta, form, p, x):
    pi, kappa = (expit(a + b * x) for a, b in beta.reshape(2, 2))
    ratio = (1 - kappa) * p**-kappa
    if form == "censored":
        ratio = np.where(p <= 0.1, 0.1**-kappa, ratio)
    if form == "masked":
        ratio = (ratio + (1 - kappa) * (1 - p) ** -kappa) / 2
    return np.log(pi + (1 - pi) * ratio).sum()


@each_form
def test_derivatives(form):
    p, x, design = sample(3000)

    def derivatives(beta):
        data = observe(form, design, p)
        return _kernels.likelihood_derivatives(design.matrix.ravel(), data, beta, threads=None)

    at_truth = derivatives(TRUTH)
    assert at_truth.log_likelihood == pytest.approx(log_likelihood(TRUTH, form, p, x), rel=1e-12)
    np.testing.assert_allclose(
        at_truth.gradient, approx_fprime(TRUTH, log_likelihood, 1e-7, form, p, x), atol=1e-3
    )
    hessian = approx_fprime(TRUTH, lambda beta: derivatives(beta).gradient, 1e-7)
    np.testing.assert_allclose(at_truth.observed_information, -hessian.ravel(), atol=1e-3)


@each_form
@pytest.mark.parametrize("start", [None, np.array([-9.0, 5, 8, -5])])
def test_the_likelihood_rises_to_a_general_optimisers_optimum(form, start):
    p, x, design = sample(3000)
    weights, centre = PENALTY.expand(design)

    def loss(beta):
        return weights @ (beta - centre) ** 2 / 2 - log_likelihood(beta, form, p, x)

    fit = fit_em(design, observe(form, design, p), PENALTY, threads=None, start=start)
    best = minimize(loss, TRUTH)
    assert fit.converged
    assert len(fit.history) > 2
    assert (np.diff(fit.history) >= 0).all()
    assert fit.history[-1] == pytest.approx(-loss(fit.coefficients), rel=1e-10)
    assert fit.history[-1] == pytest.approx(-best.fun, abs=1e-3)


@each_form
@pytest.mark.parametrize("n", [MAX_UNBINNED_ROWS, MAX_UNBINNED_ROWS + 1, 300_000])
def test_known_parameters_are_recovered(form, n):
    """Within four standard errors, taken from the information, plus 0.02 for the floor and bins."""
    p, _, design = sample(n)
    data = observe(form, design, p)
    beta = fit_em(design, data, PENALTY, threads=None).coefficients
    derivatives = _kernels.likelihood_derivatives(design.matrix.ravel(), data, beta, threads=None)
    information = derivatives.observed_information.reshape(4, 4)
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    assert errors.max() < 0.3
    assert (np.abs(beta - TRUTH) < 4 * errors + 0.02).all()
