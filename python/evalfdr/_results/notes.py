"""What a statistician would add: why nothing was found, and what to try."""

import math
from functools import partial

import numpy as np

from evalfdr._results.findings import Findings, count_up_to
from evalfdr._results.outcome import Counted, Decision, Outcome, total
from evalfdr._types import Array, Mask

Notes = tuple[str, ...]

_SIDE_INFORMATION = "A covariate such as mean expression may help: see covariate()."
_EMPTY = "There is nothing to test: the input is empty, or every value is missing."


def nothing_found(decision: Counted, reason: str) -> Notes:
    """The reason, if any family has no discoveries."""
    outcome = decision.outcome
    if total(outcome.n_tests) == 0:
        return (_EMPTY,)
    empty = np.count_nonzero(outcome.n_rejected == 0)
    if not empty:
        return ()
    if not decision.many:
        return (f"Nothing was found. {reason}",)
    return (f"Nothing was found in {empty:,} of {outcome.n_tests.size:,} families. {reason}",)


def step_up(decision: Counted, advice: str = _SIDE_INFORMATION) -> Notes:
    outcome = decision.outcome
    if type(outcome.n_rejected) is int and outcome.n_rejected:
        return ()
    reason = (
        "The k-th smallest p-value must reach about αk/n for some k, and none does; one discovery "
        f"alone needs p near {decision.alpha / _largest(outcome):.2g} or below. {advice}"
    )
    return nothing_found(decision, reason)


def above_level(decision: Counted) -> Notes:
    """The note on rejected p-values above α. It reads them only if a threshold is that high."""
    alpha, outcome = decision.alpha, decision.outcome
    threshold = outcome.threshold
    if (threshold if type(threshold) is float else threshold.max(initial=0)) <= alpha:
        return ()
    if isinstance(decision, Decision):
        return rejected_above_level(decision.values.array, decision.rejected, alpha)
    within_level = decision.probe.total(partial(count_up_to, alpha))
    return _above_level(outcome.n_rejected - within_level, alpha)


def rejected_above_level(p: Array, rejected: Mask, alpha: float) -> Notes:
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


def ebh(decision: Counted, advice: str) -> Notes:
    bar = _largest(decision.outcome) / decision.alpha
    return nothing_found(
        decision,
        f"For no k are there k e-values of at least n/(αk) = {bar:.4g}/k, as e-BH needs.{advice}",
    )


def fewest(alpha: float, mirrors: int = 0) -> int:
    """The fewest discoveries that a mirror walk can make past this many mirrors."""
    return math.ceil(min((1 + mirrors) / alpha * (1 - 2**-48), 2.0**63))


def mirror(decision: Counted, advice: str = " hybrid() and bh() have no such limit.") -> Notes:
    alpha, outcome = decision.alpha, decision.outcome
    reason = (
        f"BC cannot make fewer than 1/α discoveries ({fewest(alpha):,} here), and needs as many "
        "again for each p-value as close to 1 as they are to 0."
    )
    ones = total(outcome.ones * (outcome.n_rejected == 0))
    if ones:
        reason += (
            f" There is a pile of {ones:,} p-values at exactly 1, which count against it first"
        )
        needed = f", so it would need {fewest(alpha, ones):,} discoveries"
        reason += needed * (not decision.many) + "."
    return nothing_found(decision, reason + advice)


def covariate(
    findings: Findings, alpha: float, method: str, n_rejected: int, converged: bool
) -> Notes:
    said: Notes = (
        () if converged else ("A fit did not converge. That can cost power, but not validity.",)
    )
    if not findings.present:
        return (_EMPTY,)
    if method in ("stepup", "weighted"):
        reason = "No p-value is small enough for BH, even with the weights learnt from x."
    else:
        ones = findings.ones
        reason = (
            f"A mirror walk cannot make fewer than 1/α discoveries ({fewest(alpha):,} here), and "
            "p-values near 1 count against it"
            + (f", first of all the pile of {ones:,} at exactly 1" if ones else "")
            + (". The folds' e-values must then pass e-BH together" if method == "crossfit" else "")
            + ". method='stepup' has no such limit."
        )
    return said if n_rejected else (f"Nothing was found. {reason}", *said)


def _largest(outcome: Outcome) -> int:
    """The size of the largest family, and at least 1."""
    sizes = outcome.n_tests
    return max(sizes, 1) if type(sizes) is int else int(sizes.max(initial=1))
