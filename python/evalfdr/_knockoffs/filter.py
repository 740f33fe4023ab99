"""Selection from knockoff statistics."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._combining.combine import average_evalues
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
from evalfdr._results import adjusted, notes
from evalfdr._results.rejections import Rejections
from evalfdr._types import Data, Floats, NanPolicy, TableData


class _StatisticRows(NamedTuple):
    """The argument `w`, copied into a matrix with one row for each statistic or draw."""

    values: Floats
    names: tuple[str, ...]
    variable_labels: Labels | None


def knockoff_filter(
    w: TableData,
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
        alpha: The FDR level, strictly between 0 and 1.
        inner_alpha: The level of each row, when there are several. The default is `alpha / 2`.
        early_stop: When there are several rows, one that selects nothing still lends the evidence
            of its few largest statistics.
        nan_policy: What to do with missing statistics.

            - "omit" leaves them out, so that they count neither for nor against a variable.
            - "raise" refuses them.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The selected variables, with their guarantee and what each row would select alone.

    Raises:
        TypeError: If `w` does not hold real numbers.
        ValueError: If the rows of `w` do not match each other, `inner_alpha` is given for a single
            row, or an option is invalid.

    References:
        Rina Foygel Barber and Emmanuel Candès (2015), "Controlling the false discovery rate via
        knockoffs".

        Zhimei Ren and Rina Foygel Barber (2024), "Derandomised knockoffs: leveraging e-values for
        false discovery rate control".

        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".

    Examples:
        >>> import evalfdr as ef
        >>> ef.knockoff_filter([5, 4, 3, 2, -1, 0.5], 0.25).threshold
        2.0
    """
    alpha = options.read_level(alpha)
    early_stop = options.read_flag(early_stop, "early_stop")
    rows = _read_rows(w)
    n_rows = len(rows.values)
    inner_alpha = read_inner_alpha(inner_alpha, alpha, n_rows)
    values = InputValues(
        rows.values[0] if n_rows == 1 else rows.values,
        "w",
        kind="w",
        axis=None if n_rows == 1 else 1,
        nan_policy=nan_policy,
        threads=threads,
    )
    rejections_alone = Rejections(_kernels.knockoff(values, alpha, early_stop=False))
    if inner_alpha is None:
        method = "knockoff+"
        fields = _single_row_fields(rejections_alone, alpha)
    else:
        method = f"knockoff e-values, averaged over {n_rows}"
        inner_rejections = Rejections(_kernels.knockoff(values, inner_alpha, early_stop=early_stop))
        fields = _averaged_fields(inner_rejections, n_rows, alpha, inner_alpha, threads)
    fields.update(_labels=rows.variable_labels)
    return KnockoffResult(
        **fields,
        method=method,
        **table.KNOCKOFF_FILTER.guarantee.result_fields(),
        w=rows.values,
        statistics=rows.names,
        rejected_alone=np.array(rejections_alone.mask, ndmin=2),
        inner_alpha=inner_alpha,
    )


def _single_row_fields(rejections: Rejections, alpha: float) -> dict[str, Any]:
    """Returns the fields of the result for knockoff+ on one row."""
    reason = (
        "The knockoff filter cannot select fewer than 1/α variables "
        f"({notes.min_discoveries(alpha):,} here), and needs as many again for each negative "
        "statistic of their size. A larger alpha lowers that limit."
    )
    return rejections.result_fields(
        notes=notes.nothing_found(rejections, reason),
        _build_adjusted=rejections.later(adjusted.of_mirror_walk, table.KNOCKOFF_FILTER.kernel),
    )


def _averaged_fields(
    inner_rejections: Rejections, n_rows: int, alpha: float, inner_alpha: float, threads: int | None
) -> dict[str, Any]:
    """Returns the fields of the result for e-BH on the rows' average e-values."""
    equal_weights = np.full(n_rows, 1 / n_rows)
    mean_evalues = InputValues(
        average_evalues(inner_rejections.evalues(), equal_weights), kind="e", threads=threads
    )
    advice = (
        f" A row needs {notes.min_discoveries(inner_alpha):,} clear variables to select any "
        f"at the inner level {inner_alpha:g}, and the rows must largely agree. "
        "A larger alpha lowers that limit."
    )
    # The threshold of e-BH is not one on W, so none is reported. The e-values depend on α, so
    # there are no adjusted values either.
    fields = ebh_fields(mean_evalues, alpha, None, advice)
    return fields | {"threshold": None, "_build_adjusted": None}


def read_inner_alpha(inner_alpha: object, alpha: float, n_rows: int) -> float | None:
    """Returns the level at which each of several rows runs, or None for a single row."""
    if n_rows == 1:
        options.refuse_options(
            "to a single statistic, which runs at alpha", inner_alpha=inner_alpha
        )
        return None
    return alpha / 2 if inner_alpha is None else options.read_level(inner_alpha, "inner_alpha")


def _read_rows(w: Data) -> _StatisticRows:
    """Reads a vector, a matrix, a table, or a list or dict of rows."""
    names = None
    variable_labels = None
    (w,) = computed_together(w=w)
    if isinstance(w, Mapping):
        names = list(w)
        w = list(w.values())
    if isinstance(w, list | tuple):
        entry_types = set(map(type, w))
        if any(is_container(entry_type) for entry_type in entry_types):
            w, variable_labels = _align_rows(w)
    array, array_labels, _ = read_numbers(w, "w")
    if array.ndim not in (1, 2) or (array.ndim == 2 and len(array) == 0):
        raise ValueError(
            f"w must be a vector, or a matrix with a row per statistic; got shape {array.shape}"
        )
    if array_labels is not None and array.ndim == 2:
        names = None if array_labels.index is None else list(array_labels.index)
        array_labels = array_labels.along(1)
    values = np.array(array, dtype=np.float64, order="C", ndmin=2)
    row_names = tuple(str(name) for name in names or range(len(values)))
    return _StatisticRows(values, row_names, variable_labels or array_labels)


def _align_rows(rows: Data) -> tuple[Data, Labels | None]:
    """Stacks rows in the order of the first one that has labels, and returns those labels too.

    Rows without labels, or of unequal shapes, come back as they are for `read_numbers` to judge.
    """
    parsed_rows = [parse_input(row, f"w[{index}]") for index, row in enumerate(rows)]
    labelled_rows = [
        row for row in parsed_rows if row.labels is not None and row.labels.axes[0] is not None
    ]
    if not labelled_rows:
        return rows, None
    reference = labelled_rows[0]
    aligned_rows = [
        align(row, f"w[{index}]", reference.labels, "the other rows", reference.shape)
        for index, row in enumerate(parsed_rows)
    ]
    if any(row.shape != reference.shape for row in aligned_rows):
        return rows, reference.labels
    stacked = stack_arrays([row.as_one_array() for row in aligned_rows])
    return ParsedInput([stacked]), reference.labels
