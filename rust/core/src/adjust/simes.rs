//! Simes' test of all but the k smallest p-values, for any k (Meijer, Krebs and Goeman 2019).
//!
//! Its p-value is n − k times the smallest slope from (k, 0) to a later point (rank, p). Only a
//! vertex of the points' lower convex hull can have that slope, and the hull has few vertices.

use super::{Scale, count_as_float};
use crate::memory::check_allocation;
use crate::threads::split_range;
use crate::{Executor, Result};

/// A coarse hull is first built from one point in each block of this many. It shows which blocks
/// can hold a vertex of the full hull.
const POINTS_PER_BLOCK: usize = 32;

#[derive(Clone, Copy)]
struct Point {
    rank: f64,
    score: f64,
}

/// The lower convex hull of the sorted p-values, apart from the `n_zeros` that are exactly 0.
pub(super) struct Simes {
    hull: Vec<Point>,
    n_zeros: usize,
    scale: Scale,
    n: usize,
}

impl Simes {
    pub fn new(executor: &Executor, sorted: &[f64], scale: Scale, n: usize) -> Result<Self> {
        let n_zeros = sorted.partition_point(|&score| score <= scale.score(0.0));
        let point = |row: usize| Point { rank: count_as_float(row + 1), score: sorted[row] };
        let chunks = split_range(n_zeros..sorted.len(), executor.limits.chunk);
        let hulls = executor.map(sorted.len(), chunks, |rows| {
            let blocks = || split_range(rows.clone(), POINTS_PER_BLOCK);
            let sampled_rows = blocks().map(|block| block.start).chain([rows.end - 1]);
            let coarse = lower_hull(sampled_rows.map(point), scale);
            let mut segment = 0;
            let blocks_to_search = blocks().filter(|block| {
                // No point of the block is lower or further right than this.
                let corner = Point { rank: count_as_float(block.end), score: sorted[block.start] };
                while segment + 2 < coarse.len() && coarse[segment + 1].rank < corner.rank {
                    segment += 1;
                }
                // The first and last points are always vertices, whatever the rounding error.
                let is_interior = rows.start < block.start && block.end < rows.end;
                !(is_interior
                    && is_above_chord([coarse[segment], corner, coarse[segment + 1]], scale))
            });
            Ok(lower_hull(blocks_to_search.flatten().map(point), scale))
        })?;
        check_allocation(3 * size_of::<Point>() * hulls.iter().map(Vec::len).sum::<usize>())?;
        Ok(Self { hull: lower_hull(hulls.into_iter().flatten(), scale), n_zeros, scale, n })
    }

    /// Returns Simes' p-value without the `k` smallest p-values. At least one must remain.
    pub fn p_value_without_lowest(&self, k: usize) -> f64 {
        if k < self.n_zeros {
            return self.scale.score(0.0);
        }
        let start = count_as_float(k);
        let later = &self.hull[self.hull.partition_point(|point| point.rank <= start)..];
        let mut low = 0;
        let mut high = later.len() - 1;
        while low < high {
            let middle = low.midpoint(high);
            let current = later[middle];
            let next = later[middle + 1];
            let [current_p, next_p] = self.scale.relative([current.score, next.score], next.score);
            let is_slope_falling =
                current_p * (next.rank - start) > next_p * (current.rank - start);
            (low, high) = if is_slope_falling { (middle + 1, high) } else { (low, middle) };
        }
        self.scale
            .multiply(later[low].score, count_as_float(self.n - k) / (later[low].rank - start))
    }
}

/// Returns the vertices of the lower convex hull of points that are in order of rank.
fn lower_hull(points: impl Iterator<Item = Point>, scale: Scale) -> Vec<Point> {
    let mut hull = Vec::new();
    for point in points {
        while let [.., before, last] = hull[..]
            && is_above_chord([before, last, point], scale)
        {
            hull.pop();
        }
        hull.push(point);
    }
    hull
}

/// Whether the middle point lies on or above the line through the other two.
#[inline(always)]
fn is_above_chord([left, middle, right]: [Point; 3], scale: Scale) -> bool {
    let [left_p, middle_p, right_p] =
        scale.relative([left.score, middle.score, right.score], middle.score);
    (middle_p - left_p) * (right.rank - left.rank) >= (right_p - left_p) * (middle.rank - left.rank)
}
