"""What the result of `with_controls` says about the controls."""

import math

import numpy as np

from evalfdr._kernels import TOLERANCE
from evalfdr._results.notes import NOTHING_TO_TEST, Notes
from evalfdr._results.rejections import Rejections
from evalfdr._types import Array

#: The controls' p-values are called too small or too large if chance explains that less often.
_TEST_LEVEL = 0.005


def on_too_few_controls(n_tests: int, n_controls: int, rejections: Rejections) -> Notes:
    """Says why nothing was found. The smallest p-value that c controls can give is 1/(c + 1)."""
    if n_tests == 0:
        return (NOTHING_TO_TEST,)
    if rejections.counts.n_rejected:
        return ()
    alpha = rejections.alpha
    fewest_discoveries = math.ceil(n_tests / (alpha * (n_controls + 1)) * (1 - TOLERANCE))
    n_beyond_all = np.count_nonzero(rejections.values.array == 1 / (n_controls + 1))
    note = "Nothing was found. "
    if fewest_discoveries > n_tests:
        note += f"There are too few controls for any discovery: {n_controls:,} cannot reach α. "
    elif fewest_discoveries > 1:
        note += (
            f"There may be too few controls: {n_controls:,} allow no list shorter than "
            f"{fewest_discoveries:,}, and {n_beyond_all:,} scores are stronger than all of them. "
        )
    else:
        note += "No score stands out enough from those of the controls. "
    return (f"{note}Making k discoveries takes about {n_tests / alpha:,.0f}/k controls, or more.",)


def on_uniformity(control_p: Array, alpha: float) -> Notes:
    """Compares the share of the controls' own p-values within α with that of uniform ones."""
    from scipy.special import bdtr, bdtrc

    n_controls = control_p.size
    n_small = int(np.count_nonzero(control_p <= np.float64(alpha)))
    if n_small and bdtrc(n_small - 1, n_controls, alpha) < _TEST_LEVEL:
        verdict = (
            "So the null p-values are too small, or are strongly correlated, and methods that "
            "trust them can exceed α."
        )
    elif bdtr(n_small, n_controls, alpha) < _TEST_LEVEL:
        verdict = "So the null p-values are conservative, which costs other methods power."
    else:
        verdict = "Chance can explain that."
    return (
        f"{n_small:,} of the {n_controls:,} controls ({n_small / n_controls:.1%}) have p ≤ "
        f"{alpha:g}, where uniform p-values would give {alpha * n_controls:,.1f}. {verdict}",
    )
