"""`--by`: a family for each value."""

import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

import evalfdr as ef
from evalfdr._cli import methods
from evalfdr._cli.methods import Family, Found
from evalfdr._results.checks import CUT

_MOST_SHOWN = 3


def test_each(
    options: Namespace, whole: Family, by: pl.DataFrame
) -> tuple[Found, list[tuple[Any, ef.Result]]]:
    """Tests each combination of the `by` columns apart. Returns them together, and one by one."""
    keys = [str(k) for k in range(by.width)]
    grouped = pl.DataFrame(dict(zip(keys, by, strict=True))).with_row_index("rows")
    grouped = grouped.group_by(keys, maintain_order=True).agg("rows")
    rejected, (evalues, adjusted) = np.zeros(by.height, bool), np.zeros((2, by.height))
    each, alarms = [], []
    for key, members in zip(grouped.drop("rows").iter_rows(), grouped["rows"], strict=True):
        rows, label = members.to_numpy(), key[0] if by.width == 1 else key
        try:
            found = methods.test(options, whole.rows(rows))
        except ValueError as error:
            raise ValueError(f"in the family {label!r}: {error}") from None
        rejected[rows], evalues[rows] = found.result.rejected, found.result.evalues
        adjusted[rows] = np.nan if found.adjusted is None else found.adjusted
        each.append((label, found.result))
        alarms += [f"In the family {label!r}: {alarm}" for alarm in found.alarms]
    if len(alarms) > _MOST_SHOWN:
        alarms[_MOST_SHOWN:] = [f"There are {len(alarms) - _MOST_SHOWN:,} more such warnings."]

    results = [result for _, result in each]
    ran = dict.fromkeys(own.method for own in results)
    result = replace(
        ef.ebh(evalues, options.alpha, threads=options.threads),
        rejected=rejected,
        n_rejected=int(rejected.sum()),
        n_tests=sum(own.n_tests for own in results),
        method=f"{' and '.join(ran)}, in {len(each):,} families",
        threshold=None,
        guarantee=f"In each family, and not over their union: {results[0].guarantee}",
        notes=(f"{sum(own.n_rejected > 0 for own in results):,} families have discoveries.",),
    )
    alarms = alarms or _pooled_alarms(options, whole)
    return Found(result, adjusted if options.adjusted else None, alarms), each


def check_each_file(options: Namespace, family: Family, sizes: dict[str, int]) -> list[str]:
    """One cut file among whole ones does not show in all of them together."""
    if options.n_tests is not None or len(sizes) < 2:
        return []
    files = pl.Series(list(sizes), dtype=pl.Enum(list(sizes)))
    files = files.gather(np.repeat(np.arange(len(sizes), dtype=np.uint32), list(sizes.values())))
    with warnings.catch_warnings(record=True, action="always") as caught:
        ef.adjust(family.p.values, "bonferroni", groups=files, scale=family.p.scale)
    return [str(warning.message) for warning in caught if CUT in str(warning.message)]


def _pooled_alarms(options: Namespace, whole: Family) -> list[str]:
    """Small families can hide a cut that shows in all of them together."""
    if options.n_tests is not None:
        return []
    with warnings.catch_warnings(record=True, action="always") as caught:
        ef.adjust(whole.p.values, "bonferroni", scale=whole.p.scale, threads=options.threads)
    return [str(own.message) for own in caught if CUT in str(own.message)]
