"""Knockoff speed beside knockpy, and stability on real data.

`python -m benches.knockoffs [DATA_FOLDER]`. Install knockpy first, or its rows are skipped. The
folder may hold `hiv_pi.csv`: seven drug responses, and then binary mutations.
"""

import itertools
import sys
import zlib
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import evalfdr as ef
import numpy as np
import pandas as pd
from evalfdr._knockoffs import diagonal

from benches.harness import compare, measure_memory, print_table, report, start_report
from benches.peers import seed_knockpy

ALPHA = 0.2
SETTING = ef.simulate.knockoff_setting("linear", mu=3.5)
WIDE_COLUMNS = 4000
WIDE_SETTING = ef.simulate.knockoff_setting("linear", mu=5, p=WIDE_COLUMNS)
#: The number of columns of drug responses with which `hiv_pi.csv` starts.
N_DRUGS = 7


def select(sample: ef.simulate.Sample, **options: object) -> ef.Result:
    """Our selection, with the true covariance."""
    return ef.knockoffs.select(sample.x, sample.y, ALPHA, covariance=sample.covariance, **options)


def knockpy_select(sample: ef.simulate.Sample, **knockoff_options: object) -> np.ndarray:
    """knockpy's selection by the lasso, with the true mean and covariance."""
    import knockpy

    # A seed made from the data differs between runs, and does not depend on which job runs it.
    seed_knockpy(zlib.crc32(sample.y.tobytes()))
    lasso = knockpy.KnockoffFilter(
        ksampler="gaussian", fstat="lasso", knockoff_kwargs=knockoff_options
    )
    mean = np.zeros(sample.x.shape[1])
    return lasso.forward(sample.x, sample.y, mu=mean, Sigma=sample.covariance, fdr=ALPHA) > 0


def compare_mvr(covariance: np.ndarray) -> np.ndarray:
    """Compares the solvers for the S matrix of MVR knockoffs, and returns knockpy's solution.

    MVR stands for minimum variance-based reconstructability. A smaller objective is better.
    """
    import knockpy

    solutions = {}

    def solve_ours() -> None:
        solutions["ours"] = np.diag(diagonal.mvr(covariance, diagonal.inverse(covariance)))

    def solve_knockpy() -> None:
        seed_knockpy(0)
        solutions["knockpy"] = knockpy.smatrix.compute_smatrix(covariance, method="mvr")

    compare("MVR, p = 800", solve_ours, "knockpy", solve_knockpy, rounds=1)
    our_loss = knockpy.mrc.mvr_loss(covariance, solutions["ours"])
    peer_loss = knockpy.mrc.mvr_loss(covariance, solutions["knockpy"])
    report("MVR objective", f"{our_loss:.1f}", f"knockpy, {peer_loss:.1f}", our_loss / peer_loss)
    return solutions["knockpy"]


def against_knockpy() -> None:
    """Adds knockpy's rows to the table of speeds, and then prints a table of power and FDR."""
    sample = SETTING(0)
    knockpy_s_matrix = compare_mvr(sample.covariance)
    lasso = partial(select, statistics="lasso")
    peer = partial(knockpy_select, sample, method="mvr")
    compare("lasso selection", partial(lasso, sample), "knockpy", peer, rounds=1)

    # Every data set has the same covariance, so knockpy need not solve for S again.
    procedures = {"evalfdr": lasso, "knockpy": partial(knockpy_select, S=knockpy_s_matrix)}
    study = ef.simulate.study(SETTING, procedures, runs=30, n_jobs=2)
    rows = [[name, performance.power, performance.fdr] for name, performance in study.items()]
    print_table("knockpy-power", ["lasso knockoffs", "power", "FDR"], rows)


def measure_scaling() -> None:
    """Measures the time of many draws of knockoffs, and the memory for many columns."""
    sample = SETTING(0)
    # An untimed call pays for the imports and for starting the jobs.
    select(sample, draws=2, statistics="lasso", n_jobs=2)
    ten_draws = partial(select, sample, draws=10, n_jobs=2)
    one_draw = partial(select, sample, draws=1, n_jobs=2)
    compare("10 draws on 2 jobs", ten_draws, "one draw on 2 jobs", one_draw, rounds=1)

    setup = "from benches.knockoffs import WIDE_SETTING, select; sample = WIDE_SETTING(0)"
    peak = measure_memory(setup, "select(sample)").peak
    matrix_bytes = 8 * WIDE_COLUMNS**2
    report(
        "p = 4,000, whole process",
        f"{peak / 1e9:.2f} GB",
        "the covariance matrix",
        peak / matrix_bytes,
    )


def format_stability(selections: list[set[str]]) -> str:
    """The range of the selections' sizes, and the mean overlap (Jaccard) of two of them."""
    sizes = [len(selection) for selection in selections]
    overlaps = []
    for first, second in itertools.combinations(selections, 2):
        union = first | second
        overlaps.append(len(first & second) / len(union) if union else 1)
    return f"{min(sizes)} to {max(sizes)}; {np.mean(overlaps):.2f}"


def measure_stability(file: Path, n_seeds: int = 5) -> None:
    """Prints how the mutations selected for each drug vary with the seed, for 1 and 10 draws."""
    data = pd.read_csv(file)
    mutations = data.iloc[:, N_DRUGS:]
    rows = []
    for drug in data.columns[:N_DRUGS]:
        response = np.log(data[drug])
        lasso = partial(
            ef.knockoffs.select, mutations, response, ALPHA, statistics="lasso", n_jobs=2
        )
        row = [drug]
        for draws in (1, 10):
            selections = [set(lasso(draws=draws, rng=seed).selected) for seed in range(n_seeds)]
            row.append(format_stability(selections))
        rows.append(row)
    print_table("mutations", ["drug", "1 draw: size; overlap", "10 draws: size; overlap"], rows)


if __name__ == "__main__":
    start_report("knockoff-speed")
    measure_scaling()
    if find_spec("knockpy"):
        against_knockpy()
    if sys.argv[1:]:
        measure_stability(Path(sys.argv[1], "hiv_pi.csv"))
