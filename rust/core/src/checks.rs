//! What the counts of the first pass show of p-values that break an assumption.
//!
//! Nothing here changes a rejection: choosing a method by what these checks see would void its proof.

use crate::Census;
use crate::scan::LANDMARKS;

/// Uniform p-values leave a gap that should hold this many with a chance below e⁻¹² = 6·10⁻⁶.
const ABSENT: f64 = 12.0;
/// A pile has this many times the density below it, and `PILE_ERRORS` standard errors more.
const PILE_RATIO: f64 = 1.15;
const PILE_ERRORS: f64 = 5.0;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Findings {
    /// The counts over all families.
    pub pooled: Census,
    /// How many families were looked at apart, or 0.
    pub families: usize,
    /// The smallest p-value above 0.
    pub smallest: f64,
    /// How many families stop short of 1, and where the shortest stops.
    pub short: usize,
    pub largest: f64,
    /// If the p-values pile up near 1: how many exceed 15/16, and how many would without the pile.
    pub pile: usize,
    pub flat: usize,
}

/// Looks at all the p-values together and, with `separately`, at each family too.
pub fn inspect<'a>(
    families: impl ExactSizeIterator<Item = &'a Census>,
    separately: bool,
) -> Findings {
    let count = families.len();
    // The chance of a false alarm is for the whole call, however many families it has.
    let bar = ABSENT + (count.max(1) as f64).ln();
    let mut found = Findings {
        families: if separately { count } else { 0 },
        largest: 1.0,
        ..Findings::default()
    };
    for family in families {
        found.pooled = found.pooled.merge(*family);
        if separately && absent(family) > bar {
            found.short += 1;
            found.largest = found.largest.min(family.largest);
        }
    }
    if found.short == 0 && absent(&found.pooled) > ABSENT {
        (found.short, found.largest) = (count, found.pooled.largest);
    }
    found.smallest = found.pooled.smallest;
    (found.pile, found.flat) = pile(&found.pooled).unwrap_or_default();
    found
}

/// How many p-values are lacking between the largest one below 1, and 1.
fn absent(census: &Census) -> f64 {
    let gap = 1.0 - census.largest;
    // A window should reach well below the gap. The least density is the least swollen by signals.
    let reach = census.largest - gap.min(census.largest / 2.0);
    let windows = LANDMARKS.into_iter().zip(census.above).filter(|&(start, _)| start <= reach);
    let densities = windows.map(|(start, above)| above as f64 / (1.0 - start));
    let density = densities.fold(census.present as f64, f64::min);
    // A discrete test puts what the gap lacks at exactly 1, but a few stray ones do not fill it.
    gap * density - 4.0 * census.ones as f64
}

/// Compares the p-values above 15/16 with those between ¼ and ¾, a window 8 times as wide.
fn pile(census: &Census) -> Option<(usize, usize)> {
    let [_, quarter, _, three_quarters, _, top] = census.above;
    let middle = quarter - three_quarters;
    let (flat, both) = (middle as f64 / 8.0, (middle + top) as f64);
    // Given both counts, the top one is binomial with a chance of 1/9. The 6 covers its skew.
    let error = (both / 8.0).sqrt();
    (top as f64 > PILE_RATIO * flat + PILE_ERRORS * error + 6.0).then_some((top, middle / 8))
}
