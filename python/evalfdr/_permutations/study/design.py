"""The model of `associations`: what each test allows for, and how y is rearranged."""

from typing import NamedTuple

import numpy as np

from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._kernels import LinearModel
from evalfdr._permutations.study import nuisance
from evalfdr._permutations.study.arrangements import Arrangements
from evalfdr._permutations.study.factors import estimate_factors
from evalfdr._permutations.study.feature_matrix import Slab
from evalfdr._permutations.study.response import (
    ResponseKind,
    StudyResponse,
    standardise,
    without_large_offset,
)
from evalfdr._permutations.study.samples import Samples
from evalfdr._permutations.study.subjects import SubjectReduction
from evalfdr._types import Array, Floats

_NO_STRATA = np.zeros(0, np.intp)
_OPPOSITE = {"two-sided": "two-sided", "greater": "less", "less": "greater"}


class Regression(NamedTuple):
    """All that the core needs to test a feature against the observed y."""

    model: LinearModel
    #: The observed response, with a row for each of its columns.
    observed: Floats
    #: What the core's effects must be divided by, to be for one unit of y. It is negative if the
    #: response was reversed.
    scale: float


class StudyDesign(NamedTuple):
    #: The samples, or the subjects, in the order of the model's rows.
    samples: Samples
    reduction: SubjectReduction | None
    regression: Regression
    #: With ranks, the same regression on the values themselves, which gives the effects.
    unranked_regression: Regression | None
    arrangements: Arrangements
    #: The number of columns of a rotation, or 0 if the model holds only the strata and needs none.
    n_rotated_columns: int
    n_factors: int

    @property
    def model(self) -> LinearModel:
        return self.regression.model

    def as_columns(self, arrangements: Floats) -> Floats:
        """Turns each row into a response. The axes are then response, column and sample."""
        return _as_columns(arrangements, self.samples.response.n_classes)


def build_design(
    samples: Samples,
    reduction: SubjectReduction | None,
    controls: Slab | None,
    statistic: str,
    alternative: str,
) -> tuple[StudyDesign, list[str]]:
    """Returns the design, and notes on it."""
    is_paired = samples.response.kind is ResponseKind.DIFFERENCES
    use_ranks = statistic == "rank"
    block_sizes = stratum_sizes = _NO_STRATA
    notes: list[str] = []
    if not is_paired:
        block_codes, notes = nuisance.split_into_blocks(samples.stratum_codes, samples.nuisance)
        samples = samples.take(np.argsort(block_codes, kind="stable"))
        _, block_sizes = np.unique(block_codes, return_counts=True)
        _, stratum_sizes = np.unique(samples.stratum_codes, return_counts=True)
    arrangement, scale = _observed_arrangement(samples.response, stratum_sizes, statistic)
    observed = _as_columns(arrangement[None], samples.response.n_classes)[0]

    basis = _nuisance_basis(samples, stratum_sizes, use_ranks=use_ranks)
    factors = np.zeros((samples.rows.size, 0))
    if controls is not None:
        values = read_rows(controls, samples.rows, stratum_sizes, reduction)
        values = nuisance.mid_ranks(values, stratum_sizes) if use_ranks else values
        factors = estimate_factors(values, stratum_sizes, basis)
    basis = np.hstack([basis, factors])
    rank = _check_what_is_left(samples, observed, stratum_sizes, basis)

    model = LinearModel(samples.rows, stratum_sizes, basis.T, statistic, alternative)
    if statistic == "welch":
        # Welch's test centres nothing, so to the core all the samples are one stratum.
        model = model._replace(stratum_sizes=np.array([samples.rows.size]))
        model = model._replace(alternative=_OPPOSITE[alternative]) if scale < 0 else model
    unranked_regression = None
    if use_ranks and len(observed) == 1:
        unranked_regression = _unranked_regression(samples, model, factors)
    if use_ranks:
        notes += nuisance.check_ranks(samples.nuisance, observed, stratum_sizes)
    design = StudyDesign(
        samples,
        reduction,
        Regression(model, observed, scale),
        unranked_regression,
        Arrangements(arrangement, block_sizes),
        n_rotated_columns=rank if basis.size else 0,
        n_factors=factors.shape[1],
    )
    return design, notes + _notes_on_strata(samples.response, stratum_sizes, statistic)


def matrix_to_test(
    slab: Slab, rows: Array, stratum_sizes: Array, reduction: SubjectReduction | None
) -> Array:
    """The slab's values, with a row for each subject if there are repeated measures."""
    if reduction is None:
        return slab.ready_for_centring(rows, stratum_sizes)
    slab.refuse(np.isinf(slab.floats), reduction.rows)
    # A shift of a whole feature changes no test, unless it holds differences.
    may_shift = stratum_sizes.size > 0 or reduction.y is not None
    one_stratum = np.array([reduction.rows.size]) if may_shift else _NO_STRATA
    return reduction.apply(slab.ready_for_centring(reduction.rows, one_stratum)[reduction.rows])


def read_rows(
    slab: Slab, rows: Array, stratum_sizes: Array, reduction: SubjectReduction | None
) -> Floats:
    """The slab's values in the order of the test's rows."""
    return matrix_to_test(slab, rows, stratum_sizes, reduction)[rows].astype(np.float64)


def _observed_arrangement(
    response: StudyResponse, stratum_sizes: Array, statistic: str
) -> tuple[Floats, float]:
    """The vector that is permuted or flipped, and the `scale` of the effects that it gives."""
    if response.kind is ResponseKind.DIFFERENCES:
        squared_length = float(response.values @ response.values)
        return response.values * squared_length**-0.5, squared_length**0.5 * response.unit
    values = without_large_offset(response.values, stratum_sizes)
    use_ranks = statistic == "rank" and response.kind is ResponseKind.NUMBERS
    # This also refuses a y that does not vary within any stratum.
    standardised, length = standardise(values, stratum_sizes, use_ranks=use_ranks)
    if response.n_classes > 2:
        return values, np.nan
    if statistic != "welch":
        return standardised, length * response.unit
    # The core's estimates are accurate more often if the ones mark the smaller class.
    return (values, response.unit) if values.mean() <= 0.5 else (1 - values, -response.unit)


def _as_columns(arrangements: Floats, n_classes: int) -> Floats:
    if n_classes <= 2:
        return arrangements[:, None, :]
    indicators = arrangements[:, None, :] == np.arange(1, n_classes)[:, None]
    return np.asarray(indicators / np.sqrt(indicators.sum(axis=2, keepdims=True)))


def _nuisance_basis(samples: Samples, stratum_sizes: Array, *, use_ranks: bool) -> Floats:
    """An orthonormal basis of what the nuisance variables add to the strata."""
    if not samples.nuisance:
        return np.zeros((samples.rows.size, 0))
    columns = nuisance.model_columns(samples.nuisance, stratum_sizes, use_ranks=use_ranks)
    return nuisance.orthonormal_basis(nuisance.unit_residuals(columns, stratum_sizes))


def _unranked_regression(samples: Samples, model: LinearModel, factors: Floats) -> Regression:
    strata = model.stratum_sizes
    basis = _nuisance_basis(samples, strata, use_ranks=False)
    factors = nuisance.orthonormal_basis(nuisance.unit_residuals(factors, strata, basis))
    model = model._replace(nuisance=np.hstack([basis, factors]).T, statistic="t")
    arrangement, scale = _observed_arrangement(samples.response, strata, "t")
    return Regression(model, arrangement[None], scale)


def _check_what_is_left(
    samples: Samples, observed: Floats, stratum_sizes: Array, basis: Floats
) -> int:
    """Returns the rank of y's residuals, and refuses a model that leaves no test."""
    n_samples = samples.rows.size
    n_free = n_samples - stratum_sizes.size - basis.shape[1]
    residuals = nuisance.unit_residuals(observed.T, stratum_sizes, basis)
    rank: int = nuisance.orthonormal_basis(residuals).shape[1]
    if n_free <= max(rank, 1):
        setting = f" in {stratum_sizes.size} strata" if stratum_sizes.size > 1 else ""
        if basis.size:
            setting += f" and {basis.shape[1]} nuisance columns"
        raise ValueError(
            f"X has {n_samples} rows{setting}, which leave nothing to estimate noise from"
        )
    if rank == 0:
        names = list(dict.fromkeys(column.name for column in samples.nuisance))
        if stratum_sizes.size > 1:
            names.append("the strata")
        raise ValueError(
            f"y is wholly explained by {', '.join(names) or 'the controls'}, so its effect cannot "
            "be told from theirs; leave out the variable that determines it"
        )
    return rank


def _notes_on_strata(response: StudyResponse, stratum_sizes: Array, statistic: str) -> list[str]:
    if stratum_sizes.size < 2:
        return []
    notes: list[str] = []
    n_samples = response.values.size
    n_alone = np.count_nonzero(stratum_sizes == 1)
    if 2 * n_alone > n_samples:
        notes.append(
            CheckNote(
                Fault.SAMPLES_ALONE_IN_STRATA,
                f"{n_alone:,} of the {n_samples:,} samples are alone in their stratum, so they add "
                "nothing to any test. To allow for a number such as age or BMI, pass it as "
                "nuisance= and not as strata=.",
            )
        )
    strata = np.split(response.values, np.cumsum(stratum_sizes)[:-1])
    n_constant = sum(y.size > 1 and y.min() == y.max() for y in strata)
    if n_constant:
        notes.append(
            f"y is constant in {n_constant:,} of the {len(strata):,} strata. Their samples say "
            "nothing of the effect and can add noise, so leaving them out may find more."
        )
    if statistic == "welch":
        notes.append(
            "Welch's test permutes within the strata but does not centre them, which costs power "
            "if they differ."
        )
    return notes
