//! The passes over rows and their codes.

use evalfdr_core::rows as core;
use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::call::{Input, detached, on_values};

type Codes<'py> = PyReadonlyArray1<'py, u32>;

#[derive(FromPyObject)]
pub enum Integers<'py> {
    Wide(PyReadonlyArray1<'py, i64>),
    Narrow(Codes<'py>),
}

/// Writes the codes, and returns the distinct labels.
#[pyfunction]
pub fn encode_labels<'py>(
    labels: Integers<'py>,
    mut codes: PyReadwriteArray1<'py, u32>,
    threads: Option<usize>,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let (py, codes) = (codes.py(), codes.as_slice_mut()?);
    let distinct = match &labels {
        Integers::Wide(labels) => {
            let labels = labels.as_slice()?;
            detached(py, labels.len(), threads, |run| core::encode_labels(run, labels, codes))
        }
        Integers::Narrow(labels) => {
            let labels = labels.as_slice()?;
            detached(py, labels.len(), threads, |run| core::encode_labels(run, labels, codes))
        }
    };
    Ok(PyArray1::from_vec(py, distinct?))
}

#[pyfunction]
pub fn bin<'py>(
    input: Input<'py>,
    edges: PyReadonlyArray1<'py, f64>,
    mut codes: PyReadwriteArray1<'py, u32>,
) -> PyResult<()> {
    let (py, edges, codes) = (edges.py(), edges.as_slice()?, codes.as_slice_mut()?);
    on_values!(py, input, |run, values, _| core::bin(run, values, edges, codes))
}

#[pyfunction]
pub fn count_combinations<'py>(
    columns: Vec<(Codes<'py>, usize)>,
    mut counts: PyReadwriteArray1<'py, i64>,
    threads: Option<usize>,
) -> PyResult<()> {
    let (py, counts) = (counts.py(), counts.as_slice_mut()?);
    let columns = columns.iter().map(|(codes, size)| Ok((codes.as_slice()?, *size)));
    let columns = columns.collect::<PyResult<Vec<_>>>()?;
    let rows = columns.first().map_or(0, |(codes, _)| codes.len());
    detached(py, rows, threads, |run| core::count_combinations(run, &columns, counts))
}

#[pyfunction]
pub fn shuffle(
    mut order: PyReadwriteArray1<i64>,
    left: usize,
    words: PyReadonlyArray1<u64>,
) -> PyResult<usize> {
    let (py, order, words) = (order.py(), order.as_slice_mut()?, words.as_slice()?);
    detached(py, 0, None, |_| Ok(core::shuffle(order, left, words)))
}

#[pyfunction]
pub fn deal<'py>(
    order: PyReadonlyArray1<'py, i64>,
    sizes: PyReadonlyArray1<'py, i64>,
    folds: u32,
    mut codes: PyReadwriteArray1<'py, u32>,
    threads: Option<usize>,
) -> PyResult<()> {
    let (py, codes) = (codes.py(), codes.as_slice_mut()?);
    let (order, sizes) = (order.as_slice()?, sizes.as_slice()?);
    detached(py, order.len(), threads, |run| core::deal(run, order, sizes, folds, codes))
}

/// `table` is flat.
#[pyfunction]
pub fn weigh<'py>(
    input: Input<'py>,
    places: (Codes<'py>, Codes<'py>),
    table: PyReadonlyArray1<'py, f64>,
    cells: usize,
    mut scores: PyReadwriteArray1<'py, f64>,
) -> PyResult<()> {
    let (py, scores) = (scores.py(), scores.as_slice_mut()?);
    let places = (places.0.as_slice()?, places.1.as_slice()?);
    let table = (table.as_slice()?.as_chunks().0, cells);
    on_values!(py, input, |run, p, _| core::weigh(run, p, places, table, scores))
}
