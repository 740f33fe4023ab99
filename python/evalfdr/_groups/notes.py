"""The notes of `groupwise`."""

import numpy as np

from evalfdr._kernels import FamilyCounts
from evalfdr._methods import table
from evalfdr._methods.table import Method
from evalfdr._results.notes import Notes, min_discoveries, nothing_found, threshold_above_level
from evalfdr._results.rejections import Rejections


def notes_on_groups(
    rejections: Rejections, method: Method, weight_rule: str, has_missing_labels: bool
) -> Notes:
    """All the notes of a run. It also raises the warnings among them."""
    counts = rejections.counts
    notes: Notes = ()
    if has_missing_labels:
        # The group without a label is the last.
        n_rows = counts.n_tests[-1] + counts.n_missing[-1]
        notes += (f"{n_rows:,} rows have a missing group label, and form one group of their own.",)
    notes += _small_groups(counts, rejections.alpha, method)
    if not counts.n_rejected.any():
        notes += nothing_found(rejections, _why_nothing(counts, method, weight_rule))
    if method.estimates_null_share:
        notes += threshold_above_level(rejections)
    return notes + rejections.check_data(method.assumptions)


def _small_groups(counts: FamilyCounts, alpha: float, method: Method) -> Notes:
    sizes = counts.n_tests[counts.n_tests > 0]
    if method is table.GROUPWISE_BC:
        n_needed = min_discoveries(alpha)
        n_small = np.count_nonzero(sizes < n_needed)
        consequence = (
            f"are too small to yield anything: BC needs 1/α = {n_needed:,} discoveries in a group. "
            "method='storey' has no such limit."
        )
    elif method.estimates_null_share:
        # With one test, the estimated share of nulls is at least 2.
        n_small = np.count_nonzero(sizes == 1)
        consequence = (
            "hold one test, which is too small to estimate a share of nulls, so their level is "
            "halved. method='bh' estimates none."
        )
    else:
        return ()
    return (f"{n_small:,} of {sizes.size:,} groups {consequence}",) if n_small else ()


def _why_nothing(counts: FamilyCounts, method: Method, weight_rule: str) -> str:
    if method is not table.GROUPWISE_BC:
        return (
            "No set of p-values passes the step-up both within its groups and overall. "
            "If the overall FDR is all that matters, hybrid() asks less."
        )
    alternative = "method='storey'"
    if weight_rule != "adaptive":
        alternative = f"weights='adaptive' or {alternative}"
    if counts.evalue.any():
        return (
            "BC made discoveries within groups, but their e-values are too small for e-BH overall. "
            f"{alternative} usually finds more."
        )
    reason = "BC cannot make fewer than 1/α discoveries in a group"
    if n_ones := counts.n_ones.sum():
        reason += f", and the {n_ones:,} p-values at exactly 1 count against it"
    return f"{reason}. Try {alternative}."
