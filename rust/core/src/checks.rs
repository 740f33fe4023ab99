//! Checks for p-values that break an assumption of the procedures.
//!
//! Two patterns are detected from counts that the first pass has already taken: a gap below 1,
//! which suggests that the large p-values were filtered out, and a pile near 1.
//!
//! Nothing here changes a rejection, because choosing a method by what these checks see would void
//! its proof.

use crate::scan::TAIL_CUTOFFS;
use crate::{ValueCounts, checksum_of_families};

/// A gap is reported if more than this many p-values are expected in it. Uniform p-values leave
/// such a gap with a probability below e⁻¹² = 6·10⁻⁶.
const MIN_ABSENT: f64 = 12.0;
/// A pile is reported if its count exceeds this multiple of the count under a flat density, by more
/// than `PILE_STANDARD_ERRORS` standard errors.
const PILE_RATIO: f64 = 1.15;
const PILE_STANDARD_ERRORS: f64 = 5.0;

/// The counts of one call's input, and what the checks detected in them.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct DataSummary {
    /// The counts over all families.
    pub pooled: ValueCounts,
    /// How many families the call has, or 0 if it has just one.
    pub n_families: usize,
    /// The smallest p-value above 0.
    pub smallest: f64,
    /// The families or groups that stop short of 1, and then the pooled p-values if those do.
    pub shortfalls: Vec<Shortfall>,
    /// The number of p-values above 15/16 if they pile up near 1, and otherwise 0.
    pub n_in_pile: usize,
    /// The number expected above 15/16 under a flat density, or 0 if there is no pile.
    pub n_if_flat: usize,
}

/// A gap between the largest p-value and 1 that is wider than chance explains.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shortfall {
    /// The index of the family or group, or `None` for all the p-values together.
    pub index: Option<usize>,
    /// The largest p-value below 1.
    pub largest: f64,
    /// How many p-values were expected in the gap.
    pub n_absent: f64,
    /// How many p-values are exactly 1.
    pub n_ones: usize,
}

impl Shortfall {
    /// Returns the gap below 1, if more than `min_absent` p-values were expected in it.
    fn detect(min_absent: f64, index: Option<usize>, value_counts: &ValueCounts) -> Option<Self> {
        let n_absent = expected_in_gap(value_counts);
        let gap =
            Self { index, largest: value_counts.largest, n_absent, n_ones: value_counts.n_ones };
        (n_absent > min_absent).then_some(gap)
    }
}

/// Checks all the p-values together and, with `check_each_family`, each family on its own too.
pub fn inspect<'a>(
    families: impl ExactSizeIterator<Item = &'a ValueCounts> + Clone,
    check_each_family: bool,
) -> DataSummary {
    let n_families = families.len();
    let min_absent = min_absent_among(n_families);
    let mut pooled = ValueCounts::default();
    let checksum = checksum_of_families(families.clone().map(|family| family.checksum));
    let mut shortfalls = Vec::new();
    for (index, family) in families.enumerate() {
        pooled = pooled.merge(*family);
        if check_each_family {
            shortfalls.extend(Shortfall::detect(min_absent, Some(index), family));
        }
    }
    pooled.checksum = checksum;
    summarise(pooled, if check_each_family { n_families } else { 0 }, shortfalls)
}

/// Checks a family that is divided into groups. `suspects` gives the index and the counts of each
/// group that may have a gap below 1.
pub(crate) fn inspect_groups(
    pooled: ValueCounts,
    n_groups: usize,
    suspects: impl Iterator<Item = (usize, ValueCounts)>,
) -> DataSummary {
    let min_absent = min_absent_among(n_groups);
    let shortfalls = suspects.filter_map(|(group, value_counts)| {
        Shortfall::detect(min_absent, Some(group), &value_counts)
    });
    summarise(pooled, 0, shortfalls.collect())
}

/// Returns how many p-values must be absent from one of several families or groups for its gap to
/// be reported. It rises with their number, so that the chance of a false alarm holds for the whole
/// call.
pub(crate) fn min_absent_among(n_checked: usize) -> f64 {
    MIN_ABSENT + (n_checked.max(1) as f64).ln()
}

/// Adds the checks on the pooled p-values to the gaps of single families or groups.
fn summarise(
    pooled: ValueCounts,
    n_families: usize,
    mut shortfalls: Vec<Shortfall>,
) -> DataSummary {
    shortfalls.extend(Shortfall::detect(MIN_ABSENT, None, &pooled));
    let (n_in_pile, n_if_flat) = detect_pile(&pooled).unwrap_or_default();
    DataSummary { pooled, n_families, smallest: pooled.smallest, shortfalls, n_in_pile, n_if_flat }
}

/// Estimates how many p-values should lie between the largest one below 1, and 1.
fn expected_in_gap(value_counts: &ValueCounts) -> f64 {
    let gap = 1.0 - value_counts.largest;
    // The density is estimated in windows that start well below the gap. The lowest estimate is
    // used, because signals inflate it the least.
    let latest_start = value_counts.largest - gap.min(value_counts.largest / 2.0);
    let windows = TAIL_CUTOFFS
        .into_iter()
        .zip(value_counts.n_above)
        .filter(|&(start, _)| start <= latest_start);
    let densities = windows.map(|(start, n_above)| n_above as f64 / (1.0 - start));
    let density = densities.fold(value_counts.n_present as f64, f64::min);
    // A discrete test moves the mass of the gap to exactly 1, so p-values of 1 count against the
    // gap. A few stray ones are not enough to fill it.
    gap * density - 4.0 * value_counts.n_ones as f64
}

/// Compares the p-values above 15/16 with those between ¼ and ¾, a window 8 times as wide. If they
/// pile up, returns their count and the count expected under a flat density.
fn detect_pile(value_counts: &ValueCounts) -> Option<(usize, usize)> {
    let [_, above_quarter, _, above_three_quarters, _, n_top] = value_counts.n_above;
    let n_middle = above_quarter - above_three_quarters;
    let flat_count = n_middle as f64 / 8.0;
    let n_in_both = (n_middle + n_top) as f64;
    // Given their sum, the top count is binomial with a probability of 1/9. The 6 allows for the
    // skew of that distribution.
    let standard_error = (n_in_both / 8.0).sqrt();
    let is_pile =
        n_top as f64 > PILE_RATIO * flat_count + PILE_STANDARD_ERRORS * standard_error + 6.0;
    is_pile.then_some((n_top, n_middle / 8))
}
