"""The sample sheet, whose columns the variables of `associations` may name."""

import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from evalfdr._input.labels import Labels, is_pandas, list_names
from evalfdr._input.lazy import computed_together
from evalfdr._input.lazy_dask import has_fixed_rows
from evalfdr._permutations.study.feature_matrix import FeatureMatrix, is_dask_matrix
from evalfdr._types import Data

#: Names of columns that usually tell which rows come from the same individual.
_SUBJECT_NAMES = ("subject", "patient", "participant", "donor", "individual", "animal", "mouse")


class StudyVariables(NamedTuple):
    """The arguments that have an entry for each sample, as the user gave them."""

    y: Data
    nuisance: Data
    strata: Data
    subjects: Data


def read_study(
    X: Data, samples: Data, variables: StudyVariables
) -> tuple[FeatureMatrix, StudyVariables, list[str]]:
    """Returns the features, the variables with each name replaced by its column, and notes."""
    labels = None
    if _is_anndata(X):
        labels = Labels("pandas", X.obs_names, X.var_names)
        samples = X.obs if samples is None else samples
        X = _matrix_of(X)
    elif samples is not None and not any(map(_may_be_names, variables)):
        raise ValueError(
            "samples has no effect unless y, nuisance, strata or subjects names a column"
        )

    # A Dask array stays lazy, unless its rows may come in another order each time.
    stays_lazy = is_dask_matrix(X) and has_fixed_rows(X)
    paired_x = np.zeros(X.shape[0]) if stays_lazy else X
    paired_x, samples, *columns = computed_together(
        X=paired_x, samples=samples, **variables._asdict()
    )
    features = FeatureMatrix(X if stays_lazy else paired_x, labels)
    samples = _rows_of(samples, features)
    named = zip(StudyVariables._fields, columns, strict=True)
    resolved = StudyVariables(*(_look_up(data, name, samples, features) for name, data in named))
    return features, resolved, _note_on_repeats(samples, resolved)


def _is_anndata(data: Data) -> bool:
    anndata = sys.modules.get("anndata")
    return anndata is not None and isinstance(data, anndata.AnnData)


def _matrix_of(anndata: Any) -> Data:
    matrix = anndata.X
    if matrix is None:
        raise ValueError("X is an AnnData without a matrix; set its X to the layer to test")
    # A backed AnnData leaves its matrix in the file.
    if anndata.isbacked:
        return matrix.to_memory() if hasattr(matrix, "to_memory") else matrix[:]
    return matrix


def _may_be_names(data: Data) -> bool:
    if isinstance(data, list | tuple):
        return any(isinstance(item, str) for item in data)
    return isinstance(data, str)


def _column_names(samples: Data) -> list[Any]:
    for attribute in ("column_names", "columns"):
        if hasattr(samples, attribute):
            return list(getattr(samples, attribute))
    if isinstance(samples, Mapping):
        return list(samples)
    raise TypeError(f"samples must be a data frame or a dict; got a {type(samples).__name__}")


def _rows_of(samples: Data, features: FeatureMatrix) -> Data:
    """A sheet may list more samples than X has, if both name them."""
    row_labels = None if features.labels is None else features.labels.axes[0]
    if row_labels is None or not is_pandas(samples) or len(samples) <= len(row_labels):
        return samples
    index = samples.index
    names_its_rows = index.is_unique and type(index).__name__ != "RangeIndex"
    if names_its_rows and index.isin(row_labels).sum() == len(row_labels):
        return samples.loc[row_labels]
    return samples


def _look_up(data: Data, argument: str, samples: Data, features: FeatureMatrix) -> Data:
    """Replaces a name with its column, and a list of names with a dict of their columns."""
    is_list = isinstance(data, list | tuple)
    if is_list and not data:
        return None if argument in ("nuisance", "strata") else data
    if not _may_be_names(data):
        return data
    column_names = [] if samples is None else _column_names(samples)
    names = [item for item in (data if is_list else [data]) if isinstance(item, str)]
    unknown = [name for name in names if name not in column_names]
    if is_list and (unknown or len(set(names)) < len(names)) and len(data) == features.shape[0]:
        # These are the samples' own labels.
        return data
    if is_list and argument == "y":
        return data
    if unknown and samples is None:
        raise ValueError(
            f"{argument} names the column {unknown[0]!r}, but there is no table of samples to take "
            "it from; pass one as samples=, or pass a value for each sample"
        )
    if unknown:
        raise ValueError(
            f"{argument} names the column {unknown[0]!r}, but samples has only "
            f"{list_names(column_names, range(len(column_names)))}"
        )
    if argument == "y":
        return samples[data]
    columns = {}
    for position, item in enumerate(data if is_list else [data]):
        is_name = isinstance(item, str)
        columns[item if is_name else position] = samples[item] if is_name else item
    return columns


def _note_on_repeats(samples: Data, variables: StudyVariables) -> list[str]:
    """A note on a column of the sheet that shows repeated measures which the call ignores."""
    if samples is None or variables.subjects is not None:
        return []
    used = [columns for columns in variables if isinstance(columns, dict)]
    for name in _column_names(samples):
        letters = "".join(filter(str.isalpha, str(name).lower())).removesuffix("id")
        if letters not in _SUBJECT_NAMES or any(name in columns for columns in used):
            continue
        labels = [str(label) for label in samples[name]]
        if 2 < len(set(labels)) < len(labels):
            return [
                f"The rows were taken as independent, but the column {name!r} repeats its labels. "
                f"If such rows come from one individual, pass subjects={name!r}, or many "
                "discoveries may be false."
            ]
    return []
