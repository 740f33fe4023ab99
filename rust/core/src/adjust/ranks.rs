//! Sorts scores, and returns results to the rows that they came from.
//!
//! A large input is first split into cells that fit in the cache, and each cell is ranked
//! separately.

use crate::number::{from_sort_key, sort_key};
use crate::scan::{
    Grid, Interval, Partition, Scores, SidedScore, assign_parts, extent, identity_scores,
};
use crate::{Executor, Result};

/// A division of the rows into series that are sorted separately, such as groups.
pub(super) struct Series<F> {
    pub count: usize,
    /// Returns a row's series, from its number and its score. That must be below `count`.
    pub of: F,
}

/// Calls `transform` on the scores of each series in ascending order, and writes `finish` of each
/// result to the row that its score came from. `transform` must give tied scores equal results. A
/// NaN takes no part, and stays NaN. `window` says where most of the scores lie.
pub(super) fn transform_in_order(
    executor: &Executor,
    scores: &impl Scores,
    series: Series<impl Fn(usize, SidedScore) -> usize + Sync + Copy>,
    window: Interval,
    transform: impl FnOnce(&mut [&mut [f64]]) -> Result<()>,
    finish: impl Fn(f64) -> f64 + Sync,
    out: &mut [f64],
) -> Result<()> {
    let n = scores.len();
    if series.count == 1 && n <= 2 * executor.limits.max_sorted {
        out.iter_mut().zip(scores.entries(0..n)).for_each(|(out, entry)| *out = entry.score);
        let order = sorted_rows(out);
        let mut sorted: Vec<f64> = order.iter().map(|&(key, _)| from_sort_key(key)).collect();
        transform(&mut [&mut sorted])?;
        order.iter().zip(sorted).for_each(|(&(_, row), level)| out[row as usize] = finish(level));
        return Ok(());
    }
    // Each series has its own cells. The last part of all holds the NaNs.
    let grid = grid_for(n, series.count, window);
    let n_cells = series.count * grid.n_cells;
    let part_of = move |row: usize, entry: SidedScore| {
        let cell = (series.of)(row, entry) * grid.n_cells + grid.cell(entry.score);
        if entry.score.is_nan() { n_cells } else { cell }
    };
    let mut partition = Partition::new(executor, scores, n_cells + 1, part_of)?;
    // Until its rows are written, `out` holds the sorted scores.
    rank_cells(executor, &mut partition, out, 0)?;
    let cells = partition.parts();
    let mut unassigned = &mut out[..];
    let sorted_series = cells.chunks(grid.n_cells).take(series.count).map(|cells| {
        let length: usize = cells.iter().map(|cell| cell.len()).sum();
        unassigned.split_off_mut(..length).unwrap_or_default()
    });
    transform(&mut sorted_series.collect::<Vec<_>>())?;
    executor.map(n, cells.into_iter().take(n_cells), |cell| {
        executor.fill(cell, |_, ranks| {
            ranks.iter_mut().for_each(|rank| *rank = finish(out[*rank as i64 as usize]));
        })
    })?;
    partition.restore(executor, out, |rows, _| assign_parts(scores, rows, &part_of))
}

/// Returns a grid for each of several series, with about 512 of the `n` scores in each cell.
fn grid_for(n: usize, n_series: usize, window: Interval) -> Grid {
    let max_cells = (n / 512).clamp(2, 8192) / n_series.max(1);
    if max_cells < 2 {
        // An empty window makes a single cell.
        return Grid::new(Interval::ALL, Interval::EMPTY, 2);
    }
    Grid::new(Interval::ALL, window, max_cells)
}

/// Ranks every part but the last, which holds the NaNs. Ranks start at `first_rank`.
fn rank_cells(
    executor: &Executor,
    partition: &mut Partition,
    mut sorted: &mut [f64],
    first_rank: usize,
) -> Result<()> {
    let n = sorted.len();
    let mut cells = partition.parts();
    let mut n_ranked = 0;
    cells.pop();
    let tasks = cells.into_iter().map(|cell| {
        let cell_first_rank = first_rank + n_ranked;
        n_ranked += cell.len();
        let cell_sorted = sorted.split_off_mut(..cell.len()).unwrap_or_default();
        (cell_first_rank, cell_sorted, cell)
    });
    executor
        .map(n, tasks, |(first_rank, sorted, cell)| rank(executor, cell, sorted, first_rank))?;
    Ok(())
}

/// Writes the `values` to `sorted` in order, and replaces each with its index there plus
/// `first_rank`. Too many values for one sort are split into finer cells.
fn rank(
    executor: &Executor,
    values: &mut [f64],
    sorted: &mut [f64],
    first_rank: usize,
) -> Result<()> {
    if values.len() <= 2 * executor.limits.max_sorted {
        for ((value_key, row), (place, slot)) in
            sorted_rows(values).into_iter().zip((first_rank..).zip(sorted))
        {
            *slot = from_sort_key(value_key);
            values[row as usize] = place as i64 as f64;
        }
        return Ok(());
    }
    let window = extent(executor, &identity_scores(values), Interval::ALL)?;
    if window.low == window.high {
        executor.fill(sorted, |_, sorted| sorted.fill(window.low))?;
        return executor.fill(values, |_, values| values.fill(first_rank as f64));
    }
    let grid = grid_for(values.len(), 1, window);
    let cell_of = move |_, entry: SidedScore| grid.cell(entry.score);
    let mut partition =
        Partition::new(executor, &identity_scores(values), grid.n_cells + 1, cell_of)?;
    rank_cells(executor, &mut partition, sorted, first_rank)?;
    partition.restore(executor, values, |_, block| {
        assign_parts(&identity_scores(block), 0..block.len(), &cell_of)
    })
}

/// The keys and rows of the values that are not NaN, in rising order.
///
/// P-values are mostly uniform, so a counting sort by value leaves little for comparisons to do.
fn sorted_rows(values: &[f64]) -> Vec<(i64, u32)> {
    /// A cell with more values than this is sorted in full, and the others by insertion.
    const MAX_INSERTION_SORTED: u32 = 12;
    let present_values = || values.iter().zip(0u32..).filter(|(value, _)| !value.is_nan());
    let (low, high) = present_values().fold((i64::MAX, -i64::MAX), |(low, high), (&value, _)| {
        (low.min(sort_key(value)), high.max(sort_key(value)))
    });
    let low = from_sort_key(low);
    let high = from_sort_key(high);
    let n_cells = 2 * values.len();
    let scale = (n_cells as f64 / (high - low)).min(f64::MAX);
    let cell = |value: f64| (((value - low) * scale) as u32 as usize).min(n_cells);

    let mut ends = vec![0u32; n_cells + 1];
    present_values().for_each(|(&value, _)| ends[cell(value)] += 1);
    let mut crowded = Vec::new();
    let mut total = 0;
    for end in &mut ends {
        if *end > MAX_INSERTION_SORTED {
            crowded.push(total as usize..(total + *end) as usize);
        }
        total += *end;
        *end = total;
    }
    let mut sorted = vec![(0, 0); total as usize];
    for (&value, row) in present_values() {
        let end = &mut ends[cell(value)];
        *end -= 1;
        sorted[*end as usize] = (sort_key(value), row);
    }
    for cell in crowded {
        sorted[cell].sort_unstable_by_key(|&(key, _)| key);
    }
    // An insertion sort finishes the job, since no value has to leave its cell.
    for next in 1..sorted.len() {
        let item = sorted[next];
        let mut place = next;
        while place > 0 && sorted[place - 1].0 > item.0 {
            sorted[place] = sorted[place - 1];
            place -= 1;
        }
        sorted[place] = item;
    }
    sorted
}
