"""Knockoff speed beside knockpy, and stability on real data.

`python -m benches.knockoffs [DATA_FOLDER]`. Install knockpy first, or its rows are skipped. The
folder may hold `hiv_pi.csv`: seven drug responses, and then binary mutations.
"""

import itertools
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import evalfdr as ef
import numpy as np
import pandas as pd
from evalfdr.knockoffs import _diagonal

from benches.harness import compare, peak_bytes, report, section, start_report, table

SETTING = ef.simulate.knockoff_setting("linear", 3.5)
WIDE = ef.simulate.knockoff_setting("linear", 5, p=4000)
DATA = SETTING(0)


def ours(data: ef.simulate.Sample, **options: object) -> ef.Result:
    return ef.knockoffs.select(data.x, data.y, 0.2, covariance=data.covariance, **options)


def against_knockpy() -> list[list[object]]:
    import knockpy

    sigma, solved = DATA.covariance, {}

    def own_mvr() -> None:
        solved["ours"] = np.diag(_diagonal.mvr(sigma, _diagonal.inverse(sigma)))

    def their_mvr() -> None:
        solved["theirs"] = knockpy.smatrix.compute_smatrix(sigma, method="mvr")

    def theirs(data: ef.simulate.Sample, **options: object) -> np.ndarray:
        lasso = knockpy.KnockoffFilter(ksampler="gaussian", fstat="lasso", knockoff_kwargs=options)
        return lasso.forward(data.x, data.y, mu=np.zeros(len(sigma)), Sigma=sigma, fdr=0.2) > 0

    compare("MVR, p = 800", own_mvr, "knockpy", their_mvr, rounds=1)
    own, other = (knockpy.mrc.mvr_loss(sigma, solved[who]) for who in ("ours", "theirs"))
    report("MVR objective", f"{own:.1f}", f"knockpy, {other:.1f}", own / other)
    lasso = partial(ours, statistics="lasso")
    compare(
        "lasso selection",
        partial(lasso, DATA),
        "knockpy",
        partial(theirs, DATA, method="mvr"),
        rounds=1,
    )
    found = ef.simulate.study(
        SETTING, {"evalfdr": lasso, "knockpy": partial(theirs, S=solved["theirs"])}, 30, n_jobs=2
    )
    return [[name, own.power, own.fdr] for name, own in found.items()]


def scaling() -> None:
    many, one = (partial(ours, DATA, draws=draws, n_jobs=2) for draws in (10, 1))
    ours(DATA, draws=2, statistics="lasso", n_jobs=2)
    compare("10 draws on 2 jobs", many, "one draw on 2 jobs", one, rounds=1)
    setup = "import benches.knockoffs as b; data = b.WIDE(0)"
    peak, size = peak_bytes(setup, "b.ours(data)")[1], 8 * 4000**2
    report("p = 4,000, whole process", f"{peak / 1e9:.2f} GB", "the covariance matrix", peak / size)


def stability(selections: list[set[str]]) -> str:
    """The range of sizes, and the mean overlap (Jaccard) of two seeds' selections."""
    sizes = [len(own) for own in selections]
    overlap = [
        len(a & b) / len(a | b) if a | b else 1 for a, b in itertools.combinations(selections, 2)
    ]
    return f"{min(sizes)} to {max(sizes)}; {np.mean(overlap):.2f}"


def mutations(file: Path, seeds: int = 5) -> None:
    data, rows = pd.read_csv(file), []
    for drug in data.columns[:7]:
        run = partial(
            ef.knockoffs.select,
            data.iloc[:, 7:],
            np.log(data[drug]),
            0.2,
            statistics="lasso",
            n_jobs=2,
        )
        one, ten = (
            [set(run(draws=draws, rng=seed).selected) for seed in range(seeds)] for draws in (1, 10)
        )
        rows.append([drug, stability(one), stability(ten)])
    section("mutations")
    print(
        table(
            [
                "drug",
                "1 draw: size; overlap",
                "10 draws: size; overlap",
            ],
            rows,
        )
    )


if __name__ == "__main__":
    start_report("knockoff-speed")
    scaling()
    if find_spec("knockpy"):
        powers = against_knockpy()
        section("knockpy-power")
        print(table(["lasso knockoffs", "power", "FDR"], powers))
    if sys.argv[1:]:
        mutations(Path(sys.argv[1], "hiv_pi.csv"))
