"""The notes of `covariate`."""

from evalfdr._kernels import DataSummary
from evalfdr._results.notes import NOTHING_TO_TEST, Notes, min_discoveries


def notes_on_run(
    findings: DataSummary, alpha: float, method: str, n_rejected: int, converged: bool
) -> Notes:
    said: Notes = (
        () if converged else ("A fit did not converge. That can cost power, but not validity.",)
    )
    if not findings.n_present:
        return (NOTHING_TO_TEST,)
    if method in ("stepup", "weighted"):
        reason = "No p-value is small enough for BH, even with the weights learnt from x."
    else:
        ones = findings.n_ones
        reason = (
            f"A mirror walk cannot make fewer than 1/α discoveries "
            f"({min_discoveries(alpha):,} here), and "
            "p-values near 1 count against it"
            + (f", first of all the pile of {ones:,} at exactly 1" if ones else "")
            + (". The folds' e-values must then pass e-BH together" if method == "crossfit" else "")
            + ". method='stepup' has no such limit."
        )
    return said if n_rejected else (f"Nothing was found. {reason}", *said)
