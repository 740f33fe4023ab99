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
    duration,
    peak_bytes,
    report,
    seconds,
    section,
    start_report,
    table,
)

METHODS = ("stepup", "weighted", "masked", "crossfit")


def scipy_crossfit(p: np.ndarray, x: np.ndarray) -> None:
    """The two fits of crossfit, and nothing else, by L-BFGS-B with an analytic gradient."""
    design = np.column_stack([np.ones(p.size), (x - x.mean(axis=0)) / x.std(axis=0)])
    centre = np.kron([2.0, 1.0], np.eye(design.shape[1])[0])

    def loss(beta: np.ndarray, rows: np.ndarray, depth: np.ndarray) -> tuple[float, np.ndarray]:
        pi, kappa = expit(beta.reshape(2, -1) @ rows.T)
        signal = (1 - pi) * (1 - kappa) * np.exp(kappa * depth)
        z = signal / (pi + signal)
        slopes = np.array([1 - pi - z, z * kappa * ((1 - kappa) * depth - 1)]) @ rows
        pull = 0.1 * (beta - centre)
        return pull @ (beta - centre) / 2 - np.log(pi + signal).sum(), pull - slopes.ravel()

    for half in np.array_split(np.arange(p.size), 2):
        arguments = (design[half], -np.log(np.maximum(p[half], 1e-15)))
        minimize(loss, centre, arguments, method="L-BFGS-B", jac=True)


def paper_setting(n: int) -> tuple[np.ndarray, np.ndarray]:
    sample = ef.simulate.covariate_setting(1.5, 2, 1, 3, n=n)(0)
    return sample.p, sample.x


def speed(airway: pd.DataFrame | None) -> None:
    p, x = paper_setting(3000)
    ours = partial(ef.covariate, p, x, 0.1, method="crossfit")
    compare("crossfit, n = 3,000", ours, "L-BFGS-B", partial(scipy_crossfit, p, x), loops=20)
    if airway is None or not peers.has_ihw():
        return
    p, x = airway["pvalue"].to_numpy(), airway["baseMean"].to_numpy()
    theirs = peers.ihw([(p, x)], 0.1)[1]
    for method in METHODS:
        (own,) = seconds(partial(ef.covariate, p, x, 0.1, method=method))
        report(f"{method}, airway", duration(own), f"IHW, {duration(theirs)}", own / theirs)


def large() -> None:
    p, x = paper_setting(10**7)
    for method, columns in [("stepup", 1), *((own, 2) for own in METHODS)]:
        name = f"{method}, n = 10⁷" + ", one covariate" * (columns == 1)
        ours = partial(ef.covariate, p, x[:, :columns].copy(), method=method)
        compare(name, ours, "`np.sort`", partial(np.sort, p), rounds=3 if method == "stepup" else 1)
        setup = "import evalfdr as ef, benches.covariate as b; p, x = b.paper_setting(10**7); "
        setup += f"x = x[:, :{columns}].copy(); ef.covariate(p[:999], x[:999])"
        before, peak = peak_bytes(setup, f"ef.covariate(p, x, method={method!r})")
        added = peak - before
        report("its memory", f"{added / 1e6:.0f} MB added", "a byte a row", added / p.size)


def counts(folder: Path) -> None:
    rows, names = [], ["IHW", "AdaPT", "AdaPT-GMM"]
    for (file, x, alpha), own in pd.read_csv(folder / "peers.csv").groupby(
        ["file", "covariates", "alpha"]
    ):
        data, theirs = pd.read_csv(folder / file), own.set_index("method")["discoveries"]
        p, columns = data["pvalue"], data[x.split()]
        ours = [ef.covariate(p, columns, alpha, rng=seed).n_rejected for seed in range(10)]
        plain = (procedure(p, alpha).n_rejected for procedure in (ef.bh, ef.hybrid))
        others = (theirs.get(name, "") for name in names)
        spread = f"{np.mean(ours):.0f} ± {np.std(ours, ddof=1):.0f}"
        rows.append([Path(file).stem, x, alpha, *plain, *others, ours[0], spread])
    section("covariate-counts")
    header = ["data", "covariates", "α", "BH", "`hybrid`", *names, "`covariate`", "ten seeds"]
    print(table(header, rows))


if __name__ == "__main__":
    os.environ["RAYON_NUM_THREADS"] = "2"
    data_folder = Path(sys.argv[1]) if sys.argv[1:] else None
    start_report("covariate-speed")
    speed(pd.read_csv(data_folder / "airway.csv") if data_folder else None)
    large()
    if data_folder:
        counts(data_folder)
