"""A procedure on a family in chunks."""

from functools import partial
from typing import Any, Literal

import numpy as np

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._methods.table import Caller, choose_method
from evalfdr._plain import report as plain
from evalfdr._results import evalues
from evalfdr._results.rejections import RunSummary
from evalfdr._results.result import Result
from evalfdr._types import Data, Floats, Mask, NanPolicy
from evalfdr.distributed._chunks import Chunks, Reader
from evalfdr.distributed._passes import Passes
from evalfdr.distributed._result import LazyMirrorResult, LazyResult


def run(
    p: Data,
    alpha: float = 0.05,
    *,
    method: Literal["stepup", "bh", "by", "storey", "bc", "ebh"] = "stepup",
    n_tests: int | None = None,
    nan_policy: NanPolicy = "omit",
) -> Result:
    """Tests all the values of a Dask array or series as one family, without gathering them.

    The answer is exactly that of the same method in memory, whatever the chunks. It runs on
    Dask's current scheduler: threads by default, or the cluster of a `Client`. The input is
    computed once for each pass, usually twice, so it must give the same values each time.

    Args:
        p: P-values, or e-values for "ebh".
        alpha: The FDR level.
        method: "stepup" is the default of `hybrid`. The others are the functions of those names.
        n_tests: As in `bh`. "storey" and "bc" refuse it.
        nan_policy: As in `bh`.

    Returns:
        A result whose `rejected`, `evalues` and `to_frame()` are lazy, with the chunks of `p`.
            `selected` is computed when it is read.

    Examples:
        >>> import dask.array as da, evalfdr as ef
        >>> result = ef.distributed.run(da.from_array([0.001, 0.8, 0.02, 0.3], chunks=2))
        >>> result.n_rejected, result.rejected.compute()
        (2, array([ True, False,  True, False]))
    """
    alpha, size = options.read_level(alpha), options.read_optional_count(n_tests, "n_tests", 0)
    chosen = choose_method(Caller.DASK, method, n_tests=size)
    options.read_choice(nan_policy, "nan_policy", ("omit", "raise"))
    chunks = Chunks(p, Reader("e" if chosen is table.EBH else "p", nan_policy))
    kernel = _kernels.Procedure(chosen.kernel, size)

    passes = Passes(chunks, kernel)
    decision = _kernels.search_chunks(kernel, chunks.size, alpha, passes.ask)
    found = RunSummary(passes, alpha, decision.counts, decision.data_summary)
    outcome = found.counts
    mask = partial(_mask, kernel, outcome.threshold if outcome.n_rejected else None)
    each = _given if chosen is table.EBH else partial(_shared, mask, outcome.evalue)
    lazy: dict[str, Any] = {
        "rejected": chunks.lazy(mask, "rejected", np.bool_),
        "_build_evalues": partial(chunks.lazy, each, "evalue", np.float64),
    }
    fields = {**found.count_fields(), **lazy, "_labels": None}
    if chosen is table.BC:
        return LazyMirrorResult(**fields, **plain.describe_mirror_walk(found, chosen))
    if chosen is table.EBH:
        notes = plain.why_ebh_found_nothing(found)
        return LazyResult(**fields, **chosen.result_fields(), notes=notes)
    return LazyResult(**fields, **plain.describe_step_up(found, chosen, size))


def _mask(method: _kernels.Procedure, threshold: float | None, chunk: InputValues) -> Mask:
    # Marking does not check the range, so rounding above 1 would miss a threshold of 1.
    if threshold == 1:
        chunk.enforce_range()
    return chunk.layout.restore(_kernels.mark_rejections(chunk, method, threshold))


def _shared(mask: partial[Mask], evalue: float, chunk: InputValues) -> Floats:
    return evalues.constant_on_mask(mask(chunk), evalue, np.isnan(chunk.array))


def _given(chunk: InputValues) -> Floats:
    return chunk.array.astype(np.float64, copy=False)
