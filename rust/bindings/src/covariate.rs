//! The fit and the weights of the default covariate method.

use evalfdr_core::covariate::{self as core, CELL_COST, N_COMPONENTS, PerComponent};
use evalfdr_core::rows;
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::call::{Input, on_values, without_gil};

/// Python's `CellCounts`.
#[derive(FromPyObject)]
pub struct CellCounts<'py> {
    cells: PyReadonlyArray1<'py, u32>,
    bands: PyReadonlyArray1<'py, u32>,
    folds: PyReadonlyArray1<'py, u32>,
    counts: PyReadonlyArray1<'py, f64>,
}

/// Python's `CellBasis`.
#[derive(FromPyObject)]
pub struct CellBasis<'py> {
    frequency: PyReadonlyArray2<'py, f64>,
    strength: PyReadonlyArray2<'py, f64>,
    blocks: PyReadonlyArray1<'py, u32>,
    variances: PyReadonlyArray1<'py, f64>,
}

/// Python's `MixtureTables`.
#[derive(FromPyObject)]
pub struct MixtureTables<'py> {
    edges: PyReadonlyArray1<'py, f64>,
    cdf: PyReadonlyArray2<'py, f64>,
    density: PyReadonlyArray2<'py, f64>,
    strength: PerComponent,
    prior_mean: PerComponent,
    prior_precision: [PerComponent; N_COMPONENTS],
}

/// The core's [`core::FoldWeights`], with p-values in place of the numbers of edges.
#[pyclass(frozen, get_all)]
pub struct FoldFit {
    weights: Py<PyArray1<f64>>,
    null_window: Option<f64>,
    censoring_curve: Py<PyArray1<f64>>,
    shares: Py<PyArray1<f64>>,
    converged: bool,
}

#[pyfunction]
pub fn fit_folds(
    py: Python,
    counts: CellCounts,
    basis: CellBasis,
    mixture: MixtureTables,
    alpha: f64,
    threads: Option<usize>,
) -> PyResult<Vec<FoldFit>> {
    let counts = core::BandCounts {
        cells: counts.cells.as_slice()?,
        bands: counts.bands.as_slice()?,
        folds: counts.folds.as_slice()?,
        counts: counts.counts.as_slice()?,
    };
    let basis = core::Basis {
        frequency: basis.frequency.as_array(),
        strength: basis.strength.as_array(),
        blocks: basis.blocks.as_slice()?,
        variances: basis.variances.as_slice()?,
    };
    let mixture = core::Mixture {
        edges: mixture.edges.as_slice()?,
        cdf: rows_of(&mixture.cdf)?,
        density: rows_of(&mixture.density)?,
        strength: mixture.strength,
        centre: mixture.prior_mean,
        precision: &mixture.prior_precision,
    };
    let work = basis.frequency.nrows() * CELL_COST;
    let folds = without_gil(py, work, threads, |executor| {
        core::fit_weights(executor, &counts, &basis, &mixture, alpha)
    })?;

    let p_value_at = |edge: usize| mixture.edges[edge];
    let for_python = |fold: core::FoldWeights| FoldFit {
        weights: PyArray1::from_vec(py, fold.weights).unbind(),
        null_window: fold.window.map(p_value_at),
        censoring_curve: PyArray1::from_iter(py, fold.curve.into_iter().map(p_value_at)).unbind(),
        shares: PyArray1::from_vec(py, fold.shares.into_flattened()).unbind(),
        converged: fold.converged,
    };
    Ok(folds.into_iter().map(for_python).collect())
}

/// `weights_and_caps` is a flat table with a weight and a cap for each fold and cell.
#[pyfunction]
pub fn weigh_p_values(
    input: Input,
    folds: PyReadonlyArray1<u32>,
    cells: PyReadonlyArray1<u32>,
    weights_and_caps: PyReadonlyArray1<f64>,
    n_cells: usize,
    mut scores: PyReadwriteArray1<f64>,
) -> PyResult<()> {
    let py = scores.py();
    let scores = scores.as_slice_mut()?;
    let folds = folds.as_slice()?;
    let cells = cells.as_slice()?;
    let (table, _) = weights_and_caps.as_slice()?.as_chunks();
    on_values!(py, input, |executor, p, _| {
        rows::weigh(executor, p, (folds, cells), (table, n_cells), scores)
    })
}

/// The rows of a table that has a column for each of the mixture's components.
fn rows_of<'a>(table: &'a PyReadonlyArray2<f64>) -> PyResult<&'a [PerComponent]> {
    let array = table.as_array();
    if array.ncols() != N_COMPONENTS || !array.is_standard_layout() {
        return Err(PyValueError::new_err("a mixture's table needs a row for each edge"));
    }
    Ok(table.as_slice()?.as_chunks().0)
}
