"""The Barber–Candès procedure."""

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.values import Values
from evalfdr._results import plain
from evalfdr._results.outcome import Decision
from evalfdr._results.result import MirrorResult
from evalfdr._types import Data, NanPolicy


def bc(
    p: Data,
    alpha: float = 0.05,
    *,
    nan_policy: NanPolicy = "omit",
    axis: int | None = None,
    threads: int | None = None,
) -> MirrorResult:
    """The Barber–Candès procedure, which counts p-values near 1 to estimate the false discoveries.

    It rejects p ≤ t for the last t with 1 + #{p ≥ 1 − t} ≤ α·#{p ≤ t}, so it makes at least 1/α
    discoveries or none. It controls the FDR for independent nulls that are no likelier at p than
    at 1 − p, for p < ½ (Barber and Candès 2015). With strongly correlated tests, in blocks or
    throughout, its FDR can be several times α; use `associations` or `by` there. The arguments
    are those of `bh`.

    Examples:
        >>> import evalfdr as ef
        >>> ef.bc([0.02, 0.1, 0.2, 0.4], 0.25).n_rejected
        4
    """
    alpha = options.level(alpha)
    values = Values(p, axis=axis, nan_policy=nan_policy, threads=threads)
    found = Decision(_kernels.decide(values, alpha, "bc"))
    return MirrorResult(**found.fields(), **plain.described(found, "bc"))
