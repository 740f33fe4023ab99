//! The thresholds that would find the most at the level α, if the model were right.
//!
//! A unit of threshold costs a cell its share of nulls, as the fold's window will count them. So
//! at the best thresholds, every cell has the same ratio of density to that cost.

use super::mixture::inner;
use super::{Censored, HALF, Mixture, Vector};
use crate::{Result, Run};

/// The logarithm of that ratio is sought upward in these steps, and then by bisection.
const LOWEST_RATIO: f64 = -1.0;
const STEP: f64 = 0.75;
const MOST_STEPS: usize = 80;
const BISECTIONS: usize = 8;
/// Weight in a cell without nulls is not free: it makes the fold's count of nulls less sure.
const SURCHARGE: f64 = 0.05;

pub(super) struct Plan {
    pub alpha: f64,
    pub window: Option<usize>,
    /// Whether the curve is final. A threshold above it would then be wasted.
    pub last: bool,
}

pub(super) struct Planned {
    pub thresholds: Vec<f64>,
    pub discoveries: f64,
}

struct Cell {
    /// The shares without the conservative null, whose density is small at any threshold and
    /// alone does not fall with p.
    falling: Vector,
    cost: f64,
    /// The highest edge that the threshold may reach.
    top: usize,
    /// The discoveries for each unit of the model's distribution function.
    rate: f64,
}

pub(super) fn plan(
    run: &Run,
    mixture: &Mixture,
    shares: &[Vector],
    data: &Censored,
    sizes: &[f64],
    Plan { alpha, window, last }: Plan,
) -> Result<Planned> {
    let whole = sizes.iter().sum::<f64>() / data.total().max(1.0);
    let cell = |(cell, shares): (usize, &Vector)| {
        let cdf = |edge: usize| inner(shares, &mixture.cdf[edge]);
        let cost = window.map_or(1.0, |edge| (1.0 - cdf(edge)) / (1.0 - mixture.edges[edge]));
        let mut falling = *shares;
        falling[0] = 0.0;
        let top = if last { data.edge(cell) } else { HALF };
        // The count below the curve is known, so the model need only say how it is spread.
        let rate = whole * data.hidden(cell) / cdf(data.edge(cell));
        Cell { falling, cost, top, rate }
    };
    let cells: Vec<Cell> = shares.iter().enumerate().map(cell).collect();

    let attempt = |log_ratio: f64| -> Result<Option<Planned>> {
        run.check()?;
        let (ratio, mut spent) = (log_ratio.exp(), 0.0);
        let mut planned = Planned { thresholds: Vec::with_capacity(cells.len()), discoveries: 0.0 };
        for ((cell, shares), size) in cells.iter().zip(shares).zip(sizes) {
            let (threshold, cdf) = crossing(mixture, cell, shares, ratio * (cell.cost + SURCHARGE));
            planned.thresholds.push(threshold);
            planned.discoveries += cell.rate * cdf;
            spent += size * threshold * cell.cost;
        }
        // A standard error fewer: a plan that only just sustains itself is likely to collapse.
        let assured = (planned.discoveries - planned.discoveries.sqrt()).max(1.0);
        Ok((spent <= alpha * assured).then_some(planned))
    };
    for step in 0..MOST_STEPS {
        let mut high = LOWEST_RATIO + STEP * step as f64;
        let Some(mut best) = attempt(high)? else { continue };
        for halving in 1..=BISECTIONS {
            let middle = high - STEP / (1 << halving) as f64;
            if let Some(better) = attempt(middle)? {
                (high, best) = (middle, better);
            }
        }
        if let Some(edge) = window {
            // Each fold pays for its largest weight as for one more p-value in its window.
            let folds = whole / (whole - 1.0);
            let price = folds / (1.0 - mixture.edges[edge]);
            trim(&mut best.thresholds, mixture, &cells, sizes, high.exp(), price);
        }
        return Ok(best);
    }
    Ok(Planned { thresholds: vec![1.0; cells.len()], discoveries: 0.0 })
}

/// Cuts the highest thresholds down, band by band, while what they gain in that band is less than
/// the `price` of a unit of the highest. A unit of cost is worth `ratio` discoveries.
fn trim(
    thresholds: &mut [f64],
    mixture: &Mixture,
    cells: &[Cell],
    sizes: &[f64],
    ratio: f64,
    price: f64,
) {
    for band in HALF..mixture.edges.len() - 1 {
        let floor = mixture.edges[band + 1];
        let (mut gain, mut widest) = (0.0, 0.0f64);
        for ((threshold, cell), size) in thresholds.iter().zip(cells).zip(sizes) {
            let width = (threshold - floor).max(0.0);
            let [above, below] =
                [band, band + 1].map(|edge| inner(&cell.falling, &mixture.density[edge]));
            gain +=
                size * width * ((above * below).sqrt() / ratio - cell.cost - SURCHARGE).max(0.0);
            widest = widest.max(width);
        }
        if gain > price * widest {
            return;
        }
        thresholds.iter_mut().for_each(|threshold| *threshold = threshold.min(floor));
    }
}

/// The p-value at which a cell's density falls to `level`, and the distribution function there.
fn crossing(mixture: &Mixture, cell: &Cell, shares: &Vector, level: f64) -> (f64, f64) {
    let density = |edge: usize| inner(&cell.falling, &mixture.density[edge]);
    let at = |edge: usize| (mixture.edges[edge], inner(shares, &mixture.cdf[edge]));
    let too_low = |own: &Vector| inner(&cell.falling, own) < level;
    let edge = cell.top + mixture.density[cell.top..].partition_point(too_low);
    if edge == cell.top {
        return at(edge);
    }
    let (above, below) = (at(edge - 1), density(edge - 1));
    if edge == mixture.edges.len() {
        return (above.0 * below / level, above.1 * below / level);
    }
    let (next, part) = (at(edge), (level - below) / (density(edge) - below));
    (above.0 + part * (next.0 - above.0), above.1 + part * (next.1 - above.1))
}
