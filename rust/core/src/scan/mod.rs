//! The machinery under every procedure: count scores into cells, then sort only the few that
//! can hold the answer.

mod bracket;
mod census;
mod cursors;
mod grid;
mod histogram;
mod partition;
mod passes;
mod scores;
mod search;
mod select;
mod sieve;
mod stretch;

pub use census::Census;
pub(crate) use census::{Kind, LANDMARKS, count};
pub(crate) use grid::{Grid, Interval};
pub(crate) use histogram::{Histogram, Reading, survey};
pub(crate) use partition::Partition;
pub(crate) use passes::{InMemory, Passes, Sides};
pub(crate) use scores::{Entry, Scores, pairs, single, unchanged};
pub(crate) use search::Scan;
pub(crate) use select::{each_set, extent, mark, rows_within, visit_within};
pub(crate) use sieve::search_and_mark;
pub(crate) use stretch::{Counts, Position, Stretch};

/// Rows in one inner loop: few enough that a second look finds them in the nearest cache.
pub(crate) const BLOCK: usize = 512;

/// Asks for one `quarter` of a block that lies a little after the one at `start`.
///
/// The processor fetches ahead only while a loop reads memory. Called between the loops that work
/// within the cache, this keeps it fetching; asking for the whole block at once would stall.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T], start: usize, quarter: usize) {
    let first = start + BLOCK * 3 / 2 + quarter * BLOCK / 4;
    let coming = values.get(first..first + BLOCK / 4).unwrap_or_default();
    coming.iter().step_by(64 / size_of::<T>()).for_each(fetch);
}

/// Starts to bring a value into the cache, where the processor has a safe way to ask.
#[inline(always)]
pub(crate) fn fetch<T>(_value: &T) {
    #[cfg(target_arch = "x86_64")]
    safe_arch::prefetch_t0(_value);
}

/// Compiles a hot loop for AVX2 as well, or `widely` for AVX-512 too, and picks one at run time.
macro_rules! vectorised {
    (widely $function:item) => {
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
