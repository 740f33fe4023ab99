"""FDR control under any dependence, from the user's own permutations."""

from collections.abc import Iterable, Iterator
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
from evalfdr._permutations import fields
from evalfdr._permutations.calibration import Calibration, ErrorTarget
from evalfdr._permutations.plausibility import NullRowCheck
from evalfdr._permutations.result import PermutationResult
from evalfdr._types import Array, Data, NanPolicy


def permuted(
    p: Data,
    null: Data,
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
        p: The observed p-values.
        null: A row like `p` for each permutation, or an iterable of such rows or of blocks of
            them. Only counts are kept. At least 1/α rows are needed, and several hundred are usual.
        alpha: The FDR level.
        confidence: If given, such as 0.9, the false share of this very list is at most `alpha`
            with that probability. Such a result has no e-values.
        nan_policy: "omit" counts a missing p-value as 1 in its own row, so that every row keeps
            all the hypotheses. "raise" refuses it.
        threads: As in `bh`.

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> p = np.append(np.full(50, 1e-6), rng.random(950))
        >>> blocks = (rng.random((100, 1000)) for _ in range(5))
        >>> bool(ef.permuted(p, blocks).rejected[:50].all())
        True
    """
    aim = ErrorTarget.read(alpha, confidence)
    observed = InputValues(p, nan_policy=nan_policy, threads=threads)
    if not observed.array.ndim:
        raise ValueError("p is a single number, but must hold one for each hypothesis")
    calibration = Calibration(observed.flat.size, aim)
    own, missing = _counts(observed, calibration)
    check = NullRowCheck(observed.flat, calibration.grid[-1])
    for name, block in _blocks(null):
        rows = _as_rows(block, name, observed)
        counts, absent = _counts(rows, calibration)
        calibration.add(counts)
        matrix = rows.array.reshape(len(counts), observed.flat.size)
        check.add(matrix, int(counts[:, -1].sum()), absent)
        missing += absent
    aim.require(calibration.permutations, "null")

    last, curves = calibration.decide(own[0])
    rejected = observed.array <= np.float64(-1 if last is None else calibration.grid[last])
    notes = [fields.nothing_found(calibration)] * (last is None)
    notes += [f"{missing:,} missing p-values in all rows were each counted as 1."] * (missing > 0)
    notes += emit_warnings(check.alarms())
    if symmetric := check_symmetry(observed):
        notes += emit_warnings([symmetric])
    return PermutationResult(
        **fields.fields(
            rejected,
            observed.array[rejected],
            np.isnan(observed.array),
            calibration,
            curves,
            table.PERMUTED.guarantee,
        ),
        method="permuted",
        notes=tuple(notes),
        _labels=observed.layout.labels,
    )


def _counts(rows: InputValues, calibration: Calibration) -> tuple[Array, int]:
    counts, missing = _kernels.count_p_values(rows, calibration.grid)
    if rows.nan_policy == "raise":
        rows.missing_mask(missing)
    return counts.cumsum(axis=1), missing


def _blocks(null: Data) -> Iterator[tuple[str, Data]]:
    if hasattr(null, "numblocks") and null.ndim > 1:
        # A Dask array comes a chunk of rows at a time.
        yield from ((f"null.blocks[{k}]", null.blocks[k]) for k in range(null.numblocks[0]))
    elif is_container(type(null)) or hasattr(null, "collect"):
        yield "null", null
    elif isinstance(null, Iterable) and not isinstance(null, str | bytes | dict):
        yield from ((f"null[{k}]", block) for k, block in enumerate(null))
    else:
        raise TypeError(
            "null must be a matrix with a row for each permutation, or an iterable of blocks of "
            f"rows; got a {type(null).__name__}"
        )


def _as_rows(block: Data, name: str, p: InputValues) -> InputValues:
    """Only counts are taken, so the columns' order is no matter; but they must be those of p."""
    held, shape, labels = parse_input(block, name), p.array.shape, p.layout.labels
    single = held.shape == shape
    if not single and held.shape[1:] != shape:
        turned = held.shape[:-1] == shape
        raise ValueError(
            f"{name} has shape {held.shape}, but needs a row like p, of shape {shape}, for each "
            "permutation" + "; transpose it" * turned
        )
    if len(shape) == 1 and labels and held.labels:
        own: Any = held.labels.axes[len(held.shape) - 1]
        if not _is_numbered(own) and not _is_numbered(labels.axes[0]):
            aligning_order(Labels(held.labels.library, own), 0, name, labels, "p")
    options: dict[str, Any] = {"nan_policy": p.nan_policy, "threads": p.threads}
    if single or len(shape) == 1:
        return InputValues(held, name, axis=None if single else 1, **options)
    whole = InputValues(held, name, **options)
    whole.check()
    return InputValues(whole.array.reshape(held.shape[0], -1), name, axis=1, **options)


def _is_numbered(labels: Any) -> bool:
    """Whether they are pandas' default, which says nothing of the hypotheses."""
    return type(labels).__name__ == "RangeIndex"
