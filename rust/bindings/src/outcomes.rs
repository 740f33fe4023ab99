//! Outcomes as tuples, in the field order of Python's `Outcome` and `Findings`.

use evalfdr_core::procedures::Outcome;
use evalfdr_core::{Census, afford, checks};
use numpy::PyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::call::{Input, to_exception};

pub type Fields<'py> = PyResult<Bound<'py, PyAny>>;
pub type Findings = (usize, usize, usize, usize, usize, f64, Vec<Shortfall>, usize, usize);
type Shortfall = (Option<usize>, f64, f64, usize);

/// What the outcomes of one call belong to.
#[derive(Clone, Copy, PartialEq)]
pub enum Parts {
    One,
    Families,
    Groups,
}

impl Parts {
    pub fn of(input: &Input) -> Self {
        if input.1.is_some() { Self::Families } else { Self::One }
    }
}

/// The outcomes' fields, and the findings.
pub fn to_python<'py>(py: Python<'py>, outcomes: &[Outcome], parts: Parts) -> Fields<'py> {
    let findings = findings(outcomes.iter().map(|one| &one.census), parts);
    (fields(py, outcomes, parts)?, findings).into_bound_py_any(py)
}

/// Numbers for one family, and otherwise arrays.
pub fn fields<'py>(py: Python<'py>, outcomes: &[Outcome], parts: Parts) -> Fields<'py> {
    afford(outcomes.len() * 11 * size_of::<f64>()).map_err(to_exception)?;
    macro_rules! fields {
        ($($($field:ident).+: $kind:ty),*) => {
            match outcomes {
                [one] if parts == Parts::One => ($(one.$($field).+,)*).into_bound_py_any(py),
                _ => ($(PyArray1::from_iter(py, outcomes.iter().map(|one| one.$($field).+ as $kind)),)*)
                    .into_bound_py_any(py),
            }
        };
    }
    fields!(
        n_tests: i64, census.missing: i64, n_rejected: i64, threshold: f64, evalue: f64,
        null_share: f64, mirrors: i64, leave_one_out: i64, walked: bool, n_promised: i64,
        census.ones: i64
    )
}

pub fn findings<'a>(censuses: impl ExactSizeIterator<Item = &'a Census>, parts: Parts) -> Findings {
    findings_as_tuple(checks::inspect(censuses, parts == Parts::Families))
}

pub fn findings_as_tuple(findings: checks::Findings) -> Findings {
    let checks::Findings { pooled, families, smallest, shortfalls, pile, flat } = findings;
    let Census { present, missing, zeros, ones, .. } = pooled;
    let shortfalls =
        shortfalls.into_iter().map(|short| (short.part, short.largest, short.absent, short.ones));
    (families, present, missing, zeros, ones, smallest, shortfalls.collect(), pile, flat)
}
