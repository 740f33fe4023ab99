//! The counts behind the permutation methods: for each permutation, how many hypotheses pass each
//! point of a grid.
//!
//! [`count_p_values`] counts p-values that the caller has computed. [`count_correlations`] computes
//! the statistics itself, as a matrix product of features and permuted responses. `features`
//! standardises the features for it, `thresholds` counts the products, and `maximum` finds the
//! largest of them.
//!
//! The FDR guarantee needs the observed data to be counted exactly as its permutations are. So a
//! count depends only on the response, and not on its place in a block, on the tiling or on the
//! threads.

mod features;
mod maximum;
mod thresholds;

pub use features::Features;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, Axis, s};

use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::scan::{BLOCK_ROWS, Interval, identity_scores, visit_within};
use crate::{Executor, Result, Value, ValueCounts};
use maximum::raise_maximum;
use thresholds::ThresholdCounter;

/// The number of responses in one matrix product, so that its result stays in the cache.
const RESPONSES_PER_PRODUCT: usize = 256;
/// The largest number of values in a tile, the set of features that is standardised at one time.
const MAX_TILE_VALUES: usize = 1 << 20;

/// Counts each p-value at the first point of the rising `grid` that it does not exceed.
pub fn count_p_values<T: Value>(
    executor: &Executor,
    p: &[T],
    grid: &[f64],
    counts: &mut [i64],
) -> Result<ValueCounts> {
    check_same_length(grid.len(), counts.len())?;
    let value_counts = ValueCounts::of_p_values(executor, p)?;
    if let Some(&top) = grid.last() {
        visit_within(&identity_scores(p), 0..p.len(), Interval::up_to(top), |_, entry| {
            counts[grid.partition_point(|&point| point < entry.score)] += 1;
        });
    }
    Ok(value_counts)
}

/// Correlates every feature with every row of `responses`, each of which must have a norm of 1.
///
/// `counts` has a row for each response. Each absolute correlation is counted there at the last of
/// the ascending `edges` that it reaches. `first_correlations` receives the correlations with the
/// first response, with NaN for a constant feature. It returns each response's largest absolute
/// correlation, in double precision.
pub fn count_correlations<T: Value>(
    executor: &Executor,
    features: &Features<T>,
    responses: ArrayView2<f64>,
    edges: &[f64],
    counts: &mut [i64],
    first_correlations: &mut [f64],
) -> Result<Vec<f64>> {
    let (n_responses, n_samples) = responses.dim();
    let n_features = first_correlations.len();
    features.check(n_samples, n_features)?;
    check_same_length(n_responses * edges.len(), counts.len())?;
    let mut maxima = vec![0.0f64; n_responses];
    if counts.is_empty() {
        return Ok(maxima);
    }
    let work_size = n_features.saturating_mul(responses.len());
    let tile_width = (MAX_TILE_VALUES / n_samples.max(1)).clamp(8, BLOCK_ROWS);
    let n_threads = executor.n_threads_for(work_size);
    check_allocation(
        4 * responses.len() + n_threads * (28 * tile_width * n_samples + 8 * counts.len()),
    )?;
    // Both factors have a row for each sample, which the product reads fastest.
    let rounded_responses = Array2::from_shape_fn((n_samples, n_responses), |(sample, row)| {
        responses[(row, sample)] as f32
    });
    let counter = ThresholdCounter::new(edges);
    let stripe_length = n_features.div_ceil(2 * n_threads).max(1);
    let stripes = first_correlations.chunks_mut(stripe_length).enumerate();
    let tables = executor.map(work_size, stripes, |(stripe, stripe_correlations)| {
        let mut table = vec![0u32; counts.len()];
        let mut stripe_maxima = vec![0.0; n_responses];
        let mut exact = Array2::zeros((tile_width, n_samples));
        let mut rounded = Array2::zeros((n_samples, tile_width));
        let mut product = Array2::zeros((RESPONSES_PER_PRODUCT, tile_width));
        let starts = (stripe * stripe_length..).step_by(tile_width);
        for (tile_correlations, start) in stripe_correlations.chunks_mut(tile_width).zip(starts) {
            let n_in_tile = tile_correlations.len();
            let mut exact = exact.slice_mut(s![..n_in_tile, ..]);
            features.standardise(start, exact.view_mut(), tile_correlations)?;
            let mut rounded = rounded.slice_mut(s![.., ..n_in_tile]);
            rounded.zip_mut_with(&exact.t(), |single, &double| *single = double as f32);
            let correlation =
                |response: usize, feature: usize| responses.row(response).dot(&exact.row(feature));
            // `standardise` left NaN for a constant feature, and 0 for the others.
            for (feature, observed) in tile_correlations.iter_mut().enumerate() {
                *observed += correlation(0, feature);
            }

            let mut count_rows = table.chunks_mut(edges.len()).enumerate();
            for block in rounded_responses.axis_chunks_iter(Axis(1), RESPONSES_PER_PRODUCT) {
                executor.check_interrupt()?;
                let mut product = product.slice_mut(s![..block.ncols(), ..n_in_tile]);
                general_mat_mul(1.0, &block.t(), &rounded, 0.0, &mut product);
                for (row, (response, counts)) in product.rows().into_iter().zip(&mut count_rows) {
                    let row = row.to_slice().unwrap_or_default();
                    let exact_correlation = |feature| correlation(response, feature);
                    counter.count(row, counts, &exact_correlation);
                    raise_maximum(&mut stripe_maxima[response], row, &exact_correlation);
                }
            }
        }
        Ok((table, stripe_maxima))
    })?;
    for (table, stripe_maxima) in tables {
        counts.iter_mut().zip(table).for_each(|(total, count)| *total += i64::from(count));
        for (maximum, stripe_maximum) in maxima.iter_mut().zip(stripe_maxima) {
            *maximum = maximum.max(stripe_maximum);
        }
    }
    Ok(maxima)
}
