"""What the results of both permutation methods share."""

from functools import partial
from typing import Any

import numpy as np

from evalfdr._permutations.calibration import Calibration
from evalfdr._results import evalues, guarantees
from evalfdr._results.result import Curves
from evalfdr._types import Array, Mask


def fields(
    p: Array, rejected: Mask, calibration: Calibration, curves: Curves, assumption: str
) -> dict[str, Any]:
    (alpha, confidence), missing = calibration.aim, np.isnan(p)
    found, n_missing = int(np.count_nonzero(rejected)), int(np.count_nonzero(missing))
    shared = partial(evalues.shared, rejected, p.size / (alpha * max(found, 1)), missing)
    return {
        "rejected": rejected,
        "n_rejected": found,
        "n_tests": p.size,
        "n_missing": n_missing,
        "alpha": alpha,
        "threshold": float(p.max(where=rejected, initial=-np.inf)),
        "guarantee": guarantees.by_permutation(assumption, confidence),
        "confidence": confidence,
        "n_permutations": calibration.permutations,
        "curves": curves,
        "_build_evalues": shared if confidence is None else evalues.none,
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
