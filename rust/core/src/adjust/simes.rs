//! Simes' test of all but the k smallest p-values, for any k (Meijer, Krebs and Goeman 2019).
//!
//! Its p-value is n − k times the least slope from (k, 0) to a later point (rank, p). Only a corner
//! of the points' lower convex hull can give that, and the hull has few.

use super::{Scale, float};
use crate::memory::afford;
use crate::threads::pieces;
use crate::{Result, Run};

/// A first hull, of one point in each block, shows which blocks can hold a corner at all.
const BLOCK: usize = 32;

/// A rank and its score.
type Point = (f64, f64);

pub(super) struct Simes {
    hull: Vec<Point>,
    zeros: usize,
    scale: Scale,
    n: usize,
}

impl Simes {
    pub fn new(run: &Run, sorted: &[f64], scale: Scale, n: usize) -> Result<Self> {
        let zeros = sorted.partition_point(|&score| score <= scale.score(0.0));
        let point = |row: usize| (float(row + 1), sorted[row]);
        let chunks = pieces(zeros..sorted.len(), run.limits.chunk);
        let hulls = run.map(sorted.len(), chunks, |rows| {
            let blocks = || pieces(rows.clone(), BLOCK);
            let marks = blocks().map(|block| block.start).chain([rows.end - 1]);
            let (coarse, mut side) = (lower_hull(marks.map(point), scale), 0);
            let doubtful = blocks().filter(|block| {
                // No point of the block is lower or further right than this.
                let best = (float(block.end), sorted[block.start]);
                while side + 2 < coarse.len() && coarse[side + 1].0 < best.0 {
                    side += 1;
                }
                // The ends are corners, however rounding has it.
                let inner = rows.start < block.start && block.end < rows.end;
                !(inner && clears([coarse[side], best, coarse[side + 1]], scale))
            });
            Ok(lower_hull(doubtful.flatten().map(point), scale))
        })?;
        afford(3 * size_of::<Point>() * hulls.iter().map(Vec::len).sum::<usize>())?;
        Ok(Self { hull: lower_hull(hulls.into_iter().flatten(), scale), zeros, scale, n })
    }

    /// `k` must leave at least one p-value.
    pub fn without(&self, k: usize) -> f64 {
        if k < self.zeros {
            return self.scale.score(0.0);
        }
        let start = float(k);
        let later = &self.hull[self.hull.partition_point(|&(rank, _)| rank <= start)..];
        let (mut low, mut high) = (0, later.len() - 1);
        while low < high {
            let middle = low.midpoint(high);
            let (own, next) = (later[middle], later[middle + 1]);
            let [a, b] = self.scale.relative([own.1, next.1], next.1);
            let falling = a * (next.0 - start) > b * (own.0 - start);
            (low, high) = if falling { (middle + 1, high) } else { (low, middle) };
        }
        self.scale.times(later[low].1, float(self.n - k) / (later[low].0 - start))
    }
}

fn lower_hull(points: impl Iterator<Item = Point>, scale: Scale) -> Vec<Point> {
    let mut hull = Vec::new();
    for point in points {
        while let [.., before, last] = hull[..]
            && clears([before, last, point], scale)
        {
            hull.pop();
        }
        hull.push(point);
    }
    hull
}

/// Whether the middle point lies on or above the line through the other two.
#[inline(always)]
fn clears([left, middle, right]: [Point; 3], scale: Scale) -> bool {
    let [a, b, c] = scale.relative([left.1, middle.1, right.1], middle.1);
    (b - a) * (right.0 - left.0) >= (c - a) * (middle.0 - left.0)
}
