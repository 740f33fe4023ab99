"""The checks for p-values that stop short of 1.

Far short of 1, the table was probably cut at a threshold. Just short of it, there is a gap where
some methods count the nulls. A discrete test stops short too, and that is neither.
"""

import numpy as np

from evalfdr._checks.access import Partition, PValueSource
from evalfdr._checks.histograms import count_in_bins
from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._kernels import DataSummary, Shortfall
from evalfdr._methods.assumptions import Assumptions
from evalfdr._types import Array, Mask

#: P-values that all lie below this were cut at a threshold. Above it, they leave a gap.
_CUT_BELOW = 0.85
#: A gap this wide hides a twentieth of the narrowest window in which nulls are counted.
_WIDE_GAP = 0.005
#: A group whose p-values all lie below this holds signals, whether or not it was cut.
_ONLY_SIGNALS = 1e-6
#: A group was cut only if this many of its p-values exceed half of its largest one.
_MIN_NEAR_CUT = 5
#: The step-ups count nulls only if some p-value exceeds this.
_COUNTED_ABOVE = 15 / 16
#: A warning names at most this many families or groups.
_MAX_NAMED = 5
#: To tell discrete p-values, those below a gap are counted in bins. This many span the gap's width.
_BINS_PER_GAP = 16
#: The last bin takes all the p-values further down.
_N_BINS = 4 * _BINS_PER_GAP
#: A step as wide as the gap fits below the largest p-value only if that p-value is at least ½.
#: The limit is a little lower, because the distances are rounded to bins.
_MIN_ROOM_FOR_STEP = 0.49


def check_shortfalls(
    source: PValueSource,
    summary: DataSummary,
    assumptions: Assumptions,
    n_tests: int | None,
    partition: Partition | None,
) -> CheckNote | None:
    """Returns one warning at most. A cut comes before a gap, and single groups before the whole."""
    relevant = [
        shortfall
        for shortfall in summary.shortfalls
        if _is_relevant(shortfall, summary, assumptions, n_tests)
    ]
    in_parts = [shortfall for shortfall in relevant if shortfall.part is not None]
    if in_parts and partition is not None and _is_in_group(in_parts[0], summary):
        in_parts = _without_thin_tails(in_parts, source, partition)
    in_whole = [shortfall for shortfall in relevant if shortfall.part is None]
    continuous = [
        _without_discrete(in_parts, source, partition),
        _without_discrete(in_whole, source, None),
    ]
    for shortfalls in continuous:
        if cuts := [shortfall for shortfall in shortfalls if _is_cut(shortfall, n_tests)]:
            return _cut_warning(cuts, summary, partition)
    for shortfalls in continuous:
        if shortfalls:
            return _gap_warning(shortfalls, partition)
    if Assumptions.NULLS_ARE_MIRRORED in assumptions and _lacks_mirrors(
        in_parts + in_whole, summary
    ):
        return CheckNote(
            Fault.UNMIRRORED_DISCRETE_VALUES,
            f"{_location(in_parts, partition)}The p-values take a few discrete values, and the "
            "small ones have no mirror image near 1. This method counts the nulls there and so "
            "finds too few, and its FDR may exceed α. Use hybrid() or bh().",
        )
    return None


def _is_cut(shortfall: Shortfall, n_tests: int | None) -> bool:
    """With `n_tests`, the user has already said that the table was cut, or that it is whole."""
    return shortfall.largest < _CUT_BELOW and n_tests is None


def _is_in_group(shortfall: Shortfall, summary: DataSummary) -> bool:
    """Whether it is in a group of `groupwise`, which is only a part of a family."""
    return shortfall.part is not None and not summary.n_families


def _is_relevant(
    shortfall: Shortfall, summary: DataSummary, assumptions: Assumptions, n_tests: int | None
) -> bool:
    # Groups of weak tests often leave a narrow gap, so a single group is checked only for a cut.
    if _is_in_group(shortfall, summary):
        return _ONLY_SIGNALS <= shortfall.largest < _CUT_BELOW
    if _is_cut(shortfall, n_tests):
        return True
    if n_tests is not None:
        is_partial = n_tests * max(summary.n_families, 1) > summary.n_present
        if is_partial or shortfall.largest <= _COUNTED_ABOVE:
            # The nulls are not counted then, so a gap does no harm.
            return False
    if Assumptions.NULLS_ARE_MIRRORED in assumptions:
        return True
    return Assumptions.NULLS_FILL_WINDOW in assumptions and 1 - shortfall.largest > _WIDE_GAP


def _lacks_mirrors(shortfalls: list[Shortfall], summary: DataSummary) -> bool:
    """Whether some p-value is closer to 0 than any is to 1, by more than rounding."""
    smallest = 0 if summary.n_zeros else summary.smallest_positive
    return any(smallest < 0.99 * (1 - shortfall.largest) for shortfall in shortfalls)


def _without_thin_tails(
    shortfalls: list[Shortfall], source: PValueSource, partition: Partition
) -> list[Shortfall]:
    """Leaves out the groups whose p-values peter out, as those of signals do.

    A group of nothing but signals is common, and `groupwise` has no `n_tests` to declare it whole.
    A cut through nulls leaves many p-values just below it.
    """
    counts = count_in_bins(source, shortfalls, partition, _lower_or_upper_half, n_bins=2)
    pairs = zip(shortfalls, counts[:, 1], strict=True)
    return [shortfall for shortfall, n_in_upper_half in pairs if n_in_upper_half >= _MIN_NEAR_CUT]


def _lower_or_upper_half(p: Array, largest: Array) -> Array:
    return np.asarray(p > largest / 2, np.intp)


def _without_discrete(
    shortfalls: list[Shortfall], source: PValueSource, partition: Partition | None
) -> list[Shortfall]:
    if not shortfalls:
        return []
    pairs = zip(shortfalls, _are_discrete(shortfalls, source, partition), strict=True)
    return [shortfall for shortfall, is_discrete in pairs if not is_discrete]


def _are_discrete(
    shortfalls: list[Shortfall], source: PValueSource, partition: Partition | None
) -> Mask:
    """For each shortfall, whether it is only the last step of a discrete test.

    Such a test has steps as wide as the gap between its other values too, and it puts the p-values
    that the gap lacks at its largest value. Without a `partition`, there is one shortfall, which
    is that of all the p-values.
    """
    # This spares a pass over the p-values when none of the shortfalls can be discrete.
    if max(shortfall.largest for shortfall in shortfalls) < _MIN_ROOM_FOR_STEP:
        return np.zeros(len(shortfalls), bool)
    n_absent = np.array([shortfall.n_absent for shortfall in shortfalls])
    counts = count_in_bins(source, shortfalls, partition, _bins_below_gap, _N_BINS)

    last_filled_bin = np.maximum.accumulate(np.where(counts > 0, np.arange(_N_BINS), 0), axis=1)
    widest_step = np.diff(last_filled_bin, axis=1).max(axis=1)
    return np.asarray((widest_step >= _BINS_PER_GAP) & (counts[:, 0] >= n_absent / 4))


def _bins_below_gap(p: Array, largest: Array) -> Array:
    """The bins of the p-values, counted down from the `largest` one."""
    distance = (largest - p) / (1 - largest) * _BINS_PER_GAP
    return np.asarray(np.clip(np.rint(distance), 0, _N_BINS - 1), np.intp)


def _cut_warning(
    shortfalls: list[Shortfall], summary: DataSummary, partition: Partition | None
) -> CheckNote:
    worst = min(shortfalls, key=lambda shortfall: shortfall.largest)
    if _is_in_group(worst, summary):
        if_whole = "If the group is whole and holds only signals, nothing is wrong."
    else:
        if_whole = (
            "If the family is whole and holds only signals, say so with n_tests equal to its "
            "length."
        )
    return CheckNote(
        Fault.CUT_TABLE,
        f"{_location(shortfalls, partition)}The p-values stop at {worst.largest:.3g}"
        f"{_apart_from_ones(worst)}, far short of 1. If the table was cut at a threshold, most of "
        "these discoveries may be false: test the whole table, or give hybrid, bh, by or adjust "
        "its full size as n_tests (--n-tests on the command line). If each is the best of several "
        f"tests, correct it for that first. {if_whole}",
    )


def _gap_warning(shortfalls: list[Shortfall], partition: Partition | None) -> CheckNote:
    worst = min(shortfalls, key=lambda shortfall: shortfall.largest)
    gap = 1 - worst.largest
    if gap > _WIDE_GAP:
        remedy = "bh(), which counts no nulls"
    else:
        remedy = "hybrid() or covariate() with method='stepup', which count nulls in wide windows"
    digits = 2 - int(np.log10(gap))
    return CheckNote(
        Fault.GAP_BELOW_ONE,
        f"{_location(shortfalls, partition)}There is a gap below 1: no p-value exceeds "
        f"{worst.largest:.{digits}f}{_apart_from_ones(worst)}, though their spacing says that many "
        "should. This method counts the nulls near 1 and so finds too few, and its FDR may exceed "
        f"α. Use {remedy}.",
    )


def _location(shortfalls: list[Shortfall], partition: Partition | None) -> str:
    """The opening of a warning, which names the families or groups that it is about."""
    numbers = [shortfall.part for shortfall in shortfalls if shortfall.part is not None]
    if partition is None or not numbers:
        return ""
    names = ", ".join(map(partition.name, numbers[:_MAX_NAMED]))
    if len(numbers) > _MAX_NAMED:
        names += f" and {len(numbers) - _MAX_NAMED:,} more"
    return f"In {len(numbers):,} of {partition.size:,} {partition.plural} ({names}): "


def _apart_from_ones(shortfall: Shortfall) -> str:
    return f", apart from {shortfall.n_ones:,} at exactly 1" if shortfall.n_ones else ""
