"""Groups of columns that swap together, and coordinates in which each group is uncorrelated."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from evalfdr._input import options
from evalfdr._input.alignment import align
from evalfdr._input.categories import Categories, as_categories
from evalfdr._input.containers import parse_input
from evalfdr._knockoffs import dependence as _dependence
from evalfdr._knockoffs.data import Groups, Matrix, read_moment, standardised
from evalfdr._types import Array, Data, Floats

#: "auto" joins two clusters while their columns' mean absolute correlation is at least this.
_JOINED = 0.7


def read_groups(groups: Data, x: Matrix, covariance: Data) -> Categories:
    """The group of each of the user's columns. A column without a label is a group of its own."""
    if isinstance(groups, str):
        options.read_choice(groups, "groups, as text,", ("auto",))
        codes = _clusters(x, covariance)
        return Categories(codes, np.arange(codes.max() + 1), False)
    held = parse_input(groups, "groups")
    if held.shape != (x.width,):
        raise ValueError(
            f"groups has shape {held.shape}, but needs a label for each of the {x.width} "
            "columns of X"
        )
    labels = x.labels and x.labels.along(1)
    codes, names, any_missing = as_categories(
        align(held, "groups", labels, "the columns of X", held.shape).as_one_array(), "groups", None
    )
    if any_missing:
        alone = codes == len(names) - 1
        codes[alone] += np.arange(alone.sum(), dtype=codes.dtype)
        names = np.append(names, np.full(alone.sum() - 1, None))
    return Categories(codes, names, any_missing)


def _clusters(x: Matrix, covariance: Data) -> Array:
    """Numbered in the order of their first columns."""
    if covariance is None:
        z = standardised(x.values)[0]
        correlation = z.T @ z / len(z)
    else:
        correlation = _dependence.correlation_of(read_moment(covariance, "covariance", 2, x), x)[0]
    if x.width == 1:
        return np.zeros(1, np.intp)
    near = np.abs(correlation)
    if x.owners is not None:
        # A categorical column is as near to another as the nearest of its indicators.
        starts = np.flatnonzero(np.diff(x.owners, prepend=-1))
        near = np.maximum.reduceat(np.maximum.reduceat(near, starts, 0), starts, 1)
    tree = hierarchy.linkage(squareform(np.maximum(1 - near, 0), checks=False), "average")
    clusters = hierarchy.fcluster(tree, 1 - _JOINED, "distance")
    _, firsts, codes = np.unique(clusters, return_index=True, return_inverse=True)
    return np.asarray(np.argsort(np.argsort(firsts))[codes])


class Components(NamedTuple):
    """Each group's principal components. Swapping all of a group's is swapping its columns."""

    #: From standardised columns to components with variance 1, and back.
    forward: Floats
    back: Floats


def components(correlation: Floats, groups: Groups) -> Components:
    """Directions without variance, as between twins or across indicators, are left out."""
    forward, back = np.zeros((2, *correlation.shape))
    count = 0
    for members in groups.members():
        variances, vectors = linalg.eigh(correlation[np.ix_(members, members)])
        kept = variances > _dependence.RESIDUAL * max(variances[-1], 1)
        own, spreads = slice(count, count := count + int(kept.sum())), np.sqrt(variances[kept])
        forward[members, own], back[own, members] = (
            vectors[:, kept] / spreads,
            (vectors[:, kept] * spreads).T,
        )
    return Components(forward[:, :count], back[:count])
