"""A procedure on a family in chunks."""

from functools import partial
from typing import Any, Literal

import numpy as np

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.values import Values
from evalfdr._results import evalues, plain
from evalfdr._results.outcome import Counted, Outcome
from evalfdr._results.result import Result
from evalfdr._types import Data, Floats, Mask, NanPolicy
from evalfdr.distributed._chunks import Chunks, Reader
from evalfdr.distributed._passes import Passes
from evalfdr.distributed._result import LazyMirrorResult, LazyResult

_METHODS = ("stepup", "bh", "by", "storey", "bc", "ebh")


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
    alpha, size = options.level(alpha), options.optional_count(n_tests, "n_tests", 0)
    if options.choice(method, "method", _METHODS) in ("storey", "bc"):
        options.refuse(f"to method={method!r}, which needs the large p-values too", n_tests=size)
    options.choice(nan_policy, "nan_policy", ("omit", "raise"))
    name = "hybrid" if method == "stepup" else method
    chunks, kernel = Chunks(p, Reader("e" if name == "ebh" else "p", nan_policy)), (name, 0.5, size)

    passes = Passes(chunks, kernel)
    fields, findings = _kernels.search(kernel, chunks.size, alpha, passes.ask)
    found = Counted(passes, alpha, Outcome._make(fields), findings)
    outcome = found.outcome
    mask = partial(_mask, kernel, outcome.threshold if outcome.n_rejected else None)
    each = _given if name == "ebh" else partial(_shared, mask, outcome.evalue)
    lazy: dict[str, Any] = {
        "rejected": chunks.lazy(mask, "rejected", np.bool_),
        "_build_evalues": partial(chunks.lazy, each, "evalue", np.float64),
    }
    kind = LazyMirrorResult if name == "bc" else LazyResult
    return kind(**found.counts(), **plain.described(found, name, size), **lazy, _labels=None)


def _mask(method: _kernels.Method, threshold: float | None, chunk: Values) -> Mask:
    # Marking does not check the range, so rounding above 1 would miss a threshold of 1.
    if threshold == 1:
        chunk.mend_range()
    return chunk.layout.restore(_kernels.mark(chunk, method, threshold))


def _shared(mask: partial[Mask], evalue: float, chunk: Values) -> Floats:
    return evalues.shared(mask(chunk), evalue, np.isnan(chunk.array))


def _given(chunk: Values) -> Floats:
    return chunk.array.astype(np.float64, copy=False)
