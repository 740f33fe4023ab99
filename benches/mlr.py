"""The masked likelihood ratio beside knockpy's, and on hard designs.

`python -m benches.mlr [DATA_FOLDER]`. Install knockpy first, or its table is skipped. The folder
may hold `hiv_pi.csv`: seven drug responses, and then binary mutations.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import evalfdr as ef
import numpy as np
import pandas as pd
from evalfdr.simulate import Sample
from joblib import Parallel, delayed
from scipy.linalg import toeplitz

from benches.harness import format_duration, print_table
from benches.peers import seed_knockpy

ALPHA = 0.2
RUNS = 30
#: The number of columns of drug responses with which `hiv_pi.csv` starts.
N_DRUGS = 7


class Regression(NamedTuple):
    """A problem with n rows and p autoregressive columns, which both libraries solve."""

    n: int
    p: int
    effect_size: float
    has_two_classes: bool = False
    is_fixed_x: bool = False


class Score(NamedTuple):
    """How one library did on one data set."""

    power: float
    fdp: float
    seconds: float


#: The problem with two classes is small, because knockpy is slow on it.
REGRESSIONS = {
    "Gaussian": Regression(n=300, p=150, effect_size=4),
    "Gaussian, two classes": Regression(n=150, p=40, effect_size=8, has_two_classes=True),
    "fixed-X": Regression(n=400, p=150, effect_size=4, is_fixed_x=True),
}


def plant_effects(
    x: np.ndarray, signal_columns: np.ndarray, effect_size: float, rng: np.random.Generator
) -> Sample:
    """Draws a response that depends linearly on some columns of x.

    Each effect is from a half to one and a half times `effect_size`, on the scale of a z-score.
    """
    n, p = x.shape
    magnitudes = effect_size * rng.uniform(0.5, 1.5, signal_columns.size)
    effects = magnitudes * rng.choice([-1, 1], signal_columns.size)
    signal_x = x[:, signal_columns]
    mean = signal_x @ (effects / signal_x.std(axis=0)) / np.sqrt(n)
    y = mean + rng.standard_normal(n)
    return Sample(x=x, y=y, signal=np.isin(np.arange(p), signal_columns))


def score_libraries(regression: Regression, seed: int) -> list[Score]:
    """Our score and then knockpy's on one data set, with the same knockoffs and on one thread."""
    from knockpy import mlr

    rng = np.random.default_rng(seed)
    covariance = toeplitz(0.5 ** np.arange(regression.p))
    x = rng.standard_normal((regression.n, regression.p)) @ np.linalg.cholesky(covariance).T
    signal_columns = rng.choice(regression.p, min(20, regression.p // 4), replace=False)
    sample = plant_effects(x, signal_columns, regression.effect_size, rng)
    y = (sample.y > 0).astype(float) if regression.has_two_classes else sample.y
    if regression.is_fixed_x:
        x = x - x.mean(axis=0)
        y = y - y.mean()
        knockoffs = ef.knockoffs.fixed_x(x, rng=seed)
        peer_model = mlr.MLR_FX_Spikeslab
    else:
        knockoffs = ef.knockoffs.gaussian(x, covariance=covariance, rng=seed)
        peer_model = mlr.MLR_Spikeslab

    def select_ours() -> ef.Result:
        return ef.knockoffs.select(x, y, ALPHA, statistics="mlr", knockoffs=knockoffs)

    def select_knockpy() -> ef.Result:
        seed_knockpy(seed)
        return ef.knockoff_filter(peer_model().fit(X=x, Xk=knockoffs, y=y, groups=None), ALPHA)

    scores = []
    for select in (select_ours, select_knockpy):
        start = time.perf_counter()
        rejected = select().rejected
        seconds = time.perf_counter() - start
        fdp = rejected[~sample.signal].sum() / max(rejected.sum(), 1)
        scores.append(Score(power=rejected[sample.signal].mean(), fdp=fdp, seconds=seconds))
    return scores


def format_mean(values: pd.Series) -> str:
    """The mean and its standard error."""
    return f"{values.mean():.3f} ± {values.sem():.3f}"


def against_knockpy() -> None:
    """Prints both libraries' power, their paired difference, and our FDR and time."""
    rows = []
    for name, regression in REGRESSIONS.items():
        runs = Parallel(n_jobs=2)(
            delayed(score_libraries)(regression, seed) for seed in range(RUNS)
        )
        ours = pd.DataFrame([our_score for our_score, _ in runs])
        peer = pd.DataFrame([peer_score for _, peer_score in runs])
        rows.append(
            [
                f"{name}, {regression.n} × {regression.p}, {RUNS} runs",
                format_mean(ours.power),
                format_mean(peer.power),
                format_mean(ours.power - peer.power),
                format_mean(ours.fdp),
                format_duration(ours.seconds.median()),
                f"{ours.seconds.median() / peer.seconds.median():.3f}",
            ]
        )
    header = ["knockoffs", "power", "knockpy's", "difference", "FDR", "time", "of knockpy's"]
    print_table("mlr-knockpy", header, rows)


def draw_on_mutations(x: np.ndarray, rng: np.random.Generator) -> Sample:
    """Plants 30 effects on those columns of a real design that are not constant."""
    varying_columns = np.flatnonzero(x.std(axis=0))
    signal_columns = rng.choice(varying_columns, 30, replace=False)
    return plant_effects(x, signal_columns, effect_size=4, rng=rng)


def draw_triples(rng: np.random.Generator) -> Sample:
    """Draws 50 triples of columns with a correlation of 0.997, and plants effects in 15 of them.

    All three columns of a triple count as signals if one of them has an effect.
    """
    x = np.sqrt(0.997) * rng.standard_normal((500, 50)).repeat(3, axis=1)
    x += np.sqrt(0.003) * rng.standard_normal(x.shape)
    signal_triples = rng.choice(50, 15, replace=False)
    signal_columns = 3 * signal_triples + rng.integers(3, size=15)
    sample = plant_effects(x, signal_columns, effect_size=8, rng=rng)
    triple_has_signal = sample.signal.reshape(50, 3).any(axis=1)
    return Sample(x=x, y=sample.y, signal=triple_has_signal.repeat(3))


def select_with(**options: object) -> Callable[[Sample], ef.Result]:
    """A procedure for a study: knockoff selection with these options."""
    return lambda sample: ef.knockoffs.select(sample.x, sample.y, ALPHA, **options)


def hard_designs(folder: Path | None) -> None:
    """Prints power and FDR on near-copies, and on real mutations if there is a data folder."""
    true_covariance = np.kron(np.eye(50), 0.997 + 0.003 * np.eye(3))
    on_triples = {
        "`mlr`, no groups": select_with(statistics="mlr", covariance=true_covariance),
        '`mlr`, `groups="auto"`': select_with(
            statistics="mlr", covariance=true_covariance, groups="auto"
        ),
        '`lasso`, `groups="auto"`, estimated covariance': select_with(
            statistics="lasso", groups="auto"
        ),
        'fixed-X, `mlr`, `groups="auto"`': select_with(
            knockoffs="fixed_x", statistics="mlr", groups="auto"
        ),
    }
    designs = {"near-copies": (draw_triples, on_triples)}
    if folder:
        x = pd.read_csv(folder / "hiv_pi.csv").iloc[:, N_DRUGS:].to_numpy(float)
        on_mutations = {
            "fixed-X, `lasso_path`": select_with(knockoffs="fixed_x"),
            "fixed-X, `mlr`": select_with(knockoffs="fixed_x", statistics="mlr"),
        }
        designs["HIV mutations"] = (partial(draw_on_mutations, x), on_mutations)
    rows = []
    for design, (setting, procedures) in designs.items():
        study = ef.simulate.study(setting, procedures, RUNS, n_jobs=2)
        for name, performance in study.items():
            rows.append([design, name, performance.power, performance.fdr])
    print_table("hard-designs", ["design", "options", "power", "FDR"], rows)


if __name__ == "__main__":
    os.environ["RAYON_NUM_THREADS"] = "1"
    hard_designs(Path(sys.argv[1]) if sys.argv[1:] else None)
    if find_spec("knockpy"):
        against_knockpy()
