"""The work on one draw of knockoffs: a random swap, the statistics, and the choice among them."""

import sys
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from evalfdr._input.samples import Response
from evalfdr._knockoffs import mlr as _mlr
from evalfdr._knockoffs.data import Groups, Pairs
from evalfdr._knockoffs.solve import Sampler
from evalfdr._knockoffs.statistics import Statistic
from evalfdr._types import Floats, Mask


class Study(NamedTuple):
    """What every draw shares."""

    x: Floats
    y: Response
    groups: Groups
    #: The level at which a chosen statistic will run.
    level: float
    #: For fixed-X knockoffs, whether there is an intercept.
    fixed: bool | None


class Task(NamedTuple):
    source: Sampler | Floats
    draw_seed: np.random.SeedSequence
    #: Several share one swap, and the best of them is chosen.
    statistics: Mapping[str, Statistic]
    seed: np.random.SeedSequence


def one_thread() -> Any:
    """A context. Rounding in BLAS depends on its threads, which would otherwise follow n_jobs."""
    return _libraries(len(sys.modules)).limit(limits=1, user_api="blas")


@lru_cache(1)
def _libraries(modules: int) -> ThreadpoolController:
    """The search takes longer than a small fit, so it is repeated only after an import."""
    return ThreadpoolController()


def run(study: Study, task: Task) -> tuple[str, dict[str, Floats]]:
    """The statistic that was chosen, and each one's W for each group."""
    rng = np.random.default_rng(task.seed)
    swap = rng.random(study.groups.size) < 0.5
    with one_thread():
        source = task.source
        knockoffs = source.draw(task.draw_seed) if isinstance(source, Sampler) else source
        return swapped(study, knockoffs, swap, task.statistics, int(rng.integers(2**31)))


def swapped(
    study: Study, knockoffs: Floats, swap: Mask, statistics: Mapping[str, Statistic], seed: int
) -> tuple[str, dict[str, Floats]]:
    """Solvers and trees break ties by position, so only the last line may know the `swap`."""
    x, y, groups = study.x, study.y, study.groups
    turned = swap[groups.codes]
    pairs = Pairs(np.where(turned, knockoffs, x), np.where(turned, x, knockoffs), groups)
    differ = groups.total((pairs.first != pairs.second).any(axis=0)) > 0
    w = {}
    for name, statistic in statistics.items():
        w[name] = np.where(differ, statistic(pairs, y, seed) if np.ptp(y.values) else 0.0, 0.0)
    chosen = _mlr.best(w, pairs, y, study.level, study.fixed, seed)
    return chosen, {name: np.where(swap & differ, -own, own) for name, own in w.items()}
