"""Discoveries against α on the user's files.

Each CSV file with a `pvalue` column gets a panel. Its first other numeric column is the covariate,
and its first column of text holds the groups.
"""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import evalfdr as ef
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from benches import peers
from benches.paper.common import Job

ALPHAS = [0.01, 0.025, 0.05, 0.075, 0.1]
_COLUMNS = 3


def as_result(rejected: np.ndarray, alpha: float) -> ef.Result:
    """Another library's rejections, as e-values that e-BH turns back into them."""
    return ef.ebh(np.where(rejected, np.inf, 0), alpha)


def procedures(job: Job, p: pd.Series, others: pd.DataFrame) -> dict[str, Callable]:
    found = {"BH": partial(ef.bh, p), "hybrid": partial(ef.hybrid, p)}
    for _, groups in others.select_dtypes(exclude="number").iloc[:, :1].items():
        found["eBH_Ada, groups"] = partial(ef.groupwise, p, groups, method="bc")
        found["groupwise"] = partial(ef.groupwise, p, groups)
    for _, column in others.select_dtypes("number").iloc[:, :1].items():
        # The paper takes the logarithm of a skewed covariate, since its basis is linear.
        x = np.log(column) if column.min() > 0 and column.skew() > 2 else column
        found["eBH_FBC"] = partial(ef.covariate, p, x, method="crossfit")
        found["covariate"] = partial(ef.covariate, p, x)
        rising = (x * np.sign(x.corr(p, method="spearman"))).to_numpy()
        found["SABHA"] = lambda a, x=rising: as_result(peers.sabha(p.to_numpy(), x, a), a)
        if peers.has_ihw() and not job.quick:
            found["IHW"] = lambda a, x=x: as_result(peers.ihw([(p, x)], a)[0][0], a)
    return found


def run(job: Job) -> None:
    if job.data is None:
        print("The real-data figures need a folder: make paper DATA=FOLDER\n")
        return
    files = [own for own in sorted(job.data.glob("*.csv")) if "pvalue" in pd.read_csv(own, nrows=0)]
    counts = dict(zip(files, Parallel(-1)(delayed(curves)(job, own) for own in files), strict=True))
    rows = -(-len(files) // _COLUMNS)
    figure = Figure((3.4 * _COLUMNS, 2.6 * rows + 0.6), layout="constrained")
    colours: dict[str, str] = {}
    handles = {}
    for place, (file, own) in enumerate(counts.items(), 1):
        ax = figure.add_subplot(
            rows, _COLUMNS, place, title=file.stem, xlabel="α", ylabel="discoveries"
        )
        for name, found in own.items():
            colour = colours.setdefault(name, f"C{len(colours)}")
            (handles[name],) = ax.plot(ALPHAS, found, marker=".", color=colour)
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=len(handles))
    job.save("real-data", figure)


def curves(job: Job, file: Path) -> dict[str, list[int]]:
    warnings.simplefilter("ignore", ef.DataWarning)
    data = pd.read_csv(file)
    data = data.dropna(subset=list(data.select_dtypes("number")))
    methods = procedures(job, data["pvalue"], data.drop(columns="pvalue"))
    return {name: [own(alpha).n_rejected for alpha in ALPHAS] for name, own in methods.items()}
