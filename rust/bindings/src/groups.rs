//! The procedures on groups.

use evalfdr_core::procedures::{self as core, FamilyDecision, GroupMethod, GroupWeights};
use numpy::PyReadonlyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::call::{Input, on_values, unknown};
use crate::outcomes::{Fields, Parts, fields, findings_as_tuple};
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
    let (outcomes, findings) = on_values!(py, input, |run, p, _| {
        core::groupwise(run, p, groups, alpha, options, mask, supported)
    })?;
    (fields(py, &outcomes, Parts::Groups)?, findings_as_tuple(findings)).into_bound_py_any(py)
}

/// The e-value of a rejection in each of several mirror walks, given as (size, M, D).
#[pyfunction]
pub fn group_evalues(walks: Vec<(usize, usize, usize)>, weights: &str) -> PyResult<Vec<f64>> {
    let outcome = |(n_tests, n_mirrors, leave_one_out)| FamilyDecision {
        n_tests,
        n_mirrors,
        leave_one_out,
        ..FamilyDecision::default()
    };
    let outcomes: Vec<FamilyDecision> = walks.into_iter().map(outcome).collect();
    Ok(core::group_evalues(&outcomes, group_weights(weights)?))
}
