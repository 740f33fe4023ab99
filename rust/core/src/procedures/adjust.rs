//! Adjusted p-values. These need every rank, so the values are split into cells that fit the
//! cache, ranked there, and put back.

use super::StepUp;
use super::step_up::Line;
use crate::error::same_length;
use crate::scan::{Census, Entry, Grid, Interval, Kind, Partition, extent, single};
use crate::{Result, Run, Value};

/// Writes the smallest level at which `method` rejects each p-value, capped at 1.
pub fn adjust<T: Value>(
    run: &Run,
    p: &[T],
    method: StepUp,
    adjusted: &mut [f64],
) -> Result<Census> {
    same_length(p.len(), adjusted.len())?;
    let cap = method.cap();
    let census = Census::take(run, p, Kind::PValues, move |p| p > cap)?;
    run.fill(adjusted, |rows, out| {
        for (out, &p) in out.iter_mut().zip(&p[rows]) {
            *out = p.into().abs();
        }
    })?;
    let window = Interval::of_p_values(p.len());
    adjust_part(run, adjusted, 0, Some(window), method.line(&census)?)?;
    Ok(census)
}

/// The same for BH on p/w. The weights must have a mean of 1 over the p-values present.
pub fn weighted_adjust<T: Value>(
    run: &Run,
    p: &[T],
    weights: &[f64],
    adjusted: &mut [f64],
) -> Result<Census> {
    same_length(p.len(), adjusted.len())?;
    same_length(p.len(), weights.len())?;
    let census = Census::of_p_values(run, p)?;
    run.fill(adjusted, |rows, out| {
        for ((out, &p), w) in out.iter_mut().zip(&p[rows.clone()]).zip(&weights[rows]) {
            // A weight of 0 gives ∞ or NaN, and `min` makes both 1.
            let p: f64 = p.into();
            *out = if p.is_nan() { p } else { (p / w).abs().min(1.0) };
        }
    })?;
    let window = Interval::of_p_values(p.len());
    adjust_part(run, adjusted, 0, Some(window), Line::bh(census.present))?;
    Ok(census)
}

/// Adjusts `values` as if no p-value were larger, and returns the least result.
/// `below` p-values are smaller than all of them.
fn adjust_part(
    run: &Run,
    values: &mut [f64],
    below: usize,
    window: Option<Interval>,
    line: Line,
) -> Result<f64> {
    if values.len() <= 2 * run.limits.sort {
        return Ok(adjust_in_cache(values, below, line));
    }
    let window = match window {
        Some(window) => window,
        None => extent(run, &single(values, Entry::candidate), Interval::ALL)?,
    };
    let n = values.len();
    if window.low == window.high {
        let tied = level(window.low, below + n, line);
        run.fill(values, |_, values| values.fill(tied))?;
        return Ok(tied);
    }
    let grid = Grid::new(Interval::ALL, window, (n / 512).clamp(2, 8192));
    let mut partition = Partition::new(run, values, grid.cells + 1, |_, value| grid.cell(value))?;
    let mut rank = below;
    // The extra part holds the missing values.
    let cells = partition.parts().into_iter().take(grid.cells).map(|cell| {
        rank += cell.len();
        (rank - cell.len(), cell)
    });
    let mut least = run.map(n, cells, |(below, cell)| adjust_part(run, cell, below, None, line))?;
    least.extend([1.0, 1.0]);
    for cell in (0..grid.cells).rev() {
        least[cell] = least[cell].min(least[cell + 1]);
    }
    let finish = |cell: usize, own: f64| if least[cell + 1] < own { least[cell + 1] } else { own };
    partition.restore(run, values, |value| grid.cell(value), finish)?;
    Ok(least[0])
}

fn adjust_in_cache(values: &mut [f64], below: usize, line: Line) -> f64 {
    let mut least: f64 = 1.0;
    for (position, &(bits, row)) in sorted_rows(values).iter().enumerate().rev() {
        let own = level(f64::from_bits(bits), below + position + 1, line);
        least = if own < least { own } else { least };
        values[row as usize] = least;
    }
    least
}

/// The smallest level at which the p-value of this rank lies under the line.
#[inline(always)]
fn level(p: f64, rank: usize, line: Line) -> f64 {
    if p > line.cap {
        return 1.0;
    }
    let level = p * (line.n as i64 as f64 / rank as i64 as f64) * line.divisor;
    // 0.03 × 5/3 must not land above 0.05, or `adjusted <= alpha` would lose an exact boundary.
    const MILLION: f64 = 1e6;
    let millionths = (level * MILLION) as i64 as f64;
    if level * MILLION <= millionths * (1.0 + 4.0 * f64::EPSILON) {
        return level.min(millionths / MILLION).min(1.0);
    }
    level.min(1.0)
}

/// The bits and rows of the values that are not NaN, in rising order. None may be negative.
///
/// P-values are mostly uniform, so a counting sort by value leaves little for comparisons to do.
fn sorted_rows(values: &[f64]) -> Vec<(u64, u32)> {
    const CROWDED: u32 = 12;
    let present = || values.iter().zip(0u32..).filter(|(value, _)| !value.is_nan());
    let (low, high) = present().fold((u64::MAX, 0), |(low, high), (value, _)| {
        (low.min(value.to_bits()), high.max(value.to_bits()))
    });
    let (low, high) = (f64::from_bits(low), f64::from_bits(high));
    let cells = 2 * values.len();
    let scale = (cells as f64 / (high - low)).min(f64::MAX);
    let cell = |value: f64| (((value - low) * scale) as u32 as usize).min(cells);

    let mut ends = vec![0u32; cells + 1];
    present().for_each(|(&value, _)| ends[cell(value)] += 1);
    let mut crowded = Vec::new();
    let mut total = 0;
    for end in &mut ends {
        if *end > CROWDED {
            crowded.push(total as usize..(total + *end) as usize);
        }
        total += *end;
        *end = total;
    }
    let mut sorted = vec![(0, 0); total as usize];
    for (&value, row) in present() {
        let end = &mut ends[cell(value)];
        *end -= 1;
        sorted[*end as usize] = (value.to_bits(), row);
    }
    for cell in crowded {
        sorted[cell].sort_unstable_by_key(|&(bits, _)| bits);
    }
    for next in 1..sorted.len() {
        let (item, mut place) = (sorted[next], next);
        while place > 0 && sorted[place - 1].0 > item.0 {
            sorted[place] = sorted[place - 1];
            place -= 1;
        }
        sorted[place] = item;
    }
    sorted
}
