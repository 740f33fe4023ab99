"""The public function `covariate`, which reads the input, runs a method and builds the result."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

from evalfdr import _kernels
from evalfdr._checks.p_values import check_p_values
from evalfdr._checks.warnings import emit_warnings
from evalfdr._covariates.dispatch import resolve_auto, run_method
from evalfdr._covariates.folds import FoldSplitter
from evalfdr._covariates.leak import check_leaks
from evalfdr._covariates.notes import is_mirror_walk, notes_on_run
from evalfdr._covariates.options import CovariateOptions, read_options
from evalfdr._covariates.output import EqualEvalues, MethodOutput
from evalfdr._covariates.result import CovariateResult, FittedModel
from evalfdr._input.covariates import read_covariates
from evalfdr._input.lazy import computed_together
from evalfdr._input.options import read_level
from evalfdr._input.values import InputValues
from evalfdr._jobs import Rng
from evalfdr._methods.table import COVARIATE_STEPUP, Caller, Method
from evalfdr._plain.ebh import ebh_fields
from evalfdr._results.evalues import constant_on_mask
from evalfdr._results.lazy import Lazy
from evalfdr._results.notes import rejected_above_level
from evalfdr._results.summary import count_comparisons
from evalfdr._types import Array, Mask, NanPolicy, NumericData, TableData


def covariate(
    p: NumericData,
    x: TableData,
    alpha: float = 0.05,
    *,
    method: Literal["stepup", "auto", "weighted", "masked", "crossfit"] = "stepup",
    basis: Literal["smooth", "linear", "given"] | None = None,
    folds: int | TableData | None = None,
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
        p: P-values between 0 and 1, in an array of any shape, a list, or a column or table of
            pandas, polars, Arrow or xarray. NaN, None and masked entries are missing.
        x: A vector, matrix or data frame with one row for each p-value. Text, booleans and
            categoricals are categories. A missing value is a level of its own.
        alpha: The FDR level, strictly between 0 and 1.
        method: The procedure.

            - "stepup" is BH with weights, a count of the nulls and a cap, all learnt across folds.
              It holds for any valid p-values, discrete ones included.
            - "weighted" is a simpler form of it.
            - "masked" is a mirror walk in an order learnt from min(p, 1 − p). It needs many
              signals, and honest p-values near 1.
            - "auto" picks "weighted" or "masked" from the data.
            - "crossfit" is Li and Zhang's eBH_FBC.
        basis: How a numeric column enters the model.

            - "smooth" fits a curve in its ranks. It is the default, except for "crossfit".
            - "linear" fits a line in the standardised column. It is the default for "crossfit".
            - "given" keeps the column's scale, for columns that are a basis already.
        folds: A number of random folds, or one label for each p-value, such as its chromosome. The
            default is 5 for "stepup" and "weighted", and 2 for "crossfit". The other methods do
            not take it.
        weights: How "crossfit" weights the e-values of its folds.

            - "fast" is the default, and what the paper runs. It has no proof.
            - "unit" has a proof, and finds less.
            - "refit" has a proof, and fits the model again for each candidate.
        repeats: For "crossfit", the number of random splits whose e-values are averaged.
        rng: An integer or a NumPy generator, for the folds. "masked" uses no random numbers.
        nan_policy: What to do with missing p-values.

            - "omit" leaves them out of the family, and never rejects them.
            - "raise" refuses them.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.
        n_jobs: For `weights="refit"`, the number of parallel jobs. -1 uses every core.
        progress: For `weights="refit"`, whether to show a bar. None shows one on a terminal.

    Returns:
        The discoveries, with their guarantee, any notes on the data, and the fitted model.

    Raises:
        TypeError: If `p` does not hold real numbers, or an argument has the wrong type.
        ValueError: If a p-value lies outside [0, 1], `x` or `folds` does not match `p`, `x` has
            too many columns, or an option is invalid or does not apply to the method.

    Warns:
        DataWarning: If the p-values visibly break the method's assumption, or a covariate nearly
            determines them.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".

        Ignatiadis and Huber (2021), "Covariate powered cross-weighted multiple testing", Journal
        of the Royal Statistical Society B 83, 720-751.

        Lei and Fithian (2018), "AdaPT: an interactive procedure for multiple testing with side
        information", Journal of the Royal Statistical Society B 80, 649-679.

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> x = rng.random(5000)
        >>> p = np.where(rng.random(5000) < x**4, rng.beta(0.5, 40, 5000), rng.random(5000))
        >>> ef.covariate(p, x).n_rejected > ef.bh(p).n_rejected
        True
    """
    alpha = read_level(alpha)
    options = read_options(
        method=method,
        basis=basis,
        folds=folds,
        weights=weights,
        repeats=repeats,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    p, x, folds = computed_together(p=p, x=x, folds=options.folds)
    options = options._replace(folds=folds)

    all_p = InputValues(p, nan_policy=nan_policy, threads=threads)
    summary = _kernels.summarise(all_p)
    missing = all_p.missing_mask(summary.n_missing)
    present_rows = slice(None) if missing is None else ~missing.reshape(-1)
    # This is a copy, because the result's lazy arrays read it after the caller may have changed p.
    present_p = all_p.derived(all_p.array.flatten() if missing is None else all_p.array[~missing])
    covariates = [
        column._replace(values=column.values[present_rows]) for column in read_covariates(x, all_p)
    ]

    chosen = resolve_auto(options.method, present_p, alpha)
    splitter = FoldSplitter(options, all_p, present_rows, present_p.flat.size)
    output, covariate_notes = run_method(chosen, present_p, covariates, alpha, options, splitter)

    restore = partial(_restore_shape, all_p.array.shape, missing)
    if isinstance(output.evalues, EqualEvalues):
        rejected = restore(output.evalues.rejected, fill=False)
        fields: dict[str, Any] = {
            "rejected": rejected,
            "n_rejected": int(np.count_nonzero(rejected)),
            "n_tests": summary.n_present,
            "n_missing": summary.n_missing,
            "alpha": alpha,
            "_build_evalues": partial(constant_on_mask, rejected, output.evalues.evalue, missing),
        }
    else:
        evalues = InputValues(restore(output.evalues), kind="e", threads=threads)
        fields = ebh_fields(evalues, alpha, n_tests=None)

    notes = list(covariate_notes)
    notes += notes_on_run(summary, alpha, chosen, fields["n_rejected"], converged=output.converged)
    if not is_mirror_walk(chosen):
        notes += rejected_above_level(all_p.array, fields["rejected"], alpha)
    notes += check_p_values(all_p, summary, chosen.assumptions, alpha)
    notes += emit_warnings(check_leaks(present_p.flat, covariates))
    # The choice of "auto" depends on α, so it has no adjusted values even where it runs "masked".
    has_adjusted = options.method.has_adjusted
    fields |= {
        "threshold": None,
        "notes": tuple(notes),
        "_labels": all_p.layout.labels,
        "_build_adjusted": partial(restore, output.adjusted) if has_adjusted else None,
        "_count_comparisons": partial(count_comparisons, present_p, None),
        "_is_tuned_to_alpha": chosen is COVARIATE_STEPUP,
    }
    return CovariateResult(
        **fields,
        method=_describe_method(options, chosen),
        **options.method.guarantee_of(options.weight_rule).result_fields(),
        model=_build_fitted_model(output, present_p.flat, restore),
    )


def _describe_method(options: CovariateOptions, chosen: Method) -> str:
    """Returns the label of the method that was asked for, with the variant that ran."""
    label = options.method.label
    if chosen is not options.method:
        return f"{label}: {chosen.names[Caller.COVARIATE]}"
    if chosen.weight_rules:
        return f"{label}, {options.weight_rule} weights"
    return label


def _build_fitted_model(
    output: MethodOutput, present_p: Array, restore: Callable[..., Array]
) -> FittedModel:
    """Wraps the model so that each array is built, in the shape of p, when it is first read."""
    folds = None
    if output.folds is not None:
        folds = Lazy(partial(restore, fill=-1), partial(np.asarray, output.folds, np.int64))
    return FittedModel(
        pi=Lazy(restore, output.model.null_probabilities),
        kappa=Lazy(restore, output.model.signal_strengths),
        local_fdr=Lazy(restore, partial(output.model.local_fdr, present_p)),
        weights=None if output.weights is None else Lazy(restore, output.weights),
        folds=folds,
        converged=output.converged,
    )


def _restore_shape(
    shape: tuple[int, ...],
    missing: Mask | None,
    values: Array | Callable[[], Array],
    fill: float = np.nan,
) -> Array:
    """Lays out one value for each p-value present in the shape of p, with `fill` where missing."""
    if callable(values):
        values = values()
    if missing is None:
        return values.reshape(shape)
    restored = np.full(shape, fill)
    restored[~missing] = values
    return restored
