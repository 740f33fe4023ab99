"""Running a Rust kernel, and turning what it counted into a result's fields."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from evalfdr import _core
from evalfdr._input.values import Values
from evalfdr._results import checks, evalues
from evalfdr._types import Floats, Mask


class Outcome(NamedTuple):
    """Rust's `Outcome`. Each field is a number, or an array with one entry per family or group."""

    n_tests: Any
    n_missing: Any
    n_rejected: Any
    threshold: Any
    evalue: Any
    null_share: Any
    mirrors: Any
    leave_one_out: Any
    walked: Any
    n_promised: Any
    ones: Any


class Decision:
    """A kernel's mask and counts, in the shape of the caller's input."""

    __slots__ = ("alpha", "findings", "missing", "outcome", "rejected", "values")

    def __init__(self, values: Values, alpha: float, mask: Mask, returned: tuple[Any, ...]) -> None:
        layout, (fields, findings) = values.layout, returned
        self.values, self.alpha = values, alpha
        self.outcome = Outcome._make(
            fields if layout.axis is None else map(layout.by_family, fields)
        )
        self.rejected = layout.restore(mask)
        self.findings = checks.Findings._make(findings)
        self.missing = values.missing(self.findings.missing)

    def checked(self, trust: checks.Trust, n_tests: int | None = None) -> tuple[str, ...]:
        """The notes and warnings on the data, for a procedure that relies on `trust`."""
        return checks.inspect(self.values, self.findings, trust, self.alpha, n_tests)

    def fields(self, **changed: Any) -> dict[str, Any]:
        """The fields of a `Result` whose rejections share one e-value in each family."""
        outcome = self.outcome
        return {
            "rejected": self.rejected,
            "n_rejected": outcome.n_rejected,
            "n_tests": outcome.n_tests,
            "n_missing": outcome.n_missing,
            "alpha": self.alpha,
            "threshold": outcome.threshold,
            "_labels": self.values.layout.labels,
            "_build_evalues": self._builder(),
            **changed,
        }

    def evalues(self) -> Floats:
        return self._builder()()

    def _builder(self) -> Callable[[], Floats]:
        evalue, axis = self.outcome.evalue, self.values.layout.axis
        if axis is not None:
            evalue = np.expand_dims(evalue, axis)
        return partial(evalues.shared, self.rejected, evalue, self.missing)


def decide(
    kernel: Callable[..., tuple[Any, ...]], values: Values, alpha: float, *arguments: Any
) -> Decision:
    mask = np.zeros(values.flat.size, np.bool_)
    return Decision(values, alpha, mask, values.call(kernel, mask, alpha, *arguments))


def survey(values: Values) -> tuple[checks.Findings, Mask | None]:
    """Checks p-values that Python is about to read. Returns the findings, and the missing."""
    findings = checks.Findings._make(values.call(_core.inspect))
    return findings, values.missing(findings.missing)


def total(counts: Any) -> int:
    """A count, summed over the families if there are several."""
    return counts if type(counts) is int else int(counts.sum())
