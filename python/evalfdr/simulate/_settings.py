"""The simulation settings of Li and Zhang."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.special import expit, ndtr

from evalfdr._input import options
from evalfdr._jobs import Rng, spawn_seeds
from evalfdr._types import Floats, Mask


class _Group(NamedTuple):
    """A group of tests whose nulls are uniform and whose signals are Beta(a, b)."""

    size: int
    n_signals: int
    a: float
    b: float


class _ZTests(NamedTuple):
    """A family of z-tests. `signal_sd` is the standard deviation of a signal's z-score."""

    n_tests: int
    n_signals: int
    signal_sd: float


#: The groups of each setting. F2 and F3 differ from the parameters printed in the paper, because
#: its tables do not follow from those.
_GROUPS = {
    "E1": [_Group(100, 20, 4, 500), _Group(1000, 20, 0.1, 500)],
    "E2": [_Group(100, 20, 0.5, 500), _Group(1000, 20, 0.5, 500)],
    "F1": [
        _Group(100, 20, 0.1, 500),
        _Group(100, 20, 0.1, 500),
        _Group(1000, 20, 0.1, 500),
        _Group(1000, 20, 0.1, 500),
    ],
    "F2": [
        _Group(100, 1, 0.01, 5000),
        _Group(100, 20, 0.1, 500),
        _Group(100, 20, 0.2, 500),
        _Group(100, 20, 0.3, 500),
    ],
    "F3": [
        _Group(50, 2, 0.1, 500),
        _Group(100, 2, 0.1, 500),
        _Group(50, 4, 0.2, 500),
        _Group(100, 4, 0.3, 500),
    ],
}
_GROUP_ALPHAS = {"E1": 0.05, "E2": 0.05, "F1": 0.05, "F2": 0.05, "F3": 0.2}
_HYBRID_TESTS = {
    "S1": _ZTests(n_tests=1000, n_signals=50, signal_sd=1.0),
    "S2": _ZTests(n_tests=3000, n_signals=750, signal_sd=0.4),
}
#: The correlation between neighbouring columns of the design matrix, in each regression.
_CORRELATION = {"linear": 0.5, "nonlinear": 0.1}


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    """One simulated data set. A field that the setting does not produce is None.

    Attributes:
        signal: Which hypotheses are not null.
        p: P-values.
        groups: Group labels. With these, a study also reports each group.
        x: Covariates, or the design matrix of a regression.
        y: The response of a regression.
        covariance: The true covariance of the rows of a design matrix.
    """

    signal: Mask
    p: Floats | None = None
    groups: ArrayLike | None = None
    x: Floats | None = None
    y: Floats | None = None
    covariance: Floats | None = None


@dataclass(frozen=True)
class Setting:
    """A source of data sets: `setting(rng)` draws a `Sample` from an integer or a generator.

    Attributes:
        name: The setting and its parameters.
        alpha: The level at which the paper runs this setting.
    """

    name: str
    alpha: float
    _draw: Callable[[np.random.Generator], Sample] = field(repr=False)

    def __call__(self, rng: Rng = 0) -> Sample:
        """Draws one data set.

        Args:
            rng: An integer seed or a NumPy generator. The same integer gives the same data set.

        Returns:
            The data, and which of its hypotheses are signals.
        """
        (seed,) = spawn_seeds(rng, "sample", 1)
        return self._draw(np.random.default_rng(seed))


def group_setting(name: Literal["E1", "E2", "F1", "F2", "F3"]) -> Setting:
    """Two (E) or four (F) groups, with uniform nulls and Beta-distributed signals.

    Args:
        name: The setting's name in the paper.

            - `"E1"`: groups of 100 and 1,000 tests with 20 signals each. The signals of the small
              group are much weaker.
            - `"E2"`: the same sizes, with equally strong signals in both groups.
            - `"F1"`: two groups of 100 tests and two of 1,000, with 20 signals each.
            - `"F2"`: four groups of 100 tests. The first has one signal, and the others have 20.
            - `"F3"`: four groups of 50 or 100 tests, with two or four signals each.

    Returns:
        A setting whose samples have `p`, `groups` and `signal`. Its level is 0.2 for F3, and 0.05
        for the others.

    Raises:
        ValueError: If `name` is not one of these.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".

    Examples:
        >>> from evalfdr import simulate
        >>> simulate.group_setting("E1")(0).p.shape
        (1100,)
    """
    options.read_choice(name, "name", _GROUPS)
    return Setting(name, alpha=_GROUP_ALPHAS[name], _draw=partial(_draw_groups, _GROUPS[name]))


def hybrid_setting(name: Literal["S1", "S2"], mu: float) -> Setting:
    """One-sided z-tests, on which the paper compares BH, BC and their hybrids.

    Args:
        name: The setting's name in the paper.

            - `"S1"`: 50 signals among 1,000 tests, which favours BH.
            - `"S2"`: 750 signals among 3,000 tests. Their z-scores have a standard deviation of
              only 0.4, which favours BC.
        mu: The strength of the signals: among n tests, their mean z-score is `mu`·log n. The paper
            takes it from 0.3 to 0.5 in S1, and from 0.275 to 0.295 in S2.

    Returns:
        A setting at level 0.05, whose samples have `p` and `signal`.

    Raises:
        ValueError: If `name` is not one of these, or `mu` is not a finite number.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".
    """
    options.read_choice(name, "name", _HYBRID_TESTS)
    _require_finite(mu=mu)
    draw = partial(_draw_hybrid, _HYBRID_TESTS[name], mu)
    return Setting(f"{name}, μ = {mu:g}", alpha=0.05, _draw=draw)


def covariate_setting(a0: float, a1: float, af: float, mu: float, *, n: int = 3000) -> Setting:
    """One-sided z-tests with two standard normal covariates, x₁ and x₂.

    A test is null with probability expit(`a0` + `a1`·x₁), and a signal has mean
    2·expit(`af`·x₂)·`mu`.

    Args:
        a0: The log odds of being null at x₁ = 0. The paper takes 3.5, 2.5 and 1.5.
        a1: How strongly x₁ changes those log odds. The paper takes 1.5, 2 and 2.5.
        af: How strongly x₂ changes the mean of a signal. The paper takes 0, 0.5 and 1.
        mu: The mean z-score of a signal at x₂ = 0. The paper takes it from 2.5 to 3.4.
        n: The number of tests.

    Returns:
        A setting at level 0.1, whose samples have `p`, `signal`, and `x` with two columns.

    Raises:
        ValueError: If `a0`, `a1`, `af` or `mu` is not a finite number, or `n` is less than 1.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".
    """
    _require_finite(a0=a0, a1=a1, af=af, mu=mu)
    n = options.read_count(n, "n")
    draw = partial(_draw_covariates, a0, a1, af, mu, n)
    return Setting(f"a0 = {a0:g}, a1 = {a1:g}, af = {af:g}, μ = {mu:g}", alpha=0.1, _draw=draw)


def knockoff_setting(
    name: Literal["linear", "nonlinear"],
    mu: float,
    *,
    signals: int = 40,
    n: int = 1000,
    p: int = 800,
) -> Setting:
    """A regression on autoregressive Gaussian columns, with standard normal noise.

    Args:
        name: How the response depends on the columns.

            - `"linear"`: linearly. Neighbouring columns have a correlation of 0.5.
            - `"nonlinear"`: the first half of the columns enter through a sine, and the rest are
              squared. Neighbouring columns have a correlation of 0.1.
        mu: The strength of the signals, whose coefficients are ±N(`mu`, 1)/√n. The paper takes it
            from 2.5 to 4 for "linear", and from 5 to 20 for "nonlinear".
        signals: The number of columns whose coefficient is not zero.
        n: The number of rows.
        p: The number of columns.

    Returns:
        A setting at level 0.2, whose samples have `x`, `y`, `covariance` and `signal`.

    Raises:
        ValueError: If `name` is not one of these, `mu` is not a finite number, `n` or `p` is less
            than 1, or `signals` is not between 0 and `p`.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".
    """
    options.read_choice(name, "name", _CORRELATION)
    _require_finite(mu=mu)
    n_signals = options.read_count(signals, "signals", 0)
    n = options.read_count(n, "n")
    p = options.read_count(p, "p")
    if n_signals > p:
        raise ValueError(f"signals must be at most p = {p}; got {signals}")
    draw = partial(_draw_regression, name, mu, n_signals, n, p)
    return Setting(f"{name}, μ = {mu:g}, {signals} signals", alpha=0.2, _draw=draw)


def _require_finite(**arguments: object) -> None:
    for name, value in arguments.items():
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise ValueError(f"{name} must be a finite number; got {value!r}")


def _draw_groups(groups: list[_Group], rng: np.random.Generator) -> Sample:
    """Draws the groups in turn, labelled from 1. Within a group the signals come first."""
    pvalues = []
    signal = []
    labels = []
    for label, group in enumerate(groups, start=1):
        pvalues.append(rng.beta(group.a, group.b, group.n_signals))
        pvalues.append(rng.random(group.size - group.n_signals))
        signal.append(np.arange(group.size) < group.n_signals)
        labels.append(np.full(group.size, label))
    return Sample(
        p=np.concatenate(pvalues), signal=np.concatenate(signal), groups=np.concatenate(labels)
    )


def _draw_hybrid(tests: _ZTests, mu: float, rng: np.random.Generator) -> Sample:
    signal = np.arange(tests.n_tests) < tests.n_signals
    noise = rng.standard_normal(tests.n_tests)
    z = np.where(signal, mu * np.log(tests.n_tests) + tests.signal_sd * noise, noise)
    return Sample(p=ndtr(-z), signal=signal)


def _draw_covariates(
    a0: float, a1: float, af: float, mu: float, n: int, rng: np.random.Generator
) -> Sample:
    x = rng.standard_normal((n, 2))
    null_probability = expit(a0 + a1 * x[:, 0])
    signal = rng.random(n) > null_probability
    signal_mean = 2 * expit(af * x[:, 1]) * mu
    z = rng.standard_normal(n) + signal_mean * signal
    return Sample(p=ndtr(-z), signal=signal, x=x)


def _draw_regression(
    name: str, mu: float, n_signals: int, n: int, p: int, rng: np.random.Generator
) -> Sample:
    # Each column is ρ times the one before it plus an innovation, scaled to keep the variance at 1.
    rho = _CORRELATION[name]
    innovations = rng.standard_normal((n, p))
    innovations[:, 1:] *= np.sqrt(1 - rho**2)
    x = lfilter([1], [1, -rho], innovations)

    effect_sizes = rng.normal(mu, 1, n_signals) / np.sqrt(n)
    alternating_signs = (-1) ** np.arange(n_signals)
    signal_columns = rng.choice(p, n_signals, replace=False)
    beta = np.zeros(p)
    beta[signal_columns] = effect_sizes * alternating_signs

    terms = x if name == "linear" else np.where(np.arange(p) < p // 2, np.sin(x), x**2)
    y = (terms * beta).sum(axis=1) + rng.standard_normal(n)
    return Sample(x=x, y=y, signal=beta != 0, covariance=toeplitz(rho ** np.arange(p)))
