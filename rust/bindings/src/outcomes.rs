//! Outcomes as tuples, in the field order of Python's `Outcome` and `Findings`.

use evalfdr_core::procedures::FamilyDecision;
use evalfdr_core::{ValueCounts, check_allocation, checks};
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
pub fn to_python<'py>(py: Python<'py>, outcomes: &[FamilyDecision], parts: Parts) -> Fields<'py> {
    let findings = findings(outcomes.iter().map(|one| &one.value_counts), parts);
    (fields(py, outcomes, parts)?, findings).into_bound_py_any(py)
}

/// Numbers for one family, and otherwise arrays.
pub fn fields<'py>(py: Python<'py>, outcomes: &[FamilyDecision], parts: Parts) -> Fields<'py> {
    check_allocation(outcomes.len() * 11 * size_of::<f64>()).map_err(to_exception)?;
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
        n_tests: i64, value_counts.n_missing: i64, n_rejected: i64, threshold: f64, evalue: f64,
        null_share: f64, n_mirrors: i64, leave_one_out: i64, is_mirror_walk: bool, n_promised: i64,
        value_counts.n_ones: i64
    )
}

pub fn findings<'a>(
    censuses: impl ExactSizeIterator<Item = &'a ValueCounts>,
    parts: Parts,
) -> Findings {
    findings_as_tuple(checks::inspect(censuses, parts == Parts::Families))
}

pub fn findings_as_tuple(findings: checks::DataSummary) -> Findings {
    let checks::DataSummary { pooled, n_families, smallest, upper_gaps, n_in_pile, n_if_flat } =
        findings;
    let ValueCounts { n_present, n_missing, n_zeros, n_ones, .. } = pooled;
    let shortfalls =
        upper_gaps.into_iter().map(|gap| (gap.index, gap.largest, gap.n_absent, gap.n_ones));
    (
        n_families,
        n_present,
        n_missing,
        n_zeros,
        n_ones,
        smallest,
        shortfalls.collect(),
        n_in_pile,
        n_if_flat,
    )
}
