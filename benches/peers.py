"""Methods of others that the comparisons need: R's IHW, and a small SABHA."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

_IHW = """
suppressMessages(library(IHW))
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1])
start <- Sys.time()
rejected <- parallel::mclapply(split(data, data$set), mc.cores = 2, function(own)
  rejected_hypotheses(suppressMessages(ihw(own$p, own$x, as.numeric(arguments[2])))))
cat(as.numeric(Sys.time() - start, units = "secs"), as.integer(unlist(rejected)))
"""


@cache
def has_ihw() -> bool:
    """Debian's package is r-bioc-ihw."""
    command = ["Rscript", "-e", "library(IHW)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def ihw(
    sets: Sequence[tuple[np.ndarray, np.ndarray]], alpha: float
) -> tuple[list[np.ndarray], float]:
    """IHW's rejections on each (p, x), and the seconds that it took without starting R."""
    frames = [pd.DataFrame({"set": k, "p": p, "x": x}) for k, (p, x) in enumerate(sets)]
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "ihw.R"), Path(folder, "data.csv")
        script.write_text(_IHW)
        pd.concat(frames).to_csv(data, index=False)
        time, *flags = subprocess.check_output(
            ["Rscript", script, data, str(alpha)], text=True
        ).split()
    ends = np.cumsum([len(frame) for frame in frames])
    return np.split(np.array(flags) == "1", ends[:-1]), float(time)


def sabha(
    p: np.ndarray, x: np.ndarray, alpha: float, tau: float = 0.5, least: float = 0.1
) -> np.ndarray:
    """Li and Barber's SABHA, where the chance q of being null rises with x.

    q is the isotonic maximum-likelihood fit to 1{p > τ}, kept within [least, 1]. Their constraint
    Σ 1{p > τ}/(q(1 − τ)) ≤ n is met by scaling q up, rather than inside the optimisation.
    """
    _, levels, counts = np.unique(x, return_inverse=True, return_counts=True)
    large = p > tau
    fitted = isotonic_regression(np.bincount(levels, large) / counts, weights=counts).x[levels]
    q = np.ones(p.size)
    for scale in np.geomspace(1, 100, 2000):
        trial = np.clip(scale * fitted / (1 - tau), least, 1)
        if np.sum(large / trial) <= p.size * (1 - tau):
            q = trial
            break
    weighted = np.where(large, np.inf, p * q)
    ordered = np.sort(weighted)
    return weighted <= ordered[ordered <= alpha * np.arange(1, p.size + 1) / p.size].max(initial=-1)
