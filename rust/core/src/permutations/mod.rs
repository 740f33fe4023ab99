//! For each permutation, how many hypotheses pass each point of a grid.
//!
//! The guarantee needs the observed data to be counted exactly as its permutations are. So a count
//! is a function of the response alone, and not of its place in a block, the tiles or the threads.

mod features;
mod ladder;

pub use features::Features;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, Axis, s};

use crate::error::same_length;
use crate::memory::afford;
use crate::scan::{BLOCK, Interval, unchanged, visit_within};
use crate::{Census, Result, Run, Value};
use ladder::Ladder;

/// The responses in one product, whose result then stays in the cache.
const RESPONSES: usize = 256;
/// The most values in a tile of features.
const TILE: usize = 1 << 20;

/// Counts each p-value at the first point of the rising `grid` that it does not exceed.
pub fn count_p_values<T: Value>(
    run: &Run,
    p: &[T],
    grid: &[f64],
    counts: &mut [i64],
) -> Result<Census> {
    same_length(grid.len(), counts.len())?;
    let census = Census::of_p_values(run, p)?;
    if let Some(&top) = grid.last() {
        visit_within(&unchanged(p), 0..p.len(), Interval::up_to(top), |_, entry| {
            counts[grid.partition_point(|&point| point < entry.score)] += 1;
        });
    }
    Ok(census)
}

/// Correlates every feature with every response, each a row of length 1. Counts each absolute
/// correlation at the last of the rising `edges` that it reaches, in a row of `counts` for each
/// response. Writes the first response's correlations, with NaN for a constant feature.
pub fn count_correlations<T: Value>(
    run: &Run,
    features: &Features<T>,
    responses: ArrayView2<f64>,
    edges: &[f64],
    counts: &mut [i64],
    first: &mut [f64],
) -> Result<()> {
    let ((rows, samples), n) = (responses.dim(), first.len());
    features.check(samples, n)?;
    same_length(rows * edges.len(), counts.len())?;
    if counts.is_empty() {
        return Ok(());
    }
    let (size, width) =
        (n.saturating_mul(responses.len()), (TILE / samples.max(1)).clamp(8, BLOCK));
    let threads = run.width(size);
    afford(4 * responses.len() + threads * (28 * width * samples + 8 * counts.len()))?;
    // Both factors have a row for each sample, which the product reads fastest.
    let narrow =
        Array2::from_shape_fn((samples, rows), |(sample, row)| responses[(row, sample)] as f32);
    let ladder = Ladder::new(edges);
    let length = n.div_ceil(2 * threads).max(1);
    let tables = run.map(size, first.chunks_mut(length).enumerate(), |(stripe, first)| {
        let mut table = vec![0u32; counts.len()];
        let (mut exact, mut rounded) =
            (Array2::zeros((width, samples)), Array2::zeros((samples, width)));
        let mut product = Array2::zeros((RESPONSES, width));
        for (first, start) in first.chunks_mut(width).zip((stripe * length..).step_by(width)) {
            let mut exact = exact.slice_mut(s![..first.len(), ..]);
            features.standardise(start, exact.view_mut(), first)?;
            let mut rounded = rounded.slice_mut(s![.., ..first.len()]);
            rounded.zip_mut_with(&exact.t(), |narrow, &wide| *narrow = wide as f32);
            let correlation =
                |response: usize, feature: usize| responses.row(response).dot(&exact.row(feature));
            first.iter_mut().enumerate().for_each(|(feature, own)| *own += correlation(0, feature));

            let mut counted = table.chunks_mut(edges.len()).enumerate();
            for block in narrow.axis_chunks_iter(Axis(1), RESPONSES) {
                run.check()?;
                let mut product = product.slice_mut(s![..block.ncols(), ..first.len()]);
                general_mat_mul(1.0, &block.t(), &rounded, 0.0, &mut product);
                for (row, (response, counts)) in product.rows().into_iter().zip(&mut counted) {
                    let row = row.to_slice().unwrap_or_default();
                    ladder.count(row, counts, &|feature| correlation(response, feature));
                }
            }
        }
        Ok(table)
    })?;
    for table in tables {
        counts.iter_mut().zip(table).for_each(|(count, own)| *count += i64::from(own));
    }
    Ok(())
}
