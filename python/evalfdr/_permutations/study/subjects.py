"""Repeated measures. Each subject's rows are reduced to one, since only subjects are independent.

If y is constant within every subject, that row holds the means. Otherwise it holds the slopes on y,
which are then tested as paired differences are.
"""

from typing import NamedTuple

import numpy as np

from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._input.covariates import Covariate
from evalfdr._permutations.study import nuisance
from evalfdr._permutations.study.response import (
    ResponseKind,
    StudyResponse,
    without_large_offset,
)
from evalfdr._permutations.study.samples import Samples
from evalfdr._types import Array, Floats, Mask

#: A mean skewness of y within subjects above this draws a warning. One row against two has 0.71.
_MAX_SKEWNESS = 0.5


class SubjectReduction(NamedTuple):
    """The reduction of a matrix with a row for each measurement to one for each subject."""

    #: The rows of X that are in use, one subject after another.
    rows: Array
    #: The number of rows of each subject.
    sizes: Array
    #: For slopes, y at each of those rows.
    y: Floats | None = None

    def apply(self, values: Array) -> Floats:
        """Each subject's means, or its slopes times its weight, from the values that are there.

        `values` must have a row for each of `rows`, in that order.
        """
        values = values.astype(np.float64, copy=False)
        is_present = ~np.isnan(values)
        smallest = self.combine(np.fmin, values)
        n_present = self.combine(np.add, is_present.astype(np.float64))
        with np.errstate(invalid="ignore", divide="ignore"):
            if self.y is None:
                means = self.combine(np.add, np.where(is_present, values, 0)) / n_present
                # The mean of equal values must not differ from them by rounding.
                return np.where(smallest == self.combine(np.fmax, values), smallest, means)
            # Subtracting the smallest values makes the slope of a constant exactly 0.
            x = np.where(is_present, values - self.repeat(smallest), 0)
            y = np.where(is_present, self.y[:, None], np.nan)
            y = np.where(is_present, y - self.repeat(self.combine(np.fmin, y)), 0)
            y -= is_present * self.repeat(self.combine(np.add, y) / n_present)
            slopes = self.combine(np.add, x * y) / self.combine(np.add, y * y)
        return slopes * self.weights()[:, None]

    def weights(self) -> Floats:
        """Each subject's √Σ(y − ȳ)². Its slope times this has the same variance as the others'."""
        return np.sqrt(self.combine(np.add, self.centred_y() ** 2))

    def centred_y(self) -> Floats:
        assert self.y is not None
        return self.y - self.repeat(self.combine(np.add, self.y) / self.sizes)

    def varies(self, values: Array) -> Mask:
        """For each subject, whether its values differ."""
        return np.asarray(self.combine(np.minimum, values) != self.combine(np.maximum, values))

    def combine(self, operation: np.ufunc, values: Array) -> Array:
        return np.asarray(operation.reduceat(values, self.first_positions, axis=0))

    def repeat(self, by_subject: Array) -> Array:
        return by_subject.repeat(self.sizes, axis=0)

    @property
    def first_positions(self) -> Array:
        return np.asarray(np.cumsum(self.sizes) - self.sizes)


def reduce_subjects(
    samples: Samples, statistic: str
) -> tuple[Samples, SubjectReduction, list[str]]:
    """Returns a sample for each subject, the reduction to apply to X, and notes."""
    samples, reduction = _sort_by_subject(samples)
    has_slope = reduction.varies(samples.response.values)
    if not has_slope.any():
        return _reduce_to_means(samples, reduction, statistic)

    _refuse_slopes_if_unsupported(samples, has_slope, statistic)
    notes = []
    if n_constant := np.count_nonzero(~has_slope):
        notes.append(f"{n_constant:,} subjects were left out, because y is constant within them.")
        samples, reduction = _sort_by_subject(
            samples.take(np.flatnonzero(reduction.repeat(has_slope)))
        )
    y = without_large_offset(samples.response.values, np.array([samples.rows.size]))
    reduction = reduction._replace(y=y)
    slopes, nuisance_notes = _nuisance_slopes(samples.nuisance, reduction)
    n_subjects = reduction.sizes.size
    response = samples.response._replace(
        kind=ResponseKind.DIFFERENCES, values=reduction.weights(), names=None
    )
    reduced = Samples(np.arange(n_subjects), response, slopes, np.zeros(n_subjects, np.uint32))
    return reduced, reduction, notes + nuisance_notes + _check_symmetry_of_y(reduction)


def _sort_by_subject(samples: Samples) -> tuple[Samples, SubjectReduction]:
    assert samples.subject_codes is not None
    _, sizes = np.unique(samples.subject_codes, return_counts=True)
    samples = samples.take(np.argsort(samples.subject_codes, kind="stable"))
    return samples, SubjectReduction(samples.rows, sizes)


def _reduce_to_means(
    samples: Samples, reduction: SubjectReduction, statistic: str
) -> tuple[Samples, SubjectReduction, list[str]]:
    if reduction.varies(samples.stratum_codes).any():
        raise ValueError(
            "strata must be constant within each of the subjects, whose rows are averaged; pass a "
            "label that varies within them as nuisance="
        )
    first_positions = reduction.first_positions
    columns = []
    for column in samples.nuisance:
        if not reduction.varies(column.values).any():
            columns.append(column._replace(values=column.values[first_positions]))
            continue
        if samples.response.kind is ResponseKind.DIFFERENCES and column.categorical:
            nuisance.check_differences([column])
        means = reduction.apply(nuisance.as_matrix(column))
        columns += [Covariate(column.name, values, categorical=False) for values in means.T]
    reduced = Samples(
        np.arange(first_positions.size),
        samples.response.take(first_positions),
        columns,
        samples.stratum_codes[first_positions],
    )
    notes = (
        [] if statistic == "welch" else _check_numbers_of_rows(reduced.response, reduction.sizes)
    )
    return reduced, reduction, notes


def _check_numbers_of_rows(response: StudyResponse, sizes: Array) -> list[str]:
    """Warns if the subjects' numbers of rows go with y."""
    if response.kind is ResponseKind.DIFFERENCES:
        return []
    y = Covariate("y", response.values, categorical=response.kind is ResponseKind.CLASSES)
    intercept = np.ones((sizes.size, 1))
    if not nuisance.predicts(nuisance.as_matrix(y), 1.0 / sizes, given=intercept):
        return []
    return [
        CheckNote(
            Fault.UNEQUAL_SPREAD,
            "The subjects' numbers of rows depend on y. A mean of fewer rows has a larger spread, "
            "so features with no effect can be found too. For two classes, use statistic='welch'; "
            "or keep equally many rows of each subject.",
        )
    ]


def _refuse_slopes_if_unsupported(samples: Samples, has_slope: Mask, statistic: str) -> None:
    situation = "y varies within subjects, so each subject's slope is tested"
    if 2 * np.count_nonzero(has_slope) < has_slope.size:
        raise ValueError(
            f"y varies within only {np.count_nonzero(has_slope):,} of the {has_slope.size:,} "
            "subjects, so most could not be used. To compare subjects, give each a single y; to "
            "compare within them, pass only those in which it varies"
        )
    if samples.response.n_classes > 2:
        raise ValueError(
            f"{situation}, but y holds {samples.response.n_classes} classes. Test one contrast at "
            "a time: keep two classes, or code the contrast as numbers"
        )
    if statistic == "welch":
        raise ValueError(f"statistic='welch' compares independent classes, but {situation}")


def _nuisance_slopes(
    columns: list[Covariate], reduction: SubjectReduction
) -> tuple[list[Covariate], list[str]]:
    """Each nuisance variable's weighted slopes on y, and notes on those that have none."""
    slope_columns = []
    notes = []
    weights = reduction.weights()
    for column in columns:
        if not reduction.varies(column.values).any():
            notes.append(
                f"{column.name} is constant within subjects, so it drops out of the slopes."
            )
            continue
        matrix = nuisance.as_matrix(column)
        # A variable that is balanced against y has slopes of 0, up to rounding.
        rounding = 1e-12 * np.ptp(matrix)
        for weighted_slopes in reduction.apply(matrix).T:
            weighted_slopes[np.abs(weighted_slopes) < rounding] = 0
            slopes = weighted_slopes / weights
            if slopes[0] != 0 and np.allclose(slopes, slopes[0], rtol=1e-9, atol=0):
                raise ValueError(
                    f"{column.name} has the same slope on y in every subject, so their effects "
                    "cannot be told apart; leave it out"
                )
            slope_columns.append(Covariate(column.name, weighted_slopes, categorical=False))
    return slope_columns, notes


def _check_symmetry_of_y(reduction: SubjectReduction) -> list[str]:
    """Warns if y is skewed within the subjects, by more than chance and in one direction."""
    centred = reduction.centred_y()
    standardised = centred / reduction.repeat(reduction.weights() / np.sqrt(reduction.sizes))
    skewness = reduction.combine(np.add, standardised**3) / reduction.sizes
    standard_error = skewness.std() / np.sqrt(skewness.size)
    if abs(skewness.mean()) <= max(_MAX_SKEWNESS, 4 * standard_error):
        return []
    return [
        CheckNote(
            Fault.SKEWED_SLOPES,
            "y is not symmetric within the subjects, as with one row against several. A skewed "
            "feature then has skewed slopes, and can be found without any effect. If each "
            "subject's rows are exchangeable, pass the subjects as strata= and not as subjects=.",
        )
    ]
