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
    #: Numbers, or the codes of classes.
    values: Array
    classes: bool
    #: The label of each class, where those are known.
    names: Array | None = None


def read_sample_columns(
    data: Data, name: str, rows: int, labels: Labels | None
) -> list[ParsedArray]:
    """Each column of `data`, in the order of the rows of X, which have these `labels`."""
    held = parse_input(data, name)
    if len(held.shape) not in (1, 2) or 0 in held.shape[1:]:
        raise ValueError(
            f"{name} must be a vector with one entry for each row; got shape {held.shape}"
        )
    if held.shape[0] != rows:
        raise ValueError(f"{name} has length {held.shape[0]}, but X has {rows} rows")
    held = align(held, name, labels, "X", held.shape[:1])
    return held.columns() if held.shape[1:] else [held.as_one_array()]


def read_response(
    y: Data, rows: int, labels: Labels | None, nan_policy: str
) -> tuple[Response, Mask]:
    """The response where it is present, and those rows. Two distinct numbers are two classes."""
    options.read_choice(nan_policy, "nan_policy", ("omit", "raise"))
    held = parse_input(y, "y")
    if not held.shape or held.shape[1:] not in ((), (1,)):
        raise ValueError(
            f"y must be a vector with one response for each row; got shape {held.shape}"
        )
    (part,) = read_sample_columns(held, "y", rows, labels)
    column = as_covariate("y", part, None)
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
    distinct, codes = np.unique(values[present], return_inverse=True)
    if column.categorical and distinct.size > max(2, codes.size / 2):
        raise ValueError(
            f"y holds {distinct.size} different labels in {codes.size} rows, too many for classes; "
            "if it is a number stored as text, convert it"
        )
    classes = column.categorical or distinct.size == 2
    if not classes:
        return Response(values[present], False), present
    names = as_categories(part, "y", None).labels[distinct] if column.categorical else distinct
    return Response(codes, True, names), present


def notes_on_missing_responses(present: Mask) -> list[str]:
    """A note on the rows without a response, if there are any."""
    count = np.count_nonzero(~present)
    return [f"{count:,} rows were left out, because y is missing there."] if count else []
