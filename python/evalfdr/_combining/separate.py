"""One result for the rows of several families, which were tested apart."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from evalfdr._results import evalues
from evalfdr._results.result import Result
from evalfdr._types import Array


def join_separate_families(results: Sequence[Result], family_rows: Sequence[Array]) -> Result:
    """Puts each family's rejections and e-values at its rows. It controls nothing overall."""
    n_rows = sum(rows.size for rows in family_rows)
    rejected = np.zeros(n_rows, bool)
    has_evalues = results[0].evalues is not None
    joined_evalues = np.zeros(n_rows if has_evalues else 0)
    for result, rows in zip(results, family_rows, strict=True):
        rejected[rows] = result.rejected
        if has_evalues:
            joined_evalues[rows] = result.evalues
    build_evalues: Any = evalues.unavailable
    if has_evalues:
        build_evalues = partial(evalues.as_given, joined_evalues)
    methods = dict.fromkeys(result.method for result in results)
    n_with_discoveries = sum(result.n_rejected > 0 for result in results)
    return Result(
        rejected=rejected,
        n_rejected=sum(result.n_rejected for result in results),
        n_tests=sum(result.n_tests for result in results),
        n_missing=sum(result.n_missing for result in results),
        alpha=results[0].alpha,
        method=f"{' and '.join(methods)}, in {len(results):,} families",
        threshold=None,
        **replace(results[0]._guarantee, is_per_family=True).result_fields(),
        notes=(f"{n_with_discoveries:,} families have discoveries.",),
        _labels=None,
        _build_evalues=build_evalues,
    )
