//! Adjusted p-values.

use evalfdr_core::adjust::{self as core, Correction, Method, Rule, Scale, WalkKind};
use numpy::{PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::call::{Codes, Input, on_values, unknown};
use crate::decision::DataSummary;
use crate::procedures::{NamedProcedure, step_up_named};

#[pyfunction]
pub fn adjust(
    input: Input,
    mut adjusted: PyReadwriteArray1<f64>,
    procedure: NamedProcedure,
    scale: &str,
    groups: Option<Codes>,
) -> PyResult<DataSummary> {
    let method = method_of(&procedure)?;
    let scale = scale_named(scale)?;
    let py = adjusted.py();
    let adjusted = adjusted.as_slice_mut()?;
    let groups = groups.as_ref().map(Codes::borrowed).transpose()?;
    let counts = on_values!(py, input, |executor, all_p, families| match groups {
        Some(groups) => core::adjust_groups(executor, all_p, groups, method, scale, adjusted),
        None => families.map(executor, all_p, adjusted, |_, p, adjusted| {
            core::adjust(executor, p, method, scale, adjusted)
        }),
    })?;
    // Here each group is a family of its own.
    Ok(DataSummary::of_families(counts.iter(), groups.is_some() || input.is_by_axis()))
}

#[pyfunction]
pub fn adjust_evalues(
    input: Input,
    mut adjusted: PyReadwriteArray1<f64>,
    n_tests: Option<usize>,
) -> PyResult<()> {
    let py = adjusted.py();
    let adjusted = adjusted.as_slice_mut()?;
    on_values!(py, input, |executor, all_e, families| {
        families.map(executor, all_e, adjusted, |_, e, adjusted| {
            core::adjust_evalues(executor, e, n_tests, adjusted)
        })
    })?;
    Ok(())
}

/// The walk is "bc", "fbc" or "knockoff". Only "fbc" takes `scores`, and it has one family.
#[pyfunction]
pub fn adjust_mirror_walk(
    input: Input,
    mut adjusted: PyReadwriteArray1<f64>,
    walk: &str,
    scores: Option<PyReadonlyArray1<f64>>,
) -> PyResult<()> {
    let walk = match (walk, &scores) {
        ("bc", None) => WalkKind::Bc(input.spacing()),
        ("fbc", Some(scores)) => WalkKind::Fbc(scores.as_slice()?),
        ("knockoff", None) => WalkKind::Knockoff,
        _ => return Err(unknown("mirror walk", walk)),
    };
    let py = adjusted.py();
    let adjusted = adjusted.as_slice_mut()?;
    on_values!(py, input, |executor, all_values, families| {
        families.map(executor, all_values, adjusted, |_, values, adjusted| {
            core::adjust_mirror_walk(executor, values, walk, adjusted)
        })
    })?;
    Ok(())
}

fn method_of(procedure: &NamedProcedure) -> PyResult<Method> {
    let n_tests = procedure.n_tests;
    let single_step = |correction| Ok(Method::SingleStep { correction, n_tests });
    let with_rule = |rule| Ok(Method::Rule { rule, n_tests });
    match &*procedure.name {
        "none" => single_step(Correction::None),
        "bonferroni" => single_step(Correction::Bonferroni),
        "sidak" => single_step(Correction::Sidak),
        "holm" => with_rule(Rule::Holm),
        "holm_sidak" => with_rule(Rule::HolmSidak),
        "hochberg" => with_rule(Rule::Hochberg),
        "hommel" => with_rule(Rule::Hommel),
        "two_stage" => with_rule(Rule::TwoStage),
        name => step_up_named(name, procedure.lam, n_tests).map(Method::StepUp),
    }
}

fn scale_named(name: &str) -> PyResult<Scale> {
    match name {
        "linear" => Ok(Scale::Linear),
        "ln" => Ok(Scale::Ln),
        "neglog10" => Ok(Scale::NegLog10),
        _ => Err(unknown("scale", name)),
    }
}
