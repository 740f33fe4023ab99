//! The counts behind the permutation methods.

use evalfdr_core::check_allocation;
use evalfdr_core::permutations::{
    self as core, FeatureTest, Features, Statistic, StudyModel, Tail,
};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyReadwriteArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::call::{Input, on_values, to_exception, unknown, without_gil};

/// A matrix product handles about this many products in the time that a scan takes for one value.
const PRODUCTS_PER_VALUE: usize = 16;

/// A samples × features matrix of either precision, which is read in place.
#[derive(FromPyObject)]
pub enum FeatureMatrix<'py> {
    Double(PyReadonlyArray2<'py, f64>),
    Single(PyReadonlyArray2<'py, f32>),
}

/// Python's `LinearModel`.
#[derive(FromPyObject)]
pub struct LinearModel<'py> {
    rows: PyReadonlyArray1<'py, usize>,
    stratum_sizes: PyReadonlyArray1<'py, usize>,
    nuisance: PyReadonlyArray2<'py, f64>,
    statistic: PyBackedStr,
    alternative: PyBackedStr,
}

impl LinearModel<'_> {
    fn as_study_model(&self) -> PyResult<StudyModel<'_>> {
        let statistic = match &*self.statistic {
            "t" => Statistic::Linear,
            "rank" => Statistic::Rank,
            "welch" => Statistic::Welch,
            name => return Err(unknown("statistic", name)),
        };
        let tail = match &*self.alternative {
            "two-sided" => Tail::Both,
            "greater" => Tail::Upper,
            "less" => Tail::Lower,
            name => return Err(unknown("alternative", name)),
        };
        let rows = self.rows.as_slice()?;
        let strata = self.stratum_sizes.as_slice()?;
        Ok(StudyModel { rows, strata, nuisance: self.nuisance.as_slice()?, statistic, tail })
    }
}

/// The fields of the core's `TestedFeatures`, with an array for each field of the observed tests.
#[pyclass(frozen, get_all)]
pub struct TestedFeatures {
    statistic: Py<PyArray1<f64>>,
    p_value: Py<PyArray1<f64>>,
    effect: Py<PyArray1<f64>>,
    response_df: Py<PyArray1<f64>>,
    residual_df: Py<PyArray1<f64>>,
    n_present: Py<PyArray1<i64>>,
    flat_counts: Py<PyArray1<i64>>,
    smallest: Py<PyArray1<f64>>,
}

/// Fills a row of `counts` and an entry of `smallest` for each family, and returns how many
/// p-values are missing in all.
#[pyfunction]
pub fn count_p_values(
    input: Input,
    grid: PyReadonlyArray1<f64>,
    mut counts: PyReadwriteArray1<i64>,
    mut smallest: PyReadwriteArray1<f64>,
) -> PyResult<usize> {
    let py = grid.py();
    let grid = grid.as_slice()?;
    let counts = counts.as_slice_mut()?;
    let value_counts = on_values!(py, input, |executor, all_p, families| {
        families.map(executor, all_p, counts, |_, p, family_counts| {
            core::count_p_values(executor, p, grid, family_counts)
        })
    })?;
    for (smallest, family) in smallest.as_slice_mut()?.iter_mut().zip(&value_counts) {
        *smallest = family.smallest_p_value();
    }
    Ok(value_counts.iter().map(|family| family.n_missing).sum())
}

#[pyfunction]
pub fn test_features(
    features: FeatureMatrix,
    is_tested: PyReadonlyArray1<bool>,
    model: LinearModel,
    observed: Option<PyReadonlyArray2<f64>>,
    null: PyReadonlyArray3<f64>,
    grid: PyReadonlyArray1<f64>,
    threads: Option<usize>,
) -> PyResult<TestedFeatures> {
    let py = grid.py();
    let is_tested = is_tested.as_slice()?;
    let model = model.as_study_model()?;
    let observed = observed.as_ref().map(PyReadonlyArray2::as_array);
    let null = null.as_array();
    let grid = grid.as_slice()?;
    let work = is_tested.len().saturating_mul(model.rows.len() + null.len() / PRODUCTS_PER_VALUE);
    // This is a macro because a closure cannot be generic over the two precisions.
    macro_rules! test {
        ($matrix:ident) => {{
            let features = Features { table: $matrix.as_array(), is_tested };
            without_gil(py, work, threads, |executor| {
                core::test_features(executor, &features, &model, observed, null, grid)
            })
        }};
    }
    let tested = match &features {
        FeatureMatrix::Double(matrix) => test!(matrix),
        FeatureMatrix::Single(matrix) => test!(matrix),
    }?;
    check_allocation(size_of_val(tested.observed.as_slice())).map_err(to_exception)?;
    let column = |field: fn(&FeatureTest) -> f64| {
        PyArray1::from_iter(py, tested.observed.iter().map(field)).unbind()
    };
    let n_present = tested.observed.iter().map(|test| test.n_present as i64);
    Ok(TestedFeatures {
        statistic: column(|test| test.statistic),
        p_value: column(|test| test.p_value),
        effect: column(|test| test.effect),
        response_df: column(|test| test.response_df),
        residual_df: column(|test| test.residual_df),
        n_present: PyArray1::from_iter(py, n_present).unbind(),
        flat_counts: PyArray1::from_vec(py, tested.counts).unbind(),
        smallest: PyArray1::from_vec(py, tested.smallest).unbind(),
    })
}
