//! The counts behind the permutation methods.

use evalfdr_core::permutations::{self as core, Features};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::call::{Input, on_values, without_gil};

/// A matrix product handles about this many products in the time that a scan takes for one value.
const PRODUCTS_PER_VALUE: usize = 16;

/// A samples × features matrix of either precision, which is read in place.
#[derive(FromPyObject)]
pub enum FeatureMatrix<'py> {
    Double(PyReadonlyArray2<'py, f64>),
    Single(PyReadonlyArray2<'py, f32>),
}

/// Python's `SampleSelection`.
#[derive(FromPyObject)]
pub struct SampleSelection<'py> {
    rows: PyReadonlyArray1<'py, usize>,
    stratum_sizes: PyReadonlyArray1<'py, usize>,
    use_ranks: bool,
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

/// Returns each response's largest absolute correlation.
#[pyfunction]
pub fn count_correlations(
    features: FeatureMatrix,
    samples: SampleSelection,
    responses: PyReadonlyArray2<f64>,
    edges: PyReadonlyArray1<f64>,
    mut counts: PyReadwriteArray1<i64>,
    mut first_correlations: PyReadwriteArray1<f64>,
    threads: Option<usize>,
) -> PyResult<Vec<f64>> {
    let py = edges.py();
    let responses = responses.as_array();
    let edges = edges.as_slice()?;
    let counts = counts.as_slice_mut()?;
    let first_correlations = first_correlations.as_slice_mut()?;
    let rows = samples.rows.as_slice()?;
    let strata = samples.stratum_sizes.as_slice()?;
    let work = first_correlations.len().saturating_mul(responses.len()) / PRODUCTS_PER_VALUE;
    // This is a macro because a closure cannot be generic over the two precisions.
    macro_rules! count {
        ($matrix:ident) => {{
            let table = $matrix.as_array();
            let features = Features { table, rows, strata, ranked: samples.use_ranks };
            without_gil(py, work, threads, |executor| {
                core::count_correlations(
                    executor,
                    &features,
                    responses,
                    edges,
                    counts,
                    first_correlations,
                )
            })
        }};
    }
    match &features {
        FeatureMatrix::Double(matrix) => count!(matrix),
        FeatureMatrix::Single(matrix) => count!(matrix),
    }
}
