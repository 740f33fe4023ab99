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
from evalfdr._permutations.offsets import (
    LARGEST_EXACT,
    has_large_offset,
    holds_integers,
    without_offsets,
)
from evalfdr._permutations.table import FeatureMatrix
from evalfdr._types import Array, Data, Floats, Mask


class StudyDesign(NamedTuple):
    #: The rows in use, one stratum after another, and the strata's sizes. Differences have none.
    rows: Array
    strata: Array
    arrangements: Arrangements
    #: The degrees of freedom of t.
    freedom: int
    notes: list[str]


def read_design(
    x: FeatureMatrix, y: Data, strata: Data, ranked: bool, nan_policy: str
) -> StudyDesign:
    options.read_choice(nan_policy, "nan_policy", ("omit", "raise"))
    m, labels = x.shape[0], x.labels and x.labels.along(0)
    if y is None:
        options.refuse_options(
            "to paired differences, whose signs are flipped one by one", strata=strata
        )
        none = np.zeros(0, np.intp)
        return StudyDesign(np.arange(m), none, Arrangements(np.full(m, m**-0.5), none), m - 1, [])
    response, present = _read_exact_response(y, m, labels, nan_policy)
    notes = notes_on_missing_responses(present)
    if response.names is not None:
        if len(response.names) > 2:
            raise ValueError(
                f"y holds {len(response.names)} classes, but must hold two, or numbers; compare "
                "two at a time"
            )
        if len(response.names) == 2:
            first, second = map(as_python_value, response.names)
            notes.append(f"A positive direction means higher where y is {second!r} than {first!r}.")
    codes = np.zeros(m, np.uint32)
    if strata is not None:
        parts = read_sample_columns(strata, "strata", m, labels)
        columns = [as_categories(part, "strata", None) for part in parts]
        codes = combine_categories(columns, None).codes
        if any(own.has_missing for own in columns):
            notes.append("Rows with a missing label in strata form a stratum of their own.")
    order = np.argsort(codes[present], kind="stable")
    sizes = np.unique(codes[present], return_counts=True)[1]
    values = response.values[order].astype(np.float64)
    if has_large_offset(values, np.arange(order.size), sizes):
        values = without_offsets(response.values[order], sizes)
    values = _standardised(values, sizes, ranked and not response.classes)
    freedom = order.size - sizes.size - 1
    if freedom < 1:
        within = f" in {sizes.size} strata" * (strata is not None)
        raise ValueError(
            f"X has {order.size} rows{within}, which leave nothing to estimate noise from"
        )
    return StudyDesign(
        np.flatnonzero(present)[order], sizes, Arrangements(values, sizes), freedom, notes
    )


def _read_exact_response(
    y: Data, n_rows: int, labels: Labels | None, nan_policy: str
) -> tuple[Response, Mask]:
    """As `read_response`, but integers that floats would round stay integers."""
    given = parse_input(y, "y")
    response, present = read_response(given, n_rows, labels, nan_policy)
    (part,) = read_sample_columns(given, "y", n_rows, labels)
    values = part.decoded().values[present]
    if part.categorical or not holds_integers(values):
        return response, present
    if np.abs(values.astype(np.float64)).max() < LARGEST_EXACT:
        return response, present
    distinct, codes = np.unique(values, return_inverse=True)
    if distinct.size == 2:
        return Response(codes, True, distinct), present
    return Response(values, False), present


def _standardised(y: Floats, sizes: Array, ranked: bool) -> Floats:
    """Centred within each stratum, with length 1. No value depends on the order of the others."""
    y = y / max(np.abs(y).max(), np.finfo(float).tiny)
    for own in np.split(y, np.cumsum(sizes)[:-1]):
        ordered = np.sort(own)
        if ranked:
            own[:] = sum(np.searchsorted(ordered, own, side) for side in ("left", "right")) / (
                own.size + 1
            )
            ordered = np.sort(own)
        own -= ordered[0]
        own -= (ordered - ordered[0]).mean()
    if not y.any():
        where = " within any stratum, so it cannot be told from them" * (sizes.size > 1)
        raise ValueError(f"y does not vary{where}")
    scaled: Floats = y / np.linalg.norm(np.sort(y))
    return scaled
