//! Keeps only the p-values of each group that its procedure could reach, which are usually few.
//!
//! The first pass counts every group's p-values by *class*: the side of ½ on which a p-value lies,
//! and the octave (the range between two powers of 2) of its folded value min(p, 1 − p). Those
//! counts show that a group's rule cannot hold in its higher octaves. The second pass copies the
//! p-values of the other classes, group by group.

use std::ops::Range;

use super::Procedure;
use crate::checks::{self, DataSummary};
use crate::memory::check_allocation;
use crate::number::mirror_score;
use crate::scan::{
    BLOCK_ROWS, InputKind, Partition, Position, SideCounts, count_values, for_each_flagged,
    prefetch, vectorised,
};
use crate::threads::split_range;
use crate::{Error, Executor, Result, Spacing, Value, ValueCounts};

/// The last octave holds the folded values in (¼, ½], and the first reaches down to 0.
const N_OCTAVES: usize = 7;
/// The classes are the octaves of the p-values up to ½, then the octaves of those above ½, then the
/// p-values of exactly 1, and last the missing ones.
const CLASS_OF_ONES: usize = 2 * N_OCTAVES;
const CLASS_OF_MISSING: usize = CLASS_OF_ONES + 1;
const N_CLASSES: usize = CLASS_OF_MISSING + 1;
/// The exponent bits of the values in [¼, ½).
const TOP_OCTAVE_EXPONENT: i32 = 1021;

/// The result of [`filter_groups`].
pub(super) struct FilteredGroups {
    pub summary: DataSummary,
    /// For each group, only the numbers of present values, missing values, ones, and p-values
    /// above ½ (in `n_in_interval`).
    pub group_counts: Vec<ValueCounts>,
    /// The p-values that each group's procedure could reach.
    pub reachable: Partition,
}

/// The counts of the first pass over one thread's rows.
struct StripeCounts {
    rows: Range<usize>,
    value_counts: ValueCounts,
    /// Indexed by class and then by group. A few classes hold most rows, and in this order their
    /// counters stay in the cache.
    by_class: Vec<u32>,
}

/// Validates and counts the p-values, and collects those that `procedure` could reach in each
/// group.
pub(super) fn filter_groups<T: Value>(
    executor: &Executor,
    p: &[T],
    (codes, n_groups): (&[u32], usize),
    procedure: Procedure,
    alpha: f64,
) -> Result<FilteredGroups> {
    let spacing = procedure.spacing();
    let stripes = count_classes(executor, p, (codes, n_groups), spacing)?;
    let pooled = stripes
        .iter()
        .fold(ValueCounts::default(), |total, stripe| total.merge(stripe.value_counts));
    let pooled = pooled.check_all_in_range(p.len())?;

    let mut group_counts = Vec::with_capacity(n_groups);
    let mut class_masks = Vec::with_capacity(n_groups);
    let min_absent = checks::min_absent_among(n_groups);
    // The groups that may have a gap below 1.
    let mut suspects = Vec::new();
    for group in 0..n_groups {
        let counts = std::array::from_fn(|class| {
            stripes.iter().map(|stripe| stripe.by_class[class * n_groups + group] as usize).sum()
        });
        let value_counts = value_counts_from_classes(&counts);
        if n_groups > 1 && widest_gap(&counts) * value_counts.n_present as f64 > min_absent {
            suspects.push(group);
        }
        class_masks.push(reachable_classes(
            &counts,
            procedure,
            procedure.rule(&value_counts, alpha)?,
        ));
        group_counts.push(value_counts);
    }

    let reachable = collect_reachable(executor, p, codes, spacing, stripes, &class_masks)?;
    let suspect_counts = count_suspects(executor, p, (codes, n_groups), &suspects)?;
    let summary =
        checks::inspect_groups(pooled, n_groups, suspects.into_iter().zip(suspect_counts));
    Ok(FilteredGroups { summary, group_counts, reachable })
}

/// The first pass, which counts each group's p-values by class.
fn count_classes<T: Value>(
    executor: &Executor,
    p: &[T],
    (codes, n_groups): (&[u32], usize),
    spacing: Spacing,
) -> Result<Vec<StripeCounts>> {
    let stripes: Vec<_> = Partition::stripes(executor, p.len(), n_groups)?.collect();
    check_allocation(
        n_groups * (size_of::<ValueCounts>() + (4 * N_CLASSES + 8) * (stripes.len() + 1)),
    )?;
    executor.map(p.len(), stripes, |stripe| {
        let mut value_counts = ValueCounts::default();
        let mut by_class = vec![0u32; N_CLASSES * n_groups];
        let mut classes = [0; BLOCK_ROWS];
        for rows in split_range(stripe.clone(), BLOCK_ROWS) {
            executor.check_interrupt()?;
            count_values(&mut value_counts, rows.start, &p[rows.clone()], InputKind::PValues, None);
            (0..2).for_each(|quarter| prefetch(p, rows.start, quarter));
            classify(&p[rows.clone()], spacing, 0, &mut classes);
            (2..4).for_each(|quarter| prefetch(p, rows.start, quarter));
            for (&class, &code) in classes.iter().zip(&codes[rows]) {
                if code as usize >= n_groups {
                    return Err(Error::OutOfRange);
                }
                by_class[class as usize * n_groups + code as usize] += 1;
            }
        }
        Ok(StripeCounts { rows: stripe, value_counts, by_class })
    })
}

/// The second pass, which copies each p-value whose class has its bit set in its group's mask.
fn collect_reachable<T: Value>(
    executor: &Executor,
    p: &[T],
    codes: &[u32],
    spacing: Spacing,
    stripes: Vec<StripeCounts>,
    class_masks: &[u16],
) -> Result<Partition> {
    let n_groups = class_masks.len();
    let sizes = stripes.into_iter().map(|StripeCounts { rows, by_class, .. }| {
        let n_reachable = |(group, &mask): (usize, &u16)| {
            let classes = (0..CLASS_OF_MISSING).filter(|&class| mask >> class & 1 == 1);
            classes.map(|class| by_class[class * n_groups + group] as usize).sum()
        };
        (rows, class_masks.iter().enumerate().map(n_reachable).collect())
    });
    let any_group_mask = class_masks.iter().fold(0, |union, mask| union | mask);
    Partition::filled(executor, n_groups, sizes.collect(), |rows, cursors| {
        let mut status = Ok(());
        let mut classes = [0; BLOCK_ROWS];
        for block in split_range(rows, BLOCK_ROWS) {
            // Few rows are reachable in any group, and only those look up their group's mask.
            let flags = classify(&p[block.clone()], spacing, any_group_mask, &mut classes);
            (0..4).for_each(|quarter| prefetch(codes, block.start, quarter));
            for_each_flagged(&flags, block.start, |row| {
                let group = codes[row] as usize;
                let class = classes[row - block.start];
                let is_reachable = class_masks[group] >> class & 1 == 1;
                if is_reachable && cursors.write(group, p[row].into()).is_err() {
                    status = Err(Error::InputChanged);
                }
            });
        }
        status
    })
}

/// An upper bound on the gap between a group's p-values and 1. A gap of at most ⅛ counts as none,
/// since a single group is only checked for a cut.
fn widest_gap(counts: &ClassCounts) -> f64 {
    match counts[N_OCTAVES..CLASS_OF_ONES].iter().position(|&count| count > 0) {
        Some(octave) if octave < N_OCTAVES - 2 => 0.0,
        Some(octave) => 0.5f64.powi((N_OCTAVES - octave) as i32),
        None => 1.0,
    }
}

/// Returns the complete counts of each group in `suspects`. This takes another pass, which sound
/// data seldom need.
fn count_suspects<T: Value>(
    executor: &Executor,
    p: &[T],
    (codes, n_groups): (&[u32], usize),
    suspects: &[usize],
) -> Result<Vec<ValueCounts>> {
    if suspects.is_empty() {
        return Ok(Vec::new());
    }
    check_allocation(
        n_groups * size_of::<Option<usize>>() + suspects.len() * size_of::<ValueCounts>(),
    )?;
    let mut slots = vec![None; n_groups];
    for (slot, &group) in suspects.iter().enumerate() {
        slots[group] = Some(slot);
    }
    let mut suspect_counts = vec![ValueCounts::default(); suspects.len()];
    for rows in split_range(0..p.len(), executor.limits.chunk) {
        executor.check_interrupt()?;
        for (&p, &code) in p[rows.clone()].iter().zip(&codes[rows]) {
            if let Some(&Some(slot)) = slots.get(code as usize) {
                suspect_counts[slot].add_p_value(p.into());
            }
        }
    }
    Ok(suspect_counts)
}

/// One group's number of p-values in each class.
type ClassCounts = [usize; N_CLASSES];

fn value_counts_from_classes(counts: &ClassCounts) -> ValueCounts {
    ValueCounts {
        n_present: counts[..CLASS_OF_MISSING].iter().sum(),
        n_missing: counts[CLASS_OF_MISSING],
        n_ones: counts[CLASS_OF_ONES],
        n_in_interval: counts[N_OCTAVES..CLASS_OF_MISSING].iter().sum(),
        ..ValueCounts::default()
    }
}

/// Returns a mask with a bit for each class up to the last octave in which `rule` could hold.
fn reachable_classes(
    counts: &ClassCounts,
    procedure: Procedure,
    rule: impl Fn(f64, f64, f64) -> bool,
) -> u16 {
    let is_walk = matches!(procedure, Procedure::Bc(_));
    let all = SideCounts { n_candidates: counts[..CLASS_OF_MISSING].iter().sum(), n_mirrors: 0 };
    // A step-up that could pass ½ needs every p-value.
    if !is_walk && (Position { score: 0.5f64.next_up(), counts: all }).satisfies(&rule) {
        return (1 << CLASS_OF_MISSING) - 1;
    }
    let mut reached_mask = 0;
    // A walk needs the mirrors too. Those at exactly 1 have the lowest score of all.
    let mut mask = if is_walk { 1 << CLASS_OF_ONES } else { 0 };
    let mut running = SideCounts::default();
    for octave in 0..N_OCTAVES {
        let mirror_class = N_OCTAVES + octave;
        mask |= 1 << octave;
        if is_walk {
            mask |= 1 << mirror_class;
        }
        // In the best case, the octave's candidates lie at its lowest score, before its mirrors.
        // A p-value of ½ counts as a candidate here, which can only keep more.
        let score = if octave == 0 { 0.0 } else { 0.5f64.powi((N_OCTAVES + 1 - octave) as i32) };
        running.n_candidates += counts[octave];
        if (Position { score, counts: running }).satisfies(&rule) {
            reached_mask = mask;
        }
        running.n_mirrors += counts[mirror_class];
        if octave == 0 {
            running.n_mirrors += counts[CLASS_OF_ONES];
        }
    }
    reached_mask
}

/// Returns the class of a p-value, reading its octave from the exponent of the float just below its
/// folded value.
#[inline(always)]
fn class_of(p: f64, spacing: Spacing) -> u32 {
    let bits_below = mirror_score(p, spacing).abs().to_bits().wrapping_sub(1);
    let exponent = (bits_below >> 32) as i32 >> 20;
    let octave = (exponent - TOP_OCTAVE_EXPONENT + N_OCTAVES as i32 - 1)
        .clamp(0, N_OCTAVES as i32 - 1) as u32;
    let class = if p > 0.5 { N_OCTAVES as u32 + octave } else { octave };
    if p < 1.0 { class } else { CLASS_OF_ONES as u32 + u32::from(p.is_nan()) }
}

vectorised! { avx512
    /// Writes each p-value's class, and flags those whose class has its bit set in `wanted`.
    fn classify<T: Value>(
        p: &[T],
        spacing: Spacing,
        wanted: u16,
        classes: &mut [u32; BLOCK_ROWS],
    ) -> [bool; BLOCK_ROWS] {
        let mut flags = [false; BLOCK_ROWS];
        classes.iter_mut().zip(p).for_each(|(class, &p)| *class = class_of(p.into(), spacing));
        for (flag, class) in flags.iter_mut().zip(&classes[..p.len()]) {
            *flag = u32::from(wanted) >> (class % 32) & 1 == 1;
        }
        flags
    }
}
