"""Figures of results."""

import itertools
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from evalfdr import AssociationResult, GroupResult, KnockoffResult, PermutationResult, Result
from evalfdr._input import options
from evalfdr._kernels import TOLERANCE
from evalfdr._types import Floats
from evalfdr.plot._style import (
    BACKGROUND_COLOUR,
    DISCOVERY_COLOUR,
    LINE_COLOUR,
    as_text,
    legend_above,
    prepare_axes,
    scatter,
)

_MAX_GROUPS = 20
_MAX_NAMED_VARIABLES = 8
#: The width and height that a variable's name takes up, as shares of the figure's.
_NAME_EXTENT = (0.12, 0.05)
_MARKERS = "os^Dv<>"


def discoveries(
    procedures: Mapping[str, Callable[[float], Result]],
    alphas: Iterable[float] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The number of discoveries against α, for several procedures.

    Choosing the procedure or the level after seeing this figure voids the guarantee.

    Args:
        procedures: By name, functions from α to a result, such as `lambda a: ef.bh(p, a)`.
        alphas: The levels. The default is 0.01 to 0.1 in ten steps.
        ax: The axes to draw on. None makes a new figure.

    Returns:
        The axes that were drawn on.

    Raises:
        TypeError: If `procedures` is not a dict of functions.
        ValueError: If a level is not strictly between 0 and 1.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".
    """
    if not isinstance(procedures, Mapping) or not all(map(callable, procedures.values())):
        raise TypeError("procedures must be a dict of functions from alpha to a result")
    if alphas is None:
        alphas = np.arange(1, 11) / 100
    levels = sorted(options.read_level(alpha, "each of alphas") for alpha in alphas)
    ax = prepare_axes(ax)
    markers = itertools.cycle(_MARKERS)
    for name, procedure in procedures.items():
        counts = [np.sum(procedure(alpha).n_rejected) for alpha in levels]
        ax.plot(levels, counts, marker=next(markers), markersize=4, label=as_text(name))
    ax.set(xlabel="FDR level α", ylabel="discoveries", ylim=(0, None))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return ax


def groups(result: GroupResult, *, ax: Axes | None = None) -> Axes:
    """Each group's share of discoveries, for the 20 groups with the most.

    Args:
        result: A result of `groupwise` or `assemble`.
        ax: The axes to draw on. None makes a new figure.

    Returns:
        The axes that were drawn on.

    Raises:
        TypeError: If `result` comes from another procedure.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".
    """
    _check_result_type(result, GroupResult, "groupwise() or assemble()")
    ax = prepare_axes(ax)
    table = result.groups
    shown = np.lexsort((-table["n_tests"], -table["n_rejected"]))[:_MAX_GROUPS]
    n_rejected = table["n_rejected"][shown]
    n_tests = table["n_tests"][shown]
    rows = np.arange(shown.size)
    ax.barh(rows, 100, color=BACKGROUND_COLOUR, alpha=0.4)
    ax.barh(rows, 100 * n_rejected / np.maximum(n_tests, 1), color=DISCOVERY_COLOUR)
    for row in range(shown.size):
        ax.text(101, row, f"{n_rejected[row]:,} of {n_tests[row]:,}", va="center", fontsize="small")
    ax.set_yticks(rows, [as_text(label) for label in table["group"][shown]])
    ax.set(xlim=(0, 100), ylim=(max(shown.size, 1) - 0.5, -0.5))

    axis_label = "share rejected (%)"
    n_hidden = len(table["group"]) - shown.size
    if n_hidden:
        axis_label += f"; {n_hidden:,} more groups are not shown"
    ax.set_xlabel(axis_label)
    return ax


def permutations(result: PermutationResult, *, ax: Axes | None = None) -> Axes:
    """The p-values up to each threshold: observed, in some permutations, and as many as are needed.

    The wider the permuted curves spread, the more the tests are correlated.

    Args:
        result: A result of `permuted` or `associations`.
        ax: The axes to draw on. None makes a new figure.

    Returns:
        The axes that were drawn on.

    Raises:
        TypeError: If `result` comes from another procedure.

    References:
        Hemerik, Solari and Goeman (2019), "Permutation-based simultaneous confidence bounds for
        the false discovery proportion".
    """
    _check_result_type(result, PermutationResult, "permuted() or associations()")
    ax = prepare_axes(ax)
    curves = result.curves
    t = curves.thresholds
    lines = ax.plot(t, curves.permuted.T, color=BACKGROUND_COLOUR, linewidth=0.6, alpha=0.5)
    if lines:
        lines[0].set_label(f"permuted ({len(lines):,} of {result.n_permutations:,})")
    ax.plot(t, curves.observed, color=DISCOVERY_COLOUR, linewidth=2, label="observed")
    if np.isfinite(curves.boundary).all():
        ax.plot(
            t, curves.boundary, color=LINE_COLOUR, linestyle="--", linewidth=1, label="boundary"
        )
    if result.n_rejected:
        last_passing = np.flatnonzero(curves.observed * (1 + TOLERANCE) >= curves.boundary)[-1]
        ax.plot(
            t[last_passing],
            result.n_rejected,
            "o",
            color=DISCOVERY_COLOUR,
            label=f"rejected ({result.n_rejected:,})",
        )
    ax.set(xscale="log", xlabel="threshold t", ylabel="p-values at or below t")
    ax.set_yscale("symlog", linthresh=1, linscale=0.3)
    ax.set_ylim(0, 2 * max(result.n_tests, 1))
    legend_above(ax)
    return ax


def volcano(result: AssociationResult, *, ax: Axes | None = None) -> Axes:
    """Each feature's p-value against its effect, with the strongest discoveries named.

    Args:
        result: A result of `associations` on two classes, numbers or paired differences.
        ax: The axes to draw on. None makes a new figure.

    Returns:
        The axes that were drawn on.

    Raises:
        TypeError: If `result` comes from another procedure.
        ValueError: If y had three or more classes, so that the features have no single effect.

    References:
        Cui and Churchill (2003), "Statistical tests for differential expression in cDNA microarray
        experiments".
    """
    _check_result_type(result, AssociationResult, "associations()")
    is_shown = np.isfinite(result.effect) & ~np.isnan(result.pvalues)
    if not is_shown.any() and not np.isnan(result.pvalues).all():
        raise ValueError(
            "result has no effects to draw, as with three or more classes; test two classes, or "
            "use plot.histogram(result.pvalues, result)"
        )
    ax = prepare_axes(ax)
    # A p-value of 0 is drawn as the smallest of the others.
    smallest = result.pvalues.min(where=result.pvalues > 0, initial=1)
    heights = -np.log10(np.maximum(result.pvalues, smallest))
    scatter(ax, result.effect[is_shown], heights[is_shown], result.rejected[is_shown], "rejected")
    if result.n_rejected:
        lowest = heights[result.rejected].min()
        ax.axhline(lowest, color=LINE_COLOUR, linestyle="--", linewidth=1, label="threshold")
    _name_highest_discoveries(ax, result, result.effect, np.where(is_shown, heights, np.nan))
    ax.set(xlabel="effect", ylabel="−log₁₀ p")
    legend_above(ax)
    return ax


def knockoffs(result: KnockoffResult, *, ax: Axes | None = None) -> Axes:
    """Each variable's knockoff statistic, with the selection marked and the strongest named.

    Null variables scatter evenly about 0. Several statistics are each scaled to a largest size of
    1, and averaged.

    Args:
        result: A result of `knockoff_filter` or `knockoffs.select`.
        ax: The axes to draw on. None makes a new figure.

    Returns:
        The axes that were drawn on.

    Raises:
        TypeError: If `result` comes from another procedure.

    References:
        Barber and Candès (2015), "Controlling the false discovery rate via knockoffs".
    """
    _check_result_type(result, KnockoffResult, "knockoff_filter() or knockoffs.select()")
    ax = prepare_axes(ax)
    n_statistics = len(result.w)
    w = _one_statistic_per_variable(result.w)
    positions = np.arange(w.size, dtype=np.float64)
    scatter(ax, positions, w, result.rejected, "selected")
    ax.axhline(0, color=LINE_COLOUR, linewidth=0.5)
    if n_statistics == 1 and result.threshold is not None and np.isfinite(result.threshold):
        ax.axhline(
            result.threshold, color=LINE_COLOUR, linestyle="--", linewidth=1, label="± threshold"
        )
        ax.axhline(-result.threshold, color=LINE_COLOUR, linestyle="--", linewidth=1)
    _name_highest_discoveries(ax, result, positions, w)
    axis_label = "W" if n_statistics == 1 else f"mean of {n_statistics} scaled W"
    ax.set(xlabel="variable", ylabel=axis_label)
    legend_above(ax)
    return ax


def _one_statistic_per_variable(w: Floats) -> Floats:
    """The only row of knockoff statistics, or the mean of several after scaling each.

    An infinite statistic becomes the largest finite one of its row, and a missing one becomes 0.
    """
    # The tiny initial value keeps a row of zeros from being divided by 0.
    largest = np.abs(w).max(axis=1, keepdims=True, where=np.isfinite(w), initial=1e-300)
    finite_w = np.nan_to_num(np.clip(w, -largest, largest))
    if len(w) == 1:
        return np.asarray(finite_w[0])
    return np.asarray((finite_w / largest).mean(axis=0))


def _name_highest_discoveries(ax: Axes, result: Result, x: Floats, y: Floats) -> None:
    """Writes the names of the highest discoveries, except where they would overlap."""
    positions = np.flatnonzero(result.rejected)
    names = result.selected
    is_drawn = ~np.isnan(y)
    if not is_drawn.any():
        return
    spans = np.array([np.ptp(x[is_drawn]) or 1, np.ptp(y[is_drawn]) or 1])
    occupied_spots: list[Floats] = []
    for k in np.argsort(-y[positions])[:_MAX_NAMED_VARIABLES]:
        position = positions[k]
        if not is_drawn[position]:
            continue
        spot = np.array([x[position], y[position]]) / spans
        if any((np.abs(other - spot) < _NAME_EXTENT).all() for other in occupied_spots):
            continue
        occupied_spots.append(spot)
        ax.annotate(
            as_text(names[k], max_length=14),
            xy=(x[position], y[position]),
            xytext=(3, 2),
            textcoords="offset points",
            fontsize="small",
        )


def _check_result_type(result: object, expected_type: type[Result], producers: str) -> None:
    if not isinstance(result, expected_type):
        raise TypeError(f"result must come from {producers}; got a {type(result).__name__}")
