"""Words for data that break an assumption. A check never changes the rejections."""

import os
import sys
import warnings
from enum import Flag, auto
from functools import partial

import numpy as np

from evalfdr._results import patterns
from evalfdr._results.findings import Findings as Findings
from evalfdr._results.findings import Parts, Probe, Shortfall, count_up_to

#: P-values that all lie below this were cut at a threshold. Above it, they leave a gap.
_CUT_BELOW = 0.85
#: A gap this wide hides a twentieth of the narrowest window in which nulls are counted.
_WIDE_GAP = 0.005
#: A group whose p-values all lie below this holds signals, whether or not it was cut.
_ONLY_SIGNALS = 1e-6
#: Too few p-values to judge their zeros by.
_FEW = 12
#: A warning names at most this many families or groups.
_MOST_NAMED = 5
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
    values: Probe,
    found: Findings,
    trust: Trust,
    alpha: float,
    n_tests: int | None = None,
    parts: Parts | None = None,
) -> tuple[str, ...]:
    """The notes that the findings call for. Each alarm among them is also raised as a warning."""
    square = is_square(values.shape)
    if not (found.shortfalls or found.pile or found.zeros or found.ones or square):
        return ()
    symmetric = symmetric_matrix(values, parts is not None and parts.noun == "families")
    notes = [symmetric, _short(values, found, trust, n_tests, parts), _pile(found, trust)]
    # The alarm on a symmetric matrix covers the zeros of its diagonal.
    if Trust.ZEROS in trust and not (symmetric and found.zeros <= values.shape[0]):
        notes.append(_zeros(values, found, alpha, n_tests))
    return announced(*filter(None, notes))


def is_square(shape: tuple[int, ...]) -> bool:
    """Whether it is a square matrix that is large enough to judge its symmetry."""
    return len(shape) == 2 and shape[0] == shape[1] >= 3


def symmetric_matrix(values: Probe, by_axis: bool = False) -> Alarm | None:
    """The alarm on a matrix of pairwise tests. `by_axis` says that each row is a family."""
    diagonal = patterns.symmetric_diagonal(values) if is_square(values.shape) else None
    if diagonal is None:
        return None
    # A row holds each of its pairs once, so only its entry on the diagonal can do harm.
    if by_axis and not (diagonal < 1).any():
        return None
    return Alarm(
        "The p-values form a symmetric matrix, as tests of all pairs do. Each pair counts twice, "
        "and a small value on the diagonal counts as a discovery, so the FDR over the pairs may "
        "exceed α. Test one triangle: np.asarray(p)[np.triu_indices(len(p), k=1)]"
    )


def announced(*notes: str) -> tuple[str, ...]:
    """Warns of each alarm, at the line that called the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    for note in notes:
        if isinstance(note, Alarm):
            warnings.warn(str(note), DataWarning, stacklevel=level)
    return notes


def _short(
    values: Probe, found: Findings, trust: Trust, n_tests: int | None, parts: Parts | None
) -> Alarm | None:
    """The alarm on p-values that stop short of 1. The graver cause, and single parts, go first."""
    shortfalls = map(Shortfall._make, found.shortfalls)
    relevant = [short for short in shortfalls if _matters(short, found, trust, n_tests)]
    apart = [short for short in relevant if short.part is not None]
    pooled = [short for short in relevant if short.part is None]
    cuts: list[list[Shortfall]] = []
    gaps: list[list[Shortfall]] = []
    for candidates, owners in ((apart, parts), (pooled, None)):
        if candidates:
            discrete = patterns.are_discrete(values, candidates, owners)
            real = [
                short for short, is_step in zip(candidates, discrete, strict=True) if not is_step
            ]
            cuts.append([short for short in real if _is_cut(short, n_tests)])
            gaps.append(real)
    if cut := next(filter(None, cuts), None):
        return _cut_alarm(cut, found, parts)
    if gap := next(filter(None, gaps), None):
        return _gap_alarm(gap, parts)
    if relevant and Trust.MIRROR in trust:
        return Alarm(
            f"{_where(apart, parts)}The p-values take a few discrete values, and the small ones "
            "have no mirror image near 1. This method counts the nulls there and so finds too "
            "few, and its FDR may exceed α. Use hybrid() or bh()."
        )
    return None


def _is_cut(short: Shortfall, n_tests: int | None) -> bool:
    return short.largest < _CUT_BELOW and n_tests is None


def _is_group_of_one_family(short: Shortfall, found: Findings) -> bool:
    """Whether it is a group of `groupwise`, which has no `n_tests` to say that it is whole."""
    return short.part is not None and not found.families


def _matters(short: Shortfall, found: Findings, trust: Trust, n_tests: int | None) -> bool:
    """Whether a shortfall concerns a procedure that relies on `trust`."""
    # A single group is only checked for a cut. Groups of weak tests often leave a narrow gap.
    if _is_group_of_one_family(short, found):
        return _ONLY_SIGNALS <= short.largest < _CUT_BELOW
    if _is_cut(short, n_tests):
        return True
    # The nulls are not counted in a part of a family, or where nothing exceeds 15/16.
    size = None if n_tests is None else n_tests * max(found.families, 1)
    if size is not None and (short.largest <= 15 / 16 or size > found.present):
        return False
    return Trust.MIRROR in trust or (1 - short.largest > _WIDE_GAP and Trust.WINDOW in trust)


def _where(shortfalls: list[Shortfall], parts: Parts | None) -> str:
    """The opening of an alarm, which names the families or groups that it is about."""
    numbers = [short.part for short in shortfalls if short.part is not None]
    if parts is None or not numbers:
        return ""
    names = ", ".join(map(parts.name, numbers[:_MOST_NAMED]))
    if len(numbers) > _MOST_NAMED:
        names += f" and {len(numbers) - _MOST_NAMED:,} more"
    return f"In {len(numbers):,} of {parts.size:,} {parts.noun} ({names}): "


def _stray_ones(short: Shortfall) -> str:
    return f", apart from {short.ones:,} at exactly 1" if short.ones else ""


def _cut_alarm(shortfalls: list[Shortfall], found: Findings, parts: Parts | None) -> Alarm:
    worst = min(shortfalls, key=lambda short: short.largest)
    if_whole = (
        "If the family is whole and holds only signals, say so with n_tests equal to its length."
    )
    if _is_group_of_one_family(worst, found):
        if_whole = "If the group is whole and holds only signals, nothing is wrong."
    return Alarm(
        f"{_where(shortfalls, parts)}The p-values stop at {worst.largest:.3g}{_stray_ones(worst)}, "
        f"{CUT}. If the table was cut at a threshold, most of these discoveries may be false: test "
        "the whole table, or give hybrid, bh, by or adjust its full size as n_tests (--n-tests on "
        "the command line). If each is the best of several tests, correct it for that first. "
        + if_whole
    )


def _gap_alarm(shortfalls: list[Shortfall], parts: Parts | None) -> Alarm:
    worst = min(shortfalls, key=lambda short: short.largest)
    gap = 1 - worst.largest
    remedy = (
        "bh(), which counts no nulls"
        if gap > _WIDE_GAP
        else "hybrid() or covariate() with method='stepup', which count nulls in wide windows"
    )
    digits = 2 - int(np.log10(gap))
    return Alarm(
        f"{_where(shortfalls, parts)}There is a gap below 1: no p-value exceeds "
        f"{worst.largest:.{digits}f}{_stray_ones(worst)}, "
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
    # Zeros beside a tiny p-value are underflow.
    if not found.zeros or found.smallest < patterns.TINY:
        return None
    # A few short decimals look like a grid, and a few p-values always keep clear of 0.
    if found.present <= _FEW and (found.zeros == 1 or found.present <= 3):
        return None
    lowest_bar = alpha / (n_tests or found.present / max(found.families, 1))
    kind = Alarm if found.present > _FEW else str
    step = patterns.grid_step(values)
    # On a finer grid, whatever rounds to 0 is small enough to be rejected as it was.
    if step / 2 > lowest_bar:
        return kind(
            f"The p-values lie on a grid of {step:.3g}, and {found.zeros:,} of them are 0. Nulls "
            "that were rounded to 0 are always rejected, so the FDR may exceed α. Use unrounded "
            f"p-values, or round up: add {step / 2:.3g} and cap at 1 (for permutations, use "
            "(1 + b)/(1 + B))."
        )
    # Signals too strong to be told from 0 come with others that are only just weaker.
    beside = values.total(partial(count_up_to, lowest_bar)) - found.zeros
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
