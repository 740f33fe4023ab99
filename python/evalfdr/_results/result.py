"""The result types."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from evalfdr._input.labels import Labels
from evalfdr._results import display, frames
from evalfdr._results.later import Deferred
from evalfdr._types import Array, Data, Floats, Mask


def _protect(array: Any) -> None:
    if isinstance(array, np.ndarray):
        array.setflags(write=False)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The discoveries of a procedure, and what can be said of them.

    With `axis=`, the counts and the threshold are arrays with one entry per family.

    Attributes:
        rejected: Read-only booleans in the shape and order of the input.
        n_rejected: The number of discoveries.
        n_tests: The size of the family. Missing values do not count.
        n_missing: The number of missing values.
        alpha: The FDR level.
        method: What ran, including what a default chose.
        threshold: The rejections are exactly the p-values at or below it, or the e-values or
            knockoff statistics at or above it. It is the infinity that nothing passes if there
            are none, and None if the procedure has no single threshold.
        guarantee: What is controlled and under which assumption, or that there is no proof.
        notes: Remarks on this run, such as why nothing was found, and each `DataWarning`.
        null_share: The estimated share of nulls, by which `storey` and `hybrid` with "stepup"
            divide α. It leans high, and may exceed 1. Other methods have None.
    """

    rejected: Mask
    n_rejected: Any
    n_tests: Any
    n_missing: Any
    alpha: float
    method: str
    threshold: Any
    guarantee: str
    notes: tuple[str, ...]
    null_share: Any = None
    _labels: Labels | None
    _build_evalues: Callable[[], Floats]

    def __post_init__(self) -> None:
        # The e-values are built from this mask later.
        _protect(self.rejected)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({name: state[name] for name in state.keys() - {"evalues"}})
        self.__post_init__()

    @cached_property
    def evalues(self) -> Floats:
        """Read-only e-values, on which `ebh` gives `rejected` again. NaN where input is missing.

        The permutation methods keep such a hypothesis in the family, and give it 0.
        They are None for a result that was asked for with `confidence`.
        """
        evalues = self._build_evalues()
        _protect(evalues)
        return evalues

    @property
    def selected(self) -> Data:
        """The labels of the discoveries, or else their positions (one row each beyond 1-D)."""
        return frames.selected(self.rejected, self._labels)

    def to_frame(self) -> Data:
        """A table with one row per hypothesis, in the input's frame library (else pandas)."""
        columns = {"rejected": self.rejected, "evalue": self.evalues, **self._columns()}
        columns = {name: own for name, own in columns.items() if own is not None}
        return frames.table(columns, self.rejected.shape, self._labels)

    def _columns(self) -> dict[str, Array]:
        return {}

    def __repr__(self) -> str:
        return display.text(self)

    def _repr_html_(self) -> str:
        return display.html(self, self.selected)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MirrorResult(Result):
    """The result of `bc` or `fbc`. It holds no p-values, so sites can share it for `assemble`.

    Attributes:
        mirrors: M, the p-values near 1 within the threshold. 1 + M estimates the false discoveries.
        leave_one_out: D, the p-values near 1 that would be rejected if each alone were mirrored.
    """

    mirrors: Any
    leave_one_out: Any


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GroupResult(Result):
    """The result of `groupwise` or `assemble`.

    Attributes:
        groups: Columns with one entry per group or source, ready for a data frame: `group`,
            `n_tests` and `n_rejected`. `groupwise` adds `threshold` and `evalue`, and then
            `null_share`, or `mirrors` and `leave_one_out` for BC.
    """

    groups: dict[str, Array]
    _codes: Array

    def _columns(self) -> dict[str, Array]:
        return {"group": self.groups["group"][self._codes]}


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

    pi: Deferred[Floats] = Deferred()
    kappa: Deferred[Floats] = Deferred()
    local_fdr: Deferred[Floats] = Deferred()
    weights: Deferred[Floats | None] = Deferred()
    folds: Deferred[Array | None] = Deferred()
    converged: bool


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CovariateResult(Result):
    """The result of `covariate`.

    Attributes:
        model: The fitted model.
        adjusted: Adjusted p-values for "stepup", and else None. `adjusted <= alpha` is `rejected`.
            Any other level fixed in advance may be read from them, though a run at that level
            usually finds more. They are 1 for p-values far above the threshold.
    """

    model: FittedModel
    adjusted: Deferred[Floats | None] = Deferred(None)

    def _columns(self) -> dict[str, Array]:
        model = self.model
        columns = {"pi": model.pi, "kappa": model.kappa, "local_fdr": model.local_fdr}
        optional = {"weight": model.weights, "adjusted": self.adjusted}
        return columns | {name: own for name, own in optional.items() if own is not None}


@dataclass(frozen=True, kw_only=True, eq=False)
class Curves:
    """How many p-values lie at or below each threshold of a fixed grid.

    Attributes:
        thresholds: The grid.
        observed: The counts in the data.
        permuted: The counts in at most 200 evenly spaced permutations, a row for each.
        boundary: The count that a threshold needs. The last one to reach it is used.
    """

    thresholds: Floats
    observed: Array
    permuted: Array
    boundary: Floats


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PermutationResult(Result):
    """The result of `permuted`. A missing p-value counts as 1 here, and so is among `n_tests`.

    Attributes:
        confidence: The probability with which the false share is at most α, or None for the FDR.
        n_permutations: How many were used, without the observed data.
        curves: What the decision rests on, as `plot.permutations` draws it.
    """

    confidence: float | None
    n_permutations: int
    curves: Curves


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AssociationResult(PermutationResult):
    """The result of `associations`. `to_frame()` gives these under the features' names.

    Attributes:
        statistic: Each feature's t, or NaN if it is constant.
        pvalues: Two-sided, from Student's distribution. The guarantee does not rest on that.
        direction: The sign of the statistic, or 0. Nothing is promised of the signs.
    """

    statistic: Floats
    pvalues: Deferred[Floats] = Deferred()
    direction: Array

    def _columns(self) -> dict[str, Array]:
        return {"statistic": self.statistic, "pvalue": self.pvalues, "direction": self.direction}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class KnockoffResult(Result):
    """The result of `knockoff_filter` or `knockoffs.select`.

    Attributes:
        w: The statistics, with one row for each statistic or draw.
        statistics: The name of each row.
        rejected_alone: For each row, what knockoff+ at `alpha` selects from it alone. Picking the
            row that selects the most has no guarantee.
        inner_alpha: The level at which the rows were run before averaging, or None for one row.
        chosen: With `combine="best"`, the statistic that was chosen in each draw.
        groups: With `groups=`, columns with one entry per group, ready for a data frame: `group`,
            `n_tests` and `n_rejected` (which count its columns), `rejected` and `evalue`. Each
            column then has its group's W and fate. Its own `evalues` give `rejected` again, but
            are no evidence on single columns, so `aggregate` and `assemble` refuse the result.
    """

    w: Floats
    statistics: tuple[str, ...]
    rejected_alone: Mask
    inner_alpha: float | None
    chosen: tuple[str, ...] | None = None
    groups: dict[str, Array] | None = None
    _codes: Array | None = None
    #: With `combine="best"`, each statistic's W in the first draw.
    _candidates: dict[str, Floats] | None = None

    @property
    def selected_alone(self) -> dict[str, Data]:
        """`rejected_alone` as labels or positions, under each row's name."""
        rows = zip(self.statistics, self.rejected_alone, strict=True)
        return {name: frames.selected(row, self._labels) for name, row in rows}

    def _columns(self) -> dict[str, Array]:
        names = ["w"] if len(self.w) == 1 else [f"w_{name}" for name in self.statistics]
        group = {"group": self.groups["group"][self._codes]} if self.groups else {}
        return dict(zip(names, np.asarray(self.w), strict=True)) | group
