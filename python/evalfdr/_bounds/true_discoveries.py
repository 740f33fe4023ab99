"""Lower bounds on the number of true discoveries, which hold for all sets at once.

Both kinds of bound give each hypothesis an *allowance*: how many of the hypotheses that are at
least as strong may be null. In a set whose allowances are d₁ ≤ d₂ ≤ …, at least j − dⱼ are true,
for every j.
"""

from collections.abc import Hashable, Mapping
from typing import TypeVar, overload

import numpy as np

from evalfdr import _kernels
from evalfdr._checks.p_values import check_p_values
from evalfdr._checks.warnings import CheckNote, Fault, emit_warnings, is_warning
from evalfdr._input import options
from evalfdr._input.labels import list_names
from evalfdr._input.lazy import computed_together
from evalfdr._input.selections import SelectionReader
from evalfdr._input.values import InputValues
from evalfdr._kernels import TOLERANCE
from evalfdr._methods import table
from evalfdr._permutations.calibration import ErrorTarget
from evalfdr._permutations.result import PermutationResult
from evalfdr._results.result import Result
from evalfdr._types import Array, ColumnData, Floats, NanPolicy, NumericData

Name = TypeVar("Name", bound=Hashable)


@overload
def true_discoveries(  # type: ignore[overload-overlap]
    source: NumericData | PermutationResult,
    chosen: Mapping[Name, ColumnData],
    *,
    confidence: float = ...,
    nan_policy: NanPolicy = ...,
) -> dict[Name, int]: ...
@overload
def true_discoveries(
    source: NumericData | PermutationResult,
    chosen: ColumnData,
    *,
    confidence: float = ...,
    nan_policy: NanPolicy = ...,
) -> int: ...
def true_discoveries(
    source: NumericData | PermutationResult,
    chosen: ColumnData | Mapping[Name, ColumnData],
    *,
    confidence: float = 0.95,
    nan_policy: NanPolicy = "omit",
) -> int | dict[Name, int]:
    """A lower bound on the number of true discoveries in any set, even one chosen after looking.

    The FDR of a list does not carry over to a part of it, such as a pathway or the genes with a
    large fold change. With probability `confidence`, these bounds hold for all sets at once, so you
    may try as many as you like. That needs the same `source` and `confidence` throughout.

    Args:
        source: The p-values of the whole family, and not only of the chosen set, in an array, a
            list or a column. They must be independent or positively dependent, as for `bh`. Or else
            a result of `associations` or `permuted`, with which the bound holds under any
            correlation.
        chosen: A set, as a mask in the shape of the p-values, or by its labels or positions. A
            label that is given twice counts once. Or else a dict of such sets.
        confidence: The probability with which all the bounds hold, strictly between 0 and 1.
        nan_policy: What to do with missing p-values, if `source` is not a result.

            - "omit" leaves them out of the family, and never counts them as true.
            - "raise" refuses them.

    Returns:
        The bound, or for a dict of sets, a dict of their bounds.

    Raises:
        TypeError: If `source` holds no real numbers, or is the result of another procedure.
        ValueError: If a p-value lies outside [0, 1], a mask does not match them, the result has too
            few permutations for the confidence, or an option is invalid.

    Warns:
        DataWarning: If a set has labels that the source lacks, which are ignored; or if the
            p-values visibly break the assumption, as a cut table does.

    References:
        Goeman, Meijer, Krebs and Solari (2019), "Simultaneous control of all false discovery
        proportions in large-scale multiple hypothesis testing".

        Blanchard, Neuvial and Roquain (2020), "Post hoc confidence bounds on false positives using
        reference families".

    Examples:
        >>> import evalfdr as ef
        >>> p = [0.0001, 0.001, 0.002, 0.4, 0.9]
        >>> ef.true_discoveries(p, {"first": [0, 1, 3], "second": [3, 4]})
        {'first': 2, 'second': 0}
    """
    confidence = options.read_level(confidence, "confidence")
    options.read_choice(nan_policy, "nan_policy", ("omit", "raise"))
    if isinstance(source, PermutationResult):
        allowances = _allowances_from_permutations(source, confidence)
        labels = source._labels
    elif isinstance(source, Result):
        raise TypeError(
            "source must be p-values, or a result of associations() or permuted(); got a result of "
            f"{source.method}. Pass the p-values that it was run on"
        )
    else:
        source, chosen = computed_together(source=source, chosen=chosen)
        values = InputValues(source, "source", nan_policy=nan_policy)
        allowances = _allowances_from_simes(values, confidence)
        labels = values.layout.labels

    reader = SelectionReader(allowances.shape, labels, "source")
    if isinstance(chosen, Mapping):
        selections = [reader.read(members, f"chosen[{name!r}]") for name, members in chosen.items()]
    else:
        selections = [reader.read(chosen, "chosen")]
    bounds = _lower_bounds(allowances.reshape(-1), [positions for positions, _ in selections])
    unknown_labels = list(dict.fromkeys(label for _, unknown in selections for label in unknown))
    if unknown_labels:
        names = list_names(unknown_labels, range(len(unknown_labels)))
        text = f"chosen holds labels that source does not have, and they were ignored: {names}."
        emit_warnings([CheckNote(Fault.UNKNOWN_LABELS, text)])
    return dict(zip(chosen, bounds, strict=True)) if isinstance(chosen, Mapping) else bounds[0]


def _lower_bounds(allowances: Floats, sets: list[Array]) -> list[int]:
    """The largest j − dⱼ of each set of positions, and at least 0.

    There may be thousands of sets, so all are sorted together. A key is a set's number times
    `stride`, plus a position or an allowance.
    """
    stride = allowances.size + 1
    sizes = np.fromiter(map(len, sets), np.intp)
    set_starts = stride * np.arange(len(sets))
    members = np.concatenate([np.zeros(0, np.intp), *sets])
    # A member whose allowance reaches the size of the largest set cannot raise any bound. That is
    # true of most members, and leaving them out shortens the sorts.
    may_count = allowances[members] < min(sizes.max(initial=0), allowances.size)
    keys = np.sort(set_starts.repeat(sizes)[may_count] + members[may_count])
    # A member that was given twice counts once.
    set_numbers, positions = np.divmod(keys[np.diff(keys, prepend=-1) > 0], stride)
    keys = np.sort(stride * set_numbers + allowances[positions].astype(np.int64))
    ranks = np.arange(1, keys.size + 1) - np.searchsorted(keys, set_starts)[set_numbers]
    bounds = np.zeros(len(sets), np.int64)
    np.maximum.at(bounds, set_numbers, ranks - (keys - stride * set_numbers))
    return [int(bound) for bound in bounds]


def _allowances_from_permutations(result: PermutationResult, confidence: float) -> Floats:
    """⌊c·b(t)⌋ at the first threshold at or above each p-value, and infinity beyond the grid."""
    calibration = result._calibration
    target = ErrorTarget(result.alpha, confidence)
    target.check_n_permutations(min(kind.n_rows for kind in calibration.kinds), "source")
    emit_warnings(filter(is_warning, result.notes))
    by_threshold = np.floor(
        calibration.critical_value(target) * calibration.shape * (1 + TOLERANCE)
    )
    # A missing p-value is sorted last, so it lies beyond the grid too.
    cells = np.searchsorted(calibration.grid, result._build_p_on_grid())
    return np.asarray(np.append(by_threshold, np.inf)[cells])


def _allowances_from_simes(p: InputValues, confidence: float) -> Floats:
    """For closed testing with Simes' test: ⌈h·p/α⌉ − 1, and infinity where p is missing."""
    # Rounding makes 1 − 0.999 the decimal that was meant.
    alpha = round(1 - confidence, 15) or 1 - confidence
    summary = _kernels.summarise(p)
    p.missing_mask(summary.n_missing)
    check_p_values(p, summary, table.BH.assumptions, alpha)
    level = alpha * (1 + TOLERANCE)
    values = p.array.astype(np.float64)
    h = _largest_unrejected_size(values, summary.n_present, level)
    allowances = np.maximum(np.ceil(h * values / level) - 1, 0)
    return np.where(np.isnan(values), np.inf, allowances)


def _largest_unrejected_size(p: Floats, n: int, level: float) -> int:
    """The size h of the largest set that Simes' test does not reject.

    That set holds the h largest p-values. One of them with m larger ones has the rank h − m there,
    so it must have h·p > (h − m)·level, which is h < m·level/(level − p).
    """
    small_p = np.sort(p[p < level])
    n_larger = n - np.arange(1, small_p.size + 1)
    largest_allowed = np.ceil(n_larger * (level / (level - small_p))) - 1
    # A set of at most m p-values does not hold this one at all.
    return int(np.maximum(largest_allowed, n_larger).min(initial=n))
