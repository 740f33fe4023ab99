"""The masked likelihood ratio beside knockpy's, and on hard designs.

`python -m benches.mlr [DATA_FOLDER]`. Install knockpy first, or its table is skipped. The folder
may hold `hiv_pi.csv`: seven drug responses, and then binary mutations.
"""

import os
import sys
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import evalfdr as ef
import numpy as np
import pandas as pd
from evalfdr.simulate import Sample
from joblib import Parallel, delayed
from scipy.linalg import toeplitz

from benches.harness import duration, section, table

ALPHA = 0.2
RUNS = 30
#: The rows, the columns, and the size of the effects. knockpy is slow with two classes.
DESIGNS = {
    "Gaussian": (300, 150, 4),
    "Gaussian, two classes": (150, 40, 8),
    "fixed-X": (400, 150, 4),
}


def planted(x: np.ndarray, signals: np.ndarray, size: float, rng: np.random.Generator) -> Sample:
    """Each effect is from a half to one and a half times `size`, on the scale of a z-score."""
    sizes = size * rng.uniform(0.5, 1.5, signals.size) * rng.choice([-1, 1], signals.size)
    y = x[:, signals] @ (sizes / x[:, signals].std(axis=0)) / np.sqrt(len(x))
    return Sample(
        x=x, y=y + rng.standard_normal(len(x)), signal=np.isin(np.arange(x.shape[1]), signals)
    )


def both(kind: str, seed: int) -> list[list[float]]:
    """Each library's power, false share and time, on the same knockoffs and on one thread."""
    from knockpy import mlr

    (n, p, size), rng = DESIGNS[kind], np.random.default_rng(seed)
    covariance = toeplitz(0.5 ** np.arange(p))
    x = rng.standard_normal((n, p)) @ np.linalg.cholesky(covariance).T
    data = planted(x, rng.choice(p, min(20, p // 4), replace=False), size, rng)
    y = (data.y > 0) * 1.0 if "classes" in kind else data.y
    if kind == "fixed-X":
        x, y = x - x.mean(axis=0), y - y.mean()
        knockoffs, peer = ef.knockoffs.fixed_x(x, rng=seed), mlr.MLR_FX_Spikeslab
    else:
        knockoffs, peer = (
            ef.knockoffs.gaussian(x, covariance=covariance, rng=seed),
            mlr.MLR_Spikeslab,
        )
    works = (
        lambda: ef.knockoffs.select(x, y, ALPHA, statistics="mlr", knockoffs=knockoffs),
        lambda: ef.knockoff_filter(peer().fit(X=x, Xk=knockoffs, y=y, groups=None), ALPHA),
    )
    rows = []
    for work in works:
        start, found = time.perf_counter(), work().rejected
        false = found[~data.signal].sum() / max(found.sum(), 1)
        rows.append([found[data.signal].mean(), false, time.perf_counter() - start])
    return rows


def estimate(values: np.ndarray) -> str:
    return f"{values.mean():.3f} ± {values.std(ddof=1) / np.sqrt(values.size):.3f}"


def against_knockpy() -> None:
    rows = []
    for kind, (n, p, _) in DESIGNS.items():
        ours, theirs = np.moveaxis(
            Parallel(2)(delayed(both)(kind, seed) for seed in range(RUNS)), 0, 2
        )
        own, other = np.median(ours[2]), np.median(theirs[2])
        cells = map(estimate, (ours[0], theirs[0], ours[0] - theirs[0], ours[1]))
        rows.append(
            [f"{kind}, {n} × {p}, {RUNS} runs", *cells, duration(own), f"{own / other:.3f}"]
        )
    section("mlr-knockpy")
    print(
        table(
            ["knockoffs", "power", "knockpy's", "difference", "FDR", "time", "of knockpy's"], rows
        )
    )


def mutations(x: np.ndarray, rng: np.random.Generator) -> Sample:
    return planted(x, rng.choice(np.flatnonzero(x.std(axis=0)), 30, replace=False), 4, rng)


def triples(rng: np.random.Generator) -> Sample:
    """50 triples with a correlation of 0.997. A whole triple counts as a signal if it holds one."""
    x = np.sqrt(0.997) * rng.standard_normal((500, 50)).repeat(3, axis=1)
    x += np.sqrt(0.003) * rng.standard_normal(x.shape)
    data = planted(x, 3 * rng.choice(50, 15, replace=False) + rng.integers(3, size=15), 8, rng)
    return Sample(x=x, y=data.y, signal=data.signal.reshape(50, 3).any(axis=1).repeat(3))


def selected(data: Sample, **options: object) -> ef.Result:
    return ef.knockoffs.select(data.x, data.y, ALPHA, **options)


def hard_designs(folder: Path | None) -> None:
    known = np.kron(np.eye(50), 0.997 + 0.003 * np.eye(3))
    fixed = {"knockoffs": "fixed_x", "statistics": "mlr"}
    on_triples = {
        "`mlr`, no groups": {"statistics": "mlr", "covariance": known},
        '`mlr`, `groups="auto"`': {"statistics": "mlr", "covariance": known, "groups": "auto"},
        '`lasso`, `groups="auto"`, estimated covariance': {"statistics": "lasso", "groups": "auto"},
        'fixed-X, `mlr`, `groups="auto"`': fixed | {"groups": "auto"},
    }
    studies = {"near-copies": (triples, on_triples)}
    if folder:
        x = pd.read_csv(folder / "hiv_pi.csv").iloc[:, 7:].to_numpy(float)
        on_hiv = {"fixed-X, `lasso_path`": {"knockoffs": "fixed_x"}, "fixed-X, `mlr`": fixed}
        studies["HIV mutations"] = (partial(mutations, x), on_hiv)
    rows = []
    for design, (setting, options) in studies.items():
        procedures = {name: partial(selected, **own) for name, own in options.items()}
        found = ef.simulate.study(setting, procedures, RUNS, n_jobs=2)
        rows += [[design, name, own.power, own.fdr] for name, own in found.items()]
    section("hard-designs")
    print(table(["design", "options", "power", "FDR"], rows), flush=True)


if __name__ == "__main__":
    os.environ["RAYON_NUM_THREADS"] = "1"
    hard_designs(Path(sys.argv[1]) if sys.argv[1:] else None)
    if find_spec("knockpy"):
        against_knockpy()
