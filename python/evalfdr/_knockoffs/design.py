"""The design of `select`, in which a categorical column becomes an indicator for each level."""

import numpy as np

from evalfdr._input.alignment import align
from evalfdr._input.categories import Categories, as_categories
from evalfdr._input.containers import parse_input
from evalfdr._input.parsed import ParsedArray, as_table
from evalfdr._knockoffs.matrix import DesignMatrix, categorical_flags, read_matrix
from evalfdr._types import Array, Data, Floats


def read_design(data: Data, name: str = "X", like: DesignMatrix | None = None) -> DesignMatrix:
    """Reads a matrix, and turns each categorical column into indicators.

    With `like`, the categorical columns and their levels are those of that matrix.
    """
    parsed = parse_input(data, name)
    if like is None:
        is_categorical = categorical_flags(parsed)
    else:
        is_categorical = [levels is not None for levels in like.levels]
    if not any(is_categorical):
        return read_matrix(parsed, name)

    columns = parsed.columns()
    categories_at = {
        position: as_categories(columns[position], name, threads=None)
        for position in np.flatnonzero(is_categorical)
    }
    # The labels are read as codes first, so that a missing one is reported as a missing number is.
    for position, categories in categories_at.items():
        missing_code = len(categories.labels) - 1
        is_missing = categories.codes == missing_code if categories.has_missing else None
        columns[position] = ParsedArray(categories.codes, is_missing)
    coded = read_matrix(as_table(columns, parsed.shape[0], parsed.labels), name)

    blocks = [column[:, None] for column in coded.values.T]
    column_levels: list[Array | None] = [None] * len(columns)
    for position, categories in categories_at.items():
        levels = categories.labels if like is None else like.levels[position]
        assert levels is not None
        description = f"column {coded.list_columns([position])} of {name}"
        blocks[position] = _indicators(categories, levels, description)
        column_levels[position] = levels
    source_columns = np.repeat(np.arange(len(columns)), [block.shape[1] for block in blocks])
    return DesignMatrix(np.hstack(blocks), coded.labels, source_columns, tuple(column_levels))


def _indicators(categories: Categories, levels: Array, description: str) -> Floats:
    """Returns a column of zeros and ones for each level. Errors start with `description`."""
    n_rows = len(categories.codes)
    if levels.size > max(2, n_rows / 2):
        raise ValueError(
            f"{description} holds {levels.size:,} different labels in "
            f"{n_rows:,} rows, too many for categories; drop it, or convert it to numbers"
        )
    label_is_level: Array = categories.labels.astype(object)[:, None] == levels.astype(object)
    if not label_is_level.any(axis=1).all():
        raise ValueError(f"{description} has labels that X lacks there")
    return label_is_level[categories.codes].astype(np.float64)


def read_knockoff_matrix(data: Data, x: DesignMatrix) -> Floats:
    """Reads the user's knockoffs, with the order, the shape and the indicators of X."""
    shape = (len(x.values), x.n_user_columns)
    parsed = align(parse_input(data, "knockoffs"), "knockoffs", x.labels, "X", shape)
    if parsed.shape != shape:
        raise ValueError(f"knockoffs has shape {parsed.shape}, but X has shape {shape}")
    return read_design(parsed, "knockoffs", like=x).values
