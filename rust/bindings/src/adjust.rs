//! Adjusted p-values.

use evalfdr_core::adjust::{self as core, Method, Rule, Scale};
use numpy::PyReadwriteArray1;
use pyo3::prelude::*;

use crate::call::{Codes, Input, on_values, unknown};
use crate::decision::DataSummary;
use crate::procedures::step_up_named;

/// `adjust` always counts Storey's nulls above this.
const STOREY_LAMBDA: f64 = 0.5;

#[pyfunction]
pub fn adjust(
    input: Input,
    mut adjusted: PyReadwriteArray1<f64>,
    method: &str,
    scale: &str,
    n_tests: Option<usize>,
    groups: Option<Codes>,
) -> PyResult<DataSummary> {
    let method = method_named(method, n_tests)?;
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

fn method_named(name: &str, n_tests: Option<usize>) -> PyResult<Method> {
    let with_rule = |rule| Ok(Method::Rule { rule, n_tests });
    match name {
        "bonferroni" => Ok(Method::Bonferroni { n_tests }),
        "holm" => with_rule(Rule::Holm),
        "hochberg" => with_rule(Rule::Hochberg),
        "hommel" => with_rule(Rule::Hommel),
        "two_stage" => with_rule(Rule::TwoStage),
        _ => step_up_named(name, STOREY_LAMBDA, n_tests).map(Method::StepUp),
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
