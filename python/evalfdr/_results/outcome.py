"""What a Rust kernel counted, as a result's fields."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from evalfdr._input.values import Values
from evalfdr._results import checks, evalues
from evalfdr._results.findings import Parts, Probe, Slices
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


class Counted:
    """What a kernel counted."""

    __slots__ = ("alpha", "findings", "many", "outcome", "parts", "probe")

    def __init__(
        self, probe: Probe, alpha: float, outcome: Outcome, findings: Any, many: bool = False
    ) -> None:
        self.probe, self.alpha, self.outcome = probe, alpha, outcome
        self.findings = checks.Findings._make(findings)
        #: Whether there is a family for each slice along an axis.
        self.many = many
        #: The families or groups, by which a warning names them.
        self.parts: Parts | None = None

    def checked(self, trust: checks.Trust, n_tests: int | None = None) -> tuple[str, ...]:
        """The notes and warnings on the data, for a procedure that relies on `trust`."""
        return checks.inspect(self.probe, self.findings, trust, self.alpha, n_tests, self.parts)

    def counts(self) -> dict[str, Any]:
        outcome = self.outcome
        return {
            "n_rejected": outcome.n_rejected,
            "n_tests": outcome.n_tests,
            "n_missing": outcome.n_missing,
            "alpha": self.alpha,
            "threshold": outcome.threshold,
        }


class Decision(Counted):
    """A kernel's mask and counts, in the shape of the caller's input."""

    __slots__ = ("missing", "rejected", "values")

    def __init__(self, decided: tuple[Values, float, Mask, tuple[Any, ...]]) -> None:
        values, alpha, mask, (fields, findings) = decided
        layout, many = values.layout, values.layout.axis is not None
        outcome = Outcome._make(map(layout.by_family, fields) if many else fields)
        super().__init__(values, alpha, outcome, findings, many)
        self.values, self.rejected = values, layout.restore(mask)
        if many:
            self.parts = Slices(layout)
        self.missing = values.missing(self.findings.missing)

    def fields(self, **changed: Any) -> dict[str, Any]:
        """The fields of a `Result` whose rejections share one e-value in each family."""
        return {
            **self.counts(),
            "rejected": self.rejected,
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


def total(counts: Any) -> int:
    """A count, summed over the families if there are several."""
    return counts if type(counts) is int else int(counts.sum())
