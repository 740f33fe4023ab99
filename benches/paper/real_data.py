"""Discoveries against α on the user's files.

Each CSV file with a `pvalue` column gets a panel. Its first other numeric column is the covariate,
and its first column of text holds the groups.
"""

import math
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
PANELS_PER_ROW = 3

#: A function from α to the result on one data set.
Procedure = Callable[[float], ef.Result]


def as_result(rejected: np.ndarray, alpha: float) -> ef.Result:
    """Wraps another library's rejections, by giving e-BH an infinite e-value for each of them."""
    return ef.ebh(np.where(rejected, np.inf, 0), alpha)


def covariate_procedures(job: Job, p: pd.Series, x: pd.Series) -> dict[str, Procedure]:
    """The methods that use the numeric covariate x."""
    # The paper takes the logarithm of a skewed covariate, since its basis is linear.
    if x.min() > 0 and x.skew() > 2:
        x = np.log(x)
    # SABHA needs a covariate along which the p-values rise.
    rising_x = (x * np.sign(x.corr(p, method="spearman"))).to_numpy()
    procedures = {
        "eBH_FBC": partial(ef.covariate, p, x, method="crossfit"),
        "covariate": partial(ef.covariate, p, x),
        "SABHA": lambda alpha: as_result(peers.sabha(p.to_numpy(), rising_x, alpha), alpha),
    }
    if peers.has_ihw() and not job.is_quick:
        procedures["IHW"] = lambda alpha: as_result(peers.ihw([(p, x)], alpha).rejected[0], alpha)
    return procedures


def applicable_procedures(job: Job, data: pd.DataFrame) -> dict[str, Procedure]:
    """Every method for which this table has the columns."""
    p = data["pvalue"]
    other_columns = data.drop(columns="pvalue")
    procedures = {"BH": partial(ef.bh, p), "hybrid": partial(ef.hybrid, p)}
    text_columns = other_columns.select_dtypes(exclude="number").columns
    if not text_columns.empty:
        groups = data[text_columns[0]]
        procedures["eBH_Ada, groups"] = partial(ef.groupwise, p, groups, method="bc")
        procedures["groupwise"] = partial(ef.groupwise, p, groups)
    numeric_columns = other_columns.select_dtypes("number").columns
    if not numeric_columns.empty:
        procedures |= covariate_procedures(job, p, data[numeric_columns[0]])
    return procedures


def count_discoveries(job: Job, file: Path) -> dict[str, list[int]]:
    """Each method's number of discoveries at each α, on the rows that lack no number."""
    warnings.simplefilter("ignore", ef.DataWarning)
    data = pd.read_csv(file)
    data = data.dropna(subset=data.select_dtypes("number").columns)
    return {
        method: [procedure(alpha).n_rejected for alpha in ALPHAS]
        for method, procedure in applicable_procedures(job, data).items()
    }


def plot_discoveries(counts_by_file: dict[Path, dict[str, list[int]]]) -> Figure:
    """Draws a panel for each file. A method has the same colour in every panel."""
    n_rows = math.ceil(len(counts_by_file) / PANELS_PER_ROW)
    figure = Figure(figsize=(3.4 * PANELS_PER_ROW, 2.6 * n_rows + 0.6), layout="constrained")
    colours = {}
    lines = {}
    for position, (file, counts_by_method) in enumerate(counts_by_file.items(), start=1):
        ax = figure.add_subplot(n_rows, PANELS_PER_ROW, position)
        ax.set(title=file.stem, xlabel="α", ylabel="discoveries")
        for method, counts in counts_by_method.items():
            if method not in colours:
                colours[method] = f"C{len(colours)}"
            (lines[method],) = ax.plot(ALPHAS, counts, marker=".", color=colours[method])
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=len(lines))
    return figure


def run(job: Job) -> None:
    if job.data_folder is None:
        print("The real-data figures need a folder: make paper DATA=FOLDER\n")
        return
    csv_files = sorted(job.data_folder.glob("*.csv"))
    files = [file for file in csv_files if "pvalue" in pd.read_csv(file, nrows=0).columns]
    counts = Parallel(n_jobs=-1)(delayed(count_discoveries)(job, file) for file in files)
    job.save_figure("real-data", plot_discoveries(dict(zip(files, counts, strict=True))))
