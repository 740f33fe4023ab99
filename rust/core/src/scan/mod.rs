//! Finds a procedure's threshold without sorting the whole input.
//!
//! Each hypothesis has a *score*, and low scores are rejected first. It is either a *candidate*,
//! which may be rejected, or a *mirror*, which stands in for a false rejection (a p-value above ½
//! in the Barber–Candès procedure). A *rule* is an inequality between a score t and the numbers of
//! candidates and of mirrors with scores up to t. Every procedure needs the highest score at which
//! its rule holds.
//!
//! The search counts the scores into cells. The running totals show in which cells the rule could
//! hold, and only those cells are sorted. The answer is exact, and usually takes linear time.
//!
//! - `scores` computes the scores from the input as it is read.
//! - `grid` defines the cells, and `histogram` counts the scores in them. In the same pass,
//!   `value_counts` validates and counts the input, and takes its `checksum`.
//! - `search` picks the cells to sort, and `sorted_scores` steps through them.
//! - `passes` is how the search reads the scores, which lets them lie on other machines.
//! - `select` finds and marks the rows with scores in an interval.
//! - `bracket` guesses the threshold of a large input from a sample, so that `single_pass` can
//!   usually do all of the above in one pass over memory.
//! - `partition` and `cursors` split values into parts, such as groups, and put results back.

mod bracket;
mod checksum;
mod cursors;
mod grid;
mod histogram;
mod partition;
mod passes;
mod scores;
mod search;
mod select;
mod single_pass;
mod sorted_scores;
mod value_counts;

pub use checksum::{checksum, checksum_of_families};
pub(crate) use grid::{Grid, Interval};
pub(crate) use histogram::{Histogram, InputSpec, count_and_prepare_search};
pub(crate) use partition::{Partition, assign_parts};
pub(crate) use passes::{InMemory, KeysBySide, ScorePasses};
pub(crate) use scores::{Scores, SidedScore, identity_scores, map_scores, zip_scores};
pub(crate) use search::ThresholdSearch;
pub(crate) use select::{extent, for_each_flagged, mark, rows_within, visit_within};
pub(crate) use single_pass::search_and_mark;
pub(crate) use sorted_scores::{Position, SideCounts, SortedScores};
pub use value_counts::ValueCounts;
pub(crate) use value_counts::{InputKind, TAIL_CUTOFFS, count_values};

/// The number of rows in one inner loop. It is small enough that a second loop over the same rows
/// finds them in the fastest cache.
pub(crate) const BLOCK_ROWS: usize = 512;

/// Prefetches one `quarter` (0 to 3) of a block that lies a little after the one at `start`.
///
/// The processor fetches ahead only while a loop reads memory. Calling this between the loops that
/// work within the cache keeps it fetching. Asking for the whole block at once would stall it.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T], start: usize, quarter: usize) {
    let first = start + BLOCK_ROWS * 3 / 2 + quarter * BLOCK_ROWS / 4;
    let upcoming = values.get(first..first + BLOCK_ROWS / 4).unwrap_or_default();
    upcoming.iter().step_by(64 / size_of::<T>()).for_each(fetch);
}

/// Starts to bring a value into the cache, where the processor has a safe way to ask.
#[inline(always)]
pub(crate) fn fetch<T>(_value: &T) {
    #[cfg(target_arch = "x86_64")]
    safe_arch::prefetch_t0(_value);
}

/// Compiles a hot loop for AVX2 as well as the baseline, and picks a version at run time. With the
/// prefix `avx512`, it is compiled for AVX-512 too.
macro_rules! vectorised {
    (avx512 $function:item) => {
        #[multiversion::multiversion(targets(
            "x86_64+avx512f+avx512bw+avx512dq+avx512vl+bmi1+bmi2+popcnt",
            "x86_64+avx2+bmi1+bmi2+popcnt"
        ))]
        $function
    };
    ($function:item) => {
        #[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2+popcnt"))]
        $function
    };
}
pub(crate) use vectorised;
