"""Each method's FDR when the data keep its assumptions, and when they break them."""

import csv
import warnings
from collections.abc import Callable
from functools import partial

import evalfdr as ef
import numpy as np
from evalfdr.simulate import Sample
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy.signal import lfilter
from scipy.special import ndtr
from scipy.stats import binom

from benches.paper.common import Job, Study, clearly_exceeds

ALPHA = 0.1
N_TESTS = 2000
#: The one method that is so slow that it gets fewer runs.
REFIT = "crossfit refit"


def block_noise(rng: np.random.Generator, n: int, size: int = 1, rho: float = 0) -> np.ndarray:
    """Standard normal noise in independent blocks of `size`, with correlation ρ within a block."""
    block_effects = rng.standard_normal(n // size).repeat(size)
    return np.sqrt(rho) * block_effects + np.sqrt(1 - rho) * rng.standard_normal(n)


def autoregressive_noise(rng: np.random.Generator, n: int) -> np.ndarray:
    """Standard normal AR(1) noise, in which neighbours have a correlation of 0.8."""
    rho = 0.8
    burn_in = 100
    series = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(n + burn_in))
    return series[burn_in:]


def opposed_pair_noise(rng: np.random.Generator, n: int) -> np.ndarray:
    """Standard normal noise in pairs that have a correlation of −0.9."""
    return block_noise(rng, n, size=2, rho=0.9) * np.resize([1, -1], n)


def one_sided(z: np.ndarray) -> np.ndarray:
    return ndtr(-z)


def two_sided(z: np.ndarray) -> np.ndarray:
    return 2 * ndtr(-abs(z))


def binomial(z: np.ndarray) -> np.ndarray:
    """The p-values of an exact one-sided test of a fair coin, from 25 tosses."""
    n_tosses = 25
    attainable = binom.sf(np.arange(n_tosses + 1) - 1, n_tosses, 0.5)[::-1]
    next_above = np.searchsorted(attainable, one_sided(z)).clip(max=n_tosses)
    return np.minimum(attainable[next_above], 1)


def permutation(z: np.ndarray) -> np.ndarray:
    """P-values like those from 199 permutations, which are multiples of 1/200."""
    return np.ceil(200 * one_sided(z)).clip(min=1) / 200


def gap(z: np.ndarray, width: float) -> np.ndarray:
    """P-values with a gap of `width` below 1, as they come from a tool that rescales them."""
    return (1 - width) * one_sided(z)


def pile(z: np.ndarray) -> np.ndarray:
    """Valid p-values, with the top fifth pressed into the top 4%."""
    p = one_sided(z)
    return np.where(p > 0.8, 1 - (1 - p) / 5, p)


def draw_sample(
    rng: np.random.Generator,
    noise: Callable = block_noise,
    test: Callable = one_sided,
    n: int = N_TESTS,
    signal_share: float = 0.2,
    null_mean: float = 0,
) -> Sample:
    """Draws z-scores with this `noise`, which `test` turns into p-values.

    Signals have a mean of 2.5, and grow likelier along a uniform covariate x. The groups are the
    quarters of the range of x.
    """
    x = rng.random(n)
    signal = rng.random(n) < 3 * signal_share * x**2
    p = test(noise(rng, n) + np.where(signal, 2.5, null_mean))
    return Sample(p=p, signal=signal, x=x, groups=(4 * x).astype(int))


EQUICORRELATED = partial(block_noise, size=N_TESTS, rho=0.5)
#: The options of `draw_sample` for each column of the heat map.
SCENARIOS = {
    "independent": {},
    "global null": {"signal_share": 0},
    "n = 20": {"n": 20},
    "two-sided": {"test": two_sided},
    "conservative": {"null_mean": -0.3},
    "discrete": {"test": binomial},
    "permutation": {"test": permutation},
    "gap 0.001": {"test": partial(gap, width=0.001)},
    "gap 0.02": {"test": partial(gap, width=0.02)},
    "pile": {"test": pile},
    "negative": {"noise": opposed_pair_noise},
    "AR": {"noise": autoregressive_noise},
    "blocks": {"noise": partial(block_noise, size=50, rho=0.8)},
    "blocks, null": {"noise": partial(block_noise, size=50, rho=0.8), "signal_share": 0},
    "equi": {"noise": EQUICORRELATED},
    "equi, null": {"noise": EQUICORRELATED, "signal_share": 0},
    "equi, two-sided": {"noise": EQUICORRELATED, "test": two_sided},
}


def apply_methods(sample: Sample) -> dict[str, ef.Result]:
    """The result of every method but the slow one."""
    # The data break assumptions on purpose. The filter is set here to reach each parallel job.
    warnings.simplefilter("ignore", ef.DataWarning)
    results = {name: getattr(ef, name)(sample.p, ALPHA) for name in ("by", "bh", "storey", "bc")}
    for method in ("stepup", "auto", "equal", "adaptive", "fast"):
        results[f"hybrid {method}"] = ef.hybrid(sample.p, ALPHA, method=method)
    groupwise = partial(ef.groupwise, sample.p, sample.groups, ALPHA)
    for method in ("storey", "bh"):
        results[f"groupwise {method}"] = groupwise(method=method)
    for weights in ("size", "equal", "adaptive"):
        results[f"groupwise bc {weights}"] = groupwise(method="bc", weights=weights)
    for method in ("stepup", "auto", "weighted", "masked"):
        results[f"covariate {method}"] = ef.covariate(sample.p, sample.x, ALPHA, method=method)
    for weights in ("unit", "fast"):
        results[f"crossfit {weights}"] = crossfit(sample, weights)
    return results


def crossfit(sample: Sample, weights: str) -> ef.Result:
    warnings.simplefilter("ignore", ef.DataWarning)
    return ef.covariate(sample.p, sample.x, ALPHA, method="crossfit", weights=weights)


def write_estimates(job: Job, studies: dict[str, Study]) -> None:
    with open(job.output_folder / "limits.csv", "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["data", "method", "fdr", "standard_error"])
        for scenario, study in studies.items():
            for method, performance in study.items():
                fdr = performance.fdr
                writer.writerow([scenario, method, f"{fdr.value:.4f}", f"{fdr.standard_error:.4f}"])


def draw_heat_map(studies: dict[str, Study]) -> Figure:
    """A cell for each method and scenario. It is red only if its FDR clearly exceeds α."""
    methods = list(next(iter(studies.values())))
    figure = Figure(figsize=(11, 8), layout="constrained")
    ax = figure.subplots()
    for column, study in enumerate(studies.values()):
        for row, method in enumerate(methods):
            fdr = study[method].fdr
            is_above = clearly_exceeds(fdr, ALPHA)
            if is_above:
                colour = colormaps["Reds"](np.interp(fdr.value, [ALPHA, 4 * ALPHA], [0.25, 0.7]))
            else:
                colour = colormaps["Blues"](np.interp(fdr.value, [0, ALPHA], [0, 0.3]))
            corner = (column - 0.5, row - 0.5)
            ax.add_patch(Rectangle(corner, 1, 1, facecolor=colour, edgecolor="white"))
            weight = "bold" if is_above else "normal"
            ax.text(column, row, f"{fdr.value:.3f}", ha="center", va="center", weight=weight)
    ax.set(xlim=(-0.5, len(studies) - 0.5), ylim=(len(methods) - 0.5, -0.5), frame_on=False)
    ax.xaxis.tick_top()
    ax.set_xticks(range(len(studies)), studies, rotation=40, ha="left", rotation_mode="anchor")
    ax.set_yticks(range(len(methods)), methods)
    ax.tick_params(length=0)
    return figure


def run(job: Job) -> None:
    studies = {}
    for scenario, options in SCENARIOS.items():
        setting = partial(draw_sample, **options)
        refit_study = job.study(
            setting, {REFIT: partial(crossfit, weights="refit")}, runs=50, quick_runs=2
        )
        main_study = job.study(setting, apply_methods, runs=600, quick_runs=20)
        studies[scenario] = main_study | refit_study
    write_estimates(job, studies)
    job.save_figure("limits", draw_heat_map(studies))
