//! The procedures on one array.

use evalfdr_core::procedures::{self as core, Blend, Procedure, StepUp};
use evalfdr_core::{Spacing, ValueCounts, check_allocation};
use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::call::{Input, on_values, to_exception, unknown};
use crate::outcomes::{Fields, Findings, Parts, findings, to_python};

pub type Mask<'py> = PyReadwriteArray1<'py, bool>;

/// Runs `$procedure` on each family, and returns the outcomes' fields.
macro_rules! by_family {
    ($input:ident, $mask:ident, |$run:ident, $values:ident, $out:ident| $procedure:expr) => {{
        let py = $mask.py();
        let mask = $mask.as_slice_mut()?;
        let outcomes = on_values!(py, $input, |$run, all, families| {
            families.map($run, all, mask, |_, $values, $out| $procedure)
        })?;
        to_python(py, &outcomes, Parts::of(&$input))
    }};
}

pub fn step_up_method(name: &str, lambda: f64, n_tests: Option<usize>) -> PyResult<StepUp> {
    match name {
        "bh" => Ok(StepUp::Bh { n_tests }),
        "by" => Ok(StepUp::By { n_tests }),
        "storey" => Ok(StepUp::Storey { lambda }),
        "hybrid" => Ok(StepUp::Hybrid { n_tests }),
        _ => Err(unknown("method", name)),
    }
}

/// The tuple `(name, lam, n_tests)` that names a [`Procedure`].
#[derive(FromPyObject)]
pub struct Method(PyBackedStr, f64, Option<usize>);

impl Method {
    pub fn procedure(&self, spacing: Spacing) -> PyResult<Procedure> {
        let &Self(ref name, lambda, n_tests) = self;
        match &**name {
            "ebh" => Ok(Procedure::Ebh { n_tests }),
            "bc" => Ok(Procedure::Bc(spacing)),
            name => step_up_method(name, lambda, n_tests).map(Procedure::StepUp),
        }
    }
}

#[pyfunction]
pub fn decide<'py>(
    input: Input<'py>,
    mut mask: Mask<'py>,
    alpha: f64,
    method: Method,
) -> Fields<'py> {
    let procedure = method.procedure(input.spacing())?;
    by_family!(input, mask, |run, values, out| procedure.decide(run, values, alpha, out))
}

#[pyfunction]
pub fn fbc<'py>(
    input: Input<'py>,
    mut mask: Mask<'py>,
    alpha: f64,
    scores: PyReadonlyArray1<'py, f64>,
) -> Fields<'py> {
    let scores = scores.as_slice()?;
    by_family!(input, mask, |run, p, out| core::fbc(run, p, scores, alpha, out))
}

#[pyfunction]
pub fn knockoff<'py>(
    input: Input<'py>,
    mut mask: Mask<'py>,
    alpha: f64,
    early_stop: bool,
) -> Fields<'py> {
    by_family!(input, mask, |run, w, out| core::knockoff(run, w, alpha, early_stop, out))
}

#[pyfunction]
pub fn hybrid_auto<'py>(input: Input<'py>, mut mask: Mask<'py>, alpha: f64) -> Fields<'py> {
    let spacing = input.spacing();
    by_family!(input, mask, |run, p, out| core::hybrid_auto(run, p, spacing, alpha, out))
}

#[pyfunction]
pub fn weighted_bh<'py>(
    input: Input<'py>,
    mut mask: Mask<'py>,
    alpha: f64,
    weights: PyReadonlyArray1<'py, f64>,
) -> Fields<'py> {
    let py = mask.py();
    let (mask, weights) = (mask.as_slice_mut()?, weights.as_slice()?);
    let outcomes = on_values!(py, input, |run, all, families| {
        families.map(run, all, mask, |family, p, out| {
            core::weighted_bh(run, p, &families.get(weights, family), alpha, out)
        })
    })?;
    to_python(py, &outcomes, Parts::of(&input))
}

/// Returns the outcomes' fields, the places in the mask with a positive e-value, and those e-values.
#[pyfunction]
pub fn hybrid_blend<'py>(
    input: Input<'py>,
    mut mask: Mask<'py>,
    alpha: f64,
    method: &str,
) -> Fields<'py> {
    let blend = match method {
        "equal" => Blend::Equal,
        "adaptive" => Blend::Adaptive,
        "fast" => Blend::Fast,
        _ => return Err(unknown("method", method)),
    };
    let py = mask.py();
    let mask = mask.as_slice_mut()?;
    let (length, spacing) = (input.families(mask.len()).length, input.spacing());
    let found = on_values!(py, input, |run, all, families| {
        // Each family's e-values are small, but together they may cover every row.
        check_allocation(if families.count > 1 {
            16 * all.len() + 64 * families.count
        } else {
            0
        })?;
        families
            .map(run, all, mask, |_, p, out| core::hybrid_blend(run, p, spacing, alpha, blend, out))
    })?;
    let count: usize = found.iter().map(|(_, evalues)| evalues.rows.len()).sum();
    check_allocation(32 * count + 2 * size_of_val(found.as_slice())).map_err(to_exception)?;
    let (mut outcomes, mut places, mut values) = (Vec::new(), Vec::new(), Vec::new());
    for (family, (outcome, evalues)) in found.into_iter().enumerate() {
        outcomes.push(outcome);
        places.extend(evalues.rows.iter().map(|row| (family * length + row) as i64));
        values.extend(evalues.values);
    }
    let fields = to_python(py, &outcomes, Parts::of(&input))?;
    (fields, PyArray1::from_vec(py, places), PyArray1::from_vec(py, values)).into_bound_py_any(py)
}

/// Checks the p-values, for a procedure that reads them in Python.
#[pyfunction]
pub fn inspect<'py>(py: Python<'py>, input: Input<'py>) -> PyResult<Findings> {
    let censuses = on_values!(py, input, |run, all, families| {
        families.map(run, all, &mut [(); 0], |_, p, _| ValueCounts::of_p_values(run, p))
    })?;
    Ok(findings(censuses.iter(), Parts::of(&input)))
}

#[pyfunction]
pub fn fold<'py>(input: Input<'py>, mut out: PyReadwriteArray1<'py, f64>) -> PyResult<()> {
    let (py, spacing) = (out.py(), input.spacing());
    let out = out.as_slice_mut()?;
    on_values!(py, input, |run, p, _| core::fold(run, p, spacing, out))
}

#[pyfunction]
pub fn prefers_masking<'py>(py: Python<'py>, input: Input<'py>, alpha: f64) -> PyResult<bool> {
    on_values!(py, input, |run, p, _| core::prefers_masking(run, p, alpha))
}
