"""Words for data that break an assumption. A check never changes the rejections."""

import os
import sys
import warnings
from enum import Flag, auto
from typing import NamedTuple, Protocol

import numpy as np

from evalfdr._types import Array

#: P-values that all lie below this were cut at a threshold. Above it, they leave a gap.
_CUT_BELOW = 0.85
#: A gap this wide hides a twentieth of the narrowest window in which nulls are counted.
_WIDE_GAP = 0.005
#: Too few p-values to judge their zeros by.
_FEW = 12
#: Zeros beside a p-value this small are underflow, even from 1 − cdf.
_TINY = 1e-13
_GRID_SAMPLE = 4096
#: The words that tell the alarm on a cut table from the others.
CUT = "far short of 1"
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class DataWarning(UserWarning):
    """The data visibly break an assumption of the method, so its guarantee may not hold.

    The message names the cause and the remedy, and is also one of the result's `notes`. To make
    it an error, use `warnings.simplefilter("error", DataWarning)`.
    """


class Alarm(str):
    """A note that is also a `DataWarning`."""

    __slots__ = ()


class Findings(NamedTuple):
    """Rust's `Findings`, over all the families or groups of a call."""

    families: int
    present: int
    missing: int
    zeros: int
    ones: int
    smallest: float
    short: int
    largest: float
    pile: int
    flat: int


class Probe(Protocol):
    """The p-values themselves, which only the check on zeros looks at again."""

    spacing: float

    def sample(self, most: int) -> Array: ...

    def count_up_to(self, bar: float) -> int: ...


class Trust(Flag):
    """What a procedure relies on, which decides the checks that concern it."""

    #: A step-up, which always rejects a 0.
    ZEROS = auto()
    #: A count of nulls in a wide window below 1.
    WINDOW = auto()
    #: A window that cannot be declined, so that a pile in it costs power.
    FIXED_WINDOW = auto()
    #: A mirror walk, which counts the nulls in the last sliver below 1.
    MIRROR = auto()


STEP_UP = Trust.ZEROS
ADAPTIVE = Trust.ZEROS | Trust.WINDOW
STOREY = ADAPTIVE | Trust.FIXED_WINDOW
WALK = Trust.MIRROR
BLEND = Trust.ZEROS | Trust.MIRROR


def inspect(
    values: Probe, found: Findings, trust: Trust, alpha: float, n_tests: int | None = None
) -> tuple[str, ...]:
    """The notes that the findings call for. Each alarm among them is also raised as a warning."""
    if not (found.short or found.pile or found.zeros or found.ones):
        return ()
    said = (
        _short(found, trust, n_tests),
        _pile(found, trust),
        _zeros(values, found, alpha, n_tests) if Trust.ZEROS in trust else None,
    )
    return announced(*filter(None, said))


def announced(*notes: str) -> tuple[str, ...]:
    """Warns of each alarm, at the line that called the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for note in notes:
        if isinstance(note, Alarm):
            warnings.warn(str(note), DataWarning, stacklevel=level)
    return notes


def _short(found: Findings, trust: Trust, n_tests: int | None) -> Alarm | None:
    if not found.short:
        return None
    gap, where = 1 - found.largest, ""
    if found.families:
        where = f"In {found.short:,} of {found.families:,} families: "
    stray = f", apart from {found.ones:,} at exactly 1" * bool(found.ones)
    if found.largest < _CUT_BELOW and n_tests is None:
        return Alarm(
            f"{where}The p-values stop at {found.largest:.3g}{stray}, {CUT}. If the table "
            "was cut at a threshold, most of these discoveries may be false: test the whole table, "
            "or give hybrid, bh, by or adjust its full size as n_tests (--n-tests on the command "
            "line). If each is the best of several tests, correct it for that first. If the family "
            "is whole and holds only signals, say so with n_tests equal to its length."
        )
    # The nulls are not counted in a part of a family, or where nothing exceeds 15/16.
    size = None if n_tests is None else n_tests * max(found.families, 1)
    if size is not None and (found.largest <= 15 / 16 or size > found.present):
        return None
    wide = gap > _WIDE_GAP
    if Trust.MIRROR not in trust and not (wide and Trust.WINDOW in trust):
        return None
    remedy = (
        "bh(), which counts no nulls"
        if wide
        else "hybrid() or covariate() with method='stepup', which count nulls in wide windows"
    )
    digits = 2 - int(np.log10(gap))
    return Alarm(
        f"{where}There is a gap below 1: no p-value exceeds {found.largest:.{digits}f}{stray}, "
        "though their spacing says that many should. This method counts the nulls near 1 and so "
        f"finds too few, and its FDR may exceed α. Use {remedy}."
    )


def _pile(found: Findings, trust: Trust) -> str | None:
    if found.pile and trust & (Trust.MIRROR | Trust.FIXED_WINDOW):
        pile = f"near 1: {found.pile:,} exceed 15/16, where an even spread gives {found.flat:,}"
    elif found.ones >= _FEW and Trust.MIRROR in trust:
        pile = f"at 1: {found.ones:,} are exactly 1"
    else:
        return None
    return (
        f"The p-values pile up {pile}. Discrete, conservative and one-sided tests do that. It "
        "costs this method power, but not validity; hybrid() and covariate() with "
        "method='stepup' do not suffer from it."
    )


def _zeros(values: Probe, found: Findings, alpha: float, n_tests: int | None) -> str | None:
    if not found.zeros or found.smallest < _TINY:
        return None
    lowest_bar = alpha / (n_tests or found.present / max(found.families, 1))
    kind = Alarm if found.present > _FEW else str
    step = _grid_step(values)
    # On a finer grid, whatever rounds to 0 is small enough to be rejected as it was.
    if step / 2 > lowest_bar:
        return kind(
            f"The p-values lie on a grid of {step:.3g}, and {found.zeros:,} of them are 0. Nulls "
            "that were rounded to 0 are always rejected, so the FDR may exceed α. Use unrounded "
            f"p-values, or round up: add {step / 2:.3g} and cap at 1 (for permutations, use "
            "(1 + b)/(1 + B))."
        )
    # Signals too strong to be told from 0 come with others that are only just weaker.
    beside = values.count_up_to(lowest_bar) - found.zeros
    if beside and (step or found.zeros <= 2 + 2 * beside):
        return None
    # One huge signal among nulls is common, unless the nulls too keep clear of 0.
    if found.zeros == 1 and found.smallest * found.present < 3:
        return None
    rest = f"the next smallest is {found.smallest:.3g}" if found.smallest < 1 else "the rest are 1"
    return kind(
        f"{found.zeros:,} p-values are exactly 0, and stand apart: {rest}. A 0 is always "
        "rejected, so the FDR may exceed α. If they are filler cells, such as half of a matrix, "
        "make them missing; if they are rounded or permutation p-values, round up, or use "
        "(1 + b)/(1 + B)."
    )


def _grid_step(values: Probe) -> float:
    """The step of a decimal or permutation grid that a sample of the p-values lies on, or 0."""
    sample = values.sample(_GRID_SAMPLE)
    sample = np.unique(sample[(sample > 0) & (sample < 1)]).astype(np.float64)
    if sample.size == 0:
        return 0.0
    gap = max(np.diff(sample, prepend=0).min(), 1e-7)
    tolerance = 8 * values.spacing
    for steps in sorted([round(1 / gap), *(10**digits for digits in range(1, 13))]):
        scaled = sample * steps
        precise = steps * tolerance < 0.01
        if precise and np.allclose(scaled, np.rint(scaled), rtol=tolerance, atol=0):
            return float(1 / steps)
    return 0.0
