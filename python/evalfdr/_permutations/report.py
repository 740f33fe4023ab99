"""The result fields and notes that `permuted` and `associations` share."""

from functools import partial
from typing import Any

import numpy as np

from evalfdr._methods import guarantees
from evalfdr._permutations.calibration import Calibration
from evalfdr._permutations.result import Curves
from evalfdr._results import evalues
from evalfdr._types import Array, Mask

#: With this many times the fewest permutations that can work, their noise costs little power.
AMPLE_FACTOR = 10


def result_fields(
    rejected: Mask,
    rejected_p: Array,
    is_missing: Mask,
    calibration: Calibration,
    curves: Curves,
    guarantee: guarantees.Guarantee,
    is_control: Mask | None = None,
) -> dict[str, Any]:
    """The fields of a `PermutationResult`, given the rejections and their p-values."""
    alpha, confidence = calibration.target
    n_tests = rejected.size - (0 if is_control is None else int(np.count_nonzero(is_control)))
    # A missing or constant hypothesis stays in the family, so its e-value is 0. With NaN, e-BH
    # would take the family for smaller than the one that the other e-values are scaled to.
    evalue = n_tests / (alpha * max(rejected_p.size, 1))
    build_evalues = partial(evalues.constant_on_mask, rejected, evalue, is_control)
    return {
        "rejected": rejected,
        "n_rejected": rejected_p.size,
        "n_tests": n_tests,
        "n_missing": int(np.count_nonzero(is_missing)),
        "alpha": alpha,
        "threshold": float(rejected_p.max(initial=-np.inf)),
        **guarantees.with_confidence(guarantee, confidence).result_fields(),
        "confidence": confidence,
        "n_permutations": calibration.n_permutations,
        "curves": curves,
        "_calibration": calibration,
        "_build_evalues": build_evalues if confidence is None else evalues.unavailable,
        # The grid ends at 2α.
        "_is_tuned_to_alpha": True,
    }


def why_nothing_was_found(calibration: Calibration) -> str:
    """The note for a result without discoveries."""
    note = (
        "Nothing was found. At no threshold are the observed p-values 1/α times as many as "
        "permutations can give. The more the tests are correlated, the more that takes."
    )
    n_permutations = calibration.n_permutations
    if n_permutations < AMPLE_FACTOR * calibration.target.min_permutations:
        note += f" With only {n_permutations:,} permutations the boundary is high; more may help."
    return note
