//! The procedures on one array of values.

use evalfdr_core::procedures::{self as core, Blend, Procedure, StepUp};
use evalfdr_core::{Spacing, ValueCounts, check_allocation};
use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::call::{Input, on_values, to_exception, unknown};
use crate::decision::{DataSummary, Decision};

/// The flat array into which a procedure writes its rejections.
pub type Mask<'py> = PyReadwriteArray1<'py, bool>;

/// Evaluates `$procedure` for each family, with its values and its part of the mask.
macro_rules! decide_each_family {
    ($input:ident, $mask:ident, |$executor:ident, $values:ident, $rejected:ident| $procedure:expr) => {{
        let py = $mask.py();
        let mask = $mask.as_slice_mut()?;
        let decisions = on_values!(py, $input, |$executor, all_values, families| {
            families.map($executor, all_values, mask, |_, $values, $rejected| $procedure)
        })?;
        Decision::of_families(py, &decisions, $input.is_by_axis())
    }};
}

pub fn step_up_named(name: &str, lambda: f64, n_tests: Option<usize>) -> PyResult<StepUp> {
    match name {
        "bh" => Ok(StepUp::Bh { n_tests }),
        "by" => Ok(StepUp::By { n_tests }),
        "storey" => Ok(StepUp::Storey { lambda }),
        "hybrid" => Ok(StepUp::Hybrid { n_tests }),
        _ => Err(unknown("method", name)),
    }
}

/// Python's `Procedure`.
#[derive(FromPyObject)]
pub struct NamedProcedure {
    pub name: PyBackedStr,
    pub n_tests: Option<usize>,
    pub lam: f64,
}

impl NamedProcedure {
    pub fn resolve(&self, spacing: Spacing) -> PyResult<Procedure> {
        match &*self.name {
            "ebh" => Ok(Procedure::Ebh { n_tests: self.n_tests }),
            "bc" => Ok(Procedure::Bc(spacing)),
            name => step_up_named(name, self.lam, self.n_tests).map(Procedure::StepUp),
        }
    }
}

#[pyfunction]
pub fn decide(
    input: Input,
    mut mask: Mask,
    alpha: f64,
    procedure: NamedProcedure,
) -> PyResult<Decision> {
    let procedure = procedure.resolve(input.spacing())?;
    decide_each_family!(input, mask, |executor, values, rejected| {
        procedure.decide(executor, values, alpha, rejected)
    })
}

#[pyfunction]
pub fn fbc(
    input: Input,
    mut mask: Mask,
    alpha: f64,
    scores: PyReadonlyArray1<f64>,
) -> PyResult<Decision> {
    let scores = scores.as_slice()?;
    decide_each_family!(input, mask, |executor, p, rejected| {
        core::fbc(executor, p, scores, alpha, rejected)
    })
}

#[pyfunction]
pub fn knockoff(input: Input, mut mask: Mask, alpha: f64, early_stop: bool) -> PyResult<Decision> {
    decide_each_family!(input, mask, |executor, w, rejected| {
        core::knockoff(executor, w, alpha, early_stop, rejected)
    })
}

#[pyfunction]
pub fn hybrid_auto(input: Input, mut mask: Mask, alpha: f64) -> PyResult<Decision> {
    let spacing = input.spacing();
    decide_each_family!(input, mask, |executor, p, rejected| {
        core::hybrid_auto(executor, p, spacing, alpha, rejected)
    })
}

#[pyfunction]
pub fn weighted_bh(
    input: Input,
    mut mask: Mask,
    alpha: f64,
    weights: PyReadonlyArray1<f64>,
) -> PyResult<Decision> {
    let py = mask.py();
    let mask = mask.as_slice_mut()?;
    let weights = weights.as_slice()?;
    let decisions = on_values!(py, input, |executor, all_p, families| {
        families.map(executor, all_p, mask, |family, p, rejected| {
            core::weighted_bh(executor, p, &families.get(weights, family), alpha, rejected)
        })
    })?;
    Decision::of_families(py, &decisions, input.is_by_axis())
}

/// The e-values that are not 0, and their positions in the flat mask.
#[pyclass(frozen, get_all)]
pub struct PositiveEValues {
    flat_positions: Py<PyArray1<i64>>,
    evalues: Py<PyArray1<f64>>,
}

#[pyfunction]
pub fn hybrid_blend(
    input: Input,
    mut mask: Mask,
    alpha: f64,
    method: &str,
) -> PyResult<(Decision, PositiveEValues)> {
    /// A position and an e-value.
    const BYTES_PER_EVALUE: usize = 16;
    /// The two vectors that hold those of one family.
    const BYTES_PER_FAMILY: usize = 64;

    let blend = match method {
        "equal" => Blend::Equal,
        "adaptive" => Blend::Adaptive,
        "fast" => Blend::Fast,
        _ => return Err(unknown("method", method)),
    };
    let py = mask.py();
    let mask = mask.as_slice_mut()?;
    let family_length = input.families(mask.len()).length;
    let spacing = input.spacing();
    let blended = on_values!(py, input, |executor, all_p, families| {
        // Each family's e-values take too little memory to be checked, but together they may not.
        if families.count > 1 {
            check_allocation(BYTES_PER_EVALUE * all_p.len() + BYTES_PER_FAMILY * families.count)?;
        }
        families.map(executor, all_p, mask, |_, p, rejected| {
            core::hybrid_blend(executor, p, spacing, alpha, blend, rejected)
        })
    })?;

    // A growing vector may take twice the memory of its content.
    let n_positive: usize = blended.iter().map(|(_, positive)| positive.rows.len()).sum();
    check_allocation(2 * (BYTES_PER_EVALUE * n_positive + size_of_val(blended.as_slice())))
        .map_err(to_exception)?;
    let mut decisions = Vec::new();
    let mut flat_positions = Vec::new();
    let mut evalues = Vec::new();
    for (family, (decision, positive)) in blended.into_iter().enumerate() {
        decisions.push(decision);
        flat_positions
            .extend(positive.rows.iter().map(|row| (family * family_length + row) as i64));
        evalues.extend(positive.values);
    }
    let positive = PositiveEValues {
        flat_positions: PyArray1::from_vec(py, flat_positions).unbind(),
        evalues: PyArray1::from_vec(py, evalues).unbind(),
    };
    Ok((Decision::of_families(py, &decisions, input.is_by_axis())?, positive))
}

/// Checks and counts the p-values, for a procedure that reads them in Python.
#[pyfunction]
pub fn summarise(py: Python, input: Input) -> PyResult<DataSummary> {
    let no_output: &mut [()] = &mut [];
    let counts = on_values!(py, input, |executor, all_p, families| {
        families.map(executor, all_p, no_output, |_, p, _| ValueCounts::of_p_values(executor, p))
    })?;
    Ok(DataSummary::of_families(counts.iter(), input.is_by_axis()))
}

#[pyfunction]
pub fn checksum(py: Python, input: Input) -> PyResult<u64> {
    let no_output: &mut [()] = &mut [];
    let checksums = on_values!(py, input, |executor, all_values, families| {
        families.map(executor, all_values, no_output, |_, values, _| {
            evalfdr_core::checksum(executor, values)
        })
    })?;
    Ok(evalfdr_core::checksum_of_families(checksums.into_iter()))
}

#[pyfunction]
pub fn fold(input: Input, mut scores: PyReadwriteArray1<f64>) -> PyResult<()> {
    let py = scores.py();
    let scores = scores.as_slice_mut()?;
    let spacing = input.spacing();
    on_values!(py, input, |executor, p, _| core::fold(executor, p, spacing, scores))
}

#[pyfunction]
pub fn prefers_masking(py: Python, input: Input, alpha: f64) -> PyResult<bool> {
    on_values!(py, input, |executor, p, _| core::prefers_masking(executor, p, alpha))
}
