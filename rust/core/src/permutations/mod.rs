//! The counts behind the permutation methods: for each permutation, how many hypotheses pass each
//! point of a grid of p-values.
//!
//! [`count_p_values`] counts p-values that the caller has computed. [`test_features`] computes them
//! itself, by testing every feature against every permuted response:
//!
//! - `scan` divides the features among the threads, and fills the tiles. Start there.
//! - `model` says what each test allows for, and `features` reads and ranks the features.
//! - `responses` holds the responses, without what the model explains.
//! - A `tile` holds a few hundred features. It estimates their statistics for all the responses by
//!   matrix products in single precision, and can compute any one of them exactly. `complete`,
//!   `incomplete` and `welch` are the three kinds of tile.
//! - `thresholds` tells from an estimate where on the grid the p-value lies, if that is certain.
//! - `tally` counts the p-values. Where an estimate leaves doubt, it asks for the `exact_test`.
//!
//! The FDR guarantee needs the observed data to be treated exactly as its permutations are. So
//! every count is that of the exact p-values, and does not depend on the tiling or on the threads.

mod complete;
mod exact_test;
mod features;
mod incomplete;
mod model;
mod responses;
mod scan;
mod tally;
mod thresholds;
mod tile;
mod vectors;
mod welch;

pub use features::Features;
pub use model::{Statistic, StudyModel, Tail};
pub use scan::{FeatureTest, TestedFeatures, test_features};

use crate::error::check_same_length;
use crate::scan::{Interval, identity_scores, visit_within};
use crate::{Executor, Result, Value, ValueCounts};

/// Counts each p-value at the first point of the rising `grid` that it does not exceed.
pub fn count_p_values<T: Value>(
    executor: &Executor,
    p: &[T],
    grid: &[f64],
    counts: &mut [i64],
) -> Result<ValueCounts> {
    check_same_length(grid.len(), counts.len())?;
    let value_counts = ValueCounts::of_p_values(executor, p)?;
    if let Some(&top) = grid.last() {
        visit_within(&identity_scores(p), 0..p.len(), Interval::up_to(top), |_, entry| {
            counts[grid.partition_point(|&point| point < entry.score)] += 1;
        });
    }
    Ok(value_counts)
}
