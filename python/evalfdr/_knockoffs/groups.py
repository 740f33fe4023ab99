"""Reading `groups=`, which says which columns of X are selected together."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from evalfdr._input import options
from evalfdr._input.alignment import align
from evalfdr._input.categories import Categories, as_categories
from evalfdr._input.containers import parse_input
from evalfdr._input.labels import as_python_value
from evalfdr._knockoffs.dependence import read_correlation
from evalfdr._knockoffs.matrix import DesignMatrix, standardise
from evalfdr._types import Array, Data

#: "auto" joins two clusters while their columns' mean absolute correlation is at least this.
_MIN_CLUSTER_CORRELATION = 0.7


def read_column_groups(groups: Data, x: DesignMatrix, covariance: Data) -> Categories:
    """Returns the group of each of the user's columns. A column without a label stands alone."""
    if isinstance(groups, str):
        options.read_choice(groups, "groups, as text,", ("auto",))
        codes = _cluster_columns(x, covariance)
        return Categories(codes, np.arange(codes.max() + 1), has_missing=False)
    if isinstance(groups, Mapping):
        groups = _labels_from_mapping(groups, x)
    parsed = parse_input(groups, "groups")
    if parsed.shape != (x.n_user_columns,):
        raise ValueError(
            f"groups has shape {parsed.shape}, but needs a label for each of the "
            f"{x.n_user_columns} columns of X"
        )
    parsed = align(parsed, "groups", x.labels_along(1), "the columns of X", parsed.shape)
    categories = as_categories(parsed.as_one_array(), "groups", threads=None)
    return _separate_unlabelled(categories) if categories.has_missing else categories


def _labels_from_mapping(label_of: Mapping[Any, object], x: DesignMatrix) -> Array:
    """Returns a label for each column, which is None where the mapping leaves the column out.

    If any key is the name of a column, all the keys must be names. Otherwise they are positions.
    """
    names = [] if x.column_names is None else list(x.column_names)
    known_names = set(names)
    if known_names.isdisjoint(label_of):
        column_keys = list(range(x.n_user_columns))
        unknown_keys = [key for key in label_of if not _is_position(key, x.n_user_columns)]
        expected = f"the name of a column of X, or a position from 0 to {x.n_user_columns - 1}"
    else:
        column_keys = names
        unknown_keys = [key for key in label_of if key not in known_names]
        expected = "the name of a column of X, as other keys are"
    if unknown_keys:
        key = as_python_value(unknown_keys[0])
        raise ValueError(
            f"groups has the key {key!r}, which is not {expected}; "
            "a dict must map each column to the label of its group"
        )
    return np.fromiter((label_of.get(key) for key in column_keys), object)


def _is_position(key: object, n_columns: int) -> bool:
    return isinstance(key, Integral) and not isinstance(key, bool) and 0 <= int(key) < n_columns


def _separate_unlabelled(categories: Categories) -> Categories:
    """Splits the last category, that of the missing labels, into a group for each column."""
    codes = categories.codes
    is_unlabelled = codes == len(categories.labels) - 1
    n_unlabelled = is_unlabelled.sum()
    codes[is_unlabelled] += np.arange(n_unlabelled, dtype=codes.dtype)
    labels = np.append(categories.labels, np.full(n_unlabelled - 1, None))
    return Categories(codes, labels, has_missing=True)


def _cluster_columns(x: DesignMatrix, covariance: Data) -> Array:
    """Clusters correlated columns, and numbers the clusters in the order of their first columns."""
    if covariance is None:
        z, _ = standardise(x.values)
        correlation = z.T @ z / len(z)
    else:
        correlation, _ = read_correlation(covariance, x)
    if x.n_user_columns == 1:
        return np.zeros(1, np.intp)
    similarity = np.abs(correlation)
    if x.source_columns is not None:
        # A categorical column is as similar to another as the most similar of its indicators.
        block_starts = np.flatnonzero(np.diff(x.source_columns, prepend=-1))
        similarity = np.maximum.reduceat(similarity, block_starts, axis=0)
        similarity = np.maximum.reduceat(similarity, block_starts, axis=1)
    distances = squareform(np.maximum(1 - similarity, 0), checks=False)
    tree = hierarchy.linkage(distances, method="average")
    clusters = hierarchy.fcluster(tree, 1 - _MIN_CLUSTER_CORRELATION, criterion="distance")
    _, first_columns, codes = np.unique(clusters, return_index=True, return_inverse=True)
    cluster_ranks = np.argsort(np.argsort(first_columns))
    return np.asarray(cluster_ranks[codes])
