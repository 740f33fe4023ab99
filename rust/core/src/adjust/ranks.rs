//! Sorting and its inverse. The scores are split into cells that fit the cache, and ranked there.

use crate::number::{from_key, key};
use crate::scan::{Grid, Interval, Partition, Scores, extent, unchanged};
use crate::{Result, Run};

/// Has `transform` rewrite the scores in rising order, and gives each row `finish` of what its own
/// became. Tied scores must become equal. A NaN takes no part, and stays NaN.
pub(super) fn by_rank(
    run: &Run,
    scores: &impl Scores,
    window: Interval,
    transform: impl FnOnce(&mut [f64]) -> Result<()>,
    finish: impl Fn(f64) -> f64 + Sync,
    out: &mut [f64],
) -> Result<()> {
    let n = scores.len();
    if n <= 2 * run.limits.sort {
        out.iter_mut().zip(scores.entries(0..n)).for_each(|(out, entry)| *out = entry.score);
        let order = sorted_rows(out);
        let mut sorted: Vec<f64> = order.iter().map(|&(key, _)| from_key(key)).collect();
        transform(&mut sorted)?;
        order.iter().zip(sorted).for_each(|(&(_, row), own)| out[row as usize] = finish(own));
        return Ok(());
    }
    let grid = grid_for(n, window);
    let mut partition = Partition::new(run, scores, grid.cells + 1, |_, score| grid.cell(score))?;
    // Until its rows are written, `out` holds the sorted scores.
    let present = rank_cells(run, &mut partition, out, 0)?;
    transform(&mut out[..present])?;
    run.map(n, partition.parts().into_iter().take(grid.cells), |cell| {
        run.fill(cell, |_, ranks| {
            ranks.iter_mut().for_each(|rank| *rank = finish(out[*rank as i64 as usize]));
        })
    })?;
    let score = |row: usize| scores.entries(row..row + 1).next().map_or(f64::NAN, |own| own.score);
    partition.restore(run, out, |row, _| grid.cell(score(row)))
}

fn grid_for(n: usize, window: Interval) -> Grid {
    Grid::new(Interval::ALL, window, (n / 512).clamp(2, 8192))
}

/// Ranks every part but the last, which holds the NaNs. Returns how many were ranked.
fn rank_cells(
    run: &Run,
    partition: &mut Partition,
    mut sorted: &mut [f64],
    below: usize,
) -> Result<usize> {
    let (n, mut cells, mut count) = (sorted.len(), partition.parts(), 0);
    cells.pop();
    let tasks = cells.into_iter().map(|cell| {
        count += cell.len();
        (below + count - cell.len(), sorted.split_off_mut(..cell.len()).unwrap_or_default(), cell)
    });
    run.map(n, tasks, |(below, sorted, cell)| rank(run, cell, sorted, below))?;
    Ok(count)
}

/// Writes the `values` to `sorted`, and replaces each with its place there plus `below`.
fn rank(run: &Run, values: &mut [f64], sorted: &mut [f64], below: usize) -> Result<()> {
    if values.len() <= 2 * run.limits.sort {
        for ((key, row), (place, slot)) in
            sorted_rows(values).into_iter().zip((below..).zip(sorted))
        {
            (*slot, values[row as usize]) = (from_key(key), place as i64 as f64);
        }
        return Ok(());
    }
    let window = extent(run, &unchanged(values), Interval::ALL)?;
    if window.low == window.high {
        run.fill(sorted, |_, sorted| sorted.fill(window.low))?;
        return run.fill(values, |_, values| values.fill(below as f64));
    }
    let grid = grid_for(values.len(), window);
    let cell_of = |_, value| grid.cell(value);
    let mut partition = Partition::new(run, &unchanged(values), grid.cells + 1, cell_of)?;
    rank_cells(run, &mut partition, sorted, below)?;
    partition.restore(run, values, cell_of)
}

/// The keys and rows of the values that are not NaN, in rising order.
///
/// P-values are mostly uniform, so a counting sort by value leaves little for comparisons to do.
fn sorted_rows(values: &[f64]) -> Vec<(i64, u32)> {
    const CROWDED: u32 = 12;
    let present = || values.iter().zip(0u32..).filter(|(value, _)| !value.is_nan());
    let (low, high) = present().fold((i64::MAX, -i64::MAX), |(low, high), (&value, _)| {
        (low.min(key(value)), high.max(key(value)))
    });
    let (low, high) = (from_key(low), from_key(high));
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
        sorted[*end as usize] = (key(value), row);
    }
    for cell in crowded {
        sorted[cell].sort_unstable_by_key(|&(key, _)| key);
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
