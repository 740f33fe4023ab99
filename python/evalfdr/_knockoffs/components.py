"""Group knockoffs, as ordinary knockoffs of each group's principal components.

Swapping all of a group's components is the same as swapping its columns. A diagonal S for the
components is a block-diagonal S for the columns.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from evalfdr._knockoffs.dependence import MIN_RESIDUAL_VARIANCE
from evalfdr._knockoffs.distribution import KnockoffSampler
from evalfdr._knockoffs.matrix import DesignMatrix
from evalfdr._knockoffs.swap import SwapGroups
from evalfdr._types import Floats


class GroupComponents(NamedTuple):
    """The linear maps between standardised columns and their groups' components of variance 1."""

    to_components: Floats
    to_columns: Floats


def principal_components(correlation: Floats, groups: SwapGroups) -> GroupComponents:
    """Finds each group's components.

    Directions without variance are left out, such as the difference of two twins or the sum of a
    categorical column's indicators.
    """
    to_components = np.zeros(correlation.shape)
    to_columns = np.zeros(correlation.shape)
    n_components = 0
    for members in groups.members():
        variances, vectors = linalg.eigh(correlation[np.ix_(members, members)])
        has_variance = variances > MIN_RESIDUAL_VARIANCE * max(variances[-1], 1)
        scales = np.sqrt(variances[has_variance])
        block = slice(n_components, n_components + scales.size)
        to_components[members, block] = vectors[:, has_variance] / scales
        to_columns[block, members] = (vectors[:, has_variance] * scales).T
        n_components += scales.size
    return GroupComponents(to_components[:, :n_components], to_columns[:n_components])


def build_group_sampler(
    x: DesignMatrix,
    groups: SwapGroups,
    build_component_sampler: Callable[[DesignMatrix, Floats], KnockoffSampler],
    *,
    z: Floats,
    scales: Floats,
    correlation: Floats,
) -> KnockoffSampler:
    """Builds knockoffs for the components, and turns them back into columns.

    `build_component_sampler` gets the components' scores, and the map that gave them from the
    standardised columns `z`.
    """
    n, p = x.values.shape
    to_components, to_standard_columns = principal_components(correlation, groups)
    if len(to_standard_columns):
        scores = DesignMatrix(z @ to_components, labels=None)
        sampler = build_component_sampler(scores, to_components)
        to_columns = to_standard_columns * scales
        sampler = sampler._replace(
            mean=x.values + (sampler.mean - scores.values) @ to_columns,
            covariance_root=sampler.covariance_root @ to_columns[sampler.testable_columns],
            testable_columns=np.arange(p),
        )
    else:
        # Every column is constant, so X is its own knockoff.
        sampler = KnockoffSampler(
            mean=x.values,
            covariance_root=np.zeros((0, p)),
            testable_columns=np.arange(p),
            excluded_directions=np.zeros((n, 0)),
            is_fixed_x=False,
            notes=(),
        )
    return sampler._replace(notes=_notes_on_untestable(x, groups, sampler.covariance_root))


def _notes_on_untestable(
    x: DesignMatrix, groups: SwapGroups, covariance_root: Floats
) -> tuple[str, ...]:
    """Names the columns of the groups whose knockoffs get no noise."""
    noise_by_group = groups.sum_by_group(np.abs(covariance_root).sum(axis=0))
    untestable = np.flatnonzero(noise_by_group[groups.codes] == 0)
    if not untestable.size:
        return ()
    return (
        "Never selected, because they are constant or other groups determine them: "
        f"columns {x.list_columns(untestable)}.",
    )
