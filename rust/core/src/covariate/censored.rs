//! The counts of the p-values, and the censored view of them to which a fold's fit is limited.

use super::HALF_EDGE;
use crate::error::check_same_length;
use crate::{Error, Result};

/// A sparse table of how many p-values each cell, band and fold holds. The four slices are its
/// columns, sorted by cell and then by band. Band j runs from edge j + 1, which it excludes, up to
/// edge j.
pub struct BandCounts<'a> {
    pub cells: &'a [u32],
    pub bands: &'a [u32],
    pub folds: &'a [u32],
    pub counts: &'a [f64],
}

impl BandCounts<'_> {
    /// Validates the table, and returns each cell's size and the number of folds.
    pub(super) fn sizes(&self, n_cells: usize, n_bands: usize) -> Result<(Vec<f64>, u32)> {
        for length in [self.bands.len(), self.folds.len(), self.counts.len()] {
            check_same_length(self.cells.len(), length)?;
        }
        if !self.cells.iter().zip(self.bands).is_sorted()
            || self.bands.iter().any(|&band| band as usize >= n_bands)
        {
            return Err(Error::OutOfRange);
        }
        let mut sizes = vec![0.0; n_cells];
        for (&cell, count) in self.cells.iter().zip(self.counts) {
            *sizes.get_mut(cell as usize).ok_or(Error::OutOfRange)? += count;
        }
        Ok((sizes, self.folds.iter().max().map_or(0, |last| last + 1)))
    }
}

/// The counts of all folds but one. For the p-values at or below a cell's censoring edge, it gives
/// only their total.
pub(super) struct CensoredCounts {
    /// Bands with their counts, cell after cell.
    entries: Vec<(usize, f64)>,
    cells: Vec<CellCounts>,
    total: f64,
}

#[derive(Clone, Default)]
struct CellCounts {
    /// The cell's bands are `entries[first..end]`, and those from `first_censored` on are censored.
    first: usize,
    first_censored: usize,
    end: usize,
    /// The index of the censoring edge.
    edge: usize,
    size: f64,
    n_censored: f64,
}

impl CensoredCounts {
    /// Leaves out `fold`, and censors the rest at ½.
    pub fn new(band_counts: &BandCounts, fold: u32, n_cells: usize) -> Self {
        let mut data =
            Self { entries: Vec::new(), cells: vec![CellCounts::default(); n_cells], total: 0.0 };
        for row in (0..band_counts.cells.len()).filter(|&row| band_counts.folds[row] != fold) {
            let band = band_counts.bands[row] as usize;
            let count = band_counts.counts[row];
            let cell = &mut data.cells[band_counts.cells[row] as usize];
            if cell.first == cell.end {
                cell.first = data.entries.len();
                cell.first_censored = data.entries.len();
            }
            match data.entries[cell.first..].last_mut() {
                Some((last_band, last_count)) if *last_band == band => *last_count += count,
                _ => data.entries.push((band, count)),
            }
            cell.end = data.entries.len();
            // The counts are integers, so these sums are exact and reveal nothing about the
            // censored bands through rounding.
            cell.size += count;
            cell.n_censored += count;
            data.total += count;
        }
        (0..n_cells).for_each(|cell| data.lower(cell, HALF_EDGE));
        data
    }

    /// Moves a cell's censoring down to `edge`, unless it is lower already.
    pub fn lower(&mut self, cell: usize, edge: usize) {
        let cell = &mut self.cells[cell];
        cell.edge = cell.edge.max(edge);
        let censored_bands = &self.entries[cell.first_censored..cell.end];
        for (_, count) in censored_bands.iter().take_while(|(band, _)| *band < edge) {
            cell.first_censored += 1;
            cell.n_censored -= count;
        }
    }

    /// The bands above the cell's edge that hold any p-values, from the top, with their counts.
    pub fn uncensored_bands(&self, cell: usize) -> &[(usize, f64)] {
        &self.entries[self.cells[cell].first..self.cells[cell].first_censored]
    }

    /// The number of the cell's p-values at or below its censoring edge.
    pub fn n_censored(&self, cell: usize) -> f64 {
        self.cells[cell].n_censored
    }

    /// The index of the cell's censoring edge.
    pub fn edge(&self, cell: usize) -> usize {
        self.cells[cell].edge
    }

    /// The number of the cell's p-values, censored or not.
    pub fn size(&self, cell: usize) -> f64 {
        self.cells[cell].size
    }

    /// The number of p-values in all cells.
    pub fn total(&self) -> f64 {
        self.total
    }

    /// Returns the index of each cell's censoring edge.
    pub fn into_curve(self) -> Vec<usize> {
        self.cells.into_iter().map(|cell| cell.edge).collect()
    }
}
