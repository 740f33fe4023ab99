"""What the results of both permutation methods share."""

from functools import partial
from typing import Any

import numpy as np

from evalfdr._methods import guarantees
from evalfdr._permutations.calibration import Calibration
from evalfdr._permutations.result import Curves
from evalfdr._results import evalues
from evalfdr._types import Array, Mask


def fields(
    rejected: Mask,
    found: Array,
    missing: Mask,
    calibration: Calibration,
    curves: Curves,
    guarantee: guarantees.Guarantee,
) -> dict[str, Any]:
    """`found` are the p-values of the rejections."""
    alpha, confidence = calibration.aim
    # A missing or constant hypothesis stays in the family, so its e-value is 0. With NaN, e-BH
    # would take the family for smaller than the one that the other e-values are scaled to.
    evalue = rejected.size / (alpha * max(found.size, 1))
    shared = partial(evalues.constant_on_mask, rejected, evalue, None)
    return {
        "rejected": rejected,
        "n_rejected": found.size,
        "n_tests": rejected.size,
        "n_missing": int(np.count_nonzero(missing)),
        "alpha": alpha,
        "threshold": float(found.max(initial=-np.inf)),
        **guarantees.with_confidence(guarantee, confidence).result_fields(),
        "confidence": confidence,
        "n_permutations": calibration.permutations,
        "curves": curves,
        "_build_evalues": shared if confidence is None else evalues.unavailable,
    }


def nothing_found(calibration: Calibration) -> str:
    aim, used = calibration.aim, calibration.permutations
    few = f" With only {used:,} permutations the boundary is high; more may help."
    return (
        "Nothing was found. At no threshold are the observed p-values 1/α times as many as "
        "permutations can give. The more the tests are correlated, the more that takes."
        + few
        * (used < 10 * aim.fewest)
    )
