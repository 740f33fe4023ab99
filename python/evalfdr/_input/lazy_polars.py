"""Lazy polars frames, collected so that they share each step that leaves the row order open."""

import re
import sys
from typing import Any

from evalfdr._types import Data

#: A line of a query plan for a step that need not give its rows in the same order each time.
_UNORDERED_STEP = re.compile(r"maintain_order: false|JOIN|SORT BY|\.(unique|shuffle|sample\w*)\(")
_CACHE_LINE = re.compile(r"\s*CACHE\[id: ([\w-]+)")
_PLAN_HEADING = re.compile(r"\s*PLAN \d+:")
#: How often a frame is collected again, to see whether its order is in fact fixed.
_N_REPEATS = 2


def is_lazy(data: Data) -> bool:
    """Whether `data` is a lazy polars frame. This never imports polars."""
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(data, polars.LazyFrame)


def order_is_unstable(frame: Data) -> bool:
    """Whether its plan joins or groups rows, and has no sort that could settle their order."""
    plan = frame.explain(optimized=False)
    return bool(_UNORDERED_STEP.search(plan)) and "SORT BY" not in plan


def compute(
    frames: dict[str, Data], is_self_contained: bool
) -> tuple[dict[str, Data], dict[str, Any]]:
    """The tables by name, and a token for the run of each one whose row order is not fixed.

    `is_self_contained` says that they are paired with nothing but each other.
    """
    import polars as pl

    plans = {name: frame.explain(optimized=False) for name, frame in frames.items()}
    unordered_names = [name for name, plan in plans.items() if _UNORDERED_STEP.search(plan)]
    if unordered_names and is_self_contained and hasattr(pl, "QueryOptFlags"):
        # Any other optimisation could give each frame its own copy of a shared step.
        flags = pl.QueryOptFlags.none(comm_subplan_elim=True)
        if _share_their_order(pl.explain_all(frames.values(), optimizations=flags)):
            tables = pl.collect_all(frames.values(), optimizations=flags)
            return dict(zip(frames, tables, strict=True)), {}

    results = {name: frame.collect() for name, frame in frames.items()}
    unstable_names = (
        name
        for name in unordered_names
        if not _has_repeatable_order(frames[name], plans[name], results[name])
    )
    return results, {name: object() for name in unstable_names}


def _share_their_order(plans: str) -> bool:
    """Whether the query plans are sure to give their rows in the same order.

    They are if every plan reads one cached step that contains all the unordered steps.
    """
    caches_by_plan: list[set[str]] = []
    caches_by_step: list[set[str]] = []
    # The caches that the current line lies in, with their indentation.
    enclosing: dict[str, int] = {}
    for line in plans.splitlines():
        indentation = len(line) - len(line.lstrip())
        enclosing = {cache: depth for cache, depth in enclosing.items() if depth < indentation}
        cache_match = _CACHE_LINE.match(line)
        if _PLAN_HEADING.match(line):
            caches_by_plan.append(set())
        elif cache_match and caches_by_plan:
            enclosing[cache_match[1]] = indentation
            caches_by_plan[-1].add(cache_match[1])
        elif _UNORDERED_STEP.search(line):
            caches_by_step.append(set(enclosing))
    return bool(caches_by_plan and set.intersection(*caches_by_plan, *caches_by_step))


def _has_repeatable_order(frame: Data, plan: str, table: Data) -> bool:
    """Whether collecting the frame again gives the same table.

    A plan does not show whether a join or a sort keeps a fixed order, so this is tried out.
    """
    if "maintain_order: false" in plan and "SORT BY" not in plan:
        return False
    return all(frame.collect().equals(table) for _ in range(_N_REPEATS))
