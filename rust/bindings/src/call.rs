//! What every call shares: its input, its threads and its errors.

use evalfdr_core::procedures::Families;
use evalfdr_core::{Error, Executor, Spacing};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    _core,
    OutOfRange,
    PyValueError,
    "Some value is not allowed. Python finds it and names it."
);

pyo3::create_exception!(_core, BadQuote, PyValueError, "A quoted cell is not properly closed.");

#[derive(FromPyObject)]
pub enum Floats<'py> {
    Double(PyReadonlyArray1<'py, f64>),
    Single(PyReadonlyArray1<'py, f32>),
}

/// The tuple `(values, families, threads, spacing)` that opens every procedure's arguments.
#[derive(FromPyObject)]
pub struct Input<'py>(
    pub Floats<'py>,
    /// The families' count, length and stride, or `None` for one family.
    pub Option<(usize, usize, usize)>,
    pub Option<usize>,
    f64,
);

impl Input<'_> {
    pub fn spacing(&self) -> Spacing {
        Spacing(self.3)
    }

    pub fn families(&self, size: usize) -> Families {
        let (count, length, stride) = self.1.unwrap_or((1, size, 1));
        Families { count, length, stride }
    }
}

/// Evaluates `$job` through [`detached`], with `$values` a slice of whichever float type came in.
macro_rules! on_values {
    ($py:expr, $input:expr, |$run:ident, $values:ident, $families:pat_param| $job:expr) => {
        match &$input.0 {
            $crate::call::Floats::Double(array) => {
                on_values!(@typed $py, $input, array, $run, $values, $families, $job)
            }
            $crate::call::Floats::Single(array) => {
                on_values!(@typed $py, $input, array, $run, $values, $families, $job)
            }
        }
    };
    (@typed $py:expr, $input:expr, $array:ident, $run:ident, $values:ident, $families:pat_param, $job:expr) => {{
        let $values = $array.as_slice()?;
        let $families = $input.families($values.len());
        $crate::call::detached($py, $values.len(), $input.2, |$run| $job)
    }};
}
pub(crate) use on_values;

/// Runs `job` without the GIL, while this thread looks out for Ctrl-C.
pub fn detached<R: Send>(
    py: Python<'_>,
    size: usize,
    threads: Option<usize>,
    job: impl FnOnce(&Executor) -> evalfdr_core::Result<R> + Send,
) -> PyResult<R> {
    let run = Executor::new(size, threads).map_err(to_exception)?;
    let mut signal = None;
    let result = py.detach(|| {
        let interrupted = || {
            signal = Python::try_attach(|py| py.check_signals().err()).flatten();
            signal.is_some()
        };
        run.watch(|| job(&run), interrupted)
    });
    signal.map_or_else(|| result.map_err(to_exception), Err)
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

pub fn unknown(option: &str, value: &str) -> PyErr {
    PyValueError::new_err(format!("unknown {option} {value:?}"))
}
