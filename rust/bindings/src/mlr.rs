//! The masked likelihood ratio, a knockoff statistic.

use evalfdr_core::mlr::{Regression, log_odds};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::call::without_gil;

/// Python's `MaskedRegression`.
#[derive(FromPyObject)]
pub struct MaskedRegression<'py> {
    columns: PyReadonlyArray1<'py, f32>,
    group_ends: PyReadonlyArray1<'py, usize>,
    basis_numbers: PyReadonlyArray1<'py, u8>,
    response: PyReadonlyArray1<'py, f32>,
    degrees_of_freedom: Option<f64>,
}

#[pyfunction]
pub fn masked_log_odds<'py>(
    py: Python<'py>,
    regression: MaskedRegression,
    n_sweeps: usize,
    seeds: Vec<u64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let model = Regression {
        columns: regression.columns.as_slice()?,
        ends: regression.group_ends.as_slice()?,
        column_types: regression.basis_numbers.as_slice()?,
        response: regression.response.as_slice()?,
        degrees_of_freedom: regression.degrees_of_freedom,
    };
    let work = model.columns.len().saturating_mul(n_sweeps);
    let odds =
        without_gil(py, work, None, |executor| log_odds(executor, &model, n_sweeps, &seeds))?;
    Ok(PyArray1::from_vec(py, odds))
}
