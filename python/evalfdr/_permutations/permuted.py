"""FDR control under any dependence, from the user's own permutations."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from evalfdr import _kernels
from evalfdr._checks.symmetry import check_symmetry
from evalfdr._checks.warnings import emit_warnings
from evalfdr._input.alignment import aligning_order
from evalfdr._input.containers import is_container, parse_input
from evalfdr._input.labels import Labels
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._permutations import report
from evalfdr._permutations.calibration import Calibration, ErrorTarget
from evalfdr._permutations.compact import adjusted_p_values, compact_columns
from evalfdr._permutations.null_row_check import NullRowCheck
from evalfdr._permutations.result import PermutationResult
from evalfdr._results.kept_input import CallOnInput
from evalfdr._results.lazy import Lazy
from evalfdr._results.summary import count_comparisons
from evalfdr._types import Data, NanPolicy, NumericData


def permuted(
    p: NumericData,
    null: NumericData | Iterable[NumericData],
    alpha: float = 0.05,
    *,
    confidence: float | None = None,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> PermutationResult:
    """Controls the FDR under any dependence, by comparing the p-values with permuted ones.

    Run your whole analysis again after each random permutation of the samples, with the same
    permutation for every hypothesis. The true nulls' p-values must then be exchangeable between
    the observed run and those. They need not be valid p-values, or independent. Rows that
    plainly are no such permutations, such as missing or adjusted ones, draw a `DataWarning`.

    Args:
        p: The observed p-values, in an array of any shape, a list or a column.
        null: A row like `p` for each permutation, or an iterable of such rows or of blocks of
            them. Only counts are kept. At least 1/α rows are needed, and several hundred are usual.
        alpha: The FDR level, strictly between 0 and 1.
        confidence: A probability, such as 0.9. If it is given, the share of false discoveries in
            this very list is at most `alpha` with that probability, and the result has no e-values.
            By default the mean of that share, which is the FDR, is controlled.
        nan_policy: What to do with missing p-values.

            - "omit" counts each as 1 in its row only, so that every row keeps all the hypotheses.
            - "raise" refuses them.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The discoveries, with the curves of counts on which the decision rests.

    Raises:
        TypeError: If `p` or `null` does not hold real numbers.
        ValueError: If a p-value lies outside [0, 1], the rows of `null` do not match `p`, there
            are too few of them, or an option is invalid.

    Warns:
        DataWarning: If the rows of `null` cannot be permutations of the analysis that gave `p`, or
            `p` is a symmetric matrix, which holds each test twice.

    References:
        The procedure is this package's own. It builds on these works:

        Westfall and Young (1993), "Resampling-Based Multiple Testing".

        Meinshausen (2006), "False discovery control for multiple tests of association under
        general dependence".

        Hemerik, Solari and Goeman (2019), "Permutation-based simultaneous confidence bounds for
        the false discovery proportion".

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> p = np.append(np.full(50, 1e-6), rng.random(950))
        >>> blocks = (rng.random((100, 1000)) for _ in range(5))
        >>> bool(ef.permuted(p, blocks).rejected[:50].all())
        True
    """
    target = ErrorTarget.read(alpha, confidence)
    observed = InputValues(p, nan_policy=nan_policy, threads=threads)
    if not observed.array.ndim:
        raise ValueError("p is a single number, but must hold one for each hypothesis")
    n_tests = observed.flat.size
    calibration = Calibration(n_tests, target)
    observed_tally = _count_on_grid(observed, calibration)
    observed_counts = observed_tally.by_grid_point[0].cumsum()
    n_missing = observed_tally.n_missing

    null_check = NullRowCheck(observed.flat, calibration.grid[-1])
    for name, block in _named_blocks(null):
        rows = _read_rows(block, name, observed)
        tally = _count_on_grid(rows, calibration)
        n_rows = tally.smallest.size
        calibration.add(tally.by_grid_point, tally.smallest, [n_rows])
        matrix = rows.array.reshape(n_rows, n_tests)
        null_check.add(matrix, n_small=int(tally.by_grid_point.sum()), n_missing=tally.n_missing)
        n_missing += tally.n_missing
    target.check_n_permutations(calibration.n_permutations, "null")

    threshold_index, curves = calibration.choose_threshold(observed_counts)
    threshold = -1 if threshold_index is None else calibration.grid[threshold_index]
    # A float64 threshold keeps NumPy from rounding it to the precision of float32 p-values.
    rejected = observed.array <= np.float64(threshold)
    p_on_grid, familywise = compact_columns(observed.array, calibration)

    notes: list[str] = []
    if threshold_index is None:
        notes.append(report.why_nothing_was_found(calibration))
    if n_missing > 0:
        notes.append(f"{n_missing:,} missing p-values in all rows were each counted as 1.")
    notes += emit_warnings(null_check.warnings())
    symmetry_warning = check_symmetry(observed)
    if symmetry_warning:
        notes += emit_warnings([symmetry_warning])
    return PermutationResult(
        **report.result_fields(
            rejected,
            observed.array[rejected],
            np.isnan(observed.array),
            calibration,
            curves,
            table.PERMUTED.guarantee,
        ),
        method="permuted",
        notes=tuple(notes),
        familywise=Lazy(familywise.expand),
        _labels=observed.layout.labels,
        _build_p_on_grid=p_on_grid.expand,
        _build_adjusted=partial(adjusted_p_values, p_on_grid, observed_counts, calibration),
        _count_comparisons=CallOnInput(
            count_comparisons, observed, _kernels.checksum(observed), None
        ),
    )


def _count_on_grid(rows: InputValues, calibration: Calibration) -> _kernels.PValueCounts:
    tally = _kernels.count_p_values(rows, calibration.grid)
    if rows.nan_policy == "raise":
        # Under this policy, asking for the mask raises the error that names a missing value.
        rows.missing_mask(tally.n_missing)
    return tally


def _named_blocks(null: Data) -> Iterator[tuple[str, Data]]:
    """Yields each block of rows in `null`, with the name by which errors refer to it."""
    if hasattr(null, "numblocks") and null.ndim > 1:
        # A Dask array comes a chunk of rows at a time.
        for k in range(null.numblocks[0]):
            yield f"null.blocks[{k}]", null.blocks[k]
    elif is_container(type(null)) or hasattr(null, "collect"):
        yield "null", null
    elif isinstance(null, Iterable) and not isinstance(null, str | bytes | dict):
        for k, block in enumerate(null):
            yield f"null[{k}]", block
    else:
        raise TypeError(
            "null must be a matrix with a row for each permutation, or an iterable of blocks of "
            f"rows; got a {type(null).__name__}"
        )


def _read_rows(block: Data, name: str, p: InputValues) -> InputValues:
    """Reads one row or a block of rows, so that each permutation is a family of its own."""
    parsed = parse_input(block, name)
    row_shape = p.array.shape
    is_single_row = parsed.shape == row_shape
    if not is_single_row and parsed.shape[1:] != row_shape:
        advice = "; transpose it" if parsed.shape[:-1] == row_shape else ""
        raise ValueError(
            f"{name} has shape {parsed.shape}, but needs a row like p, of shape {row_shape}, for "
            f"each permutation{advice}"
        )
    p_labels = p.layout.labels
    if len(row_shape) == 1 and p_labels and parsed.labels:
        # Only counts are taken, so the columns may come in any order. But they must be those of
        # p, and finding their order raises an error if they are not.
        column_labels = parsed.labels.axes[len(parsed.shape) - 1]
        if not _is_default_index(column_labels) and not _is_default_index(p_labels.axes[0]):
            aligning_order(Labels(parsed.labels.library, column_labels), 0, name, p_labels, "p")

    options: dict[str, Any] = {"nan_policy": p.nan_policy, "threads": p.threads}
    if is_single_row:
        return InputValues(parsed, name, **options)
    if len(row_shape) == 1:
        return InputValues(parsed, name, axis=1, **options)
    # The values are checked before they are flattened, so that an error names the true position.
    unflattened = InputValues(parsed, name, **options)
    unflattened.check()
    return InputValues(unflattened.array.reshape(parsed.shape[0], -1), name, axis=1, **options)


def _is_default_index(labels: Any) -> bool:
    """Whether the labels are pandas' row numbers, which say nothing of the hypotheses."""
    return type(labels).__name__ == "RangeIndex"
