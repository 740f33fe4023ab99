//! Passes that give each row a code, or that count or weigh the rows by their codes.

mod folds;
mod labels;

pub use folds::{deal, shuffle};
pub use labels::{Label, encode_labels};

use crate::error::same_length;
use crate::memory::afford;
use crate::scan::Partition;
use crate::threads::pieces;
use crate::{Error, Result, Run, Value};

/// Writes how many of the rising `edges` lie below each value. For a NaN, all do.
pub fn bin<T: Value>(run: &Run, values: &[T], edges: &[f64], codes: &mut [u32]) -> Result<()> {
    same_length(values.len(), codes.len())?;
    run.fill(codes, |rows, codes| {
        for (code, &value) in codes.iter_mut().zip(&values[rows]) {
            let value: f64 = value.into();
            let below = edges.partition_point(|&edge| edge < value);
            *code = if value.is_nan() { edges.len() } else { below } as u32;
        }
    })
}

/// Adds to `counts` the rows with each combination of codes; the last column's vary fastest.
/// Each column comes with the number of codes that it may hold.
pub fn count_combinations(
    run: &Run,
    columns: &[(&[u32], usize)],
    counts: &mut [i64],
) -> Result<()> {
    let n = columns.first().map_or(0, |(codes, _)| codes.len());
    columns.iter().try_for_each(|(codes, _)| same_length(n, codes.len()))?;
    same_length(columns.iter().map(|(_, size)| size).product(), counts.len())?;
    let size = counts.len();
    afford(size_of::<u32>() * size * run.width(n))?;
    let tables = run.map(n, Partition::stripes(run, n, size)?, |stripe| {
        let (mut table, mut keys) = (vec![0u32; size], Vec::new());
        for rows in pieces(stripe, 1024) {
            run.check()?;
            keys.clear();
            keys.resize(rows.len(), 0usize);
            for &(codes, size) in columns {
                let codes = codes[rows.clone()].iter();
                keys.iter_mut()
                    .zip(codes)
                    .for_each(|(key, &code)| *key = *key * size + code as usize);
            }
            for &key in &keys {
                let Some(count) = table.get_mut(key) else { return Err(Error::OutOfRange) };
                *count += 1;
            }
        }
        Ok(table)
    })?;
    for table in tables {
        counts.iter_mut().zip(table).for_each(|(count, own)| *count += i64::from(own));
    }
    Ok(())
}

/// Writes min(p/w, 1) where p is at most its cap, and 1 elsewhere. `table` holds a weight and a cap
/// for each of `cells` cells, one fold after another.
pub fn weigh<T: Value>(
    run: &Run,
    p: &[T],
    (folds, codes): (&[u32], &[u32]),
    (table, cells): (&[[f64; 2]], usize),
    scores: &mut [f64],
) -> Result<()> {
    [folds.len(), codes.len(), scores.len()]
        .iter()
        .try_for_each(|&own| same_length(p.len(), own))?;
    run.fill(scores, |rows, scores| {
        let places = folds[rows.clone()].iter().zip(&codes[rows.clone()]);
        for ((score, &p), (&fold, &cell)) in scores.iter_mut().zip(&p[rows]).zip(places) {
            let ([weight, cap], p) = (table[fold as usize * cells + cell as usize], p.into());
            *score = (p / weight).min(1.0).max(f64::from(p > cap));
        }
    })
}
