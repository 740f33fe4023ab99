//! The weights of the covariate step-up.

use evalfdr_core::covariate::{
    BandCounts, Basis, CELL_COST, FoldWeights, Mixture, N_COMPONENTS, PerComponent, fit_weights,
};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::call::detached;

type Codes<'py> = PyReadonlyArray1<'py, u32>;
type Column<'py> = PyReadonlyArray1<'py, f64>;
type Matrix<'py> = PyReadonlyArray2<'py, f64>;
type Floats<'py> = Bound<'py, PyArray1<f64>>;
/// The fields of `FoldWeights`, with the edges as p-values and the shares flat.
type Fold<'py> = (Floats<'py>, Option<f64>, Floats<'py>, Floats<'py>, bool);

/// Each tuple holds the fields of the core's struct of that name, in order.
#[pyfunction]
pub fn learn_weights<'py>(
    py: Python<'py>,
    tally: (Codes<'py>, Codes<'py>, Codes<'py>, Column<'py>),
    basis: (Matrix<'py>, Matrix<'py>, Codes<'py>, Column<'py>),
    mixture: (
        Column<'py>,
        Matrix<'py>,
        Matrix<'py>,
        PerComponent,
        PerComponent,
        [PerComponent; N_COMPONENTS],
    ),
    alpha: f64,
    threads: Option<usize>,
) -> PyResult<Vec<Fold<'py>>> {
    let tally = BandCounts {
        cells: tally.0.as_slice()?,
        bands: tally.1.as_slice()?,
        folds: tally.2.as_slice()?,
        counts: tally.3.as_slice()?,
    };
    let basis = Basis {
        frequency: basis.0.as_array(),
        strength: basis.1.as_array(),
        blocks: basis.2.as_slice()?,
        variances: basis.3.as_slice()?,
    };
    let mixture = Mixture {
        edges: mixture.0.as_slice()?,
        cdf: vectors(&mixture.1)?,
        density: vectors(&mixture.2)?,
        strength: mixture.3,
        centre: mixture.4,
        precision: &mixture.5,
    };
    let size = basis.frequency.nrows() * CELL_COST;
    let folds =
        detached(py, size, threads, |run| fit_weights(run, &tally, &basis, &mixture, alpha))?;
    let convert = |FoldWeights { weights, window, curve, shares, converged }| {
        let curve = PyArray1::from_iter(py, curve.into_iter().map(|edge| mixture.edges[edge]));
        let (weights, shares) =
            (PyArray1::from_vec(py, weights), PyArray1::from_vec(py, shares.into_flattened()));
        (weights, window.map(|edge| mixture.edges[edge]), curve, shares, converged)
    };
    Ok(folds.into_iter().map(convert).collect())
}

fn vectors<'a>(matrix: &'a Matrix) -> PyResult<&'a [PerComponent]> {
    let array = matrix.as_array();
    if array.ncols() != N_COMPONENTS || !array.is_standard_layout() {
        return Err(PyValueError::new_err("a mixture's table needs a row for each edge"));
    }
    Ok(matrix.as_slice()?.as_chunks().0)
}
