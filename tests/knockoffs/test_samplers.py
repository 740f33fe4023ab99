"""Knockoffs have the joint covariance that makes them valid."""

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from evalfdr._knockoffs import diagonal
from scipy.linalg import toeplitz
from scipy.optimize import minimize

SCALES = np.array([1, 10, 0.1, 1, 3, 1])
CORRELATION = toeplitz(0.7 ** np.arange(6))
COVARIANCE = CORRELATION * np.outer(SCALES, SCALES)
for_each_method = pytest.mark.parametrize("method", ["mvr", "equicorrelated"])


def gaussian_rows(n, covariance=COVARIANCE):
    return np.random.default_rng(0).multivariate_normal(np.full(len(covariance), 5), covariance, n)


def joint_covariance(correlation, s):
    """Returns the covariance that X and valid knockoffs must have together."""
    return np.block(
        [[correlation, correlation - np.diag(s)], [correlation - np.diag(s), correlation]]
    )


@for_each_method
@pytest.mark.parametrize("known", [{}, {"covariance": COVARIANCE, "mean": np.full(6, 5)}])
def test_gaussian_joint_covariance(method, known):
    """200,000 rows: an entry's standard error is at most 0.0032, and four are allowed."""
    x = gaussian_rows(200_000)
    x_and_knockoffs = np.hstack([x, ef.knockoffs.gaussian(x, method=method, **known)])
    s = diagonal.METHODS[method](CORRELATION, np.linalg.inv(CORRELATION))
    assert s.min() > 0.2
    standard = (x_and_knockoffs - 5) / np.tile(SCALES, 2)
    np.testing.assert_allclose(
        standard.T @ standard / len(x), joint_covariance(CORRELATION, s), atol=0.013
    )


@for_each_method
@pytest.mark.parametrize("n", [12, 13, 100])
def test_fixed_x_gram_matrix(method, n):
    x = gaussian_rows(n)
    knockoffs = ef.knockoffs.fixed_x(x, method=method)
    gap = x.T @ x - x.T @ knockoffs
    np.testing.assert_allclose(knockoffs.T @ knockoffs, x.T @ x, rtol=1e-9)
    np.testing.assert_allclose(gap, np.diag(np.diag(gap)), atol=1e-7)
    assert np.diag(gap).min() > 1e-4
    assert np.allclose(knockoffs.mean(axis=0), x.mean(axis=0)) == (n > 12)


@pytest.mark.parametrize("seed", range(3))
def test_mvr_reaches_a_general_optimisers_optimum(seed):
    correlation = np.corrcoef(np.random.default_rng(seed).standard_normal((8, 12)))

    def loss(log_s):
        eigenvalues = np.linalg.eigvalsh(joint_covariance(correlation, np.exp(log_s)))
        return np.sum(1 / eigenvalues) if eigenvalues[0] > 0 else 1e12

    best = minimize(loss, np.full(8, np.log(np.linalg.eigvalsh(correlation)[0])))
    assert loss(np.log(diagonal.mvr(correlation, np.linalg.inv(correlation)))) < 1.001 * best.fun


def test_the_default_seed_differs_from_numpys_seed_zero():
    """Noise from the stream that drew X would make the knockoffs a copy of X."""
    x = np.random.default_rng(0).standard_normal((500, 5))
    knockoffs = ef.knockoffs.gaussian(x, covariance=np.eye(5))
    assert np.abs(np.corrcoef(x.T, knockoffs.T)[:5, 5:]).max() < 0.2
    np.testing.assert_array_equal(knockoffs, ef.knockoffs.gaussian(x, covariance=np.eye(5)))


def covariance_with_pair(correlation):
    """Returns a covariance of five columns, of which only the first two are correlated."""
    covariance = np.eye(5)
    covariance[0, 1] = covariance[1, 0] = correlation
    return covariance


def test_near_twins_leave_the_others_testable():
    x = gaussian_rows(2000, covariance_with_pair(0.999999))
    knockoffs = ef.knockoffs.gaussian(x, covariance=covariance_with_pair(0.999999))
    assert np.isfinite(knockoffs).all()
    assert np.abs(np.diag(np.corrcoef(x.T, knockoffs.T), 5)[2:]).max() < 0.1


@pytest.mark.parametrize("sample", [ef.knockoffs.gaussian, ef.knockoffs.fixed_x])
def test_exact_twins_are_their_own_knockoffs(sample):
    x = pd.DataFrame(gaussian_rows(500), columns=list("abcdef")).assign(twin=lambda x: 1 - 2 * x.b)
    with pytest.warns(UserWarning, match="twins.*'b', 'twin'"):
        knockoffs = sample(x)
    assert (knockoffs == x).all().tolist() == [name in ("b", "twin") for name in x]


def test_a_singular_covariance_keeps_the_joint_law():
    """100,000 rows: an entry's standard error is at most 0.0045, and four are allowed."""
    mixing = np.vstack([np.eye(6), [0.5, 0.5, 0, 0, 0, 0]])
    x = gaussian_rows(100_000, CORRELATION) @ mixing.T
    covariance = mixing @ CORRELATION @ mixing.T
    with pytest.warns(UserWarning, match="columns 0, 1, 6"):
        joint = np.cov(x.T, ef.knockoffs.gaussian(x, covariance=covariance).T)
    np.testing.assert_allclose(
        joint, joint_covariance(covariance, np.diag(covariance) - np.diag(joint, 7)), atol=0.018
    )


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (covariance_with_pair(1.01), "correlation beyond ±1 at columns 0, 1"),
        (1.5 * np.eye(5) - 0.5, "eigenvalue of -1"),
        (np.triu(covariance_with_pair(0.5)), "not symmetric"),
        (-np.eye(5), "negative variance"),
        (np.eye(4), r"shape \(4, 4\)"),
        (covariance_with_pair(np.nan), r"covariance\[0, 1\] is nan"),
    ],
)
def test_impossible_covariances(covariance, message):
    with pytest.raises(ValueError, match=message):
        ef.knockoffs.gaussian(gaussian_rows(50, np.eye(5)), covariance=covariance)
