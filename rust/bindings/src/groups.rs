//! The procedures on groups.

use evalfdr_core::procedures::{self as core, GroupMethod, GroupWeights, Outcome};
use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::call::{Input, detached, on_values, unknown};
use crate::outcomes::{Fields, Parts, to_python};
use crate::procedures::Mask;

fn group_weights(name: &str) -> PyResult<GroupWeights> {
    match name {
        "size" => Ok(GroupWeights::Size),
        "equal" => Ok(GroupWeights::Equal),
        "adaptive" => Ok(GroupWeights::Adaptive),
        _ => Err(unknown("weights", name)),
    }
}

/// Returns the fields of each group's outcome.
#[pyfunction]
pub fn groupwise<'py>(
    input: Input<'py>,
    mut mask: Mask<'py>,
    alpha: f64,
    groups: (PyReadonlyArray1<'py, u32>, usize),
    method: &str,
    weights: &str,
    mut supported: Mask<'py>,
) -> Fields<'py> {
    let method = match method {
        "storey" => GroupMethod::Storey,
        "bh" => GroupMethod::Bh,
        "bc" => GroupMethod::Bc(input.spacing()),
        _ => return Err(unknown("method", method)),
    };
    let (py, options) = (mask.py(), (method, group_weights(weights)?));
    let (mask, supported) = (mask.as_slice_mut()?, supported.as_slice_mut()?);
    let groups = (groups.0.as_slice()?, groups.1);
    let outcomes = on_values!(py, input, |run, p, _| {
        core::groupwise(run, p, groups, alpha, options, mask, supported)
    })?;
    to_python(py, &outcomes, Parts::Groups)
}

/// The e-value of a rejection in each of several mirror walks, given as (size, M, D).
#[pyfunction]
pub fn group_evalues(walks: Vec<(usize, usize, usize)>, weights: &str) -> PyResult<Vec<f64>> {
    let outcome = |(n_tests, mirrors, leave_one_out)| Outcome {
        n_tests,
        mirrors,
        leave_one_out,
        ..Outcome::default()
    };
    let outcomes: Vec<Outcome> = walks.into_iter().map(outcome).collect();
    Ok(core::group_evalues(&outcomes, group_weights(weights)?))
}

/// Writes the codes, and returns the distinct labels.
#[pyfunction]
pub fn encode_labels<'py>(
    labels: PyReadonlyArray1<'py, i64>,
    mut codes: PyReadwriteArray1<'py, u32>,
    threads: Option<usize>,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let py = labels.py();
    let (labels, codes) = (labels.as_slice()?, codes.as_slice_mut()?);
    let distinct =
        detached(py, labels.len(), threads, |run| core::encode_labels(run, labels, codes))?;
    Ok(PyArray1::from_vec(py, distinct))
}
