"""The notes that the checks write, and the warnings that go with them."""

import os
import sys
import warnings
from collections.abc import Iterable
from enum import Enum, auto
from typing import Self

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep


class DataWarning(UserWarning):
    """The data visibly break an assumption of the method, so its guarantee may not hold.

    The message names the cause and the remedy, and is also one of the result's `notes`. To make
    it an error, use `warnings.simplefilter("error", DataWarning)`.
    """


class Fault(Enum):
    """What a check has found."""

    CUT_TABLE = auto()
    GAP_BELOW_ONE = auto()
    PILE_NEAR_ONE = auto()
    UNMIRRORED_DISCRETE_VALUES = auto()
    STRAY_ZEROS = auto()
    SYMMETRIC_MATRIX = auto()
    LEAKING_COVARIATE = auto()
    IMPLAUSIBLE_NULL_ROWS = auto()
    GROUPS_FROM_SAMPLE = auto()
    REORDERED_RESPONSE = auto()
    UNKNOWN_LABELS = auto()
    UNEQUAL_SPREAD = auto()
    SKEWED_SLOPES = auto()
    CONFOUNDED_RANKS = auto()
    SAMPLES_ALONE_IN_STRATA = auto()


class CheckNote(str):
    """A note from a check. To users it is a string; the package reads its attributes instead.

    Attributes:
        fault: What the check found.
        is_warning: Whether that puts the guarantee in doubt, rather than only costing power.
    """

    fault: Fault
    is_warning: bool

    def __new__(cls, fault: Fault, text: str, is_warning: bool = True) -> Self:
        note = super().__new__(cls, text)
        note.fault = fault
        note.is_warning = is_warning
        return note

    def __getnewargs__(self) -> tuple[Fault, str]:  # type: ignore[override]
        return self.fault, str(self)

    def with_prefix(self, prefix: str) -> "CheckNote":
        return CheckNote(self.fault, prefix + self, self.is_warning)


def is_warning(note: str) -> bool:
    return isinstance(note, CheckNote) and note.is_warning


def emit_warnings(notes: Iterable[str]) -> tuple[str, ...]:
    """Raises a `DataWarning` for each warning among the notes, and returns them all."""
    notes = tuple(notes)
    for note in filter(is_warning, notes):
        warnings.warn(str(note), DataWarning, stacklevel=_level_of_caller())
    return notes


def _level_of_caller() -> int:
    """The `stacklevel` that makes a warning point at the user's line, outside this package."""
    frame = sys._getframe(1)
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        level += 1
    return level
