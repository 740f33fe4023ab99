"""FDR control within every group and overall."""

from functools import partial
from typing import Literal

import numpy as np

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.covariates import read_groups
from evalfdr._input.lazy import computed_together
from evalfdr._input.values import Values
from evalfdr._results import checks, evalues, guarantees, notes
from evalfdr._results.findings import Groups
from evalfdr._results.outcome import Decision, Outcome, total
from evalfdr._results.result import GroupResult
from evalfdr._types import Data, NanPolicy

_TRUST = {"storey": checks.STOREY, "bh": checks.STEP_UP, "bc": checks.WALK}


def groupwise(
    p: Data,
    groups: Data,
    alpha: float = 0.05,
    *,
    method: Literal["storey", "bh", "bc"] = "storey",
    weights: Literal["size", "equal", "adaptive"] | None = None,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> GroupResult:
    """Controls the FDR within every group and overall, both at `alpha`.

    The nulls must be independent, given the groups. With equicorrelated tests, "storey" and
    adaptive "bc" can reach twice α; `method="bh"` held in our simulations, without a proof. The
    other arguments are those of `bh`.

    Args:
        p: P-values.
        groups: One label for each p-value, or several columns whose combinations are the groups.
            Rows with a missing label form a group of their own.
        alpha: The FDR level.
        method: "storey" and "bh" reject the largest set that passes a step-up both in each group
            and overall; "storey" also estimates each group's share of nulls. "bc" is Li and
            Zhang's Algorithm 1, in which a group yields 1/α discoveries or none.
        weights: How the groups share the overall level: by "size" (the default; eBH_1 for "bc"),
            in "equal" parts, which favours small groups (eBH_2), or "adaptive" (eBH_Ada; only
            for "bc", and its default).

    Examples:
        >>> import evalfdr as ef
        >>> result = ef.groupwise([0.001, 0.002, 0.4, 0.7], ["a", "a", "b", "b"])
        >>> result.groups["n_rejected"]
        array([2, 0])
    """
    alpha = options.level(alpha)
    walks = options.choice(method, "method", guarantees.GROUPWISE) == "bc"
    allowed = ("adaptive", "size", "equal") if walks else ("size", "equal")
    name = f"weights for method={method!r}"
    shares = options.choice(allowed[0] if weights is None else weights, name, allowed)
    p, groups = computed_together(p=p, groups=groups)
    values = Values(p, nan_policy=nan_policy, threads=threads)
    codes, labels, unlabelled = read_groups(groups, "groups", values)

    coded = (values.layout.flatten(codes), len(labels))
    decided, supported = _kernels.groupwise(values, alpha, coded, method, shares)
    found = Decision(decided)
    found.parts = Groups(coded[0], labels)
    each = found.outcome
    holders = values.layout.restore(supported)
    extra = ("mirrors", "leave_one_out") if walks else ("null_share",)
    columns = ("n_tests", "n_rejected", "threshold", "evalue", *extra)
    return GroupResult(
        rejected=found.rejected,
        n_rejected=total(each.n_rejected),
        n_tests=total(each.n_tests),
        n_missing=total(each.n_missing),
        alpha=alpha,
        method=f"groupwise {method}, {shares} weights",
        threshold=None,
        guarantee=guarantees.GROUPWISE[method],
        notes=_notes(found, method, shares, unlabelled),
        groups={"group": labels} | {column: getattr(each, column).copy() for column in columns},
        _codes=codes,
        _labels=values.layout.labels,
        _build_evalues=partial(evalues.by_group, holders, codes, each.evalue, found.missing),
    )


def _notes(found: Decision, method: str, shares: str, unlabelled: bool) -> notes.Notes:
    each, alpha = found.outcome, found.alpha
    said: notes.Notes = ()
    if unlabelled:
        rows = each.n_tests[-1] + each.n_missing[-1]
        said += (f"{rows:,} rows have a missing group label, and form one group of their own.",)
    said += _small_groups(each, alpha, method)
    if total(each.n_rejected) == 0:
        said += notes.nothing_found(found, _reason(each, method, shares))
    if method == "storey":
        said += notes.above_level(found)
    return said + found.checked(_TRUST[method])


def _small_groups(each: Outcome, alpha: float, method: str) -> notes.Notes:
    sizes = each.n_tests[each.n_tests > 0]
    if method == "bc":
        least = notes.fewest(alpha)
        small = int(np.count_nonzero(sizes < least))
        cause = (
            f"are too small to yield anything: BC needs 1/α = {least:,} discoveries in a group. "
            "method='storey' has no such limit."
        )
    else:
        # With one test, the estimated share of nulls is at least 2.
        small = int(np.count_nonzero(sizes == 1)) if method == "storey" else 0
        cause = (
            "hold one test, which is too small to estimate a share of nulls, so their level is "
            "halved. method='bh' estimates none."
        )
    return (f"{small:,} of {sizes.size:,} groups {cause}",) if small else ()


def _reason(each: Outcome, method: str, shares: str) -> str:
    if method != "bc":
        return (
            "No set of p-values passes the step-up both within its groups and overall. "
            "If the overall FDR is all that matters, hybrid() asks less."
        )
    other = "method='storey'" if shares == "adaptive" else "weights='adaptive' or method='storey'"
    if each.evalue.any():
        return (
            "BC made discoveries within groups, but their e-values are too small for e-BH overall. "
            f"{other} usually finds more."
        )
    pile = f", and the {total(each.ones):,} p-values at exactly 1 count against it" * bool(
        each.ones.any()
    )
    return f"BC cannot make fewer than 1/α discoveries in a group{pile}. Try {other}."
