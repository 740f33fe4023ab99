"""Running a Rust kernel, and turning what it counted into a result's fields."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from evalfdr._input.values import Values
from evalfdr._results import evalues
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
    zeros: Any
    ones: Any


class Decision:
    """A kernel's mask and counts, in the shape of the caller's input."""

    __slots__ = ("alpha", "missing", "outcome", "rejected", "values")

    def __init__(self, values: Values, alpha: float, mask: Mask, fields: tuple[Any, ...]) -> None:
        layout = values.layout
        self.values, self.alpha = values, alpha
        self.outcome = Outcome._make(
            fields if layout.axis is None else map(layout.by_family, fields)
        )
        self.rejected = layout.restore(mask)
        self.missing = values.missing(total(self.outcome.n_missing))

    def fields(self) -> dict[str, Any]:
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


def total(counts: Any) -> int:
    """A count, summed over the families if there are several."""
    return counts if type(counts) is int else int(counts.sum())
