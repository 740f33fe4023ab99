//! Outcomes as tuples, in the field order of Python's `Outcome`.

use evalfdr_core::procedures::Outcome;
use numpy::PyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

pub type Fields<'py> = PyResult<Bound<'py, PyAny>>;

/// Numbers for one family, or with `as_arrays` an array for each field.
pub fn to_python<'py>(py: Python<'py>, outcomes: &[Outcome], as_arrays: bool) -> Fields<'py> {
    macro_rules! fields {
        ($($field:ident: $kind:ty),*) => {
            match outcomes {
                [one] if !as_arrays => ($(one.$field,)*).into_bound_py_any(py),
                _ => ($(PyArray1::from_iter(py, outcomes.iter().map(|one| one.$field as $kind)),)*)
                    .into_bound_py_any(py),
            }
        };
    }
    fields!(
        n_tests: i64, n_missing: i64, n_rejected: i64, threshold: f64, evalue: f64, null_share: f64,
        mirrors: i64, leave_one_out: i64, walked: bool, n_promised: i64, zeros: i64, ones: i64
    )
}
