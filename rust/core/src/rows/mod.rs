//! Passes over the rows that assign integer codes, or that count or weigh the rows by their codes.
//!
//! `labels` turns group labels into consecutive codes, and `folds` assigns random folds. The
//! functions in this file serve the default covariate method: [`bin`] codes a covariate or the
//! p-values, [`count_combinations`] tabulates the codes for the fit, and [`weigh`] applies the
//! fitted weights.

mod folds;
mod labels;

pub use folds::{deal, shuffle};
pub use labels::{Label, encode_labels};

use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::scan::Partition;
use crate::threads::split_range;
use crate::{Error, Executor, Result, Value};

/// Writes how many of the ascending `edges` lie below each value. A NaN gets the number of edges.
pub fn bin<T: Value>(
    executor: &Executor,
    values: &[T],
    edges: &[f64],
    codes: &mut [u32],
) -> Result<()> {
    check_same_length(values.len(), codes.len())?;
    executor.fill(codes, |rows, codes| {
        for (code, &value) in codes.iter_mut().zip(&values[rows]) {
            let value: f64 = value.into();
            let n_below = edges.partition_point(|&edge| edge < value);
            *code = if value.is_nan() { edges.len() } else { n_below } as u32;
        }
    })
}

/// Adds to `counts` the number of rows with each combination of codes. `counts` is a flat table in
/// which the last column's code varies fastest. Each column comes with its number of possible
/// codes.
pub fn count_combinations(
    executor: &Executor,
    columns: &[(&[u32], usize)],
    counts: &mut [i64],
) -> Result<()> {
    let n = columns.first().map_or(0, |(codes, _)| codes.len());
    columns.iter().try_for_each(|(codes, _)| check_same_length(n, codes.len()))?;
    check_same_length(columns.iter().map(|(_, n_codes)| n_codes).product(), counts.len())?;
    let n_combinations = counts.len();
    check_allocation(size_of::<u32>() * n_combinations * executor.n_threads_for(n))?;
    let tables = executor.map(n, Partition::stripes(executor, n, n_combinations)?, |stripe| {
        let mut table = vec![0u32; n_combinations];
        let mut indices = Vec::new();
        for rows in split_range(stripe, 1024) {
            executor.check_interrupt()?;
            indices.clear();
            indices.resize(rows.len(), 0usize);
            for &(codes, n_codes) in columns {
                for (index, &code) in indices.iter_mut().zip(&codes[rows.clone()]) {
                    *index = *index * n_codes + code as usize;
                }
            }
            for &index in &indices {
                let Some(count) = table.get_mut(index) else { return Err(Error::OutOfRange) };
                *count += 1;
            }
        }
        Ok(table)
    })?;
    for table in tables {
        counts.iter_mut().zip(table).for_each(|(total, count)| *total += i64::from(count));
    }
    Ok(())
}

/// Writes min(p/w, 1) where p is at most its cap, and 1 elsewhere. `table` holds a weight and a cap
/// for each of `n_cells` cells, one fold after another.
pub fn weigh<T: Value>(
    executor: &Executor,
    p: &[T],
    (folds, codes): (&[u32], &[u32]),
    (table, n_cells): (&[[f64; 2]], usize),
    scores: &mut [f64],
) -> Result<()> {
    for length in [folds.len(), codes.len(), scores.len()] {
        check_same_length(p.len(), length)?;
    }
    executor.fill(scores, |rows, scores| {
        let places = folds[rows.clone()].iter().zip(&codes[rows.clone()]);
        for ((score, &p), (&fold, &cell)) in scores.iter_mut().zip(&p[rows]).zip(places) {
            let [weight, cap] = table[fold as usize * n_cells + cell as usize];
            let p = p.into();
            // The maximum gives 1 above the cap, without a branch.
            *score = (p / weight).min(1.0).max(f64::from(p > cap));
        }
    })
}
