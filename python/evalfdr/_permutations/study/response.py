"""The variable y, against which the features are tested."""

from enum import Enum, auto
from numbers import Real
from typing import NamedTuple

import numpy as np

from evalfdr._input.containers import parse_input
from evalfdr._input.labels import Labels, as_python_value
from evalfdr._input.parsed import ParsedArray
from evalfdr._input.samples import read_response, read_sample_columns
from evalfdr._permutations.study.offsets import (
    MAX_EXACT_INTEGER,
    has_large_offset,
    holds_integers,
    without_offsets,
)
from evalfdr._types import Array, Data, Floats, Mask


class ResponseKind(Enum):
    NUMBERS = auto()
    CLASSES = auto()
    #: The rows of X are paired differences or slopes, whose signs are flipped.
    DIFFERENCES = auto()


class StudyResponse(NamedTuple):
    kind: ResponseKind
    #: The numbers, the codes of the classes, or the weights of the differences.
    values: Array
    #: The label of each class.
    names: Array | None = None
    #: Whether it is known which way is up, so that a one-sided test has a meaning.
    has_order: bool = True
    #: How much y changes when `values` changes by 1. Two numbers are coded as classes.
    unit: float = 1.0

    @property
    def n_classes(self) -> int:
        return 0 if self.names is None else len(self.names)

    def take(self, positions: Array) -> "StudyResponse":
        """The response of these samples. A class that none of them has is forgotten."""
        values = self.values[positions]
        if self.names is None:
            return self._replace(values=values)
        used_codes, codes = np.unique(values, return_inverse=True)
        return self._replace(values=codes, names=self.names[used_codes])


def read_study_response(
    y: Data, n_rows: int, labels: Labels | None, nan_policy: str
) -> tuple[StudyResponse, Mask]:
    """Returns the responses that are present, and a mask of the rows that have one."""
    if y is None:
        return StudyResponse(ResponseKind.DIFFERENCES, np.ones(n_rows)), np.ones(n_rows, bool)
    parsed = parse_input(y, "y")
    response, is_present = read_response(parsed, n_rows, labels, nan_policy)
    (column,) = read_sample_columns(parsed, "y", n_rows, labels)
    column = column.rearranged(lambda array: array[is_present])
    codes = response.values
    names = response.names
    if _has_large_integers(column):
        integers = column.decoded().values
        names, codes = np.unique(integers, return_inverse=True)
        if names.size != 2:
            return StudyResponse(ResponseKind.NUMBERS, integers), is_present
    if names is None:
        return StudyResponse(ResponseKind.NUMBERS, codes), is_present

    if column.is_ordered:
        # The column's own codes give the order of the classes.
        _, first_rows = np.unique(codes, return_index=True)
        order = np.argsort(column.values[first_rows])
        return StudyResponse(
            ResponseKind.CLASSES, np.argsort(order)[codes], names[order]
        ), is_present
    labels_of_classes = [as_python_value(name) for name in names]
    are_numbers = all(isinstance(name, Real) for name in labels_of_classes)
    unit = 1.0
    if are_numbers and len(names) == 2 and not column.categorical:
        unit = float(labels_of_classes[1] - labels_of_classes[0])
    return StudyResponse(ResponseKind.CLASSES, codes, names, are_numbers, unit), is_present


def _has_large_integers(column: ParsedArray) -> bool:
    """Whether the column holds integers that floats would round."""
    values = column.decoded().values
    if column.categorical or not holds_integers(values):
        return False
    return bool(np.abs(values.astype(np.float64)).max() >= MAX_EXACT_INTEGER)


def without_large_offset(values: Array, stratum_sizes: Array) -> Floats:
    """The values as floats. An offset that would drown their differences is taken out first."""
    floats = values.astype(np.float64)
    if has_large_offset(floats, np.arange(floats.size), stratum_sizes):
        return without_offsets(values, stratum_sizes)
    return floats


def standardise(y: Floats, stratum_sizes: Array, *, use_ranks: bool) -> tuple[Floats, float]:
    """Centres y within each stratum and scales it to unit length. Also returns its length before.

    Sums are taken over sorted values, so that rounding does not depend on the samples' order.
    """
    largest = max(np.abs(y).max(), np.finfo(float).tiny)
    y = y / largest
    # Each stratum is a view of y, and is changed in place.
    for stratum in np.split(y, np.cumsum(stratum_sizes)[:-1]):
        ordered = np.sort(stratum)
        if use_ranks:
            # The sum of these two counts is linear in the mid-rank, so ties share one value.
            n_below = np.searchsorted(ordered, stratum, "left")
            n_at_or_below = np.searchsorted(ordered, stratum, "right")
            stratum[:] = (n_below + n_at_or_below) / (stratum.size + 1)
            ordered = np.sort(stratum)
        # Subtracting the minimum first makes a constant stratum exactly zero.
        stratum -= ordered[0]
        stratum -= (ordered - ordered[0]).mean()
    if not y.any():
        if stratum_sizes.size > 1:
            raise ValueError(
                "y does not vary within any stratum, so it cannot be told from them. To allow for "
                "a number such as age, pass it as nuisance= and not as strata="
            )
        raise ValueError("y does not vary")
    norm = float(np.linalg.norm(np.sort(y)))
    return y / norm, norm * float(largest)
