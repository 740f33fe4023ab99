//! The covariate model's per-row pass.

use evalfdr_core::em_likelihood::{OBSERVATION_COST, Observations, derivatives};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::call::detached;

type Column<'py> = PyReadonlyArray1<'py, f64>;

/// Returns the log-likelihood, and then the gradient and the observed and complete information, flat.
#[pyfunction]
pub fn likelihood<'py>(
    design: Column<'py>,
    observations: (PyReadonlyArray1<'py, u32>, Column<'py>, Column<'py>, Column<'py>),
    coefficients: Column<'py>,
    threads: Option<usize>,
) -> PyResult<(f64, [Bound<'py, PyArray1<f64>>; 3])> {
    let py = design.py();
    let (design, coefficients) = (design.as_slice()?, coefficients.as_slice()?);
    let data = Observations {
        rows: observations.0.as_slice()?,
        near: observations.1.as_slice()?,
        far: observations.2.as_slice()?,
        counts: observations.3.as_slice()?,
    };
    let size = data.rows.len() * OBSERVATION_COST;
    let found = detached(py, size, threads, |run| derivatives(run, design, &data, coefficients))?;
    let arrays = [found.gradient, found.observed, found.complete];
    Ok((found.log_likelihood, arrays.map(|array| PyArray1::from_vec(py, array))))
}
