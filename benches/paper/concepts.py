"""The two pictures on the manual's page of concepts."""

import evalfdr as ef
import numpy as np
from evalfdr.plot._style import BACKGROUND_COLOUR, DISCOVERY_COLOUR
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtr

from benches.paper.common import Job

ALPHA = 0.1
MIRROR_COLOUR = "#0072B2"


def p_values(n_nulls: int, n_signals: int) -> np.ndarray:
    """Sorted one-sided z-tests, in which the signals have a mean of 2.5."""
    means = np.repeat([0, 2.5], [n_nulls, n_signals])
    return np.sort(ndtr(-np.random.default_rng(1).normal(means)))


def new_axes() -> Axes:
    ax = Figure(figsize=(7.5, 3.6), layout="constrained").subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def draw_step_up() -> Figure:
    p = p_values(n_nulls=100, n_signals=100)
    ranks = np.arange(1, p.size + 1)
    bh = ef.bh(p, ALPHA)
    hybrid = ef.hybrid(p, ALPHA)
    ax = new_axes()
    for is_shown, colour, label in (
        (bh.rejected, DISCOVERY_COLOUR, "rejected by both"),
        (hybrid.rejected & ~bh.rejected, MIRROR_COLOUR, "rejected only by hybrid"),
        (~hybrid.rejected, BACKGROUND_COLOUR, "not rejected"),
    ):
        ax.scatter(ranks[is_shown], p[is_shown], s=12, color=colour, label=label)
    bh_line = ALPHA * ranks / p.size
    ax.plot(ranks, bh_line, color="black", label="BH's line")
    ax.plot(ranks, bh_line / hybrid.null_share, "--", color="black", label="hybrid's line")
    ax.set(xlim=(0, 125), ylim=(-0.003, 0.14), xlabel="rank among 200 p-values", ylabel="p-value")
    ax.legend(frameon=False)
    return ax.figure


def draw_mirror() -> Figure:
    p = p_values(n_nulls=3000, n_signals=600)
    counts, edges = np.histogram(p, bins=20, range=(0, 1))
    t = edges[1]
    colours = [DISCOVERY_COLOUR, *[BACKGROUND_COLOUR] * 18, MIRROR_COLOUR]
    ax = new_axes()
    ax.bar(edges[:-1], counts, t, align="edge", color=colours, edgecolor="white")
    ax.bar(0, counts[-1], t, align="edge", color=MIRROR_COLOUR, edgecolor="white")
    ax.text(1.3 * t, 0.9 * counts[0], f"{counts[0]} p-values lie below t = {t:g}.")
    arrow = {"arrowstyle": "->", "connectionstyle": "arc3,rad=0.2", "color": MIRROR_COLOUR}
    ax.annotate("", (t, counts[-1]), (1 - t / 2, counts[-1]), arrowprops=arrow)
    explanation = f"{counts[-1]} lie above 1 − t, so about {counts[-1]} of those below t are null."
    ax.text(0.52, 0.56 * counts[0], explanation, ha="center", color=MIRROR_COLOUR)
    ax.set(xlim=(0, 1), xlabel="p-value", ylabel="number of tests")
    return ax.figure


def run(job: Job) -> None:
    job.save_figure("step-up", draw_step_up())
    job.save_figure("mirror", draw_mirror())
