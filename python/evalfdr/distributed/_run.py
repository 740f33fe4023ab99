"""A procedure on a family in chunks."""

from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import dask.array as da
import numpy as np

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._methods.table import Caller, choose_method
from evalfdr._plain import report
from evalfdr._results import evalues
from evalfdr._results.rejections import RunSummary
from evalfdr._types import Floats, Mask, NanPolicy
from evalfdr.distributed._chunks import ChunkReader, Chunks
from evalfdr.distributed._passes import Passes
from evalfdr.distributed._result import LazyMirrorResult, LazyResult

if TYPE_CHECKING:
    import dask.dataframe as dd


def run(
    p: "da.Array | dd.Series",
    alpha: float = 0.05,
    *,
    method: Literal["stepup", "bh", "by", "storey", "bc", "ebh"] | str = "stepup",
    n_tests: int | None = None,
    nan_policy: NanPolicy = "omit",
) -> LazyResult:
    """Tests all the values of a Dask array or series as one family, without gathering them.

    The answer is exactly that of the same method in memory, whatever the chunks. It runs on
    Dask's current scheduler: threads by default, or the cluster of a `Client`. The input is
    computed once for each pass, usually twice, so it must give the same values each time.

    Args:
        p: A Dask array of any shape, or a Dask series. It holds p-values, or e-values for "ebh".
        alpha: The FDR level, strictly between 0 and 1.
        method: The procedure. Its names in R and statsmodels work too, in any letter case.

            - "stepup", or "hybrid", is the default of `hybrid`.
            - "bh" is the Benjamini–Hochberg procedure.
            - "by" is the Benjamini–Yekutieli procedure, which holds under any dependence.
            - "storey" is BH with Storey's estimate of the share of nulls.
            - "bc" is the Barber–Candès procedure.
            - "ebh" is e-BH, which takes e-values and holds under any dependence.
        n_tests: The full size of the family, if `p` holds only its most significant values. The
            others count as p-values of 1, or e-values of 0. "storey" and "bc" refuse it.
        nan_policy: What to do with missing values.

            - "omit" leaves them out of the family, and never rejects them.
            - "raise" refuses them.

    Returns:
        A result whose counts, threshold and notes are computed, and whose arrays are lazy.
            `rejected` and `evalues` are Dask arrays or series with the chunks and labels of `p`,
            and `to_frame()` is a Dask data frame. Computing any of them reads `p` again.
            `selected` is computed, and gathered in memory, whenever it is read.

    Raises:
        TypeError: If `p` is not a Dask array or series of real numbers.
        ValueError: If a value is out of range, `n_tests` is too small, or an option is invalid.
        RuntimeError: If `p` is seen to change from one pass to the next.

    Warns:
        DataWarning: If the p-values visibly break the method's assumption, as a cut table does.

    References:
        Benjamini and Hochberg (1995), "Controlling the false discovery rate: a practical and
        powerful approach to multiple testing".

        Benjamini and Yekutieli (2001), "The control of the false discovery rate in multiple testing
        under dependency".

        Storey, Taylor and Siegmund (2004), "Strong control, conservative point estimation and
        simultaneous conservative consistency of false discovery rates: a unified approach".

        Barber and Candès (2015), "Controlling the false discovery rate via knockoffs".

        Wang and Ramdas (2022), "False discovery rate control with e-values".

    Examples:
        >>> import dask.array as da, evalfdr as ef
        >>> result = ef.distributed.run(da.from_array([0.001, 0.8, 0.02, 0.3], chunks=2))
        >>> result.n_rejected, result.rejected.compute()
        (2, array([ True, False,  True, False]))
    """
    alpha = options.read_level(alpha)
    n_tests = options.read_optional_count(n_tests, "n_tests", 0)
    chosen_method = choose_method(Caller.DASK, method, n_tests=n_tests)
    options.read_choice(nan_policy, "nan_policy", ("omit", "raise"))
    takes_evalues = chosen_method is table.EBH
    chunks = Chunks(p, ChunkReader("e" if takes_evalues else "p", nan_policy))

    procedure = _kernels.Procedure(chosen_method.kernel, n_tests)
    passes = Passes(chunks, procedure)
    search = _kernels.search_chunks(procedure, chunks.size, alpha, passes.ask)
    summary = RunSummary(passes, alpha, search.counts, search.data_summary)

    threshold = summary.counts.threshold if summary.counts.n_rejected else None
    mark_rejections = partial(_mark_rejections, procedure, threshold)
    rejection_evalues = partial(_rejection_evalues, mark_rejections, summary.counts.evalue)
    chunk_evalues = _input_evalues if takes_evalues else rejection_evalues
    fields: dict[str, Any] = {
        **summary.count_fields(),
        "rejected": chunks.map_lazily(mark_rejections, "rejected", np.bool_),
        "_build_evalues": partial(chunks.map_lazily, chunk_evalues, "evalue", np.float64),
        "_labels": None,
    }
    if chosen_method is table.BC:
        fields.update(report.describe_mirror_walk(summary, chosen_method))
    elif takes_evalues:
        fields.update(chosen_method.result_fields(), notes=report.why_ebh_found_nothing(summary))
    else:
        fields.update(report.describe_step_up(summary, chosen_method, n_tests))
    fields["notes"] += chunks.notes_on_pairing()
    result_type = LazyMirrorResult if chosen_method is table.BC else LazyResult
    return result_type(**fields)


def _mark_rejections(
    procedure: _kernels.Procedure, threshold: float | None, chunk: InputValues
) -> Mask:
    """The rejections within a chunk. A threshold of None rejects nothing."""
    # Marking does not check the range, so a value rounded to above 1 would miss a threshold of 1.
    if threshold == 1:
        chunk.enforce_range()
    return chunk.layout.restore(_kernels.mark_rejections(chunk, procedure, threshold))


def _rejection_evalues(mark_rejections: partial[Mask], evalue: float, chunk: InputValues) -> Floats:
    """`evalue` for each rejection in a chunk, NaN for a missing value, and 0 for the rest."""
    return evalues.constant_on_mask(mark_rejections(chunk), evalue, np.isnan(chunk.array))


def _input_evalues(chunk: InputValues) -> Floats:
    return chunk.array.astype(np.float64, copy=False)
