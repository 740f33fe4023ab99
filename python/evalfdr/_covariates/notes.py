"""The notes that say why `covariate` found nothing, or that a fit did not converge."""

from evalfdr._kernels import DataSummary
from evalfdr._methods import table
from evalfdr._methods.assumptions import Assumptions
from evalfdr._methods.table import Method
from evalfdr._results.notes import NOTHING_TO_TEST, Notes, min_discoveries


def is_mirror_walk(method: Method) -> bool:
    """Whether the method ends in a mirror walk. The others end in a weighted step-up."""
    return method.assumptions == Assumptions.MIRROR_WALK


def notes_on_run(
    summary: DataSummary, alpha: float, method: Method, n_rejected: int, *, converged: bool
) -> Notes:
    """Returns the notes on one run of `method`."""
    if not summary.n_present:
        return (NOTHING_TO_TEST,)
    notes = []
    if not n_rejected:
        notes.append(f"Nothing was found. {_explain_no_discoveries(summary, alpha, method)}")
    if not converged:
        notes.append("A fit did not converge. That can cost power, but not validity.")
    return tuple(notes)


def _explain_no_discoveries(summary: DataSummary, alpha: float, method: Method) -> str:
    if not is_mirror_walk(method):
        return "No p-value is small enough for BH, even with the weights learnt from x."
    reason = (
        f"A mirror walk cannot make fewer than 1/α discoveries ({min_discoveries(alpha):,} here), "
        "and p-values near 1 count against it"
    )
    if summary.n_ones:
        reason += f", first of all the pile of {summary.n_ones:,} at exactly 1"
    if method is table.COVARIATE_CROSSFIT:
        reason += ". The folds' e-values must then pass e-BH together"
    return f"{reason}. method='stepup' has no such limit."
