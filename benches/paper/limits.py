"""Each method's FDR when the data keep its assumptions, and when they break them."""

import warnings
from collections.abc import Callable
from functools import partial

import evalfdr as ef
import numpy as np
from evalfdr.simulate import Sample
from scipy.signal import lfilter
from scipy.special import ndtr
from scipy.stats import binom

from benches.paper.common import Job, fdr_cell

ALPHA = 0.1
Generator = np.random.Generator


def blocks(rng: Generator, n: int, size: int = 1, rho: float = 0) -> np.ndarray:
    shared = rng.standard_normal(n // size).repeat(size)
    return np.sqrt(rho) * shared + np.sqrt(1 - rho) * rng.standard_normal(n)


def autoregressive(rng: Generator, n: int) -> np.ndarray:
    return lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], rng.standard_normal(n + 100))[100:]


def opposed_pairs(rng: Generator, n: int) -> np.ndarray:
    return blocks(rng, n, 2, 0.9) * np.resize([1, -1], n)


def one_sided(z: np.ndarray) -> np.ndarray:
    return ndtr(-z)


def two_sided(z: np.ndarray) -> np.ndarray:
    return 2 * ndtr(-abs(z))


def binomial(z: np.ndarray) -> np.ndarray:
    """An exact one-sided test of a fair coin, from 25 tosses."""
    tails = binom.sf(np.arange(26) - 1, 25, 0.5)[::-1]
    return np.minimum(tails[np.searchsorted(tails, ndtr(-z)).clip(max=25)], 1)


def permutation(z: np.ndarray) -> np.ndarray:
    """Distributed as (1 + b)/(1 + B) is, with B = 199."""
    return np.ceil(200 * ndtr(-z)).clip(min=1) / 200


def gap(z: np.ndarray, width: float) -> np.ndarray:
    """As a tool that rescales its p-values leaves them."""
    return (1 - width) * ndtr(-z)


def pile(z: np.ndarray) -> np.ndarray:
    """Valid p-values, with the top fifth pressed into the top 4%."""
    p = ndtr(-z)
    return np.where(p > 0.8, 1 - (1 - p) / 5, p)


def draw(
    rng: Generator,
    noise: Callable = blocks,
    test: Callable = one_sided,
    n: int = 2000,
    share: float = 0.2,
    null_mean: float = 0,
) -> Sample:
    """Signals of mean 2.5 grow likelier along x. The groups are the quarters of x."""
    x = rng.random(n)
    signal = rng.random(n) < 3 * share * x**2
    p = test(noise(rng, n) + np.where(signal, 2.5, null_mean))
    return Sample(p=p, signal=signal, x=x, groups=(4 * x).astype(int))


EQUICORRELATED = partial(blocks, size=2000, rho=0.5)
SCENARIOS = {
    "independent": {},
    "global null": {"share": 0},
    "n = 20": {"n": 20},
    "two-sided": {"test": two_sided},
    "conservative": {"null_mean": -0.3},
    "discrete": {"test": binomial},
    "permutation": {"test": permutation},
    "gap 0.001": {"test": partial(gap, width=0.001)},
    "gap 0.02": {"test": partial(gap, width=0.02)},
    "pile": {"test": pile},
    "negative": {"noise": opposed_pairs},
    "AR": {"noise": autoregressive},
    "blocks": {"noise": partial(blocks, size=50, rho=0.8)},
    "blocks, null": {"noise": partial(blocks, size=50, rho=0.8), "share": 0},
    "equi": {"noise": EQUICORRELATED},
    "equi, null": {"noise": EQUICORRELATED, "share": 0},
    "equi, two-sided": {"noise": EQUICORRELATED, "test": two_sided},
}


def selections(data: Sample) -> dict[str, ef.Result]:
    warnings.simplefilter("ignore", ef.DataWarning)
    found = {name: getattr(ef, name)(data.p, ALPHA) for name in ("by", "bh", "storey", "bc")}
    for method in ("stepup", "auto", "equal", "adaptive", "fast"):
        found[f"hybrid {method}"] = ef.hybrid(data.p, ALPHA, method=method)
    grouped = partial(ef.groupwise, data.p, data.groups, ALPHA)
    for method in ("storey", "bh"):
        found[f"groupwise {method}"] = grouped(method=method)
    for weights in ("size", "equal", "adaptive"):
        found[f"groupwise bc {weights}"] = grouped(method="bc", weights=weights)
    for method in ("stepup", "auto", "weighted", "masked"):
        found[f"covariate {method}"] = ef.covariate(data.p, data.x, ALPHA, method=method)
    return found | {f"crossfit {weights}": crossfit(data, weights) for weights in ("unit", "fast")}


def crossfit(data: Sample, weights: str) -> ef.Result:
    warnings.simplefilter("ignore", ef.DataWarning)
    return ef.covariate(data.p, data.x, ALPHA, method="crossfit", weights=weights)


def run(job: Job) -> None:
    studies = []
    for options in SCENARIOS.values():
        setting = partial(draw, **options)
        slow = job.study(setting, {"crossfit refit": partial(crossfit, weights="refit")}, 50, 2)
        studies.append(job.study(setting, selections, 600, 20) | slow)
    rows = [[method, *(fdr_cell(own[method], ALPHA) for own in studies)] for method in studies[0]]
    errors = [max(found.fdr.standard_error for found in list(own.values())[:-1]) for own in studies]
    rows.append(["largest standard error", *(f"{error:.3f}" for error in errors)])
    rows.append(
        [
            "standard error of refit",
            *(f"{own['crossfit refit'].fdr.standard_error:.3f}" for own in studies),
        ]
    )
    job.table("limits", ["FDR at α = 0.1", *SCENARIOS], rows)
