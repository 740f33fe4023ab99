"""Figures of results."""

from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from evalfdr import GroupResult, KnockoffResult, PermutationResult, Result
from evalfdr._input import options
from evalfdr._types import Data
from evalfdr.plot._style import FOUND, LINE, OTHER, as_text, axes, legend_above, scatter

_MOST_GROUPS, _MOST_NAMED = 20, 8


def discoveries(
    procedures: Mapping[str, Callable[[float], Result]],
    alphas: Data = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The number of discoveries against α, for several procedures.

    Choosing the procedure or the level after seeing this figure voids the guarantee.

    Args:
        procedures: By name, functions from α to a result, such as `lambda a: ef.bh(p, a)`.
        alphas: The levels. The default is 0.01 to 0.1 in ten steps.
        ax: The axes to draw on. None makes a new figure.
    """
    if not isinstance(procedures, Mapping) or not all(map(callable, procedures.values())):
        raise TypeError("procedures must be a dict of functions from alpha to a result")
    given = np.arange(1, 11) / 100 if alphas is None else alphas
    levels, ax = sorted(options.read_level(alpha, "each of alphas") for alpha in given), axes(ax)
    for k, (name, procedure) in enumerate(procedures.items()):
        counts = [np.sum(procedure(alpha).n_rejected) for alpha in levels]
        ax.plot(levels, counts, marker="os^Dv<>"[k % 7], markersize=4, label=as_text(name))
    ax.set(xlabel="FDR level α", ylabel="discoveries", ylim=(0, None))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return ax


def groups(result: GroupResult, *, ax: Axes | None = None) -> Axes:
    """Each group's share of discoveries, for the 20 groups with the most.

    Args:
        result: A result of `groupwise` or `assemble`.
        ax: The axes to draw on. None makes a new figure.
    """
    _require(result, GroupResult, "groupwise() or assemble()")
    table, ax = result.groups, axes(ax)
    order = np.lexsort((-table["n_tests"], -table["n_rejected"]))[:_MOST_GROUPS]
    found, sizes, places = (
        table["n_rejected"][order],
        table["n_tests"][order],
        np.arange(order.size),
    )
    ax.barh(places, 100, color=OTHER, alpha=0.4)
    ax.barh(places, 100 * found / np.maximum(sizes, 1), color=FOUND)
    for place, own, size in zip(places, found, sizes, strict=True):
        ax.text(101, float(place), f"{own:,} of {size:,}", va="center", fontsize="small")
    ax.set_yticks(places, [as_text(label) for label in table["group"][order]])
    hidden = len(table["group"]) - order.size
    ax.set(xlim=(0, 100), ylim=(max(order.size, 1) - 0.5, -0.5))
    ax.set_xlabel(
        "share rejected (%)" + (f"; {hidden:,} more groups are not shown" if hidden else "")
    )
    return ax


def permutations(result: PermutationResult, *, ax: Axes | None = None) -> Axes:
    """The p-values up to each threshold: observed, in some permutations, and as many as are needed.

    The wider the permuted curves spread, the more the tests are correlated.

    Args:
        result: A result of `permuted` or `associations`.
        ax: The axes to draw on. None makes a new figure.
    """
    _require(result, PermutationResult, "permuted() or associations()")
    curves, ax = result.curves, axes(ax)
    t = curves.thresholds
    lines = ax.plot(t, curves.permuted.T, color=OTHER, linewidth=0.6, alpha=0.5)
    lines[0].set_label(f"permuted ({len(lines):,} of {result.n_permutations:,})")
    ax.plot(t, curves.observed, color=FOUND, linewidth=2, label="observed")
    if np.isfinite(curves.boundary).all():
        ax.plot(t, curves.boundary, color=LINE, linestyle="--", linewidth=1, label="boundary")
    if result.n_rejected:
        last = np.flatnonzero(curves.observed * (1 + 2**-48) >= curves.boundary)[-1]
        ax.plot(
            t[last], result.n_rejected, "o", color=FOUND, label=f"rejected ({result.n_rejected:,})"
        )
    ax.set(xscale="log", xlabel="threshold t", ylabel="p-values at or below t")
    ax.set_yscale("symlog", linthresh=1, linscale=0.3)
    ax.set_ylim(0, 2 * max(result.n_tests, 1))
    legend_above(ax)
    return ax


def knockoffs(result: KnockoffResult, *, ax: Axes | None = None) -> Axes:
    """Each variable's knockoff statistic, with the selection marked and the strongest named.

    Null variables scatter evenly about 0. Several statistics are each scaled to a largest size of
    1, and averaged.

    Args:
        result: A result of `knockoff_filter` or `knockoffs.select`.
        ax: The axes to draw on. None makes a new figure.
    """
    _require(result, KnockoffResult, "knockoff_filter() or knockoffs.select()")
    single, ax = len(result.w) == 1, axes(ax)
    largest = np.abs(result.w).max(
        axis=1, keepdims=True, where=np.isfinite(result.w), initial=1e-300
    )
    rows = np.nan_to_num(np.clip(result.w, -largest, largest))
    w = rows[0] if single else (rows / largest).mean(axis=0)
    scatter(
        ax, np.arange(w.size, dtype=np.float64), w, result.rejected, ("not selected", "selected")
    )
    ax.axhline(0, color=LINE, linewidth=0.5)
    if single and result.threshold is not None and np.isfinite(result.threshold):
        ax.axhline(result.threshold, color=LINE, linestyle="--", linewidth=1, label="± threshold")
        ax.axhline(-result.threshold, color=LINE, linestyle="--", linewidth=1)
    chosen, labels, named = np.flatnonzero(result.rejected), result.selected, np.zeros((0, 2))
    for k in np.argsort(-w[chosen])[:_MOST_NAMED]:
        spot = np.array([chosen[k] / w.size, w[chosen[k]] / (np.ptp(w) or 1)])
        if not (np.abs(named - spot) < (0.12, 0.05)).all(axis=1).any():
            named = np.vstack([named, spot])
            ax.annotate(
                as_text(labels[k], 14),
                (chosen[k], w[chosen[k]]),
                (3, 2),
                textcoords="offset points",
                fontsize="small",
            )
    ax.set(xlabel="variable", ylabel="W" if single else f"mean of {len(rows)} scaled W")
    legend_above(ax)
    return ax


def _require(result: object, kind: type[Result], makers: str) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"result must come from {makers}; got a {type(result).__name__}")
