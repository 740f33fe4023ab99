"""What the comparisons need of other methods: R's IHW, a small SABHA, and a seed for knockpy."""

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

#: Its arguments are a CSV file and α. It prints its seconds, and then a 0 or 1 for each test.
_IHW_SCRIPT = """
suppressMessages(library(IHW))
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1])
start <- Sys.time()
rejected <- parallel::mclapply(split(data, data$set), mc.cores = 2, function(tests)
  rejected_hypotheses(suppressMessages(ihw(tests$p, tests$x, as.numeric(arguments[2])))))
cat(as.numeric(Sys.time() - start, units = "secs"), as.integer(unlist(rejected)))
"""


class IhwResult(NamedTuple):
    """IHW's rejections on each data set, and the time that it took, not counting R's start."""

    rejected: list[np.ndarray]
    seconds: float


@cache
def has_ihw() -> bool:
    """Whether R and its IHW package are installed. Debian's package is r-bioc-ihw."""
    if shutil.which("Rscript") is None:
        return False
    return subprocess.run(["Rscript", "-e", "library(IHW)"], capture_output=True).returncode == 0


def ihw(data_sets: Sequence[tuple[np.ndarray, np.ndarray]], alpha: float) -> IhwResult:
    """Runs IHW on each pair of p-values and covariate, in a single R process."""
    frames = [pd.DataFrame({"set": k, "p": p, "x": x}) for k, (p, x) in enumerate(data_sets)]
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "ihw.R")
        script.write_text(_IHW_SCRIPT)
        data = Path(folder, "data.csv")
        pd.concat(frames).to_csv(data, index=False)
        output = subprocess.check_output(["Rscript", script, data, str(alpha)], text=True)
    seconds, *flags = output.split()
    ends = np.cumsum([len(frame) for frame in frames])
    return IhwResult(rejected=np.split(np.array(flags) == "1", ends[:-1]), seconds=float(seconds))


def sabha(
    p: np.ndarray, x: np.ndarray, alpha: float, tau: float = 0.5, min_q: float = 0.1
) -> np.ndarray:
    """The rejections of Li and Barber's SABHA, where the chance q of being null rises with x.

    q is the isotonic maximum-likelihood fit to 1{p > τ}, kept within [min_q, 1]. Their constraint
    Σ 1{p > τ}/(q(1 − τ)) ≤ n is met by scaling q up, rather than inside the optimisation.
    """
    _, levels, counts = np.unique(x, return_inverse=True, return_counts=True)
    is_large = p > tau
    share_large = np.bincount(levels, weights=is_large) / counts
    fitted = isotonic_regression(share_large, weights=counts).x[levels]
    q = np.ones(p.size)
    for scale in np.geomspace(1, 100, 2000):
        scaled = np.clip(scale * fitted / (1 - tau), min_q, 1)
        if np.sum(is_large / scaled) <= p.size * (1 - tau):
            q = scaled
            break

    # The rest is BH on p·q, where a p-value above τ cannot be rejected.
    weighted = np.where(is_large, np.inf, p * q)
    ordered = np.sort(weighted)
    bh_line = alpha * np.arange(1, p.size + 1) / p.size
    return weighted <= ordered[ordered <= bh_line].max(initial=-1)


def seed_knockpy(seed: int) -> None:
    """Seeds the two global generators that knockpy draws from, since it takes no seed itself."""
    np.random.seed(seed)  # noqa: NPY002
    # Its compiled samplers for the masked likelihood ratio also call the C library's rand().
    c_library = ctypes.CDLL(None)
    c_library.srand(seed)
