"""The false share of each method's list in spike-in experiments, where the truth is known.

A table is a CSV file in the data folder's subfolder `studies`, with the columns `pvalue` and
`truth`, and one whose name starts with `mean_`.
"""

import warnings

import evalfdr as ef
import numpy as np
import pandas as pd

from benches.paper.common import Job

#: The share of the true nulls that are drawn as controls.
CONTROL_SHARE = 0.4


def describe_list(result: ef.Result, is_null: np.ndarray) -> str:
    false_share = result.rejected[is_null].sum() / max(result.n_rejected, 1)
    return f"{false_share:.0%} of {result.n_rejected:,}"


def describe_lists_with_controls(
    p: np.ndarray, is_null: np.ndarray, alpha: float, n_draws: int
) -> str:
    """The mean false share, with its standard error, and the mean length over draws of controls."""
    false_shares = []
    lengths = []
    for seed in range(n_draws):
        is_control = is_null & (np.random.default_rng(seed).random(p.size) < CONTROL_SHARE)
        result = ef.with_controls(p, is_control, alpha)
        false_shares.append(result.rejected[is_null].sum() / max(result.n_rejected, 1))
        lengths.append(result.n_rejected)
    standard_error = np.std(false_shares, ddof=1) / np.sqrt(n_draws)
    return f"{np.mean(false_shares):.1%} ± {standard_error:.1%} of {np.mean(lengths):,.0f}"


def run(job: Job) -> None:
    if job.data_folder is None:
        return
    warnings.simplefilter("ignore", ef.DataWarning)
    rows = []
    for file in sorted(job.data_folder.glob("studies/*.csv")):
        table = pd.read_csv(file)
        if "truth" not in table:
            continue
        p = table["pvalue"].to_numpy()
        is_null = table["truth"].to_numpy() == 0
        means = table.filter(regex="^mean_").to_numpy()
        for alpha in (0.05, 0.1):
            results = [ef.bh(p, alpha), ef.hybrid(p, alpha), ef.covariate(p, means, alpha)]
            cells = [describe_list(result, is_null) for result in results]
            cells.append(
                describe_lists_with_controls(p, is_null, alpha, 20 if job.is_quick else 400)
            )
            rows.append([f"{file.stem}, α = {alpha}", *cells])
    header = ["false share of the list", "`bh`", "`hybrid`", "`covariate`", "`with_controls`"]
    job.write_table("spike-ins", header, rows)
