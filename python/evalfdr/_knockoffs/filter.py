"""Selection from knockoff statistics."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from evalfdr import _kernels
from evalfdr._combining.combine import average
from evalfdr._input import options
from evalfdr._input.alignment import align
from evalfdr._input.containers import is_container, parse_input
from evalfdr._input.labels import Labels
from evalfdr._input.lazy import computed_together
from evalfdr._input.numbers import read_numbers
from evalfdr._input.parsed import ParsedInput, stack_arrays
from evalfdr._input.values import InputValues
from evalfdr._knockoffs.result import KnockoffResult
from evalfdr._methods import table
from evalfdr._plain.ebh import ebh_fields
from evalfdr._results import notes
from evalfdr._results.rejections import Rejections
from evalfdr._types import Array, Data, NanPolicy


def knockoff_filter(
    w: Data,
    alpha: float = 0.1,
    *,
    inner_alpha: float | None = None,
    early_stop: bool = True,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> KnockoffResult:
    """Selects variables from one or several sets of knockoff statistics.

    One set runs knockoff+ (Barber and Candès 2015). Several are each run at an inner level, and
    e-BH selects from their average e-values (Ren and Barber 2024; Li and Zhang). Either controls
    the FDR if the knockoffs are valid and each statistic changes sign when a variable and its
    knockoff swap.

    Args:
        w: One statistic per variable, large and positive for a signal. Or a matrix, table, list
            or dict with one row for each statistic or knockoff draw.
        alpha: The FDR level.
        inner_alpha: The level of each row, when there are several. The default is `alpha / 2`.
        early_stop: When there are several rows, one that selects nothing still lends the evidence
            of its few largest statistics.
        nan_policy: As in `bh`.
        threads: As in `bh`.

    Examples:
        >>> import evalfdr as ef
        >>> ef.knockoff_filter([5, 4, 3, 2, -1, 0.5], 0.25).threshold
        2.0
    """
    alpha, early_stop = options.read_level(alpha), options.read_flag(early_stop, "early_stop")
    rows, names, labels = _read_rows(w)
    single = len(rows) == 1
    inner = read_inner_alpha(inner_alpha, alpha, len(rows))
    values = InputValues(
        rows[0] if single else rows,
        "w",
        kind="w",
        axis=None if single else 1,
        nan_policy=nan_policy,
        threads=threads,
    )
    alone = Rejections(_kernels.knockoff(values, alpha, early_stop=False))
    if inner is None:
        reason = (
            f"The knockoff filter cannot select fewer than 1/α variables "
            f"({notes.min_discoveries(alpha):,} "
            "here), and needs as many again for each negative statistic of their size. "
            "A larger alpha lowers that limit."
        )
        fields = alone.result_fields(notes=notes.nothing_found(alone, reason))
    else:
        each = Rejections(_kernels.knockoff(values, inner, early_stop=early_stop)).evalues()
        mean = InputValues(
            average(each, np.full(len(rows), 1 / len(rows))), kind="e", threads=threads
        )
        advice = (
            f" A row needs {notes.min_discoveries(inner):,} clear variables to select any "
            "at the inner "
            f"level {inner:g}, and the rows must largely agree. A larger alpha lowers that limit."
        )
        fields = ebh_fields(mean, alpha, None, advice) | {"threshold": None}
    fields.update(_labels=labels)
    return KnockoffResult(
        **fields,
        method="knockoff+" if single else f"knockoff e-values, averaged over {len(rows)}",
        **table.KNOCKOFF_FILTER.guarantee.result_fields(),
        w=rows,
        statistics=names,
        rejected_alone=np.array(alone.mask, ndmin=2),
        inner_alpha=inner,
    )


def read_inner_alpha(inner_alpha: Any, alpha: float, rows: int) -> float | None:
    if rows == 1:
        options.refuse_options(
            "to a single statistic, which runs at alpha", inner_alpha=inner_alpha
        )
        return None
    return alpha / 2 if inner_alpha is None else options.read_level(inner_alpha, "inner_alpha")


def _read_rows(w: Data) -> tuple[Array, tuple[str, ...], Labels | None]:
    """A matrix of our own, the name of each row, and the labels of the variables."""
    names, labels = None, None
    (w,) = computed_together(w=w)
    if isinstance(w, Mapping):
        names, w = list(w), list(w.values())
    if isinstance(w, list | tuple) and any(map(is_container, set(map(type, w)))):
        held = [parse_input(row, f"w[{k}]") for k, row in enumerate(w)]
        first = next((row for row in held if row.labels and row.labels.axes[0] is not None), None)
        if first is not None:
            labels = first.labels
            held = [
                align(row, f"w[{k}]", labels, "the other rows", first.shape)
                for k, row in enumerate(held)
            ]
            if all(row.shape == first.shape for row in held):
                w = ParsedInput([stack_arrays([row.as_one_array() for row in held])])
    array, own, _ = read_numbers(w, "w")
    if array.ndim not in (1, 2) or (array.ndim == 2 and len(array) == 0):
        raise ValueError(
            f"w must be a vector, or a matrix with a row per statistic; got shape {array.shape}"
        )
    if own is not None and array.ndim == 2:
        names = None if own.index is None else list(own.index)
        own = own.along(1)
    rows = np.array(array, dtype=np.float64, order="C", ndmin=2)
    return rows, tuple(map(str, names or range(len(rows)))), labels or own
