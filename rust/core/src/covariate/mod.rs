//! Fits the weights of the default covariate method, a cross-weighted step-up. (The methods that
//! fit the paper's model by EM use [`crate::em_likelihood`] instead.)
//!
//! Python puts hypotheses with similar covariates in one *cell*, splits the hypotheses into random
//! *folds*, and counts the p-values in fixed *bands*. For each fold, [`fit_weights`] uses the other
//! folds' counts to choose three things: a weight for each cell, a *null window* (λ, 1] in which to
//! count the nulls, and a *censoring curve* τ, which has a value for each cell.
//!
//! The FDR guarantee needs those to depend only on the other folds, and never on how far below the
//! curve a p-value lies. So the counts reach a fit only through `CensoredCounts`, and nothing
//! fitted for one fold is used for another.
//!
//! Each round of a fold's fit has four steps, and the rounds end once the curve has settled:
//!
//! - `fit` fits the mixture model of `mixture` to the counts in `censored`.
//! - `thresholds` finds the thresholds that would be best under that model, which give the weights.
//! - This file chooses the null window.
//! - This file lowers the curve, which shows more of the small p-values to the next round.

mod censored;
mod cholesky;
mod fit;
mod mixture;
#[cfg(test)]
mod tests;
mod thresholds;

pub use censored::BandCounts;
pub use fit::Basis;
pub use mixture::{Mixture, N_COMPONENTS, PerComponent};

use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::{Error, Executor, Result};
use censored::CensoredCounts;
use fit::MixtureFit;
use thresholds::{BestThresholds, ThresholdOptions, best_thresholds};

/// The bands' upper edges begin 1, 15/16, 0.9, 0.8, 0.7, 0.6, ½, and then fall by factors of √2.
/// This is the index of ½, where censoring starts.
const HALF_EDGE: usize = 6;
/// The edges that may open a null window.
const WINDOW_EDGES: std::ops::RangeInclusive<usize> = 2..=HALF_EDGE;
/// One round lowers the curve by at most this many bands, because an early fit may overlook a cell
/// that is rich in signals.
const MAX_DROP: usize = 4;
/// The rounds end once the curve falls by less than this many bands on average.
const SETTLED_DROP: f64 = 0.8;
/// The curve stays this many times above the threshold that a cell can still reach.
const CURVE_MARGIN: f64 = 1.5;
/// The curve allows for at least this weight, so that a cell can recover from a poor start.
const MIN_CURVE_WEIGHT: f64 = 0.5;
/// At least this share of the weight is spread evenly over the hypotheses.
const UNIFORM_SHARE: f64 = 0.005;
/// Much more is spread evenly if no more than about this many discoveries are expected, because
/// the model is then least reliable near the threshold.
const FEW_DISCOVERIES: f64 = 10.0;
/// A window is judged by its estimate plus this many standard errors.
const WINDOW_STANDARD_ERRORS: f64 = 1.5;
/// A cell costs about as much as scanning this many values.
pub const CELL_COST: usize = 1 << 13;

/// What was fitted for one fold from the other folds. Each vector has an entry for every cell.
pub struct FoldWeights {
    /// The raw weights w, with a mean of 1 over all hypotheses.
    pub weights: Vec<f64>,
    /// The index of the edge λ above which to count the nulls, or `None` if they are not counted.
    pub window: Option<usize>,
    /// The index of the edge at which the censoring curve τ ended. The curve never rises, so this
    /// is its lowest value.
    pub curve: Vec<usize>,
    /// The fitted share of each mixture component.
    pub shares: Vec<PerComponent>,
    pub converged: bool,
}

/// Fits the weights, the null window and the censoring curve of every fold, for the level `alpha`.
pub fn fit_weights(
    executor: &Executor,
    band_counts: &BandCounts,
    basis: &Basis,
    mixture: &Mixture,
    alpha: f64,
) -> Result<Vec<FoldWeights>> {
    let n_cells = basis.frequency.nrows();
    let n_bands = mixture.edges.len();
    basis.check()?;
    check_same_length(n_bands, mixture.cdf.len())?;
    check_same_length(n_bands, mixture.density.len())?;
    if n_bands <= HALF_EDGE + 1 {
        return Err(Error::OutOfRange);
    }
    let (sizes, n_folds) = band_counts.sizes(n_cells, n_bands)?;
    let n_coefficients = N_COMPONENTS + basis.blocks.len();
    let bytes_per_thread =
        400 * n_cells + 32 * band_counts.counts.len() + 64 * n_coefficients * n_coefficients;
    check_allocation(
        executor.n_threads_for(n_cells * CELL_COST) * bytes_per_thread
            + 100 * n_cells * n_folds as usize,
    )?;
    executor.map(n_cells * CELL_COST, 0..n_folds, |fold| {
        let data = CensoredCounts::new(band_counts, fold, n_cells);
        fit_fold(executor, data, &sizes, basis, mixture, alpha)
    })
}

/// Runs the rounds for one fold. `data` holds the other folds' counts, and `sizes` the number of
/// hypotheses in each cell over all folds.
fn fit_fold(
    executor: &Executor,
    mut data: CensoredCounts,
    sizes: &[f64],
    basis: &Basis,
    mixture: &Mixture,
    alpha: f64,
) -> Result<FoldWeights> {
    let n: f64 = sizes.iter().sum();
    let mut fit = MixtureFit::new(basis, mixture);
    let mut window = None;
    let mut is_last_round = false;
    loop {
        let (shares, converged) = fit.improve(executor, &data, is_last_round)?;
        let weights_and_window = |window| -> Result<_> {
            let options = ThresholdOptions { alpha, window, is_last_round };
            let optimum = best_thresholds(executor, mixture, &shares, &data, sizes, options)?;
            let weights = raw_weights(&optimum, sizes, n);
            let chosen = choose_window(&data, mixture.edges, &weights, n);
            Ok((weights, chosen))
        };
        // The window and the weights depend on each other, so a new window calls for new weights.
        let (mut weights, mut chosen) = weights_and_window(window)?;
        if chosen.edge != window {
            (weights, chosen) = weights_and_window(chosen.edge)?;
        }
        window = chosen.edge;
        if is_last_round {
            let curve = data.into_curve();
            return Ok(FoldWeights { weights, window, curve, shares, converged });
        }
        let drops = lower_curve(&mut data, mixture.edges, &weights, alpha / chosen.null_share);
        let cell_weights: Vec<f64> = sizes.iter().zip(&weights).map(|(n, w)| n * w).collect();
        // The curve has settled if its mean drop is small, both by hypothesis and by weight.
        is_last_round = dot(sizes, &drops).max(dot(&cell_weights, &drops)) < SETTLED_DROP * n;
    }
}

/// Scales the thresholds to a mean of 1, and mixes them with uniform weights.
fn raw_weights(optimum: &BestThresholds, sizes: &[f64], n: f64) -> Vec<f64> {
    let mean = dot(sizes, &optimum.thresholds) / n;
    let extra_share = FEW_DISCOVERIES / (FEW_DISCOVERIES + optimum.discoveries);
    let uniform_share = (UNIFORM_SHARE + extra_share).min(1.0);
    optimum.thresholds.iter().map(|t| (1.0 - uniform_share) * t / mean + uniform_share).collect()
}

/// A way to count the nulls, and the weighted share of nulls that it is expected to give.
struct NullWindow {
    /// The index of the edge λ, or `None` for not counting.
    edge: Option<usize>,
    null_share: f64,
}

/// Returns the window with the lowest weighted share of nulls, after adding a margin for its error
/// and the cost of the fold's largest weight. Not counting at all has a share of 1.
fn choose_window(data: &CensoredCounts, edges: &[f64], weights: &[f64], n: f64) -> NullWindow {
    // The sums of the weights and of their squares, in each band above ½.
    let mut band_sums = [0.0; HALF_EDGE];
    let mut band_squares = [0.0; HALF_EDGE];
    let mut total_weight = 0.0;
    for (cell, &w) in weights.iter().enumerate() {
        total_weight += w * data.size(cell);
        for &(band, count) in
            data.uncensored_bands(cell).iter().take_while(|(band, _)| *band < HALF_EDGE)
        {
            band_sums[band] += count * w;
            band_squares[band] += count * w * w;
        }
    }
    let mut best = NullWindow { edge: None, null_share: 1.0 };
    // With no p-value above 15/16, the upper tail may have been cut off, and cannot be trusted.
    if band_sums[0] == 0.0 {
        return best;
    }
    let max_weight = weights.iter().copied().fold(0.0, f64::max);
    let max_weight_cost = max_weight * data.total() / (n - data.total());
    for edge in WINDOW_EDGES {
        let sum: f64 = band_sums[..edge].iter().sum();
        let squares: f64 = band_squares[..edge].iter().sum();
        let margin = WINDOW_STANDARD_ERRORS * (edges[edge] * squares).sqrt();
        let null_share = (sum + margin + max_weight_cost) / ((1.0 - edges[edge]) * total_weight);
        if null_share < best.null_share {
            best = NullWindow { edge: Some(edge), null_share };
        }
    }
    best
}

/// Lowers the curve toward the threshold that each cell would reach at this level if every censored
/// p-value were 0. Returns how many bands it fell in each cell.
fn lower_curve(data: &mut CensoredCounts, edges: &[f64], weights: &[f64], level: f64) -> Vec<f64> {
    let old_edges: Vec<usize> = (0..weights.len()).map(|cell| data.edge(cell)).collect();
    // Each lowering leaves fewer censored, which may allow another.
    for _ in 0..MAX_DROP {
        let n_censored: f64 = (0..weights.len()).map(|cell| data.n_censored(cell)).sum();
        // The margin on the count allows for the held-out fold having more than its share of the
        // discoveries, when those are few.
        let unit_threshold =
            CURVE_MARGIN * level * (n_censored + n_censored.sqrt() + 2.0) / data.total();
        for (cell, weight) in weights.iter().enumerate() {
            let lowest_curve = unit_threshold * weight.max(MIN_CURVE_WEIGHT);
            let edge = edges.partition_point(|&edge| edge >= lowest_curve).saturating_sub(1);
            data.lower(cell, edge.min(old_edges[cell] + MAX_DROP));
        }
    }
    old_edges.iter().enumerate().map(|(cell, edge)| (data.edge(cell) - edge) as f64).collect()
}

#[inline(always)]
fn dot(left: &[f64], right: &[f64]) -> f64 {
    ndarray::aview1(left).dot(&ndarray::aview1(right))
}
