"""What goes with each row of a samples × features table X."""

from typing import NamedTuple

import numpy as np

from evalfdr._input import options
from evalfdr._input.alignment import align
from evalfdr._input.categories import as_categories
from evalfdr._input.containers import parse_input
from evalfdr._input.covariates import as_covariate
from evalfdr._input.labels import Labels, describe_entry
from evalfdr._input.numbers import first_position, require_all
from evalfdr._input.parsed import ParsedArray
from evalfdr._types import Array, Data, Mask


class Response(NamedTuple):
    """The response y of a regression or a classification."""

    #: Numbers, or the codes of classes.
    values: Array
    #: Whether the values are the codes of classes.
    classes: bool
    #: The label of each class, where those are known.
    names: Array | None = None


def read_sample_columns(
    data: Data, name: str, rows: int, labels: Labels | None
) -> list[ParsedArray]:
    """Each column of `data`, in the order of the rows of X, which have these `labels`."""
    parsed = parse_input(data, name)
    if len(parsed.shape) not in (1, 2) or 0 in parsed.shape[1:]:
        raise ValueError(
            f"{name} must be a vector with one entry for each row; got shape {parsed.shape}"
        )
    if parsed.shape[0] != rows:
        raise ValueError(f"{name} has length {parsed.shape[0]}, but X has {rows} rows")
    parsed = align(parsed, name, labels, "X", parsed.shape[:1])
    return parsed.columns() if parsed.shape[1:] else [parsed.as_one_array()]


def read_response(
    y: Data, rows: int, labels: Labels | None, nan_policy: str
) -> tuple[Response, Mask]:
    """Returns the responses that are present, and a mask of the rows that have one.

    A numeric response with only two distinct values is read as two classes.
    """
    options.read_choice(nan_policy, "nan_policy", ("omit", "raise"))
    parsed = parse_input(y, "y")
    if not parsed.shape or parsed.shape[1:] not in ((), (1,)):
        raise ValueError(
            f"y must be a vector with one response for each row; got shape {parsed.shape}"
        )
    (parsed_column,) = read_sample_columns(parsed, "y", rows, labels)
    column = as_covariate("y", parsed_column, threads=None)
    values = column.values.reshape(-1)
    present = values != column.missing_code if column.categorical else ~np.isnan(values)
    if nan_policy == "raise" and not present.all():
        raise ValueError(
            f"{describe_entry('y', first_position(~present), labels)} is missing, and "
            "nan_policy is 'raise'"
        )
    require_all(~np.isinf(values), values, "y", labels, "a response must be finite")
    if present.sum() < 2:
        raise ValueError(f"y is present in {present.sum()} rows, but at least two are needed")
    distinct_values, codes = np.unique(values[present], return_inverse=True)
    if column.categorical and distinct_values.size > max(2, codes.size / 2):
        raise ValueError(
            f"y holds {distinct_values.size} different labels in {codes.size} rows, "
            "too many for classes; if it is a number stored as text, convert it"
        )
    has_classes = column.categorical or distinct_values.size == 2
    if not has_classes:
        return Response(values[present], classes=False), present
    names = (
        as_categories(parsed_column, "y", threads=None).labels[distinct_values]
        if column.categorical
        else distinct_values
    )
    return Response(codes, classes=True, names=names), present


def notes_on_missing_responses(present: Mask) -> list[str]:
    """A note on the rows without a response, if there are any."""
    n_missing = np.count_nonzero(~present)
    return [f"{n_missing:,} rows were left out, because y is missing there."] if n_missing else []
