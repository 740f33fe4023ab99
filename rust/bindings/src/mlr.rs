//! The masked likelihood ratio.

use evalfdr_core::mlr::{Regression, log_odds};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::call::detached;

type Floats<'py> = PyReadonlyArray1<'py, f32>;

/// The first five are the fields of the core's `Regression`.
#[pyfunction]
pub fn masked_log_odds<'py>(
    columns: Floats<'py>,
    ends: PyReadonlyArray1<'py, usize>,
    kinds: PyReadonlyArray1<'py, u8>,
    response: Floats<'py>,
    freedom: Option<f64>,
    sweeps: usize,
    seeds: Vec<u64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (py, columns, response) = (columns.py(), columns.as_slice()?, response.as_slice()?);
    let model = Regression {
        columns,
        ends: ends.as_slice()?,
        column_types: kinds.as_slice()?,
        response,
        degrees_of_freedom: freedom,
    };
    let size = columns.len().saturating_mul(sweeps);
    Ok(PyArray1::from_vec(
        py,
        detached(py, size, None, |run| log_odds(run, &model, sweeps, &seeds))?,
    ))
}
