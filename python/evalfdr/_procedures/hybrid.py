"""Hybrids of BH with Storey's procedure or BC."""

from functools import partial
from typing import Literal

import numpy as np

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.values import Values
from evalfdr._procedures.step_up import step_up
from evalfdr._results import checks, evalues, guarantees, notes
from evalfdr._results.outcome import Decision, total
from evalfdr._results.result import Result
from evalfdr._types import Data, NanPolicy


def hybrid(
    p: Data,
    alpha: float = 0.05,
    *,
    method: Literal["stepup", "auto", "adaptive", "fast", "equal"] = "stepup",
    n_tests: int | None = None,
    nan_policy: NanPolicy = "omit",
    axis: int | None = None,
    threads: int | None = None,
) -> Result:
    """BH where signals are few, and more than BH where they are many, under one guarantee.

    The default holds for any independent nulls with P(p ≤ t) ≤ t, discrete ones included, and for
    α ≤ ½ it finds all that BH finds at 0.99α. With strongly correlated tests each method can
    exceed α, up to several times; use `associations` or `by` there. The other arguments are those
    of `bh`.

    Args:
        p: P-values.
        alpha: The FDR level.
        method: "stepup" is BH at α over the least of five estimates of the share of nulls. "auto"
            picks BH or BC from min(p, 1 − p) alone, and runs it at the full level; it needs nulls
            with a non-decreasing density, such as the uniform. The others are Li and Zhang's
            Algorithm 2, which splits each e-value between BH and BC and usually finds less:
            "adaptive" is eBH_Ada, "equal" is eBH_Ave, and "fast" is fast_eBH_Ada, which has no
            proof.
        n_tests: For "stepup": the family's full size, when only its smallest p-values were kept.
            The nulls cannot be counted then, so it is BH at 0.99α.

    Examples:
        >>> import evalfdr as ef
        >>> result = ef.hybrid([0.001, 0.8, 0.02, 0.3])
        >>> result.method, result.n_rejected
        ('hybrid stepup', 2)
    """
    alpha, size = options.level(alpha), options.optional_count(n_tests, "n_tests", 0)
    if options.choice(method, "method", guarantees.HYBRID) != "stepup":
        options.refuse(f"to method={method!r}, which needs the large p-values too", n_tests=size)
    values = Values(p, axis=axis, nan_policy=nan_policy, threads=threads)
    if method == "stepup":
        return step_up(values, alpha, "hybrid", size)
    if method == "auto":
        found = Decision(_kernels.hybrid_auto(values, alpha))
        return Result(
            **found.fields(),
            method=f"hybrid auto: {_chosen(found)}",
            guarantee=guarantees.HYBRID[method],
            notes=_auto_notes(found),
        )
    decided, places, positive = _kernels.hybrid_blend(values, alpha, method)
    found = Decision(decided)
    build = partial(evalues.scattered, values.layout, places, positive, found.missing)
    reason = (
        "Neither BH nor BC found anything at the inner level."
        if places.size == 0
        else "This method splits each e-value between BH and BC, which can leave too little."
    )
    reason += " method='stepup' runs at the full level."
    return Result(
        **found.fields(_build_evalues=build),
        method=f"hybrid {method}",
        guarantee=guarantees.HYBRID[method],
        notes=notes.nothing_found(found, reason) + found.checked(checks.BLEND),
    )


def _chosen(found: Decision) -> str:
    walks, families = np.count_nonzero(found.outcome.walked), np.size(found.outcome.walked)
    if 0 < walks < families:
        return f"bc in {walks:,} families, bh in {families - walks:,}"
    return "bc" if walks else "bh"


def _auto_notes(found: Decision) -> notes.Notes:
    outcome = found.outcome
    all_walked = np.any(outcome.walked) and np.all(outcome.walked)
    own = notes.mirror(found, "") if all_walked else notes.step_up(found)
    mixed = checks.BLEND if np.any(outcome.walked) else checks.STEP_UP
    own += found.checked(checks.WALK if all_walked else mixed)
    # Signals near 0 alone would give BC about as many discoveries as the folded values promised.
    misled = total(np.asarray(3 * outcome.n_rejected < outcome.n_promised))
    if not misled:
        return own
    where = f" in {misled:,} families" * found.many
    return (
        *own,
        f"BC was chosen{where} and found far less than min(p, 1 − p) promised. The choice cannot "
        "tell signals near 0 from a pile near 1, as one-sided tests give when effects point the "
        "other way. The guarantee holds, but for such tests method='stepup' is the better plan.",
    )
