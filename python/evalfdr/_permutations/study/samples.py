"""Reads the variables of a study, and leaves out the samples for which one is missing."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from evalfdr._input.categories import Categories, as_categories, combine_categories
from evalfdr._input.containers import parse_input
from evalfdr._input.covariates import Covariate, as_covariate, is_list_of_columns
from evalfdr._input.labels import Labels, as_python_value, describe_entry, list_names
from evalfdr._input.numbers import first_position, require_all
from evalfdr._input.parsed import ParsedArray
from evalfdr._input.samples import notes_on_missing_responses, read_sample_columns
from evalfdr._permutations.study.feature_matrix import FeatureMatrix
from evalfdr._permutations.study.response import ResponseKind, StudyResponse, read_study_response
from evalfdr._permutations.study.sheet import StudyVariables
from evalfdr._types import Array, Data, Mask

#: Whole numbers with at most this many distinct values may be the codes of categories.
_MAX_CODES = 12


class Samples(NamedTuple):
    """The samples in use. Every array has an entry for each of them."""

    #: Their rows in X. After repeated measures have been reduced, their rows in the reduced X.
    rows: Array
    response: StudyResponse
    nuisance: list[Covariate]
    stratum_codes: Array
    subject_codes: Array | None = None

    def take(self, positions: Array) -> "Samples":
        return Samples(
            self.rows[positions],
            self.response.take(positions),
            [column._replace(values=column.values[positions]) for column in self.nuisance],
            self.stratum_codes[positions],
            None if self.subject_codes is None else self.subject_codes[positions],
        )


def read_samples(
    features: FeatureMatrix, variables: StudyVariables, nan_policy: str
) -> tuple[Samples, list[str]]:
    """Returns the samples that have every variable, and notes on how those were read."""
    n_rows = features.shape[0]
    labels = None if features.labels is None else features.labels.along(0)
    response, has_y = read_study_response(variables.y, n_rows, labels, nan_policy)
    notes = notes_on_missing_responses(has_y)
    is_missing_by_name: dict[str, Mask] = {}

    nuisance = []
    for name, parsed in _read_columns(variables.nuisance, "nuisance", n_rows, labels):
        column = as_covariate(name, parsed, threads=None)
        if column.categorical:
            is_missing_by_name[name] = column.values == column.missing_code
        else:
            require_all(~np.isinf(column.values), column.values, name, labels, "it must be finite")
            is_missing_by_name[name] = np.isnan(column.values)
        nuisance.append(column._replace(values=column.values[has_y]))

    stratum_codes = np.zeros(n_rows, np.uint32)
    if strata := _read_labels(variables.strata, "strata", n_rows, labels):
        stratum_codes = combine_categories(strata, None).codes
        if any(column.has_missing for column in strata):
            notes.append("Rows with a missing label in strata form a stratum of their own.")

    subject_codes = None
    if subjects := _read_labels(variables.subjects, "subjects", n_rows, labels):
        subject_codes = combine_categories(subjects, None).codes[has_y]
        is_missing_by_name["subjects"] = np.any(list(map(_is_missing, subjects)), axis=0)

    is_complete = np.ones(n_rows, bool)
    for name, is_missing in is_missing_by_name.items():
        notes += _leave_out(name, is_missing & has_y, labels, nan_policy)
        is_complete &= ~is_missing
    samples = Samples(
        np.flatnonzero(has_y), response, nuisance, stratum_codes[has_y], subject_codes
    )
    samples = samples.take(np.flatnonzero(is_complete[has_y]))
    if samples.rows.size < 2:
        raise ValueError(
            f"{samples.rows.size} rows have every variable, but two or more are needed"
        )
    return samples, notes + _describe_variables(samples)


def _read_columns(
    data: Data, name: str, n_rows: int, labels: Labels | None
) -> list[tuple[str, ParsedArray]]:
    """Each column of a vector, a table, a list or a dict, with its name for messages."""
    if data is None:
        return []
    if isinstance(data, Mapping) or is_list_of_columns(data, (n_rows,)):
        items = data.items() if isinstance(data, Mapping) else enumerate(data)
        columns = []
        for key, item in items:
            columns += _read_columns(item, f"{name}[{key!r}]", n_rows, labels)
        return columns
    parsed = parse_input(data, name)
    arrays = read_sample_columns(parsed, name, n_rows, labels)
    if len(parsed.shape) == 1:
        series_name = getattr(data, "name", None) if name == "nuisance" else None
        return [(f"{name}[{series_name!r}]" if series_name else name, arrays[0])]
    column_names = parsed.labels.axes[1] if parsed.labels else None
    if column_names is None:
        return [(f"{name}[:, {k}]", array) for k, array in enumerate(arrays)]
    keys = map(as_python_value, column_names)
    return [(f"{name}[{key!r}]", array) for key, array in zip(keys, arrays, strict=True)]


def _read_labels(data: Data, name: str, n_rows: int, labels: Labels | None) -> list[Categories]:
    columns = _read_columns(data, name, n_rows, labels)
    return [as_categories(column, name, None) for _, column in columns]


def _is_missing(column: Categories) -> Mask:
    missing_code = len(column.labels) - 1 if column.has_missing else -1
    return np.asarray(column.codes == missing_code)


def _leave_out(name: str, is_missing: Mask, labels: Labels | None, nan_policy: str) -> list[str]:
    """A note on the rows that lack this variable, or an error if that is not allowed."""
    if not is_missing.any():
        return []
    if nan_policy == "raise":
        entry = describe_entry(name, first_position(is_missing), labels)
        raise ValueError(f"{entry} is missing, and nan_policy is 'raise'")
    return [
        f"{np.count_nonzero(is_missing):,} rows were left out, because {name} is missing there."
    ]


def _describe_variables(samples: Samples) -> list[str]:
    """Notes on the classes of y, and on numbers that may be meant as categories."""
    response = samples.response
    notes = []
    if response.names is not None and response.n_classes == 2:
        first, second = map(as_python_value, response.names)
        notes.append(f"A positive direction means higher where y is {second!r} than {first!r}.")
    elif response.names is not None and response.n_classes > 2:
        notes.append(_describe_classes(response.names, np.bincount(response.values)))
    numeric = {column.name: column.values for column in samples.nuisance if not column.categorical}
    if response.kind is ResponseKind.NUMBERS:
        numeric = {"y": response.values} | numeric
    notes += [
        f"{name} was read as a number, so only a trend along its values counts. If they stand for "
        "classes or batches, pass them as text or as a categorical, or on the command line with "
        "--category."
        for name, values in numeric.items()
        if _looks_like_codes(values)
    ]
    return notes


def _describe_classes(names: Array, sizes: Array) -> str:
    """Lists the classes, so that the user notices if a misspelt label has become one of them."""
    note = (
        f"y has {len(names):,} classes, so each feature is tested for any difference among them: "
        f"{list_names(names, range(len(names)))}."
    )
    if (is_alone := sizes == 1).any():
        alone = list_names(names, np.flatnonzero(is_alone))
        note += f" Check the spelling of the labels that only one sample has: {alone}."
    return note


def _looks_like_codes(values: Array) -> bool:
    """Whether the values are a few consecutive whole numbers, which repeat."""
    distinct = np.unique(values)
    is_few = 3 <= distinct.size <= min(_MAX_CODES, values.size / 2)
    return is_few and distinct[0] in (0, 1) and bool((np.diff(distinct) == 1).all())
