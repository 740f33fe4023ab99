"""The step-up procedures: BH, BY, Storey and e-BH."""

from functools import partial
from typing import Any

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.lazy import computed_together
from evalfdr._input.values import Values
from evalfdr._input.weights import read_weights
from evalfdr._results import checks, evalues, guarantees, notes, plain
from evalfdr._results.outcome import Decision
from evalfdr._results.result import Result
from evalfdr._types import Data, NanPolicy


def bh(
    p: Data,
    alpha: float = 0.05,
    *,
    weights: Data = None,
    n_tests: int | None = None,
    nan_policy: NanPolicy = "omit",
    axis: int | None = None,
    threads: int | None = None,
) -> Result:
    """The Benjamini–Hochberg procedure.

    It controls the FDR for independent or positively regression dependent p-values with
    P(p ≤ t) ≤ t under the null (Benjamini and Hochberg 1995; Benjamini and Yekutieli 2001).
    Correlated two-sided tests are not known to meet that; `associations` and `by` hold for them.

    Args:
        p: P-values: an array, a sequence, or a pandas or polars column or table.
        alpha: The FDR level.
        weights: Non-negative prior weights, chosen without looking at `p`, in the shape of `p` or
            along `axis`. They are rescaled to mean 1 in each family. A weight of 0 never rejects.
        n_tests: The family's full size, when only its smallest p-values were kept.
        nan_policy: "omit" leaves missing values out of the family, and "raise" refuses them.
        axis: Makes each slice along this axis its own family. None makes one family of all.
        threads: Rust threads. None follows `RAYON_NUM_THREADS`, then `OMP_NUM_THREADS`, then the
            cores available. Results never depend on it.

    Examples:
        >>> import evalfdr as ef
        >>> ef.bh([0.001, 0.8, 0.02, 0.3]).selected
        array([0, 2])
    """
    alpha = options.level(alpha)
    if weights is not None:
        p, weights = computed_together(p=p, weights=weights)
    values = Values(p, axis=axis, nan_policy=nan_policy, threads=threads)
    if weights is None:
        size = options.optional_count(n_tests, "n_tests", 0)
        return step_up(values, alpha, "bh", size)
    options.refuse("with weights, whose mean needs the whole family", n_tests=n_tests)
    found = Decision(_kernels.weighted_bh(values, alpha, read_weights(weights, values)))
    return Result(
        **found.fields(threshold=None),
        method="weighted bh",
        guarantee=guarantees.WEIGHTED_BH,
        notes=notes.step_up(found, "Here each p-value is divided by its weight first.")
        + found.checked(checks.STEP_UP),
    )


def by(
    p: Data,
    alpha: float = 0.05,
    *,
    n_tests: int | None = None,
    nan_policy: NanPolicy = "omit",
    axis: int | None = None,
    threads: int | None = None,
) -> Result:
    """The Benjamini–Yekutieli procedure: BH at α/(1 + 1/2 + … + 1/n).

    It controls the FDR under any dependence (Benjamini and Yekutieli 2001). The arguments are
    those of `bh`.

    Examples:
        >>> import evalfdr as ef
        >>> ef.by([0.001, 0.8, 0.02, 0.3]).selected
        array([0])
    """
    alpha, size = options.level(alpha), options.optional_count(n_tests, "n_tests", 0)
    values = Values(p, axis=axis, nan_policy=nan_policy, threads=threads)
    return step_up(values, alpha, "by", size)


def storey(
    p: Data,
    alpha: float = 0.05,
    *,
    lam: float = 0.5,
    nan_policy: NanPolicy = "omit",
    axis: int | None = None,
    threads: int | None = None,
) -> Result:
    """Storey's procedure: BH at α over the estimated share of nulls.

    The share is (1 + #{p > lam})/((1 − lam)n), which is not capped at 1, and no p-value above
    `lam` is rejected. It controls the FDR for independent nulls with P(p ≤ t) ≤ t (Storey, Taylor
    and Siegmund 2004). With equicorrelated tests its FDR can be twice α; use `associations` or `by`
    there. The other arguments are those of `bh`.

    Examples:
        >>> import evalfdr as ef
        >>> ef.storey([1e-30, 1e-9, 1e-4]).n_rejected
        3
    """
    alpha, lam = options.level(alpha), options.level(lam, "lam")
    values = Values(p, axis=axis, nan_policy=nan_policy, threads=threads)
    return step_up(values, alpha, "storey", None, lam)


def ebh(
    e: Data,
    alpha: float = 0.05,
    *,
    n_tests: int | None = None,
    nan_policy: NanPolicy = "omit",
    axis: int | None = None,
    threads: int | None = None,
) -> Result:
    """The e-BH procedure: reject the k largest e-values, if each is at least n/(αk).

    It controls the FDR under any dependence, if the expectations of the null e-values sum to at
    most n (Wang and Ramdas 2022). An e-value may be infinite. The other arguments are those
    of `bh`.

    The result's `evalues` refer to `e` rather than copy it, so a later change to `e` shows there.

    Examples:
        >>> import evalfdr as ef
        >>> ef.ebh([45, 0, 50, 1]).selected
        array([0, 2])
    """
    alpha, size = options.level(alpha), options.optional_count(n_tests, "n_tests", 0)
    values = Values(e, "e", kind="e", axis=axis, nan_policy=nan_policy, threads=threads)
    return Result(**ebh_fields(values, alpha, size), method="ebh", guarantee=guarantees.EBH)


def step_up(
    values: Values, alpha: float, method: str, n_tests: int | None, lam: float = 0.5
) -> Result:
    found = Decision(_kernels.decide(values, alpha, method, n_tests, lam))
    return Result(**found.fields(), **plain.described(found, method, n_tests))


def ebh_fields(
    values: Values, alpha: float, n_tests: int | None, advice: str = ""
) -> dict[str, Any]:
    """The fields of a result that ends in e-BH. `advice` is for when nothing is found."""
    found = Decision(_kernels.decide(values, alpha, "ebh", n_tests))
    build = partial(evalues.given, values.array)
    return found.fields(_build_evalues=build, notes=notes.ebh(found, advice))
