//! The machinery under every procedure: count scores into cells, then sort only the few that
//! can hold the answer.

mod census;
mod cursors;
mod grid;
mod histogram;
mod partition;
mod scores;
mod search;
mod select;
mod stretch;

pub use census::Census;
pub(crate) use census::{Kind, LANDMARKS};
pub(crate) use grid::{Grid, Interval};
pub(crate) use histogram::survey;
pub(crate) use partition::Partition;
pub(crate) use scores::{Entry, Scores, pairs, single};
pub(crate) use search::Scan;
pub(crate) use select::{extent, mark, rows_within};
pub(crate) use stretch::{Counts, Position, Stretch};

/// Rows in one inner loop: few enough that a second look finds them in the nearest cache.
pub(crate) const BLOCK: usize = 256;

/// Compiles a hot loop for AVX2 as well, and picks the version at run time.
macro_rules! vectorised {
    ($function:item) => {
        #[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2+popcnt"))]
        $function
    };
}
pub(crate) use vectorised;
