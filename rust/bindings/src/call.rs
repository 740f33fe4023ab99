//! What every call shares: reading its input, running without the GIL, and reporting errors.

use evalfdr_core::procedures::Families;
use evalfdr_core::{Error, Executor, Spacing};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    _core,
    OutOfRange,
    PyValueError,
    "Some value is not allowed. Python then finds it and names it."
);

pyo3::create_exception!(_core, BadQuote, PyValueError, "A quoted cell is not properly closed.");

/// A flat array of either precision, which is read in place.
#[derive(FromPyObject)]
pub enum Floats<'py> {
    Double(PyReadonlyArray1<'py, f64>),
    Single(PyReadonlyArray1<'py, f32>),
}

/// The attributes of Python's `KernelInput`, the first argument of every procedure.
#[derive(FromPyObject)]
pub struct Input<'py> {
    pub flat: Floats<'py>,
    /// The families' number, length and stride, or `None` if all the values are one family.
    families: Option<(usize, usize, usize)>,
    pub threads: Option<usize>,
    spacing: f64,
}

impl Input<'_> {
    pub fn spacing(&self) -> Spacing {
        Spacing(self.spacing)
    }

    /// Whether `axis=` has made a family of each slice.
    pub fn is_by_axis(&self) -> bool {
        self.families.is_some()
    }

    /// The layout of the families among `n_values` values.
    pub fn families(&self, n_values: usize) -> Families {
        let (count, length, stride) = self.families.unwrap_or((1, n_values, 1));
        Families { count, length, stride }
    }
}

/// Python's `Codes`: a label for each row, as a number below `n_levels`.
#[derive(FromPyObject)]
pub struct Codes<'py> {
    codes: PyReadonlyArray1<'py, u32>,
    n_levels: usize,
}

impl Codes<'_> {
    pub fn borrowed(&self) -> PyResult<(&[u32], usize)> {
        Ok((self.codes.as_slice()?, self.n_levels))
    }
}

/// Evaluates `$job` through [`without_gil`], with `$values` as a slice of `f64` or `f32`.
///
/// It is a macro because a closure cannot be generic over the two types.
macro_rules! on_values {
    ($py:expr, $input:expr, |$executor:ident, $values:ident, $families:pat_param| $job:expr) => {
        match &$input.flat {
            $crate::call::Floats::Double(array) => {
                on_values!(@typed $py, $input, array, $executor, $values, $families, $job)
            }
            $crate::call::Floats::Single(array) => {
                on_values!(@typed $py, $input, array, $executor, $values, $families, $job)
            }
        }
    };
    (@typed $py:expr, $input:expr, $array:ident, $executor:ident, $values:ident, $families:pat_param, $job:expr) => {{
        let $values = $array.as_slice()?;
        let $families = $input.families($values.len());
        $crate::call::without_gil($py, $values.len(), $input.threads, |$executor| $job)
    }};
}
pub(crate) use on_values;

/// Runs `job` with the GIL released, while this thread looks out for Ctrl-C.
///
/// `work` is roughly the number of values to read. A small job runs on the calling thread alone.
pub fn without_gil<R: Send>(
    py: Python<'_>,
    work: usize,
    threads: Option<usize>,
    job: impl FnOnce(&Executor) -> evalfdr_core::Result<R> + Send,
) -> PyResult<R> {
    let executor = Executor::new(work, threads).map_err(to_exception)?;
    // The exception that a signal's handler raised. It takes the place of the job's own error.
    let mut interruption = None;
    let result = py.detach(|| {
        let is_interrupted = || {
            interruption = Python::try_attach(|py| py.check_signals().err()).flatten();
            interruption.is_some()
        };
        executor.watch(|| job(&executor), is_interrupted)
    });
    match interruption {
        Some(exception) => Err(exception),
        None => result.map_err(to_exception),
    }
}

pub fn to_exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::OutOfRange => OutOfRange::new_err(message),
        Error::BadQuote { .. } => BadQuote::new_err(message),
        Error::FamilyTooSmall { .. } | Error::Lengths(..) | Error::RowWidth { .. } => {
            PyValueError::new_err(message)
        }
        Error::Memory(_) => PyMemoryError::new_err(message),
        Error::Interrupted => PyKeyboardInterrupt::new_err(message),
        Error::Threads(_) | Error::InputChanged | Error::Internal(_) => {
            PyRuntimeError::new_err(message)
        }
    }
}

/// The error for a name that Python should already have refused.
pub fn unknown(option: &str, value: &str) -> PyErr {
    PyValueError::new_err(format!("unknown {option} {value:?}"))
}
