//! The passes that give each row a code, and that count the rows by their codes.

use evalfdr_core::rows as core;
use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use crate::call::{Codes, Floats, without_gil};

/// Labels of either width, which are read in place.
#[derive(FromPyObject)]
pub enum Integers<'py> {
    Wide(PyReadonlyArray1<'py, i64>),
    Narrow(PyReadonlyArray1<'py, u32>),
}

/// Writes the codes, and returns the distinct labels.
#[pyfunction]
pub fn encode_labels<'py>(
    labels: Integers,
    mut codes: PyReadwriteArray1<'py, u32>,
    threads: Option<usize>,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let py = codes.py();
    let codes = codes.as_slice_mut()?;
    let work = codes.len();
    let distinct = match &labels {
        Integers::Wide(labels) => {
            let labels = labels.as_slice()?;
            without_gil(py, work, threads, |executor| core::encode_labels(executor, labels, codes))
        }
        Integers::Narrow(labels) => {
            let labels = labels.as_slice()?;
            without_gil(py, work, threads, |executor| core::encode_labels(executor, labels, codes))
        }
    };
    Ok(PyArray1::from_vec(py, distinct?))
}

#[pyfunction]
pub fn find_bins(
    values: Floats,
    edges: PyReadonlyArray1<f64>,
    mut codes: PyReadwriteArray1<u32>,
    threads: Option<usize>,
) -> PyResult<()> {
    let py = edges.py();
    let edges = edges.as_slice()?;
    let codes = codes.as_slice_mut()?;
    let work = codes.len();
    match &values {
        Floats::Double(values) => {
            let values = values.as_slice()?;
            without_gil(py, work, threads, |executor| core::bin(executor, values, edges, codes))
        }
        Floats::Single(values) => {
            let values = values.as_slice()?;
            without_gil(py, work, threads, |executor| core::bin(executor, values, edges, codes))
        }
    }
}

#[pyfunction]
pub fn count_combinations(
    columns: Vec<Codes>,
    mut counts: PyReadwriteArray1<i64>,
    threads: Option<usize>,
) -> PyResult<()> {
    let py = counts.py();
    let counts = counts.as_slice_mut()?;
    let columns = columns.iter().map(Codes::borrowed).collect::<PyResult<Vec<_>>>()?;
    let n_rows = columns.first().map_or(0, |(codes, _)| codes.len());
    without_gil(py, n_rows, threads, |executor| {
        core::count_combinations(executor, &columns, counts)
    })
}

/// Goes on with a shuffle until the random words run out, and returns how many rows are left.
#[pyfunction]
pub fn shuffle(
    mut order: PyReadwriteArray1<i64>,
    n_unshuffled: usize,
    random_words: PyReadonlyArray1<u64>,
) -> PyResult<usize> {
    let py = order.py();
    let order = order.as_slice_mut()?;
    let random_words = random_words.as_slice()?;
    // A shuffle cannot be shared among threads, so it declares no work.
    without_gil(py, 0, None, |_| Ok(core::shuffle(order, n_unshuffled, random_words)))
}

/// Replaces each row's stratum in `codes` by its fold.
#[pyfunction]
pub fn deal_folds(
    order: PyReadonlyArray1<i64>,
    stratum_sizes: PyReadonlyArray1<i64>,
    n_folds: u32,
    mut codes: PyReadwriteArray1<u32>,
    threads: Option<usize>,
) -> PyResult<()> {
    let py = codes.py();
    let codes = codes.as_slice_mut()?;
    let order = order.as_slice()?;
    let stratum_sizes = stratum_sizes.as_slice()?;
    without_gil(py, order.len(), threads, |executor| {
        core::deal(executor, order, stratum_sizes, n_folds, codes)
    })
}

/// Writes the position of each label to `found`, or −1 if it has none.
#[pyfunction]
pub fn look_up(
    positions: &Bound<PyDict>,
    labels: &Bound<PyList>,
    mut found: PyReadwriteArray1<isize>,
) -> PyResult<()> {
    for (slot, label) in found.as_slice_mut()?.iter_mut().zip(labels) {
        *slot = positions.get_item(label)?.map_or(Ok(-1), |position| position.extract())?;
    }
    Ok(())
}
