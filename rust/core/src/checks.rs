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

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Findings {
    /// The counts over all families.
    pub pooled: Census,
    /// How many families the call has, or 0 if it has just one.
    pub families: usize,
    /// The smallest p-value above 0.
    pub smallest: f64,
    /// The families or groups that stop short of 1, and then the pooled p-values if those do.
    pub shortfalls: Vec<Shortfall>,
    /// If the p-values pile up near 1: how many exceed 15/16, and how many would without the pile.
    pub pile: usize,
    pub flat: usize,
}

/// P-values that stop further below 1 than chance explains.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shortfall {
    /// The number of the family or group, or `None` for all the p-values together.
    pub part: Option<usize>,
    /// The largest p-value below 1.
    pub largest: f64,
    /// How many p-values are lacking above it.
    pub absent: f64,
    /// How many p-values are exactly 1.
    pub ones: usize,
}

impl Shortfall {
    fn beyond(bar: f64, part: Option<usize>, census: &Census) -> Option<Self> {
        let absent = absent(census);
        (absent > bar).then_some(Self { part, largest: census.largest, absent, ones: census.ones })
    }
}

/// Looks at all the p-values together and, with `separately`, at each family too.
pub fn inspect<'a>(
    families: impl ExactSizeIterator<Item = &'a Census>,
    separately: bool,
) -> Findings {
    let count = families.len();
    let bar = bar_for_each(count);
    let mut pooled = Census::default();
    let mut shortfalls = Vec::new();
    for (number, family) in families.enumerate() {
        pooled = pooled.merge(*family);
        if separately {
            shortfalls.extend(Shortfall::beyond(bar, Some(number), family));
        }
    }
    findings(pooled, if separately { count } else { 0 }, shortfalls)
}

/// Looks at one family of `groups` groups, and at the groups that may stop short of 1.
pub(crate) fn inspect_groups(
    pooled: Census,
    groups: usize,
    suspects: impl Iterator<Item = (usize, Census)>,
) -> Findings {
    let bar = bar_for_each(groups);
    let shortfalls =
        suspects.filter_map(|(group, census)| Shortfall::beyond(bar, Some(group), &census));
    findings(pooled, 0, shortfalls.collect())
}

/// How many p-values one of several parts must lack. The bar rises with their number, so that the
/// chance of a false alarm holds for the whole call.
pub(crate) fn bar_for_each(parts: usize) -> f64 {
    ABSENT + (parts.max(1) as f64).ln()
}

fn findings(pooled: Census, families: usize, mut shortfalls: Vec<Shortfall>) -> Findings {
    shortfalls.extend(Shortfall::beyond(ABSENT, None, &pooled));
    let (pile, flat) = pile(&pooled).unwrap_or_default();
    Findings { pooled, families, smallest: pooled.smallest, shortfalls, pile, flat }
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
