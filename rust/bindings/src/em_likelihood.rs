//! One pass of the EM fit behind the paper's covariate methods.

use evalfdr_core::em_likelihood::{self as core, OBSERVATION_COST};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::call::without_gil;

/// Python's `Observations`.
#[derive(FromPyObject)]
pub struct Observations<'py> {
    rows: PyReadonlyArray1<'py, u32>,
    near: PyReadonlyArray1<'py, f64>,
    far: PyReadonlyArray1<'py, f64>,
    counts: PyReadonlyArray1<'py, f64>,
}

/// The two matrices are flat.
#[pyclass(frozen, get_all)]
pub struct LikelihoodDerivatives {
    log_likelihood: f64,
    gradient: Py<PyArray1<f64>>,
    observed_information: Py<PyArray1<f64>>,
    complete_information: Py<PyArray1<f64>>,
}

#[pyfunction]
pub fn likelihood_derivatives(
    design: PyReadonlyArray1<f64>,
    observations: Observations,
    coefficients: PyReadonlyArray1<f64>,
    threads: Option<usize>,
) -> PyResult<LikelihoodDerivatives> {
    let py = design.py();
    let design = design.as_slice()?;
    let coefficients = coefficients.as_slice()?;
    let observations = core::Observations {
        rows: observations.rows.as_slice()?,
        near: observations.near.as_slice()?,
        far: observations.far.as_slice()?,
        counts: observations.counts.as_slice()?,
    };
    let work = observations.rows.len() * OBSERVATION_COST;
    let derivatives = without_gil(py, work, threads, |executor| {
        core::derivatives(executor, design, &observations, coefficients)
    })?;
    Ok(LikelihoodDerivatives {
        log_likelihood: derivatives.log_likelihood,
        gradient: PyArray1::from_vec(py, derivatives.gradient).unbind(),
        observed_information: PyArray1::from_vec(py, derivatives.observed).unbind(),
        complete_information: PyArray1::from_vec(py, derivatives.complete).unbind(),
    })
}
