//! Plain delimited text.

use evalfdr_core::{Run, lines};
use numpy::{PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::call::to_exception;

type Bytes<'py> = PyReadwriteArray1<'py, u8>;

#[pyfunction]
pub fn cut_lines(
    text: &[u8],
    separator: u8,
    wanted: Vec<bool>,
    mut out: Bytes,
) -> PyResult<Option<(usize, usize)>> {
    let (py, out) = (out.py(), out.as_slice_mut()?);
    py.detach(|| Run::here(|_| Ok(lines::cut(text, separator, &wanted, out)))).map_err(to_exception)
}

#[pyfunction]
pub fn extend_lines(
    text: &[u8],
    numbers: PyReadonlyArray1<u32>,
    separator: u8,
    more: &[u8],
    mut out: Bytes,
) -> PyResult<usize> {
    let (py, numbers, out) = (out.py(), numbers.as_slice()?, out.as_slice_mut()?);
    py.detach(|| Run::here(|_| lines::extend(text, numbers, separator, more, out)))
        .map_err(to_exception)
}
