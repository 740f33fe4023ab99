//! The procedures on groups.

use evalfdr_core::procedures::{self as core, FamilyDecision, GroupMethod, GroupWeights, Within};
use evalfdr_core::{Spacing, adjust, checks};
use numpy::{PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::call::{Codes, Input, on_values, unknown};
use crate::decision::Decision;
use crate::procedures::Mask;

/// The decision has an entry for each group.
#[pyfunction]
pub fn groupwise(
    input: Input,
    mut mask: Mask,
    alpha: f64,
    groups: Codes,
    method: &str,
    weight_rule: &str,
    mut has_evalue: Mask,
) -> PyResult<Decision> {
    let method = method_named(method, input.spacing())?;
    let weights = weights_named(weight_rule)?;
    let py = mask.py();
    let mask = mask.as_slice_mut()?;
    let has_evalue = has_evalue.as_slice_mut()?;
    let groups = groups.borrowed()?;
    let (decisions, summary) = on_values!(py, input, |executor, p, _| {
        core::groupwise(executor, p, groups, alpha, (method, weights), mask, has_evalue)
    })?;
    Decision::of_groups(py, &decisions, summary)
}

#[pyfunction]
pub fn adjust_groupwise(
    input: Input,
    mut adjusted: PyReadwriteArray1<f64>,
    groups: Codes,
    method: &str,
    weight_rule: &str,
) -> PyResult<()> {
    let choices = (method_named(method, input.spacing())?, weights_named(weight_rule)?);
    let py = adjusted.py();
    let adjusted = adjusted.as_slice_mut()?;
    let groups = groups.borrowed()?;
    on_values!(py, input, |executor, p, _| {
        adjust::adjust_groupwise(executor, p, groups, choices, adjusted)
    })
}

/// The decision has an entry for each group.
#[pyfunction]
pub fn hierarchical(
    input: Input,
    mut mask: Mask,
    alpha: f64,
    codes: PyReadonlyArray1<u32>,
    is_tested: PyReadonlyArray1<bool>,
    within: &str,
    mut group_p: PyReadwriteArray1<f64>,
) -> PyResult<Decision> {
    let within = match within {
        "bh" => Within::Bh,
        "holm" => Within::Holm,
        _ => return Err(unknown("within", within)),
    };
    let py = mask.py();
    let mask = mask.as_slice_mut()?;
    let groups = (codes.as_slice()?, is_tested.as_slice()?);
    let group_p = group_p.as_slice_mut()?;
    let (decisions, value_counts) = on_values!(py, input, |executor, p, _| {
        core::hierarchical(executor, p, groups, alpha, within, group_p, mask)
    })?;
    // Only the pooled p-values are checked, since all of a group's may well be small.
    Decision::of_groups(py, &decisions, checks::inspect(std::iter::once(&value_counts), false))
}

/// Python's `MirrorWalk`.
#[derive(FromPyObject)]
pub struct MirrorWalk {
    n_tests: usize,
    mirrors: usize,
    leave_one_out: usize,
}

/// The e-value of a rejection in each of several mirror walks.
#[pyfunction]
pub fn group_evalues(walks: Vec<MirrorWalk>, weight_rule: &str) -> PyResult<Vec<f64>> {
    let as_decision = |walk: MirrorWalk| FamilyDecision {
        n_tests: walk.n_tests,
        n_mirrors: walk.mirrors,
        leave_one_out: walk.leave_one_out,
        ..FamilyDecision::default()
    };
    let decisions: Vec<_> = walks.into_iter().map(as_decision).collect();
    Ok(core::group_evalues(&decisions, weights_named(weight_rule)?))
}

fn method_named(name: &str, spacing: Spacing) -> PyResult<GroupMethod> {
    match name {
        "storey" => Ok(GroupMethod::Storey),
        "bh" => Ok(GroupMethod::Bh),
        "bc" => Ok(GroupMethod::Bc(spacing)),
        _ => Err(unknown("method", name)),
    }
}

fn weights_named(name: &str) -> PyResult<GroupWeights> {
    match name {
        "size" => Ok(GroupWeights::Size),
        "equal" => Ok(GroupWeights::Equal),
        "adaptive" => Ok(GroupWeights::Adaptive),
        _ => Err(unknown("weights", name)),
    }
}
