"""The result of the mirror walks on p-values."""

from dataclasses import dataclass

from evalfdr._results.result import Count, Real, Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MirrorResult(Result[Count, Real]):
    """The result of `bc` or `fbc`. It holds no p-values, so sites can share it for `assemble`.

    Attributes:
        mirrors: The number of p-values that are at least as close to 1 as the threshold is to 0.
            The paper calls it M, and 1 + M estimates the number of false discoveries.
        leave_one_out: The number of p-values near 1 that would be rejected if each alone were
            replaced by 1 − p. The paper's adaptive weights are made from it.
    """

    mirrors: Count
    leave_one_out: Count
