"""What a statistician would add: why nothing was found, and what to try."""

import math

import numpy as np

from evalfdr._input.values import Values
from evalfdr._results.outcome import Decision, Outcome, total

Notes = tuple[str, ...]

_SIDE_INFORMATION = "A covariate such as mean expression may help: see covariate()."
_EMPTY = "There is nothing to test: the input is empty, or every value is missing."
_GRID_SAMPLE = 4096


def nothing_found(decision: Decision, reason: str) -> Notes:
    """The reason, if any family has no discoveries."""
    outcome = decision.outcome
    if total(outcome.n_tests) == 0:
        return (_EMPTY,)
    empty = np.count_nonzero(outcome.n_rejected == 0)
    if not empty:
        return ()
    if decision.values.layout.axis is None:
        return (f"Nothing was found. {reason}",)
    return (f"Nothing was found in {empty:,} of {outcome.n_tests.size:,} families. {reason}",)


def step_up(decision: Decision, advice: str = _SIDE_INFORMATION) -> Notes:
    outcome = decision.outcome
    if type(outcome.zeros) is int and outcome.n_rejected and not outcome.zeros:
        return ()
    reason = (
        "The k-th smallest p-value must reach about αk/n for some k, and none does; one discovery "
        f"alone needs p near {decision.alpha / _largest(outcome):.2g} or below. {advice}"
    )
    return nothing_found(decision, reason) + rounded_zeros(decision.values, outcome, decision.alpha)


def ebh(decision: Decision, advice: str) -> Notes:
    bar = _largest(decision.outcome) / decision.alpha
    return nothing_found(
        decision,
        f"For no k are there k e-values of at least n/(αk) = {bar:.4g}/k, as e-BH needs.{advice}",
    )


def fewest(alpha: float, mirrors: int = 0) -> int:
    """The fewest discoveries that a mirror walk can make past this many mirrors."""
    return math.ceil(min((1 + mirrors) / alpha * (1 - 2**-48), 2.0**63))


def mirror(decision: Decision, advice: str = " hybrid() and bh() have no such limit.") -> Notes:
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
        single = decision.values.layout.axis is None
        reason += f", so it would need {fewest(alpha, ones):,} discoveries." if single else "."
    return nothing_found(decision, reason + advice)


def covariate(values: Values, alpha: float, method: str, n_rejected: int, converged: bool) -> Notes:
    p = values.flat
    said: Notes = (
        () if converged else ("A fit did not converge. That can cost power, but not validity.",)
    )
    if p.size == 0:
        return (_EMPTY,)
    if method == "weighted":
        reason = "No p-value is small enough for BH, even with the weights learnt from x."
        said += _rounded_zeros(values, int(np.count_nonzero(p == 0)), alpha / p.size)
    else:
        ones = np.count_nonzero(p == 1)
        reason = (
            f"A mirror walk cannot make fewer than 1/α discoveries ({fewest(alpha):,} here), and "
            "p-values near 1 count against it"
            + (f", first of all the pile of {ones:,} at exactly 1" if ones else "")
            + (". The folds' e-values must then pass e-BH together" if method == "crossfit" else "")
            + ". method='weighted' has no such limit."
        )
    return said if n_rejected else (f"Nothing was found. {reason}", *said)


def rounded_zeros(values: Values, outcome: Outcome, alpha: float) -> Notes:
    """A warning for procedures with a step-up, if zeros may be nulls that were rounded down."""
    return _rounded_zeros(values, total(outcome.zeros), alpha / _largest(outcome))


def _rounded_zeros(values: Values, zeros: int, lowest_bar: float) -> Notes:
    step = _grid_step(values) if zeros else 0.0
    # On a finer grid, whatever rounds to 0 is small enough to be rejected as it was.
    if step / 2 <= lowest_bar:
        return ()
    return (
        f"The p-values lie on a grid of {step:.3g}, and {zeros:,} of them are 0. Nulls that were "
        "rounded to 0 are always rejected, so the FDR may exceed α. Use unrounded p-values, or "
        f"round up: add {step / 2:.3g} and cap at 1 (for permutations, use (1 + b)/(1 + B)).",
    )


def _largest(outcome: Outcome) -> int:
    """The size of the largest family, and at least 1."""
    sizes = outcome.n_tests
    return max(sizes, 1) if type(sizes) is int else int(sizes.max(initial=1))


def _grid_step(values: Values) -> float:
    """The step of a decimal or permutation grid that a sample of the p-values lies on, or 0."""
    flat = values.flat
    sample = flat[:: flat.size // _GRID_SAMPLE + 1]
    sample = np.unique(sample[(sample > 0) & (sample < 1)]).astype(np.float64)
    if sample.size == 0:
        return 0.0
    gap = max(np.diff(sample, prepend=0).min(), 1e-7)
    tolerance = 4 * float(np.finfo(flat.dtype).eps)
    for steps in sorted([round(1 / gap), *(10**digits for digits in range(1, 7))]):
        scaled = sample * steps
        precise = steps * tolerance < 0.01
        if precise and np.allclose(scaled, np.rint(scaled), rtol=tolerance, atol=0):
            return float(1 / steps)
    return 0.0
