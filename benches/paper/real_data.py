"""Discoveries against α on the user's files.

Each CSV file with a `pvalue` column gets a figure. Its first other numeric column is the covariate,
and its first column of text holds the groups.
"""

from collections.abc import Callable
from functools import partial

import evalfdr as ef
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benches import peers
from benches.paper.common import Job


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
    for file in sorted(job.data.glob("*.csv")):
        data = pd.read_csv(file)
        if "pvalue" in data:
            data = data.dropna(subset=list(data.select_dtypes("number")))
            figure = Figure((5.5, 4), layout="constrained")
            methods = procedures(job, data["pvalue"], data.drop(columns="pvalue"))
            ef.plot.discoveries(
                methods, [0.01, 0.025, 0.05, 0.075, 0.1], ax=figure.subplots()
            ).set_title(file.stem)
            job.save(f"real-{file.stem}", figure)
