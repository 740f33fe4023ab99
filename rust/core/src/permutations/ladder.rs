//! From correlations in single precision to the edges that they reach in double.

use crate::scan::{BLOCK, each_set, vectorised};

/// Many times the rounding error of a product of two vectors of length 1. A correlation this near
/// an edge is computed again.
const DOUBT: f64 = 2e-6;
const BINS: usize = 1 << 13;
/// Marks a bin that lies near an edge.
const UNSURE: u16 = u16::MAX;

pub(super) struct Ladder<'a> {
    edges: &'a [f64],
    /// No correlation below this can reach the first edge.
    low: f32,
    scale: f32,
    /// For each bin of correlations, the last edge that it reaches.
    rungs: Vec<u16>,
}

impl<'a> Ladder<'a> {
    /// `edges` must rise, and not be empty.
    pub fn new(edges: &'a [f64]) -> Self {
        let low = (edges[0] - DOUBT) as f32;
        let scale = (BINS as f64 / (edges[edges.len() - 1] - edges[0] + 1e-3)) as f32;
        let start = |bin: usize| f64::from(low) + bin as f64 / f64::from(scale);
        let rung = |bin: usize| {
            let (least, most) =
                (reached(edges, start(bin) - DOUBT), reached(edges, start(bin + 1) + DOUBT));
            let sure = least == most && bin + 1 < BINS;
            least
                .checked_sub(1)
                .filter(|_| sure)
                .and_then(|rung| rung.try_into().ok())
                .unwrap_or(UNSURE)
        };
        Self { edges, low, scale, rungs: (0..BINS).map(rung).collect() }
    }

    /// Counts at most a block of correlations. `exactly` gives one of them in double precision.
    pub fn count(&self, row: &[f32], counts: &mut [u32], exactly: &dyn Fn(usize) -> f64) {
        let (mut bins, mut near) = ([0; BLOCK], [false; BLOCK]);
        place(row, self.low, self.scale, &mut bins, &mut near);
        each_set(&near, 0, |feature| {
            let rung = self.rungs[bins[feature % BLOCK] as usize % BINS];
            if rung != UNSURE {
                counts[usize::from(rung)] += 1;
            } else if let Some(rung) = self.closely(row[feature], || exactly(feature)) {
                counts[rung] += 1;
            }
        });
    }

    #[cold]
    fn closely(&self, rounded: f32, exactly: impl Fn() -> f64) -> Option<usize> {
        let size = f64::from(rounded.abs());
        let least = reached(self.edges, size - DOUBT);
        let sure = self.edges.get(least).is_none_or(|&next| next > size + DOUBT);
        if sure { least } else { reached(self.edges, exactly().abs()) }.checked_sub(1)
    }
}

fn reached(edges: &[f64], size: f64) -> usize {
    edges.partition_point(|&edge| edge <= size)
}

vectorised! { widely
    fn place(row: &[f32], low: f32, scale: f32, bins: &mut [u32; BLOCK], near: &mut [bool; BLOCK]) {
        // Adding 2²³ leaves the nearest whole number in the low bits, which is a cast that vectorises.
        const TO_INTEGER: f32 = (1 << 23) as f32;
        for ((bin, near), &correlation) in bins.iter_mut().zip(near).zip(row) {
            let place = (correlation.abs() - low) * scale;
            let middle = (place - 0.5).max(0.0).min((BINS - 1) as f32);
            (*bin, *near) = ((middle + TO_INTEGER).to_bits(), place >= 0.0);
        }
    }
}
