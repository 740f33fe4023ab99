"""Hybrids of BH and BC."""

from functools import partial
from typing import Literal

import numpy as np

from evalfdr import _core
from evalfdr._input import options
from evalfdr._input.values import Values
from evalfdr._results import evalues, guarantees, notes
from evalfdr._results.outcome import Decision, decide, total
from evalfdr._results.result import Result
from evalfdr._types import Data, NanPolicy


def hybrid(
    p: Data,
    alpha: float = 0.05,
    *,
    method: Literal["auto", "adaptive", "fast", "equal"] = "auto",
    nan_policy: NanPolicy = "omit",
    axis: int | None = None,
    threads: int | None = None,
) -> Result:
    """BH where signals are few and BC where they are many, under one guarantee.

    Running both and keeping the longer list does not control the FDR; this does, for independent
    nulls. With strongly correlated tests, in blocks or throughout, each method can exceed α, up
    to several times; use `bh` there. The other arguments are those of `bh`.

    Args:
        p: P-values.
        alpha: The FDR level.
        method: "auto" picks one of the two from min(p, 1 − p) alone, and runs it at the full
            level; it needs nulls with a non-decreasing density, such as the uniform. The others
            are Li and Zhang's Algorithm 2, which splits each e-value between the two and usually
            finds less: "adaptive" is eBH_Ada, "equal" is eBH_Ave, and "fast" is fast_eBH_Ada,
            which has no proof.

    Examples:
        >>> import evalfdr as ef
        >>> result = ef.hybrid([0.001, 0.8, 0.02, 0.3])
        >>> result.method, result.n_rejected
        ('hybrid auto: bh', 2)
    """
    alpha = options.level(alpha)
    options.choice(method, "method", guarantees.HYBRID)
    values = Values(p, axis=axis, nan_policy=nan_policy, threads=threads)
    if method == "auto":
        found = decide(_core.hybrid_auto, values, alpha)
        return Result(
            **found.fields(),
            method=f"hybrid auto: {_chosen(found)}",
            guarantee=guarantees.HYBRID[method],
            notes=_auto_notes(found),
        )
    mask = np.zeros(values.flat.size, np.bool_)
    fields, places, positive = values.call(_core.hybrid_blend, mask, alpha, method)
    found = Decision(values, alpha, mask, fields)
    build = partial(evalues.scattered, values.layout, places, positive, found.missing)
    reason = (
        "Neither BH nor BC found anything at the inner level."
        if places.size == 0
        else "This method splits each e-value between BH and BC, which can leave too little."
    )
    reason += " method='auto' runs one of them at the full level."
    return Result(
        **found.fields() | {"_build_evalues": build},
        method=f"hybrid {method}",
        guarantee=guarantees.HYBRID[method],
        notes=notes.nothing_found(found, reason)
        + notes.rounded_zeros(values, found.outcome, alpha),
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
    # Signals near 0 alone would give BC about as many discoveries as the folded values promised.
    misled = total(np.asarray(3 * outcome.n_rejected < outcome.n_promised))
    if not misled:
        return own
    where = "" if found.values.layout.axis is None else f" in {misled:,} families"
    return (
        *own,
        f"BC was chosen{where} and found far less than min(p, 1 − p) promised. The choice cannot "
        "tell signals near 0 from a pile near 1, as one-sided tests give when effects point the "
        "other way. The guarantee holds, but for such tests bh() is the better plan.",
    )
