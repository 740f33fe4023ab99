"""What every method hands back to `covariate`."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from evalfdr._types import Array, Floats, Mask


class WorkingModel(Protocol):
    """A fitted model, which gives each hypothesis's π, κ and local FDR."""

    def null_probabilities(self) -> Floats: ...

    def signal_strengths(self) -> Floats: ...

    def local_fdr(self, p: Array) -> Floats: ...


class EqualEvalues(NamedTuple):
    """The rejections of a step-up, and the e-value that each of them has. The rest have 0."""

    rejected: Mask
    evalue: float


class MethodOutput(NamedTuple):
    """A method's answer, with one entry for each p-value that is not missing.

    A function in place of an array builds that array when the user first reads it.
    """

    evalues: Floats | EqualEvalues
    model: WorkingModel
    converged: bool
    weights: Floats | Callable[[], Floats] | None = None
    folds: Array | None = None
    adjusted: Callable[[], Floats] | None = None
