"""The work on one draw of knockoffs: a random swap, the statistics, and the choice among them."""

import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from evalfdr._input.samples import Response
from evalfdr._knockoffs import mlr
from evalfdr._knockoffs.distribution import KnockoffSampler
from evalfdr._knockoffs.statistics import KnockoffStatistic
from evalfdr._knockoffs.swap import SwapGroups, SwappedPairs
from evalfdr._types import Floats, Mask


class SelectionProblem(NamedTuple):
    """The data and the model that every draw shares."""

    x: Floats
    y: Response
    groups: SwapGroups
    #: The FDR level at which a chosen statistic will run.
    level: float
    is_fixed_x: bool
    #: It is False only for fixed-X knockoffs that have no row to spare for the mean.
    has_intercept: bool


class DrawTask(NamedTuple):
    """One parallel job, which gives one row of statistics."""

    #: The knockoffs themselves, or their distribution.
    source: KnockoffSampler | Floats
    #: Tasks with the same seed here see the same knockoffs.
    knockoff_seed: np.random.SeedSequence
    #: If there are several, they share one swap, and the best of them is chosen.
    statistics: Mapping[str, KnockoffStatistic]
    #: The seed of the swap and of the statistics' fits.
    fit_seed: np.random.SeedSequence


class DrawStatistics(NamedTuple):
    """The name of the statistic that a task chose, and each statistic's W for each group."""

    chosen: str
    w_by_name: dict[str, Floats]


def one_blas_thread() -> AbstractContextManager[object]:
    """Limits BLAS to one thread. Its rounding depends on its threads, and so would on `n_jobs`."""
    controller = _thread_controller(n_modules=len(sys.modules))
    limit: AbstractContextManager[object] = controller.limit(limits=1, user_api="blas")
    return limit


@lru_cache(maxsize=1)
def _thread_controller(n_modules: int) -> ThreadpoolController:
    """Finds the BLAS libraries that are loaded.

    That takes longer than a small fit. `n_modules` is only the key of the cache, so that the search
    is repeated only after an import.
    """
    return ThreadpoolController()


def run_task(problem: SelectionProblem, task: DrawTask) -> DrawStatistics:
    """Draws the knockoffs, tosses a coin for each group's swap, and computes the statistics."""
    rng = np.random.default_rng(task.fit_seed)
    is_swapped = rng.random(problem.groups.n_groups) < 0.5
    seed = int(rng.integers(2**31))
    with one_blas_thread():
        if isinstance(task.source, KnockoffSampler):
            knockoffs = task.source.draw(task.knockoff_seed)
        else:
            knockoffs = task.source
        return compute_statistics(problem, knockoffs, is_swapped, task.statistics, seed)


def compute_statistics(
    problem: SelectionProblem,
    knockoffs: Floats,
    is_swapped: Mask,
    statistics: Mapping[str, KnockoffStatistic],
    seed: int,
) -> DrawStatistics:
    """Swaps some groups with their knockoffs, computes and chooses, and then undoes the swap.

    Solvers and trees break ties by position, which would favour the real columns. So neither the
    statistics nor the choice among them may know `is_swapped`.
    """
    column_is_swapped = is_swapped[problem.groups.codes]
    pairs = SwappedPairs(
        first=np.where(column_is_swapped, knockoffs, problem.x),
        second=np.where(column_is_swapped, problem.x, knockoffs),
        groups=problem.groups,
    )
    # W is 0 for a group that equals its knockoff, and for every group if y is constant.
    sides_differ = problem.groups.sum_by_group((pairs.first != pairs.second).any(axis=0)) > 0
    y_varies = np.ptp(problem.y.values) > 0
    swapped_w = {}
    for name, statistic in statistics.items():
        w = statistic(pairs, problem.y, seed) if y_varies else 0.0
        swapped_w[name] = np.where(sides_differ, w, 0.0)
    chosen = mlr.choose_best(
        swapped_w,
        pairs,
        problem.y,
        seed,
        level=problem.level,
        is_fixed_x=problem.is_fixed_x,
        centre=problem.has_intercept,
    )
    changes_sign = is_swapped & sides_differ
    w_by_name = {name: np.where(changes_sign, -w, w) for name, w in swapped_w.items()}
    return DrawStatistics(chosen, w_by_name)
