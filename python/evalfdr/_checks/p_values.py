"""Runs the checks on p-values that concern a method."""

from evalfdr._checks import symmetry
from evalfdr._checks.access import AxisPartition, Partition, PValueSource
from evalfdr._checks.shortfalls import check_shortfalls
from evalfdr._checks.warnings import CheckNote, Fault, emit_warnings
from evalfdr._checks.zeros import check_zeros
from evalfdr._kernels import DataSummary
from evalfdr._methods.assumptions import Assumptions

#: This many p-values of exactly 1 are a pile, as far as a mirror walk is concerned.
_MIN_PILE_AT_ONE = 12


def check_p_values(
    source: PValueSource,
    summary: DataSummary,
    assumptions: Assumptions,
    alpha: float,
    n_tests: int | None = None,
    partition: Partition | None = None,
) -> tuple[str, ...]:
    """Returns the notes on the p-values, and raises a `DataWarning` for each warning among them.

    The `summary` comes free with the kernel's first pass. Most calls end with a look at it.
    """
    is_suspect = summary.shortfalls or summary.n_in_pile or summary.n_zeros or summary.n_ones
    if not is_suspect and not symmetry.is_square(source.shape):
        return ()
    symmetry_note = symmetry.check_symmetry(source, by_axis=isinstance(partition, AxisPartition))
    notes = [
        symmetry_note,
        check_shortfalls(source, summary, assumptions, n_tests, partition),
        _check_pile(summary, assumptions),
    ]
    # The warning on a symmetric matrix already covers the zeros on its diagonal.
    are_zeros_explained = symmetry_note is not None and summary.n_zeros <= source.shape[0]
    if Assumptions.ZEROS_ARE_SIGNALS in assumptions and not are_zeros_explained:
        notes.append(check_zeros(source, summary, alpha, n_tests))
    return emit_warnings(note for note in notes if note is not None)


def _check_pile(summary: DataSummary, assumptions: Assumptions) -> CheckNote | None:
    is_mirror_walk = Assumptions.NULLS_ARE_MIRRORED in assumptions
    if summary.n_in_pile and (is_mirror_walk or Assumptions.WINDOW_IS_FIXED in assumptions):
        pile = (
            f"near 1: {summary.n_in_pile:,} exceed 15/16, where an even spread gives "
            f"{summary.n_without_pile:,}"
        )
    elif summary.n_ones >= _MIN_PILE_AT_ONE and is_mirror_walk:
        pile = f"at 1: {summary.n_ones:,} are exactly 1"
    else:
        return None
    return CheckNote(
        Fault.PILE_NEAR_ONE,
        f"The p-values pile up {pile}. Discrete, conservative and one-sided tests do that. It "
        "costs this method power, but not validity; hybrid() and covariate() with "
        "method='stepup' do not suffer from it.",
        is_warning=False,
    )
