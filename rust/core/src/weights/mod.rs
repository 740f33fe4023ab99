//! The weights of the covariate step-up, each fold's learnt from the other folds.
//!
//! Hypotheses with like covariates form a cell, and p-values are counted in fixed bands. The
//! guarantee needs a fold's weights, its null window and its censoring curve to read only the other
//! folds, and never how far below that curve a p-value lies. So the counts reach a fit through
//! [`Censored`] alone, and the folds share nothing that was fitted.

mod censored;
mod cholesky;
mod fit;
mod mixture;
#[cfg(test)]
mod tests;
mod thresholds;

pub use censored::Tally;
pub use fit::Basis;
pub use mixture::{COMPONENTS, Mixture, Vector};

use crate::error::same_length;
use crate::memory::afford;
use crate::{Error, Result, Run};
use censored::Censored;
use fit::Fit;
use thresholds::{Plan, Planned, plan};

/// The bands' upper edges begin 1, 15/16, 0.9, 0.8, 0.7, 0.6, ½, and then fall by factors of √2.
/// This is the index of ½, where censoring starts.
const HALF: usize = 6;
/// The edges that may open a null window.
const WINDOWS: std::ops::RangeInclusive<usize> = 2..=HALF;
/// One round lowers the curve by at most this many bands, since an early fit may miss a rich cell.
const LARGEST_DROP: usize = 4;
/// The rounds end once the curve falls by less than this many bands on average.
const SETTLED: f64 = 0.8;
/// The curve stays this many times above the threshold that a cell can still reach.
const MARGIN: f64 = 1.5;
/// The curve allows for at least this weight, so that a cell can recover from a poor start.
const LEAST_WEIGHT: f64 = 0.5;
/// The uniform share of the weight is the first, and more where no more discoveries than about
/// the second are expected: the model is then least to be trusted near the threshold.
const UNIFORM_SHARE: f64 = 0.005;
const FEW_DISCOVERIES: f64 = 10.0;
/// A window is judged by its estimate plus this many standard errors.
const ERRORS: f64 = 1.5;
/// A cell costs about as much as scanning this many values.
pub const CELL_COST: usize = 1 << 13;

/// What one fold is given. Each vector has an entry for every cell.
pub struct Learnt {
    /// The raw weights w, with a mean of 1 over all hypotheses.
    pub weights: Vec<f64>,
    /// The edge λ above which the nulls are to be counted, if they are.
    pub window: Option<usize>,
    /// The edge at which the censoring curve τ ended. It never rose.
    pub curve: Vec<usize>,
    /// Each component's share of the cell.
    pub shares: Vec<Vector>,
    pub converged: bool,
}

pub fn learn(
    run: &Run,
    tally: &Tally,
    basis: &Basis,
    mixture: &Mixture,
    alpha: f64,
) -> Result<Vec<Learnt>> {
    let (cells, bands) = (basis.frequency.nrows(), mixture.edges.len());
    basis.check()?;
    same_length(bands, mixture.cdf.len())?;
    same_length(bands, mixture.density.len())?;
    if bands <= HALF + 1 {
        return Err(Error::OutOfRange);
    }
    let (sizes, folds) = tally.sizes(cells, bands)?;
    let columns = COMPONENTS + basis.blocks.len();
    let working = 400 * cells + 32 * tally.counts.len() + 64 * columns * columns;
    afford(run.width(cells * CELL_COST) * working + 100 * cells * folds as usize)?;
    run.map(cells * CELL_COST, 0..folds, |fold| {
        learn_fold(run, Censored::new(tally, fold, cells), &sizes, basis, mixture, alpha)
    })
}

fn learn_fold(
    run: &Run,
    mut data: Censored,
    sizes: &[f64],
    basis: &Basis,
    mixture: &Mixture,
    alpha: f64,
) -> Result<Learnt> {
    let n: f64 = sizes.iter().sum();
    let mut fit = Fit::new(basis, mixture);
    let (mut window, mut last) = (None, false);
    loop {
        let (shares, converged) = fit.improve(run, &data, last)?;
        let weigh = |window| -> Result<_> {
            let planned = plan(run, mixture, &shares, &data, sizes, Plan { alpha, window, last })?;
            let weights = raw_weights(&planned, sizes, n);
            let chosen = choose_window(&data, mixture.edges, &weights, n);
            Ok((weights, chosen))
        };
        // The window and the weights depend on each other, so a new window calls for a new plan.
        let mut weighed = weigh(window)?;
        if weighed.1.0 != window {
            weighed = weigh(weighed.1.0)?;
        }
        let (weights, (chosen, null_share)) = weighed;
        window = chosen;
        if last {
            return Ok(Learnt { weights, window, curve: data.into_curve(), shares, converged });
        }
        let drops = lower(&mut data, mixture.edges, &weights, alpha / null_share);
        let weighted: Vec<f64> = sizes.iter().zip(&weights).map(|(n, w)| n * w).collect();
        last = dot(sizes, &drops).max(dot(&weighted, &drops)) < SETTLED * n;
    }
}

fn raw_weights(planned: &Planned, sizes: &[f64], n: f64) -> Vec<f64> {
    let mean = dot(sizes, &planned.thresholds) / n;
    let few = FEW_DISCOVERIES / (FEW_DISCOVERIES + planned.discoveries);
    let uniform = (UNIFORM_SHARE + few).min(1.0);
    planned.thresholds.iter().map(|t| (1.0 - uniform) * t / mean + uniform).collect()
}

/// The window with the least weighted share of nulls, once a margin for its error and the cost of the
/// largest weight in the fold are added; and that share. No window has a share of 1.
fn choose_window(data: &Censored, edges: &[f64], weights: &[f64], n: f64) -> (Option<usize>, f64) {
    let (mut above, mut total) = ([[0.0; 2]; HALF], 0.0);
    for (cell, &w) in weights.iter().enumerate() {
        total += w * data.size(cell);
        for &(band, count) in data.seen(cell).iter().take_while(|(band, _)| *band < HALF) {
            above[band][0] += count * w;
            above[band][1] += count * w * w;
        }
    }
    // With nothing above 15/16, the upper tail is not to be believed.
    if above[0][0] == 0.0 {
        return (None, 1.0);
    }
    let largest = weights.iter().copied().fold(0.0, f64::max) * data.total() / (n - data.total());
    let share = |edge: usize| {
        let [sum, squares] = [0, 1].map(|k| above[..edge].iter().map(|band| band[k]).sum::<f64>());
        (sum + ERRORS * (edges[edge] * squares).sqrt() + largest) / ((1.0 - edges[edge]) * total)
    };
    let shares = WINDOWS.map(|edge| (Some(edge), share(edge)));
    shares.fold((None, 1.0), |best, own| if own.1 < best.1 { own } else { best })
}

/// Lowers the curve toward what each cell would reach at this level if every censored p-value
/// were 0. Returns how many bands it fell in each cell.
fn lower(data: &mut Censored, edges: &[f64], weights: &[f64], level: f64) -> Vec<f64> {
    let before: Vec<usize> = (0..weights.len()).map(|cell| data.edge(cell)).collect();
    // Each lowering leaves fewer censored, which may allow another.
    for _ in 0..LARGEST_DROP {
        let censored: f64 = (0..weights.len()).map(|cell| data.hidden(cell)).sum();
        // The fold that is left out may hold more than its part of a few discoveries.
        let reach = MARGIN * level * (censored + censored.sqrt() + 2.0) / data.total();
        for (cell, weight) in weights.iter().enumerate() {
            let least = reach * weight.max(LEAST_WEIGHT);
            let edge = edges.partition_point(|&edge| edge >= least).saturating_sub(1);
            data.lower(cell, edge.min(before[cell] + LARGEST_DROP));
        }
    }
    before.iter().enumerate().map(|(cell, edge)| (data.edge(cell) - edge) as f64).collect()
}

#[inline(always)]
fn dot(left: &[f64], right: &[f64]) -> f64 {
    ndarray::aview1(left).dot(&ndarray::aview1(right))
}
