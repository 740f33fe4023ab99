"""A result for the methods that are defined by their adjusted p-values, such as Holm's."""

from functools import partial

import numpy as np

from evalfdr._checks.warnings import is_warning
from evalfdr._input import options, scales
from evalfdr._kernels import TOLERANCE
from evalfdr._methods.table import Method
from evalfdr._plain.adjust import adjust_values, read_on_scale
from evalfdr._results import evalues
from evalfdr._results.result import Result
from evalfdr._types import Array, Floats, Scale


def run_by_adjustment(
    p: Array, scale: Scale, method: Method, alpha: float, n_tests: int | None, threads: int | None
) -> tuple[Result, Floats]:
    """Rejects where the adjusted p-value is at most α. It also returns those, on the same scale."""
    alpha = options.read_level(alpha)
    n_tests = options.read_n_tests(n_tests)
    values = read_on_scale(p, scale, threads=threads)
    adjusted, check_notes = adjust_values(values, method, scale, n_tests)
    rejected = scales.to_linear(adjusted, scale) <= alpha * (1 + TOLERANCE)
    is_missing = np.isnan(adjusted)
    n_rejected = int(np.count_nonzero(rejected))
    n_missing = int(np.count_nonzero(is_missing))
    family_size = n_tests or p.size - n_missing
    # Any method that controls the FDR has the first e-values, on which e-BH rejects the same again.
    # Without that control there is still 1/α, which is valid for any single test at level α.
    evalue = family_size / (alpha * max(n_rejected, 1)) if method.guarantee.is_proved else 1 / alpha
    notes = () if n_rejected else ("Nothing was found: no adjusted p-value is within α.",)
    result: Result = Result(
        rejected=rejected,
        n_rejected=n_rejected,
        n_tests=family_size,
        n_missing=n_missing,
        alpha=alpha,
        threshold=float(scales.to_linear(p, scale).max(where=rejected, initial=-np.inf)),
        **method.result_fields(),
        notes=(*notes, *filter(is_warning, check_notes)),
        _labels=None,
        _build_evalues=partial(evalues.constant_on_mask, rejected, evalue, is_missing),
    )
    return result, adjusted
