//! The thresholds that would give the most discoveries at level α, if the fitted model were right.
//!
//! Raising a cell's threshold gains discoveries in proportion to its density there. It costs false
//! discoveries in proportion to its share of nulls, as the null window will estimate it. At the
//! best thresholds, every cell therefore has the same ratio of density to cost. This module
//! searches for the lowest ratio at which the estimated FDR is at most α.

use super::mixture::inner;
use super::{CensoredCounts, HALF_EDGE, Mixture, PerComponent};
use crate::{Executor, Result};

/// The logarithm of the ratio is searched upward from here in fixed steps, and then by bisection.
const MIN_LOG_RATIO: f64 = -1.0;
const LOG_RATIO_STEP: f64 = 0.75;
const MAX_STEPS: usize = 80;
const BISECTIONS: usize = 8;
/// This is added to every cell's cost. Even a cell without nulls has one, because its weight makes
/// the fold's count of nulls less precise.
const BASE_COST: f64 = 0.05;

pub(super) struct ThresholdOptions {
    pub alpha: f64,
    /// The index of the edge above which the nulls will be counted, if they are.
    pub window: Option<usize>,
    /// Whether the curve is final. A threshold above it would then be wasted.
    pub is_last_round: bool,
}

/// Each cell's threshold, and the number of discoveries expected from them all.
pub(super) struct BestThresholds {
    pub thresholds: Vec<f64>,
    pub discoveries: f64,
}

/// What the search needs to know about one cell.
struct CellModel {
    /// The components' shares, without the conservative null. Its density is small at any
    /// threshold, and is the only one that rises with p.
    decreasing_shares: PerComponent,
    /// The share of nulls that the window will estimate for this cell.
    cost: f64,
    /// The index of the highest edge that the threshold may reach.
    top_edge: usize,
    /// The discoveries for each unit of the model's distribution function.
    discovery_rate: f64,
}

/// Finds the best thresholds. `shares` holds each cell's fitted mixture, and `sizes` its number of
/// hypotheses over all folds.
pub(super) fn best_thresholds(
    executor: &Executor,
    mixture: &Mixture,
    shares: &[PerComponent],
    data: &CensoredCounts,
    sizes: &[f64],
    ThresholdOptions { alpha, window, is_last_round }: ThresholdOptions,
) -> Result<BestThresholds> {
    // This scales a count in the other folds up to all the folds.
    let scale_to_all = sizes.iter().sum::<f64>() / data.total().max(1.0);
    let model_of = |(cell, shares): (usize, &PerComponent)| {
        let cdf = |edge: usize| inner(shares, &mixture.cdf[edge]);
        let cost = window.map_or(1.0, |edge| (1.0 - cdf(edge)) / (1.0 - mixture.edges[edge]));
        let mut decreasing_shares = *shares;
        decreasing_shares[0] = 0.0;
        let top_edge = if is_last_round { data.edge(cell) } else { HALF_EDGE };
        // The count below the curve is known, so the model need only say how it is spread.
        let discovery_rate = scale_to_all * data.n_censored(cell) / cdf(data.edge(cell));
        CellModel { decreasing_shares, cost, top_edge, discovery_rate }
    };
    let cells: Vec<CellModel> = shares.iter().enumerate().map(model_of).collect();

    // Returns the thresholds at this ratio, if their estimated FDR is at most α.
    let try_ratio = |log_ratio: f64| -> Result<Option<BestThresholds>> {
        executor.check_interrupt()?;
        let ratio = log_ratio.exp();
        let mut expected_false = 0.0;
        let mut optimum =
            BestThresholds { thresholds: Vec::with_capacity(cells.len()), discoveries: 0.0 };
        for ((cell, shares), size) in cells.iter().zip(shares).zip(sizes) {
            let (threshold, cdf) =
                density_crossing(mixture, cell, shares, ratio * (cell.cost + BASE_COST));
            optimum.thresholds.push(threshold);
            optimum.discoveries += cell.discovery_rate * cdf;
            expected_false += size * threshold * cell.cost;
        }
        // One standard error is taken off, because a step-up that only just meets its inequality in
        // expectation is likely to find far fewer.
        let assured_discoveries = (optimum.discoveries - optimum.discoveries.sqrt()).max(1.0);
        Ok((expected_false <= alpha * assured_discoveries).then_some(optimum))
    };
    for step in 0..MAX_STEPS {
        let mut passing_log_ratio = MIN_LOG_RATIO + LOG_RATIO_STEP * step as f64;
        let Some(mut best) = try_ratio(passing_log_ratio)? else { continue };
        for halving in 1..=BISECTIONS {
            let middle = passing_log_ratio - LOG_RATIO_STEP / (1 << halving) as f64;
            if let Some(better) = try_ratio(middle)? {
                passing_log_ratio = middle;
                best = better;
            }
        }
        if let Some(edge) = window {
            // Each fold adds its largest weight to its count of nulls, as if the window held one
            // more p-value with that weight.
            let n_folds = scale_to_all / (scale_to_all - 1.0);
            let price = n_folds / (1.0 - mixture.edges[edge]);
            let ratio = passing_log_ratio.exp();
            trim_highest(&mut best.thresholds, mixture, &cells, sizes, ratio, price);
        }
        return Ok(best);
    }
    Ok(BestThresholds { thresholds: vec![1.0; cells.len()], discoveries: 0.0 })
}

/// Cuts the highest thresholds down, one band at a time, until a band gains more than it costs.
/// `price` is the cost of raising the highest threshold by one unit, and a unit of cost is worth
/// `ratio` discoveries.
fn trim_highest(
    thresholds: &mut [f64],
    mixture: &Mixture,
    cells: &[CellModel],
    sizes: &[f64],
    ratio: f64,
    price: f64,
) {
    for band in HALF_EDGE..mixture.edges.len() - 1 {
        let lower_edge = mixture.edges[band + 1];
        let mut gain = 0.0;
        let mut widest = 0.0f64;
        for ((threshold, cell), size) in thresholds.iter().zip(cells).zip(sizes) {
            let width = (threshold - lower_edge).max(0.0);
            let [upper_density, lower_density] =
                [band, band + 1].map(|edge| inner(&cell.decreasing_shares, &mixture.density[edge]));
            let density = (upper_density * lower_density).sqrt();
            let net_gain = (density / ratio - cell.cost - BASE_COST).max(0.0);
            gain += size * width * net_gain;
            widest = widest.max(width);
        }
        if gain > price * widest {
            return;
        }
        thresholds.iter_mut().for_each(|threshold| *threshold = threshold.min(lower_edge));
    }
}

/// The p-value at which a cell's density falls to `level`, and the distribution function there.
fn density_crossing(
    mixture: &Mixture,
    cell: &CellModel,
    shares: &PerComponent,
    level: f64,
) -> (f64, f64) {
    let density = |edge: usize| inner(&cell.decreasing_shares, &mixture.density[edge]);
    let cdf = |edge: usize| inner(shares, &mixture.cdf[edge]);
    let is_too_low = |densities: &PerComponent| inner(&cell.decreasing_shares, densities) < level;
    let edge = cell.top_edge + mixture.density[cell.top_edge..].partition_point(is_too_low);
    if edge == cell.top_edge {
        return (mixture.edges[edge], cdf(edge));
    }
    // The crossing lies below the previous edge, which has the larger p-value.
    let upper_p = mixture.edges[edge - 1];
    let upper_cdf = cdf(edge - 1);
    let upper_density = density(edge - 1);
    if edge == mixture.edges.len() {
        // Below the last edge, the threshold shrinks in proportion to the density.
        return (upper_p * upper_density / level, upper_cdf * upper_density / level);
    }
    let fraction = (level - upper_density) / (density(edge) - upper_density);
    let p = upper_p + fraction * (mixture.edges[edge] - upper_p);
    (p, upper_cdf + fraction * (cdf(edge) - upper_cdf))
}
