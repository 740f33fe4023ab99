"""What a result says about a run of a plain method, whether in memory or on Dask."""

from typing import Any

from evalfdr._methods import table
from evalfdr._methods.table import Method
from evalfdr._results.notes import Notes, min_discoveries, nothing_found, threshold_above_level
from evalfdr._results.rejections import RunSummary, sum_over_families

#: What to add when a step-up finds nothing, if not the usual advice.
_STEP_UP_ADVICE = {
    table.BY: "BY lowers that bar by a further factor of about log n; bh() does not, and allows "
    "positive dependence.",
    table.WEIGHTED_BH: "Here each p-value is divided by its weight first.",
    table.FBH: "Here the p-values are null_cdf(score(p)).",
}
_USUAL_ADVICE = "A covariate such as mean expression may help: see covariate()."


def describe_step_up(run: RunSummary, method: Method, n_tests: int | None = None) -> dict[str, Any]:
    """A result's method, guarantee, notes and share of nulls. It also raises the warnings."""
    notes = why_step_up_found_nothing(run, method)
    null_share = None
    if method.estimates_null_share:
        notes += threshold_above_level(run)
        null_share = run.counts.null_share
    notes += run.check_data(method.assumptions, n_tests)
    return {**method.result_fields(), "notes": notes, "null_share": null_share}


def describe_mirror_walk(run: RunSummary, method: Method) -> dict[str, Any]:
    """A result's method, guarantee, notes and counts near 1. It also raises the warnings."""
    notes = why_mirror_walk_found_nothing(run, " hybrid() and bh() have no such limit.")
    return {
        **method.result_fields(),
        "notes": notes + run.check_data(method.assumptions),
        "mirrors": run.counts.mirrors,
        "leave_one_out": run.counts.leave_one_out,
    }


def why_step_up_found_nothing(run: RunSummary, method: Method) -> Notes:
    # Writing the reason would take a good part of the time of a small call.
    n_rejected = run.counts.n_rejected
    if type(n_rejected) is int and n_rejected:
        return ()
    reason = (
        "The k-th smallest p-value must reach about αk/n for some k, and none does; one discovery "
        f"alone needs p near {run.alpha / _largest_family(run):.2g} or below."
    )
    return nothing_found(run, f"{reason} {_STEP_UP_ADVICE.get(method, _USUAL_ADVICE)}")


def why_ebh_found_nothing(run: RunSummary, advice: str = "") -> Notes:
    needed = _largest_family(run) / run.alpha
    reason = f"For no k are there k e-values of at least n/(αk) = {needed:.4g}/k, as e-BH needs."
    return nothing_found(run, reason + advice)


def why_mirror_walk_found_nothing(run: RunSummary, advice: str) -> Notes:
    reason = (
        f"BC cannot make fewer than 1/α discoveries ({min_discoveries(run.alpha):,} here), and "
        "needs as many again for each p-value as close to 1 as they are to 0."
    )
    # Only the families without a discovery count here.
    if n_ones := sum_over_families(run.counts.n_ones * (run.counts.n_rejected == 0)):
        reason += (
            f" There is a pile of {n_ones:,} p-values at exactly 1, which count against it first"
        )
        if not run.is_by_axis:
            reason += f", so it would need {min_discoveries(run.alpha, n_ones):,} discoveries"
        reason += "."
    return nothing_found(run, reason + advice)


def _largest_family(run: RunSummary) -> int:
    """The size of the largest family, and at least 1."""
    sizes = run.counts.n_tests
    return max(sizes, 1) if type(sizes) is int else int(sizes.max(initial=1))
