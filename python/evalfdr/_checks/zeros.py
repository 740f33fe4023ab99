"""The check for p-values of 0 that are not evidence, but come from rounding or fill empty cells."""

from functools import partial

import numpy as np

from evalfdr._checks.access import PValueSource, count_up_to
from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._kernels import DataSummary

#: P-values this small may be nothing but rounding error, as those computed as 1 − cdf are.
TINY_P = 1e-13
#: Up to this many p-values, the zeros draw a note at most, and no warning.
_FEW_VALUES = 12
_SAMPLE_SIZE = 4096


def check_zeros(
    source: PValueSource, summary: DataSummary, alpha: float, n_tests: int | None
) -> CheckNote | None:
    n_zeros = summary.n_zeros
    # Zeros beside a tiny p-value come from underflow, and are real signals.
    if not n_zeros or summary.smallest_positive < TINY_P:
        return None
    # A few short decimals always look like a grid, and a few p-values always keep clear of 0.
    is_few = summary.n_present <= _FEW_VALUES
    if is_few and (n_zeros == 1 or summary.n_present <= 3):
        return None

    family_size = n_tests or summary.n_present / max(summary.n_families, 1)
    lowest_threshold = alpha / family_size
    step = _grid_step(source)
    # On a finer grid, a p-value that rounds to 0 was small enough to be rejected anyway.
    if step / 2 > lowest_threshold:
        text = (
            f"The p-values lie on a grid of {step:.3g}, and {n_zeros:,} of them are 0. Nulls "
            "that were rounded to 0 are always rejected, so the FDR may exceed α. Use unrounded "
            f"p-values, or round up: add {step / 2:.3g} and cap at 1 (for permutations, use "
            "(1 + b)/(1 + B))."
        )
        return CheckNote(Fault.STRAY_ZEROS, text, is_warning=not is_few)

    # Signals too strong to be told from 0 come with others that are only slightly weaker.
    n_nearly_zero = source.sum_over_chunks(partial(count_up_to, lowest_threshold)) - n_zeros
    if n_nearly_zero and (step or n_zeros <= 2 + 2 * n_nearly_zero):
        return None
    # One huge signal among nulls is common. It is suspect only if the nulls keep clear of 0 too.
    if n_zeros == 1 and summary.smallest_positive * summary.n_present < 3:
        return None
    if summary.smallest_positive < 1:
        other_values = f"the next smallest is {summary.smallest_positive:.3g}"
    else:
        other_values = "the rest are 1"
    text = (
        f"{n_zeros:,} p-values are exactly 0, and stand apart: {other_values}. A 0 is always "
        "rejected, so the FDR may exceed α. If they are filler cells, such as half of a matrix, "
        "make them missing; if they are rounded or permutation p-values, round up, or use "
        "(1 + b)/(1 + B)."
    )
    return CheckNote(Fault.STRAY_ZEROS, text, is_warning=not is_few)


def _grid_step(source: PValueSource) -> float:
    """The step of a decimal or permutation grid on which a sample of the p-values lies, or 0."""
    sample = source.sample(_SAMPLE_SIZE)
    sample = np.unique(sample[(sample > 0) & (sample < 1)]).astype(np.float64)
    if sample.size == 0:
        return 0.0
    smallest_gap = max(np.diff(sample, prepend=0).min(), 1e-7)
    tolerance = 8 * source.spacing
    decimal_grids = [10**digits for digits in range(1, 13)]
    for n_steps in sorted([round(1 / smallest_gap), *decimal_grids]):
        # Any number would seem to lie on a grid that is about as fine as its own precision.
        is_testable = n_steps * tolerance < 0.01
        scaled = sample * n_steps
        if is_testable and np.allclose(scaled, np.rint(scaled), rtol=tolerance, atol=0):
            return float(1 / n_steps)
    return 0.0
