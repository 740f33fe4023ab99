"""Testing with covariates."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

from evalfdr import _kernels
from evalfdr._checks.p_values import check_p_values
from evalfdr._checks.warnings import emit_warnings
from evalfdr._covariates.leak import leaks
from evalfdr._covariates.methods import run
from evalfdr._covariates.model import Shared
from evalfdr._covariates.notes import notes_on_run
from evalfdr._covariates.plan import read_plan
from evalfdr._covariates.result import CovariateResult, FittedModel
from evalfdr._input import options
from evalfdr._input.covariates import read_covariates
from evalfdr._input.lazy import computed_together
from evalfdr._input.values import InputValues
from evalfdr._jobs import Rng
from evalfdr._methods.table import Caller, methods_of
from evalfdr._plain.ebh import ebh_fields
from evalfdr._results import evalues, notes
from evalfdr._results.lazy import Lazy
from evalfdr._types import Array, Data, Mask, NanPolicy


def covariate(
    p: Data,
    x: Data,
    alpha: float = 0.05,
    *,
    method: Literal["stepup", "auto", "weighted", "masked", "crossfit"] = "stepup",
    basis: Literal["smooth", "linear", "given"] | None = None,
    folds: Data = None,
    weights: Literal["unit", "fast", "refit"] | None = None,
    repeats: int = 1,
    rng: Rng = 0,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> CovariateResult:
    """Uses side information, such as mean expression or allele frequency, to find more.

    A fitted model says where signals are likely. It decides the power alone: the FDR is controlled
    even if the model is wrong, provided that the nulls are independent and their p-values keep
    their null distribution at every value of `x`. With strongly correlated tests each method can
    exceed α, up to several times; use `associations` or `by` there.

    Args:
        p: P-values.
        x: A vector, matrix or data frame with one row for each p-value. Text, booleans and
            categoricals are categories. A missing value is a level of its own.
        alpha: The FDR level.
        method: "stepup" is BH with weights, a count of the nulls and a cap, all learnt across
            folds. It holds for any valid p-values, discrete ones included, and alone gives
            adjusted p-values. "weighted" is a simpler form of it. "masked" is a mirror walk in an
            order learnt from min(p, 1 − p), which needs many signals and honest p-values near 1.
            "auto" picks one of those two. "crossfit" is Li and Zhang's eBH_FBC.
        basis: How a numeric column enters the model: as a "smooth" curve in its ranks (the
            default), "linear" and standardised (the default for "crossfit"), or as "given", on
            its own scale, for columns that are a basis already.
        folds: For "stepup" and "weighted" (default 5) and "crossfit" (default 2): a number of
            random folds, or one label for each p-value, such as its chromosome.
        weights: For "crossfit": "fast" (the default, and what the paper runs) has no proof; "unit"
            has one and finds less; "refit" has one and takes a fit for each candidate.
        repeats: For "crossfit": the number of random splits whose e-values are averaged.
        rng: An integer or a NumPy generator, for the folds. "masked" uses no random numbers.
        nan_policy: As in `bh`.
        threads: As in `bh`.
        n_jobs: For `weights="refit"`: parallel jobs, as in joblib.
        progress: For `weights="refit"`: whether to show a bar. None shows one on a terminal.

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> x = rng.random(5000)
        >>> p = np.where(rng.random(5000) < x**4, rng.beta(0.5, 40, 5000), rng.random(5000))
        >>> ef.covariate(p, x).n_rejected > ef.bh(p).n_rejected
        True
    """
    alpha = options.read_level(alpha)
    plan = read_plan(method, basis, folds, weights, repeats, rng, n_jobs, progress)
    p, x, folds = computed_together(p=p, x=x, folds=plan.folds)
    plan = plan._replace(folds=folds)
    given = InputValues(p, nan_policy=nan_policy, threads=threads)
    findings = _kernels.summarise(given)
    missing = given.missing_mask(findings.n_missing)
    present = slice(None) if missing is None else ~missing.reshape(-1)
    # A copy, since the arrays that are built later read it.
    values = given.derived(given.array.flatten() if missing is None else given.array[~missing])
    columns = [own._replace(values=own.values[present]) for own in read_covariates(x, given)]
    chosen, found, said = run(plan, values, columns, alpha, partial(plan.splits, given, present))

    spread = partial(_spread, given.array.shape, missing)
    if isinstance(found.evalues, Shared):
        rejected = spread(found.evalues.rejected, False)
        fields: dict[str, Any] = {
            "rejected": rejected,
            "n_rejected": int(np.count_nonzero(rejected)),
            "n_tests": findings.n_present,
            "n_missing": findings.n_missing,
            "alpha": alpha,
            "_build_evalues": partial(
                evalues.constant_on_mask, rejected, found.evalues.evalue, missing
            ),
        }
    else:
        fields = ebh_fields(
            InputValues(spread(found.evalues), kind="e", threads=threads), alpha, None
        )
    methods = methods_of(Caller.COVARIATE)
    said += notes_on_run(findings, alpha, chosen, fields["n_rejected"], found.converged)
    if chosen in ("stepup", "weighted"):
        said += notes.rejected_above_level(given.array, fields["rejected"], alpha)
    said += check_p_values(given, findings, methods[chosen].assumptions, alpha)
    said += emit_warnings(leaks(values.flat, columns))
    fields |= {"threshold": None, "_labels": given.layout.labels, "notes": tuple(said)}
    names = {"auto": f"auto: {chosen}", "crossfit": f"crossfit, {plan.weights} weights"}
    model, fold = found.model, found.folds
    return CovariateResult(
        **fields,
        method=f"covariate {names.get(method, method)}",
        **methods[method].guarantee_of(plan.weights).result_fields(),
        adjusted=None if found.adjusted is None else Lazy(spread, found.adjusted),
        model=FittedModel(
            pi=Lazy(spread, model.null_chances),
            kappa=Lazy(spread, model.strengths),
            local_fdr=Lazy(spread, partial(model.local_fdr, values.flat)),
            weights=None if found.weights is None else Lazy(spread, found.weights),
            folds=None if fold is None else Lazy(spread, partial(np.asarray, fold, np.int64), -1),
            converged=found.converged,
        ),
    )


def _spread(
    shape: tuple[int, ...],
    missing: Mask | None,
    part: Array | Callable[[], Array],
    blank: float = np.nan,
) -> Array:
    """From the rows present back to the shape of p."""
    part = part() if callable(part) else part
    if missing is None:
        return part.reshape(shape)
    whole = np.full(shape, blank)
    whole[~missing] = part
    return whole
