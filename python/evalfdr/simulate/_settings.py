"""The simulation settings of Li and Zhang."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.special import expit, ndtr

from evalfdr._input import options
from evalfdr._jobs import Rng, seeds
from evalfdr._types import Mask

#: The level, and each group's size, signals and Beta shapes. F2 and F3 differ from the printed
#: parameters, from which the paper's tables do not follow.
_GROUPS = {
    "E1": (0.05, [(100, 20, 4, 500), (1000, 20, 0.1, 500)]),
    "E2": (0.05, [(100, 20, 0.5, 500), (1000, 20, 0.5, 500)]),
    "F1": (0.05, [(100, 20, 0.1, 500)] * 2 + [(1000, 20, 0.1, 500)] * 2),
    "F2": (0.05, [(100, 1, 0.01, 5000), *((100, 20, a, 500) for a in (0.1, 0.2, 0.3))]),
    "F3": (0.2, [(50, 2, 0.1, 500), (100, 2, 0.1, 500), (50, 4, 0.2, 500), (100, 4, 0.3, 500)]),
}
#: Tests, signals, and the signals' standard deviation.
_HYBRID = {"S1": (1000, 50, 1.0), "S2": (3000, 750, 0.4)}
_CORRELATION = {"linear": 0.5, "nonlinear": 0.1}


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    """One simulated data set. What a setting does not have is None.

    Attributes:
        signal: Which hypotheses are not null.
        p: P-values.
        groups: Group labels. With these, a study also reports each group.
        x: Covariates, or the design matrix of a regression.
        y: The response of a regression.
        covariance: The true covariance of the rows of a design matrix.
    """

    signal: Mask
    p: Any = None
    groups: Any = None
    x: Any = None
    y: Any = None
    covariance: Any = None


@dataclass(frozen=True)
class Setting:
    """A source of data sets: `setting(rng)` draws a `Sample` from an integer or a generator.

    Attributes:
        name: The setting and its parameters.
        alpha: The level at which the paper runs it.
    """

    name: str
    alpha: float
    _draw: Callable[[np.random.Generator], Sample] = field(repr=False)

    def __call__(self, rng: Rng = 0) -> Sample:
        return self._draw(np.random.default_rng(seeds(rng, "sample", 1)[0]))


def group_setting(name: Literal["E1", "E2", "F1", "F2", "F3"]) -> Setting:
    """Two (E) or four (F) groups, with uniform nulls and Beta-distributed signals.

    Examples:
        >>> from evalfdr import simulate
        >>> simulate.group_setting("E1")(0).p.shape
        (1100,)
    """
    alpha, rows = _GROUPS[options.choice(name, "name", _GROUPS)]
    return Setting(name, alpha, partial(_draw_groups, rows))


def hybrid_setting(name: Literal["S1", "S2"], mu: float) -> Setting:
    """One-sided z-tests with signals of mean `mu`·log n.

    S1 has few signals and favours BH; the paper takes `mu` from 0.3 to 0.5. S2 has many narrow
    ones and favours BC, with `mu` from 0.275 to 0.295.
    """
    shape = _HYBRID[options.choice(name, "name", _HYBRID)]
    _require_finite(mu=mu)
    return Setting(f"{name}, μ = {mu:g}", 0.05, partial(_draw_hybrid, *shape, mu))


def covariate_setting(a0: float, a1: float, af: float, mu: float, *, n: int = 3000) -> Setting:
    """One-sided z-tests with two standard normal covariates.

    A test is null with probability expit(`a0` + `a1`·x₁), and a signal has mean
    2·expit(`af`·x₂)·`mu`. The paper's grid has `a0` in (3.5, 2.5, 1.5), `a1` in (1.5, 2, 2.5),
    `af` in (0, 0.5, 1) and `mu` from 2.5 to 3.4.
    """
    _require_finite(a0=a0, a1=a1, af=af, mu=mu)
    draw = partial(_draw_covariates, a0, a1, af, mu, options.count(n, "n"))
    return Setting(f"a0 = {a0:g}, a1 = {a1:g}, af = {af:g}, μ = {mu:g}", 0.1, draw)


def knockoff_setting(
    name: Literal["linear", "nonlinear"],
    mu: float,
    *,
    signals: int = 40,
    n: int = 1000,
    p: int = 800,
) -> Setting:
    """A regression on `p` autoregressive Gaussian columns, with coefficients ±N(`mu`, 1)/√n.

    The paper takes `mu` from 2.5 to 4 for "linear". For "nonlinear", where the first half of the
    columns enter through a sine and the rest squared, it takes `mu` from 5 to 20.
    """
    options.choice(name, "name", _CORRELATION)
    _require_finite(mu=mu)
    sizes = options.count(signals, "signals", 0), options.count(n, "n"), options.count(p, "p")
    if signals > p:
        raise ValueError(f"signals must be at most p = {p}; got {signals}")
    return Setting(
        f"{name}, μ = {mu:g}, {signals} signals", 0.2, partial(_draw_regression, name, mu, *sizes)
    )


def _require_finite(**given: Any) -> None:
    for name, value in given.items():
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise ValueError(f"{name} must be a finite number; got {value!r}")


def _draw_groups(rows: Any, rng: np.random.Generator) -> Sample:
    p = [
        np.append(rng.beta(a, b, signals), rng.random(size - signals))
        for size, signals, a, b in rows
    ]
    return Sample(
        p=np.concatenate(p),
        signal=np.concatenate([np.arange(size) < signals for size, signals, *_ in rows]),
        groups=np.repeat(np.arange(1, len(rows) + 1), [row[0] for row in rows]),
    )


def _draw_hybrid(
    n: int, signals: int, spread: float, mu: float, rng: np.random.Generator
) -> Sample:
    signal, noise = np.arange(n) < signals, rng.standard_normal(n)
    return Sample(p=ndtr(-np.where(signal, mu * np.log(n) + spread * noise, noise)), signal=signal)


def _draw_covariates(
    a0: float, a1: float, af: float, mu: float, n: int, rng: np.random.Generator
) -> Sample:
    x = rng.standard_normal((n, 2))
    signal = rng.random(n) > expit(a0 + a1 * x[:, 0])
    z = rng.standard_normal(n) + 2 * expit(af * x[:, 1]) * mu * signal
    return Sample(p=ndtr(-z), signal=signal, x=x)


def _draw_regression(
    name: str, mu: float, signals: int, n: int, p: int, rng: np.random.Generator
) -> Sample:
    rho, noise = _CORRELATION[name], rng.standard_normal((n, p))
    noise[:, 1:] *= np.sqrt(1 - rho**2)
    x = lfilter([1], [1, -rho], noise)
    beta = np.zeros(p)
    sizes = rng.normal(mu, 1, signals) / np.sqrt(n)
    beta[rng.choice(p, signals, replace=False)] = sizes * (-1) ** np.arange(signals)
    terms = x if name == "linear" else np.where(np.arange(p) < p // 2, np.sin(x), x**2)
    y = (terms * beta).sum(axis=1) + rng.standard_normal(n)
    return Sample(x=x, y=y, signal=beta != 0, covariance=toeplitz(rho ** np.arange(p)))
