"""BH on p-values that are calibrated against known nulls."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from evalfdr import _kernels
from evalfdr._controls import notes
from evalfdr._input import options
from evalfdr._input.lazy import computed_together
from evalfdr._input.selections import read_selection
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._results import adjusted
from evalfdr._results.kept_input import CallOnInput
from evalfdr._results.rejections import Rejections
from evalfdr._results.result import Result
from evalfdr._results.summary import count_comparisons
from evalfdr._types import Array, ColumnData, Floats, NanPolicy, NumericData


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ControlResult(Result):
    """The result of `with_controls`. The controls count neither as tests nor as missing.

    Attributes:
        pvalues: Each tested score's p-value among the controls. It is NaN for a control.
        n_controls: The number of controls that have a score.
    """

    pvalues: Floats
    n_controls: int

    def _extra_columns(self) -> dict[str, Array]:
        return {"pvalue": self.pvalues}


def with_controls(
    scores: NumericData,
    controls: ColumnData,
    alpha: float = 0.05,
    *,
    strongest: Literal["low", "high"] = "low",
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> ControlResult:
    """Controls the FDR by comparing each score with those of known nulls.

    With c controls, a score's p-value is (1 + the number of controls at least as strong)/(c + 1),
    and BH runs on those. The scores may be p-values that cannot be trusted, or any other measure of
    evidence. The controls and the true nulls must be exchangeable, which they are if the controls
    are a random sample of the nulls. Making k discoveries among m tests takes about m/(αk)
    controls.

    Args:
        scores: Numbers, in an array of any shape, a list, or a column or table of pandas, polars,
            Arrow or xarray. They may be tied or infinite. NaN, None and masked entries are missing.
        controls: The known nulls, as a mask in the shape of `scores`, or by their labels or
            positions. They are not tested.
        alpha: The FDR level, strictly between 0 and 1.
        strongest: Which scores are the evidence of a signal.

            - "low" is for scores such as p-values.
            - "high" is for scores such as absolute effects.
        nan_policy: What to do with missing scores.

            - "omit" leaves them out, and never rejects them.
            - "raise" refuses them.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The discoveries, with their calibrated p-values. The `threshold` is on the scale of the
            scores. For a control, the e-value and the adjusted p-value are NaN.

    Raises:
        TypeError: If `scores` does not hold real numbers.
        ValueError: If `controls` does not match `scores`, no control has a score, or an option is
            invalid.

    References:
        Bates, Candès, Lei, Romano and Sesia (2023), "Testing for outliers with conformal p-values".

        Mary and Roquain (2022), "Semi-supervised multiple testing".

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> scores = np.append([9.0, 8.0, 7.0, 0.5], np.linspace(0, 1, 99))
        >>> ef.with_controls(scores, np.arange(103) >= 4, strongest="high").selected
        array([0, 1, 2])
    """
    alpha = options.read_level(alpha)
    is_low = options.read_choice(strongest, "strongest", ("low", "high")) == "low"
    scores, controls = computed_together(scores=scores, controls=controls)
    values = InputValues(scores, "scores", kind="w", nan_policy=nan_policy, threads=threads)
    labels = values.layout.labels
    is_control = read_selection(controls, "controls", values.shape, labels, "scores")
    is_missing = np.isnan(values.array)
    values.missing_mask(int(np.count_nonzero(is_missing)))
    is_tested = ~is_control & ~is_missing
    control_scores = values.array[is_control & ~is_missing]
    if control_scores.size == 0:
        raise ValueError("controls marks no entry of scores that has a value, but one or more must")

    tested_scores = values.array[is_tested]
    sign = 1 if is_low else -1
    calibrated = np.full(values.shape, np.nan)
    calibrated[is_tested] = _calibrate(sign * tested_scores, sign * control_scores)
    rejections = Rejections(
        _kernels.decide(InputValues(calibrated, "pvalues", threads=threads), alpha, table.BH.kernel)
    )
    weakest_rejected = np.max(sign * values.array[rejections.mask], initial=-np.inf)

    run_notes = notes.on_too_few_controls(tested_scores.size, control_scores.size, rejections)
    comparisons = None
    if is_low and _are_probabilities(tested_scores) and _are_probabilities(control_scores):
        run_notes += notes.on_uniformity(control_scores, alpha)
        raw_p = InputValues(np.minimum(tested_scores, 1), threads=threads)
        comparisons = CallOnInput(count_comparisons, raw_p, _kernels.checksum(raw_p), None)
    return ControlResult(
        **rejections.result_fields(
            n_missing=int(np.count_nonzero(is_missing & ~is_control)),
            threshold=sign * float(weakest_rejected),
            _labels=labels,
        ),
        **table.WITH_CONTROLS.result_fields(),
        notes=run_notes,
        pvalues=calibrated,
        n_controls=control_scores.size,
        _build_adjusted=rejections.later(adjusted.of_step_up, table.BH.kernel),
        _count_comparisons=comparisons,
    )


def _calibrate(scores: Array, control_scores: Array) -> Floats:
    """Each score's p-value among the controls, if low scores are the strong ones."""
    n_as_strong = np.searchsorted(np.sort(control_scores), scores, side="right")
    return np.asarray((1 + n_as_strong) / (1 + control_scores.size))


def _are_probabilities(scores: Array) -> bool:
    """Whether the scores may be p-values, some of which rounding has put just above 1."""
    return bool(scores.min(initial=0) >= 0 and scores.max(initial=0) <= 1 + 1e-9)
