//! A family in chunks: each chunk's part of a pass, and the search that asks for the passes.

use std::cell::Cell;

use evalfdr_core::procedures::{Reply, Request};
use evalfdr_core::{Error, Executor, Spacing};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::call::{Input, on_values, to_exception, unknown};
use crate::outcomes::{Fields, Parts, to_python};
use crate::procedures::{Mask, Method};

/// The name of a pass, its interval and its cells.
type Asked<'a> = (&'a str, f64, f64, usize);
/// The fields of `Reply`, with each side's keys apart.
type Replied<A> = (A, f64, f64, A, A);

#[pyfunction]
pub fn answer<'py>(
    py: Python<'py>,
    input: Input<'py>,
    method: Method,
    request: (String, f64, f64, usize),
) -> PyResult<Replied<Bound<'py, PyArray1<i64>>>> {
    let (procedure, (name, low, high, cells)) = (method.procedure(input.spacing())?, request);
    let request = match name.as_str() {
        "survey" => Request::Survey([low, high], cells),
        "count" => Request::Count([low, high], cells),
        "extent" => Request::Extent([low, high]),
        "gather" => Request::Gather([low, high]),
        _ => return Err(unknown("pass", &name)),
    };
    let Reply { counts, low, high, keys } =
        on_values!(py, input, |run, chunk, _| procedure.answer(run, chunk, request))?;
    let [candidates, mirrors] = keys.map(|side| PyArray1::from_vec(py, side));
    let counts = PyArray1::from_iter(py, counts.into_iter().map(|count| count as i64));
    Ok((counts, low, high, candidates, mirrors))
}

/// It keeps the GIL, since nearly all of its time is spent in `ask`.
#[pyfunction]
pub fn search<'py>(method: Method, size: usize, alpha: f64, ask: Bound<'py, PyAny>) -> Fields<'py> {
    // Only the chunks compute scores, so the shift of a mirror plays no part here.
    let procedure = method.procedure(Spacing(0.0))?;
    let failure = Cell::new(None);
    let asked = |request| {
        reply_to(&ask, request).map_err(|error| {
            failure.set(Some(error));
            Error::Interrupted
        })
    };
    let outcome = Executor::here(|run| procedure.search(run, size, alpha, asked))
        .map_err(|error| failure.take().unwrap_or_else(|| to_exception(error)))?;
    to_python(ask.py(), &[outcome], Parts::One)
}

fn reply_to(ask: &Bound<PyAny>, request: Request) -> PyResult<Reply> {
    let asked: Asked = match request {
        Request::Survey([low, high], cells) => ("survey", low, high, cells),
        Request::Count([low, high], cells) => ("count", low, high, cells),
        Request::Extent([low, high]) => ("extent", low, high, 0),
        Request::Gather([low, high]) => ("gather", low, high, 0),
    };
    let (counts, low, high, candidates, mirrors): Replied<PyReadonlyArray1<i64>> =
        ask.call1((asked,))?.extract()?;
    let counts = counts.as_slice()?.iter().map(|&count| count as usize).collect();
    Ok(Reply { counts, low, high, keys: [candidates.to_vec()?, mirrors.to_vec()?] })
}

#[pyfunction]
pub fn mark<'py>(
    input: Input<'py>,
    mut mask: Mask<'py>,
    method: Method,
    threshold: Option<f64>,
) -> PyResult<()> {
    let procedure = method.procedure(input.spacing())?;
    let (py, mask) = (mask.py(), mask.as_slice_mut()?);
    on_values!(py, input, |run, chunk, _| procedure.mark(run, chunk, threshold, mask))
}
