"""The design of `select`, in which a categorical column becomes an indicator for each level."""

import numpy as np

from evalfdr._input.alignment import align
from evalfdr._input.categories import as_categories
from evalfdr._input.containers import parse_input
from evalfdr._input.parsed import ParsedArray, as_table
from evalfdr._knockoffs.data import Matrix, categorical, read_matrix
from evalfdr._types import Array, Data, Floats


def read_design(data: Data, name: str = "X", like: Matrix | None = None) -> Matrix:
    """A matrix whose categorical columns become indicators: of the levels in `like`, if given."""
    held = parse_input(data, name)
    flags = categorical(held) if like is None else [own is not None for own in like.levels]
    if not any(flags):
        return read_matrix(held, name)
    parts = held.columns()
    coded = {k: as_categories(parts[k], name, None) for k in np.flatnonzero(flags)}
    # As codes at first, so that a missing label is named as a missing number is.
    for k, (codes, labels, any_missing) in coded.items():
        parts[k] = ParsedArray(codes, codes == len(labels) - 1 if any_missing else None)
    plain = read_matrix(as_table(parts, held.shape[0], held.labels), name)
    columns, levels = list(plain.values.T[:, :, None]), list[Array | None]([None] * len(parts))
    for k, (codes, labels, _) in coded.items():
        known = labels if like is None else like.levels[k]
        assert known is not None
        if known.size > max(2, len(codes) / 2):
            raise ValueError(
                f"column {plain.names([k])} of {name} holds {known.size:,} different labels in "
                f"{len(codes):,} rows, too many for categories; drop it, or convert it to numbers"
            )
        matches = labels.astype(object)[:, None] == known.astype(object)
        if not matches.any(axis=1).all():
            raise ValueError(f"column {plain.names([k])} of {name} has labels that X lacks there")
        columns[k], levels[k] = matches[codes].astype(np.float64), known
    owners = np.repeat(np.arange(len(parts)), [own.shape[1] for own in columns])
    return Matrix(np.hstack(columns), plain.labels, owners, tuple(levels))


def read_like(data: Data, name: str, x: Matrix) -> Floats:
    """A second matrix in the shape of X."""
    shape = len(x.values), x.width
    held = align(parse_input(data, name), name, x.labels, "X", shape)
    if held.shape != shape:
        raise ValueError(f"{name} has shape {held.shape}, but X has shape {shape}")
    return read_design(held, name, x).values
