"""The notes that several families of methods share."""

import math
from functools import partial

import numpy as np

from evalfdr._checks.access import count_up_to
from evalfdr._kernels import TOLERANCE
from evalfdr._results.rejections import Rejections, RunSummary, sum_over_families
from evalfdr._types import Array, Mask

Notes = tuple[str, ...]

NOTHING_TO_TEST = "There is nothing to test: the input is empty, or every value is missing."


def nothing_found(run: RunSummary, reason: str) -> Notes:
    """A note that gives the reason, if any family has no discoveries."""
    if sum_over_families(run.counts.n_tests) == 0:
        return (NOTHING_TO_TEST,)
    n_without = np.count_nonzero(run.counts.n_rejected == 0)
    if not n_without:
        return ()
    if not run.is_by_axis:
        return (f"Nothing was found. {reason}",)
    n_families = run.counts.n_tests.size
    return (f"Nothing was found in {n_without:,} of {n_families:,} families. {reason}",)


def min_discoveries(alpha: float, n_mirrors: int = 0) -> int:
    """The fewest discoveries that a mirror walk can make once it has passed this many mirrors."""
    return math.ceil(min((1 + n_mirrors) / alpha * (1 - TOLERANCE), 2.0**63))


def threshold_above_level(run: RunSummary) -> Notes:
    """A note on rejected p-values above α. They are read only if a threshold is that high."""
    threshold = run.counts.threshold
    highest_threshold = threshold if type(threshold) is float else threshold.max(initial=0)
    if highest_threshold <= run.alpha:
        return ()
    if isinstance(run, Rejections):
        return rejected_above_level(run.values.array, run.mask, run.alpha)
    n_within_level = run.source.sum_over_chunks(partial(count_up_to, run.alpha))
    return _above_level(run.counts.n_rejected - n_within_level, run.alpha)


def rejected_above_level(p: Array, rejected: Mask, alpha: float) -> Notes:
    """The same note, for a method that has no threshold."""
    return _above_level(int(np.count_nonzero(rejected & (p > alpha))), alpha)


def _above_level(count: int, alpha: float) -> Notes:
    if count <= 0:
        return ()
    subject = "1 discovery has a p-value" if count == 1 else f"{count:,} discoveries have p-values"
    return (
        f"{subject} above α = {alpha:g}. That keeps the FDR, because α bounds the share of false "
        "discoveries in the whole list, and not each p-value: where most tests are signals, few "
        "nulls are left to be rejected. bh() without weights never rejects a p-value above α.",
    )
