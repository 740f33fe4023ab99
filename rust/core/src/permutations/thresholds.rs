//! Counts correlations by the highest threshold (edge) that they reach.
//!
//! The correlations come in single precision, for speed. One that lies too close to an edge is
//! computed again in double precision, so the counts do not depend on rounding.

use crate::scan::{BLOCK_ROWS, for_each_flagged, vectorised};

/// A correlation this close to an edge is computed again. It is many times the rounding error of a
/// single-precision product of two vectors of norm 1.
pub(super) const ROUNDING_MARGIN: f64 = 2e-6;
const N_BINS: usize = 1 << 13;
/// Marks a bin that lies near an edge.
const NEAR_EDGE: u16 = u16::MAX;

/// A lookup table from fine, equal bins of the absolute correlation to the edges.
pub(super) struct ThresholdCounter<'a> {
    edges: &'a [f64],
    /// No correlation below this can reach the first edge.
    low: f32,
    /// The number of bins in one unit of correlation.
    scale: f32,
    /// For each bin, the index of the last edge that it reaches, or [`NEAR_EDGE`].
    edge_by_bin: Vec<u16>,
}

impl<'a> ThresholdCounter<'a> {
    /// `edges` must rise, and not be empty.
    pub fn new(edges: &'a [f64]) -> Self {
        let low = (edges[0] - ROUNDING_MARGIN) as f32;
        let scale = (N_BINS as f64 / (edges[edges.len() - 1] - edges[0] + 1e-3)) as f32;
        let start = |bin: usize| f64::from(low) + bin as f64 / f64::from(scale);
        let edge_of_bin = |bin: usize| {
            let n_reached = count_reached(edges, start(bin) - ROUNDING_MARGIN);
            let is_clear_of_edges =
                n_reached == count_reached(edges, start(bin + 1) + ROUNDING_MARGIN);
            // The last bin also takes every larger correlation.
            if n_reached == 0 || !is_clear_of_edges || bin + 1 == N_BINS {
                return NEAR_EDGE;
            }
            u16::try_from(n_reached - 1).unwrap_or(NEAR_EDGE)
        };
        Self { edges, low, scale, edge_by_bin: (0..N_BINS).map(edge_of_bin).collect() }
    }

    /// Adds at most one block of correlations to `counts`. `exact_correlation` must return the
    /// correlation at an index in double precision.
    pub fn count(
        &self,
        correlations: &[f32],
        counts: &mut [u32],
        exact_correlation: &dyn Fn(usize) -> f64,
    ) {
        let mut bins = [0; BLOCK_ROWS];
        let mut may_reach = [false; BLOCK_ROWS];
        assign_bins(correlations, self.low, self.scale, &mut bins, &mut may_reach);
        for_each_flagged(&may_reach, 0, |feature| {
            let edge = self.edge_by_bin[bins[feature % BLOCK_ROWS] as usize % N_BINS];
            if edge != NEAR_EDGE {
                counts[usize::from(edge)] += 1;
            } else if let Some(edge) =
                self.resolve_near_edge(correlations[feature], || exact_correlation(feature))
            {
                counts[edge] += 1;
            }
        });
    }

    /// Returns the last edge that a correlation near an edge reaches, if it reaches any.
    #[cold]
    fn resolve_near_edge(
        &self,
        rounded: f32,
        exact_correlation: impl Fn() -> f64,
    ) -> Option<usize> {
        let magnitude = f64::from(rounded.abs());
        let n_surely_reached = count_reached(self.edges, magnitude - ROUNDING_MARGIN);
        let is_clear_of_edges =
            self.edges.get(n_surely_reached).is_none_or(|&next| next > magnitude + ROUNDING_MARGIN);
        let n_reached = if is_clear_of_edges {
            n_surely_reached
        } else {
            count_reached(self.edges, exact_correlation().abs())
        };
        n_reached.checked_sub(1)
    }
}

/// Returns how many edges are at most `magnitude`.
fn count_reached(edges: &[f64], magnitude: f64) -> usize {
    edges.partition_point(|&edge| edge <= magnitude)
}

vectorised! { avx512
    /// Writes each correlation's bin in the low bits of `bins`, and whether it may reach an edge.
    fn assign_bins(
        correlations: &[f32],
        low: f32,
        scale: f32,
        bins: &mut [u32; BLOCK_ROWS],
        may_reach: &mut [bool; BLOCK_ROWS],
    ) {
        // Adding 2²³ leaves the nearest whole number in the low bits, which is a cast that
        // vectorises.
        const TO_INTEGER: f32 = (1 << 23) as f32;
        for ((bin, may_reach), &correlation) in bins.iter_mut().zip(may_reach).zip(correlations) {
            let position = (correlation.abs() - low) * scale;
            let middle = (position - 0.5).max(0.0).min((N_BINS - 1) as f32);
            *bin = (middle + TO_INTEGER).to_bits();
            *may_reach = position >= 0.0;
        }
    }
}
