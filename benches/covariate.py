"""Speed, memory and power of `covariate`: `python -m benches.covariate [DATA_FOLDER]`.

The folder may hold `airway.csv` for the timing against IHW, and `peers.csv` for the counts.
"""

import os
import sys
from functools import partial
from pathlib import Path

import evalfdr as ef
import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from benches import peers
from benches.harness import (
    compare,
    measure_memory,
    median_seconds,
    print_table,
    report,
    report_times,
    start_report,
)

METHODS = ("stepup", "weighted", "masked", "crossfit")
#: The methods whose counts of discoveries `peers.csv` may hold.
PEER_METHODS = ("IHW", "AdaPT", "AdaPT-GMM")
LARGE_N = 10**7
#: The strength of the penalty that pulls the baseline's coefficients towards their start.
RIDGE = 0.1


def scipy_crossfit(p: np.ndarray, x: np.ndarray) -> None:
    """A baseline for speed: only the two fits of crossfit, by L-BFGS-B with an analytic gradient.

    The model gives a p-value the density π + (1 − π)(1 − κ)·p^(−κ). The chance π of being null and
    the signals' strength κ are both logistic in the covariates.
    """
    design = np.column_stack([np.ones(p.size), (x - x.mean(axis=0)) / x.std(axis=0)])
    # The first row holds the coefficients of π, and the second those of κ. The slopes start at 0.
    start = np.zeros((2, design.shape[1]))
    start[:, 0] = [2.0, 1.0]
    start = start.ravel()

    def loss_and_gradient(
        beta: np.ndarray, rows: np.ndarray, neg_log_p: np.ndarray
    ) -> tuple[float, np.ndarray]:
        pi, kappa = expit(beta.reshape(2, -1) @ rows.T)
        signal_density = (1 - pi) * (1 - kappa) * np.exp(kappa * neg_log_p)
        density = pi + signal_density
        signal_posterior = signal_density / density
        pi_score = 1 - pi - signal_posterior
        kappa_score = signal_posterior * kappa * ((1 - kappa) * neg_log_p - 1)
        score = np.array([pi_score, kappa_score]) @ rows
        penalty_gradient = RIDGE * (beta - start)
        penalty = penalty_gradient @ (beta - start) / 2
        return penalty - np.log(density).sum(), penalty_gradient - score.ravel()

    for fold in np.array_split(np.arange(p.size), 2):
        neg_log_p = -np.log(np.maximum(p[fold], 1e-15))
        minimize(loss_and_gradient, start, (design[fold], neg_log_p), method="L-BFGS-B", jac=True)


def paper_sample(n: int) -> tuple[np.ndarray, np.ndarray]:
    """The p-values and the two covariates of n tests from one of the paper's settings."""
    sample = ef.simulate.covariate_setting(a0=1.5, a1=2, af=1, mu=3, n=n)(0)
    return sample.p, sample.x


def against_scipy() -> None:
    p, x = paper_sample(3000)
    ours = partial(ef.covariate, p, x, 0.1, method="crossfit")
    compare("crossfit, n = 3,000", ours, "L-BFGS-B", partial(scipy_crossfit, p, x), loops=20)


def against_ihw(airway: pd.DataFrame) -> None:
    p = airway["pvalue"].to_numpy()
    x = airway["baseMean"].to_numpy()
    ihw_seconds = peers.ihw([(p, x)], 0.1).seconds
    for method in METHODS:
        (our_seconds,) = median_seconds(partial(ef.covariate, p, x, 0.1, method=method))
        report_times(f"{method}, airway", our_seconds, "IHW", ihw_seconds)


def measure_large_input() -> None:
    """Measures each method's time and memory with two covariates, and the default's with one."""
    p, x = paper_sample(LARGE_N)
    cases = [("stepup", 1)] + [(method, 2) for method in METHODS]
    for method, n_covariates in cases:
        label = f"{method}, n = 10⁷"
        if n_covariates == 1:
            label += ", one covariate"
        ours = partial(ef.covariate, p, x[:, :n_covariates].copy(), method=method)
        compare(
            label, ours, "`np.sort`", partial(np.sort, p), rounds=3 if method == "stepup" else 1
        )

        # A small first call loads the modules, so that their memory is not counted.
        setup = f"""
import evalfdr as ef
from benches.covariate import paper_sample
p, x = paper_sample({LARGE_N})
x = x[:, :{n_covariates}].copy()
ef.covariate(p[:999], x[:999])
"""
        added = measure_memory(setup, f"ef.covariate(p, x, method={method!r})").added
        report("its memory", f"{added / 1e6:.0f} MB added", "a byte a row", added / p.size)


def count_discoveries(folder: Path) -> None:
    """Prints our discoveries beside the peers', for each analysis that `peers.csv` lists."""
    analyses = pd.read_csv(folder / "peers.csv").groupby(["file", "covariates", "alpha"])
    rows = []
    for (file, covariate_names, alpha), peer_rows in analyses:
        data = pd.read_csv(folder / file)
        p = data["pvalue"]
        x = data[covariate_names.split()]
        plain_counts = [procedure(p, alpha).n_rejected for procedure in (ef.bh, ef.hybrid)]
        counts_by_peer = peer_rows.set_index("method")["discoveries"]
        peer_counts = [counts_by_peer.get(name, "") for name in PEER_METHODS]
        our_counts = [ef.covariate(p, x, alpha, rng=seed).n_rejected for seed in range(10)]
        over_seeds = f"{np.mean(our_counts):.0f} ± {np.std(our_counts, ddof=1):.0f}"
        analysis = [Path(file).stem, covariate_names, alpha]
        rows.append([*analysis, *plain_counts, *peer_counts, our_counts[0], over_seeds])
    header = [
        "data",
        "covariates",
        "α",
        "BH",
        "`hybrid`",
        *PEER_METHODS,
        "`covariate`",
        "ten seeds",
    ]
    print_table("covariate-counts", header, rows)


if __name__ == "__main__":
    os.environ["RAYON_NUM_THREADS"] = "2"
    data_folder = Path(sys.argv[1]) if sys.argv[1:] else None
    start_report("covariate-speed")
    against_scipy()
    if data_folder and peers.has_ihw():
        against_ihw(pd.read_csv(data_folder / "airway.csv"))
    measure_large_input()
    if data_folder:
        count_discoveries(data_folder)
