//! The classes in which a procedure's counts reach Python. `_core.pyi` describes their fields.

use evalfdr_core::procedures::FamilyDecision;
use evalfdr_core::{ValueCounts, check_allocation, checks};
use numpy::PyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::call::to_exception;

#[pyclass(frozen, get_all)]
pub struct Decision {
    counts: Py<FamilyCounts>,
    data_summary: Py<DataSummary>,
}

impl Decision {
    /// For a call with one family, or with one for each slice along an axis.
    pub fn of_families(
        py: Python,
        families: &[FamilyDecision],
        is_by_axis: bool,
    ) -> PyResult<Self> {
        let counts = match families {
            [family] if !is_by_axis => FamilyCounts::numbers(py, family)?,
            _ => FamilyCounts::arrays(py, families)?,
        };
        let value_counts = families.iter().map(|family| &family.value_counts);
        Self::new(py, counts, DataSummary::of_families(value_counts, is_by_axis))
    }

    /// For a call with one family that is divided into groups.
    pub fn of_groups(
        py: Python,
        groups: &[FamilyDecision],
        summary: checks::DataSummary,
    ) -> PyResult<Self> {
        Self::new(py, FamilyCounts::arrays(py, groups)?, summary.into())
    }

    fn new(py: Python, counts: FamilyCounts, data_summary: DataSummary) -> PyResult<Self> {
        Ok(Self { counts: Py::new(py, counts)?, data_summary: Py::new(py, data_summary)? })
    }
}

/// Defines `FamilyCounts` from one list of its fields, each with its NumPy type and its source in
/// the core's [`FamilyDecision`].
macro_rules! family_counts {
    ($($field:ident: $dtype:ty = $($source:ident).+),* $(,)?) => {
        /// Each field is a number for one family, and an array for several.
        #[pyclass(frozen, get_all)]
        pub struct FamilyCounts {
            $($field: Py<PyAny>),*
        }

        impl FamilyCounts {
            fn numbers(py: Python, family: &FamilyDecision) -> PyResult<Self> {
                Ok(Self { $($field: family.$($source).+.into_py_any(py)?),* })
            }

            fn arrays(py: Python, families: &[FamilyDecision]) -> PyResult<Self> {
                let bytes_per_family = 0 $(+ size_of::<$dtype>())*;
                check_allocation(families.len() * bytes_per_family).map_err(to_exception)?;
                Ok(Self {
                    $($field: {
                        let values = families.iter().map(|family| family.$($source).+ as $dtype);
                        PyArray1::from_iter(py, values).into_any().unbind()
                    }),*
                })
            }
        }

        #[pymethods]
        impl FamilyCounts {
            /// A copy with the function applied to each field.
            fn map(&self, function: Bound<PyAny>) -> PyResult<Self> {
                Ok(Self { $($field: function.call1((&self.$field,))?.unbind()),* })
            }
        }
    };
}

family_counts! {
    n_tests: i64 = n_tests,
    n_missing: i64 = value_counts.n_missing,
    n_rejected: i64 = n_rejected,
    n_ones: i64 = value_counts.n_ones,
    threshold: f64 = threshold,
    evalue: f64 = evalue,
    null_share: f64 = null_share,
    mirrors: i64 = n_mirrors,
    leave_one_out: i64 = leave_one_out,
    used_mirror_walk: bool = is_mirror_walk,
    n_expected: i64 = n_promised,
}

#[pyclass(frozen, get_all)]
#[derive(Clone)]
pub struct Shortfall {
    part: Option<usize>,
    largest: f64,
    n_absent: f64,
    n_ones: usize,
}

#[pyclass(frozen, get_all)]
pub struct DataSummary {
    n_families: usize,
    n_present: usize,
    n_missing: usize,
    n_zeros: usize,
    n_ones: usize,
    smallest_positive: f64,
    shortfalls: Vec<Shortfall>,
    n_in_pile: usize,
    n_without_pile: usize,
    checksum: u64,
}

impl DataSummary {
    pub fn of_families<'a>(
        families: impl ExactSizeIterator<Item = &'a ValueCounts> + Clone,
        check_each_family: bool,
    ) -> Self {
        checks::inspect(families, check_each_family).into()
    }
}

impl From<checks::DataSummary> for DataSummary {
    fn from(summary: checks::DataSummary) -> Self {
        let shortfalls = summary.shortfalls.iter().map(|shortfall| Shortfall {
            part: shortfall.index,
            largest: shortfall.largest,
            n_absent: shortfall.n_absent,
            n_ones: shortfall.n_ones,
        });
        Self {
            n_families: summary.n_families,
            n_present: summary.pooled.n_present,
            n_missing: summary.pooled.n_missing,
            n_zeros: summary.pooled.n_zeros,
            n_ones: summary.pooled.n_ones,
            smallest_positive: summary.smallest,
            shortfalls: shortfalls.collect(),
            n_in_pile: summary.n_in_pile,
            n_without_pile: summary.n_if_flat,
            checksum: summary.pooled.checksum,
        }
    }
}
