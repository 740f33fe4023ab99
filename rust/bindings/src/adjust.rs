//! Adjusted p-values.

use evalfdr_core::adjust::{self as core, Method, Rule, Scale};
use numpy::{PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::call::{Input, on_values, unknown};
use crate::outcomes::{Findings, Parts, findings};
use crate::procedures::step_up_method;

#[pyfunction]
pub fn adjust<'py>(
    input: Input<'py>,
    mut out: PyReadwriteArray1<'py, f64>,
    method: &str,
    scale: &str,
    n_tests: Option<usize>,
    groups: Option<(PyReadonlyArray1<'py, u32>, usize)>,
) -> PyResult<Findings> {
    let by = |rule| Method::Rule { rule, n_tests };
    let method = match method {
        "bonferroni" => Method::Bonferroni { n_tests },
        "holm" => by(Rule::Holm),
        "hochberg" => by(Rule::Hochberg),
        "hommel" => by(Rule::Hommel),
        "two_stage" => by(Rule::TwoStage),
        _ => Method::StepUp(step_up_method(method, 0.5, n_tests)?),
    };
    let scale = match scale {
        "linear" => Scale::Linear,
        "ln" => Scale::Ln,
        "neglog10" => Scale::NegLog10,
        _ => return Err(unknown("scale", scale)),
    };
    let py = out.py();
    let out = out.as_slice_mut()?;
    let groups = groups.as_ref().map(|own| own.0.as_slice().map(|codes| (codes, own.1)));
    let groups = groups.transpose()?;
    let censuses = on_values!(py, input, |run, all, families| match groups {
        Some(groups) => core::adjust_groups(run, all, groups, method, scale, out),
        None => families.map(run, all, out, |_, p, out| core::adjust(run, p, method, scale, out)),
    })?;
    Ok(findings(
        censuses.iter(),
        if groups.is_some() { Parts::Families } else { Parts::of(&input) },
    ))
}
