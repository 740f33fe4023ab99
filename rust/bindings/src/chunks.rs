//! A family in chunks. The search asks Python for passes, and each chunk answers its part of one.

use std::cell::Cell;

use evalfdr_core::procedures::{Reply, Request};
use evalfdr_core::{Error, Executor, Spacing};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::call::{Input, on_values, to_exception, unknown};
use crate::decision::Decision;
use crate::procedures::{Mask, NamedProcedure};

/// Python's `ChunkRequest`.
#[derive(FromPyObject)]
pub struct ChunkRequest {
    name: String,
    low: f64,
    high: f64,
    n_cells: usize,
}

/// One chunk's part of a pass. See the core's [`Reply`].
#[pyclass(frozen, get_all)]
pub struct ChunkReply {
    counts: Py<PyArray1<i64>>,
    low: f64,
    high: f64,
    candidates: Py<PyArray1<i64>>,
    mirrors: Py<PyArray1<i64>>,
}

/// The sum of all the chunks' replies, as Python has added them up.
#[derive(FromPyObject)]
struct CombinedReply<'py> {
    counts: PyReadonlyArray1<'py, i64>,
    low: f64,
    high: f64,
    candidates: PyReadonlyArray1<'py, i64>,
    mirrors: PyReadonlyArray1<'py, i64>,
}

#[pyfunction]
pub fn answer_request(
    py: Python,
    input: Input,
    procedure: NamedProcedure,
    request: ChunkRequest,
) -> PyResult<ChunkReply> {
    let procedure = procedure.resolve(input.spacing())?;
    let interval = [request.low, request.high];
    let request = match request.name.as_str() {
        "survey" => Request::Survey(interval, request.n_cells),
        "count" => Request::Count(interval, request.n_cells),
        "extent" => Request::Extent(interval),
        "gather" => Request::Gather(interval),
        other => return Err(unknown("pass", other)),
    };
    let reply =
        on_values!(py, input, |executor, chunk, _| procedure.answer(executor, chunk, request))?;
    let [candidates, mirrors] = reply.keys.map(|keys| PyArray1::from_vec(py, keys).unbind());
    let counts = PyArray1::from_iter(py, reply.counts.into_iter().map(|count| count as i64));
    Ok(ChunkReply {
        counts: counts.unbind(),
        low: reply.low,
        high: reply.high,
        candidates,
        mirrors,
    })
}

/// Finds the threshold. It keeps the GIL, since nearly all of its time is spent in `ask`.
#[pyfunction]
pub fn search_chunks(
    procedure: NamedProcedure,
    size: usize,
    alpha: f64,
    ask: Bound<PyAny>,
) -> PyResult<Decision> {
    // Only the chunks compute scores, so the precision of the values plays no part here.
    let procedure = procedure.resolve(Spacing(0.0))?;
    // The core cannot carry a Python exception, so one from `ask` waits here while the core stops.
    let exception = Cell::new(None);
    let make_pass = |request| {
        ask_python(&ask, request).map_err(|error| {
            exception.set(Some(error));
            Error::Interrupted
        })
    };
    let decision = Executor::here(|executor| procedure.search(executor, size, alpha, make_pass))
        .map_err(|error| exception.take().unwrap_or_else(|| to_exception(error)))?;
    let is_by_axis = false;
    Decision::of_families(ask.py(), &[decision], is_by_axis)
}

/// Calls `ask` with the fields of a `ChunkRequest`.
fn ask_python(ask: &Bound<PyAny>, request: Request) -> PyResult<Reply> {
    let arguments = match request {
        Request::Survey([low, high], n_cells) => ("survey", low, high, n_cells),
        Request::Count([low, high], n_cells) => ("count", low, high, n_cells),
        Request::Extent([low, high]) => ("extent", low, high, 0),
        Request::Gather([low, high]) => ("gather", low, high, 0),
    };
    let reply: CombinedReply = ask.call1(arguments)?.extract()?;
    Ok(Reply {
        counts: reply.counts.as_slice()?.iter().map(|&count| count as usize).collect(),
        low: reply.low,
        high: reply.high,
        keys: [reply.candidates.to_vec()?, reply.mirrors.to_vec()?],
    })
}

#[pyfunction]
pub fn mark_rejections(
    input: Input,
    mut mask: Mask,
    procedure: NamedProcedure,
    threshold: Option<f64>,
) -> PyResult<()> {
    let procedure = procedure.resolve(input.spacing())?;
    let py = mask.py();
    let mask = mask.as_slice_mut()?;
    on_values!(py, input, |executor, chunk, _| procedure.mark(executor, chunk, threshold, mask))
}
