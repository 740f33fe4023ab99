//! The counts behind the permutation methods.

use evalfdr_core::permutations::{self as core, Features};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::call::{Input, detached, on_values};

#[derive(FromPyObject)]
pub enum Table<'py> {
    Double(PyReadonlyArray2<'py, f64>),
    Single(PyReadonlyArray2<'py, f32>),
}

/// Each family is a row of p-values, and gets a row of `counts`. Returns how many are missing.
#[pyfunction]
pub fn count_p_values<'py>(
    input: Input<'py>,
    grid: PyReadonlyArray1<'py, f64>,
    mut counts: PyReadwriteArray1<'py, i64>,
) -> PyResult<usize> {
    let (py, grid, counts) = (grid.py(), grid.as_slice()?, counts.as_slice_mut()?);
    let missing = on_values!(py, input, |run, all, families| {
        families.map(run, all, counts, |_, p, counts| {
            Ok(core::count_p_values(run, p, grid, counts)?.n_missing)
        })
    })?;
    Ok(missing.iter().sum())
}

/// `samples` holds the other fields of the core's `Features`, in order.
#[pyfunction]
pub fn count_correlations<'py>(
    table: Table<'py>,
    samples: (PyReadonlyArray1<'py, usize>, PyReadonlyArray1<'py, usize>, bool),
    responses: PyReadonlyArray2<'py, f64>,
    edges: PyReadonlyArray1<'py, f64>,
    mut counts: PyReadwriteArray1<'py, i64>,
    mut first: PyReadwriteArray1<'py, f64>,
    threads: Option<usize>,
) -> PyResult<()> {
    let (py, responses, edges) = (edges.py(), responses.as_array(), edges.as_slice()?);
    let (counts, first) = (counts.as_slice_mut()?, first.as_slice_mut()?);
    let (rows, strata, ranked) = (samples.0.as_slice()?, samples.1.as_slice()?, samples.2);
    let size = first.len().saturating_mul(responses.len()) / 16;
    macro_rules! count {
        ($table:ident) => {{
            let features = Features { table: $table.as_array(), rows, strata, ranked };
            detached(py, size, threads, |run| {
                core::count_correlations(run, &features, responses, edges, counts, first)
            })
        }};
    }
    match &table {
        Table::Double(table) => count!(table),
        Table::Single(table) => count!(table),
    }
}
