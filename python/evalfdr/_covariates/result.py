"""The result of `covariate`, and its fitted model."""

from dataclasses import dataclass

from evalfdr._methods.table import COVARIATE_STEPUP
from evalfdr._results.lazy import LazyField
from evalfdr._results.result import Result
from evalfdr._types import Array, Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedModel:
    """The working model at each hypothesis: p has density π + (1 − π)(1 − κ)p^(−κ).

    "stepup" fits a richer density. Its κ is the one that gives the signals' mean of −log p.

    It only orders or weighs the hypotheses, so its values carry no guarantee. They come from the
    other folds, from the last round of "masked", and from the first of several repeats. Each array
    is built when it is first read.

    Attributes:
        pi: The prior probability of being null.
        kappa: The strength of a signal, from 0 to 1.
        local_fdr: The probability of being null, given the p-value.
        weights: What each p-value was divided by, for "stepup" and "weighted".
        folds: Each hypothesis's fold, or -1 if its p-value is missing. None for "masked".
        converged: Whether every fit converged.
    """

    pi: LazyField[Floats] = LazyField()
    kappa: LazyField[Floats] = LazyField()
    local_fdr: LazyField[Floats] = LazyField()
    weights: LazyField[Floats | None] = LazyField()
    folds: LazyField[Array | None] = LazyField()
    converged: bool


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CovariateResult(Result):
    """The result of `covariate`.

    The methods "stepup" and "masked" have `adjusted`. Above 2α, that of "stepup" is 2α plus the
    adjusted p-value of `hybrid`, and a run at the higher level usually finds more.

    Attributes:
        model: The working model, at each hypothesis.
    """

    model: FittedModel

    def _extra_columns(self) -> dict[str, Array]:
        model = self.model
        columns = {"pi": model.pi, "kappa": model.kappa, "local_fdr": model.local_fdr}
        if model.weights is not None:
            columns["weight"] = model.weights
        if self.method == COVARIATE_STEPUP.label:
            columns["adjusted"] = self._require_adjusted()
        return columns
