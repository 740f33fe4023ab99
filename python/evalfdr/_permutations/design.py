"""The samples of `associations`: which are used, their strata, and their response."""

from typing import NamedTuple

import numpy as np

from evalfdr._input import options
from evalfdr._input.categories import as_categories, combine_categories
from evalfdr._input.containers import parse_input
from evalfdr._input.labels import Labels, as_python_value
from evalfdr._input.samples import (
    Response,
    notes_on_missing_responses,
    read_response,
    read_sample_columns,
)
from evalfdr._permutations.arrangements import Arrangements
from evalfdr._permutations.feature_matrix import FeatureMatrix
from evalfdr._permutations.offsets import (
    MAX_EXACT_INTEGER,
    has_large_offset,
    holds_integers,
    without_offsets,
)
from evalfdr._types import Array, Data, Floats, Mask


class StudyDesign(NamedTuple):
    """The samples that are tested, and the ways in which their response can be rearranged."""

    #: The rows of X that are in use, one stratum after another.
    rows: Array
    #: The number of rows in each stratum. It is empty for paired differences.
    stratum_sizes: Array
    arrangements: Arrangements
    #: The degrees of freedom of Student's t.
    degrees_of_freedom: int
    notes: list[str]


def read_design(
    features: FeatureMatrix, y: Data, strata: Data, use_ranks: bool, nan_policy: str
) -> StudyDesign:
    """Reads and checks the `y` and `strata` of `associations`."""
    options.read_choice(nan_policy, "nan_policy", ("omit", "raise"))
    n_samples = features.shape[0]
    if y is None:
        options.refuse_options(
            "to paired differences, whose signs are flipped one by one", strata=strata
        )
        return _paired_design(n_samples)

    labels = None if features.labels is None else features.labels.along(0)
    response, is_present = _read_exact_response(y, n_samples, labels, nan_policy)
    notes = notes_on_missing_responses(is_present) + _describe_two_classes(response)
    stratum_codes = np.zeros(n_samples, np.uint32)
    if strata is not None:
        columns = read_sample_columns(strata, "strata", n_samples, labels)
        factors = [as_categories(column, "strata", None) for column in columns]
        stratum_codes = combine_categories(factors, None).codes
        if any(factor.has_missing for factor in factors):
            notes.append("Rows with a missing label in strata form a stratum of their own.")

    order = np.argsort(stratum_codes[is_present], kind="stable")
    _, stratum_sizes = np.unique(stratum_codes[is_present], return_counts=True)
    values = response.values[order].astype(np.float64)
    if has_large_offset(values, np.arange(order.size), stratum_sizes):
        values = without_offsets(response.values[order], stratum_sizes)
    values = _standardise(values, stratum_sizes, use_ranks=use_ranks and not response.classes)

    degrees_of_freedom = order.size - stratum_sizes.size - 1
    if degrees_of_freedom < 1:
        within = "" if strata is None else f" in {stratum_sizes.size} strata"
        raise ValueError(
            f"X has {order.size} rows{within}, which leave nothing to estimate noise from"
        )
    return StudyDesign(
        rows=np.flatnonzero(is_present)[order],
        stratum_sizes=stratum_sizes,
        arrangements=Arrangements(values, stratum_sizes),
        degrees_of_freedom=degrees_of_freedom,
        notes=notes,
    )


def _paired_design(n_samples: int) -> StudyDesign:
    """The design for paired differences: a constant response whose signs are flipped."""
    no_strata = np.zeros(0, np.intp)
    response = np.full(n_samples, n_samples**-0.5)
    return StudyDesign(
        rows=np.arange(n_samples),
        stratum_sizes=no_strata,
        arrangements=Arrangements(response, no_strata),
        degrees_of_freedom=n_samples - 1,
        notes=[],
    )


def _describe_two_classes(response: Response) -> list[str]:
    """A note on which of two named classes counts as higher. More than two are refused."""
    if response.names is None or len(response.names) < 2:
        return []
    if len(response.names) > 2:
        raise ValueError(
            f"y holds {len(response.names)} classes, but must hold two, or numbers; compare "
            "two at a time"
        )
    first, second = map(as_python_value, response.names)
    return [f"A positive direction means higher where y is {second!r} than {first!r}."]


def _read_exact_response(
    y: Data, n_rows: int, labels: Labels | None, nan_policy: str
) -> tuple[Response, Mask]:
    """Reads y and the mask of its present rows. Integers that floats would round stay integers."""
    parsed = parse_input(y, "y")
    response, is_present = read_response(parsed, n_rows, labels, nan_policy)
    (column,) = read_sample_columns(parsed, "y", n_rows, labels)
    values = column.decoded().values[is_present]
    if column.categorical or not holds_integers(values):
        return response, is_present
    if np.abs(values.astype(np.float64)).max() < MAX_EXACT_INTEGER:
        return response, is_present
    distinct, codes = np.unique(values, return_inverse=True)
    if distinct.size == 2:
        return Response(codes, classes=True, names=distinct), is_present
    return Response(values, classes=False), is_present


def _standardise(y: Floats, stratum_sizes: Array, *, use_ranks: bool) -> Floats:
    """Centres y within each stratum, and scales it to unit length.

    Sums are taken over sorted values, so that rounding does not depend on the samples' order.
    """
    y = y / max(np.abs(y).max(), np.finfo(float).tiny)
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
            raise ValueError("y does not vary within any stratum, so it cannot be told from them")
        raise ValueError("y does not vary")
    scaled: Floats = y / np.linalg.norm(np.sort(y))
    return scaled
