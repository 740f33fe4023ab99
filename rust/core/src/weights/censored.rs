//! All that one fold's fits may see of the p-values.

use super::HALF;
use crate::error::same_length;
use crate::{Error, Result};

/// How many p-values each cell, band and fold holds, sorted by cell and then by band.
/// Band j runs from edge j + 1, which it excludes, up to edge j.
pub struct Tally<'a> {
    pub cells: &'a [u32],
    pub bands: &'a [u32],
    pub folds: &'a [u32],
    pub counts: &'a [f64],
}

impl Tally<'_> {
    /// Checks the tally, and returns each cell's size and the number of folds.
    pub(super) fn sizes(&self, cells: usize, bands: usize) -> Result<(Vec<f64>, u32)> {
        for length in [self.bands.len(), self.folds.len(), self.counts.len()] {
            same_length(self.cells.len(), length)?;
        }
        if !self.cells.iter().zip(self.bands).is_sorted()
            || self.bands.iter().any(|&band| band as usize >= bands)
        {
            return Err(Error::OutOfRange);
        }
        let mut sizes = vec![0.0; cells];
        for (&cell, count) in self.cells.iter().zip(self.counts) {
            *sizes.get_mut(cell as usize).ok_or(Error::OutOfRange)? += count;
        }
        Ok((sizes, self.folds.iter().max().map_or(0, |last| last + 1)))
    }
}

/// The other folds' counts. Of those at or below a cell's edge, it gives only the total.
pub(super) struct Censored {
    /// Bands with their counts, cell after cell.
    entries: Vec<(usize, f64)>,
    cells: Vec<Cell>,
    total: f64,
}

#[derive(Clone, Default)]
struct Cell {
    first: usize,
    first_hidden: usize,
    end: usize,
    edge: usize,
    size: f64,
    hidden: f64,
}

impl Censored {
    /// Leaves out `fold`, and censors the rest at ½.
    pub fn new(tally: &Tally, fold: u32, cells: usize) -> Self {
        let mut data =
            Self { entries: Vec::new(), cells: vec![Cell::default(); cells], total: 0.0 };
        for at in (0..tally.cells.len()).filter(|&at| tally.folds[at] != fold) {
            let (band, count) = (tally.bands[at] as usize, tally.counts[at]);
            let cell = &mut data.cells[tally.cells[at] as usize];
            if cell.first == cell.end {
                (cell.first, cell.first_hidden) = (data.entries.len(), data.entries.len());
            }
            match data.entries[cell.first..].last_mut() {
                Some(last) if last.0 == band => last.1 += count,
                _ => data.entries.push((band, count)),
            }
            cell.end = data.entries.len();
            // The counts are whole, so these sums are exact however the bands divide them.
            cell.size += count;
            cell.hidden += count;
            data.total += count;
        }
        (0..cells).for_each(|cell| data.lower(cell, HALF));
        data
    }

    /// Moves a cell's censoring down to `edge`, unless it is lower already.
    pub fn lower(&mut self, cell: usize, edge: usize) {
        let cell = &mut self.cells[cell];
        cell.edge = cell.edge.max(edge);
        let hidden = &self.entries[cell.first_hidden..cell.end];
        for (_, count) in hidden.iter().take_while(|(band, _)| *band < edge) {
            cell.first_hidden += 1;
            cell.hidden -= count;
        }
    }

    /// The bands above the cell's edge that hold any p-values, from the top, with their counts.
    pub fn seen(&self, cell: usize) -> &[(usize, f64)] {
        &self.entries[self.cells[cell].first..self.cells[cell].first_hidden]
    }

    pub fn hidden(&self, cell: usize) -> f64 {
        self.cells[cell].hidden
    }

    pub fn edge(&self, cell: usize) -> usize {
        self.cells[cell].edge
    }

    pub fn size(&self, cell: usize) -> f64 {
        self.cells[cell].size
    }

    pub fn total(&self) -> f64 {
        self.total
    }

    pub fn into_curve(self) -> Vec<usize> {
        self.cells.into_iter().map(|cell| cell.edge).collect()
    }
}
