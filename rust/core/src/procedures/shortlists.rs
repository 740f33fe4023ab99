//! Each group's few p-values that its own procedure could reach.
//!
//! One pass counts every group's p-values by side and octave. Those counts rule out the higher
//! octaves, as a scan's cells do, so a second pass need move only the rest.

use super::Procedure;
use crate::checks::{self, Findings};
use crate::memory::afford;
use crate::number::mirror_score;
use crate::scan::{
    BLOCK, Counts, Kind, Partition, Position, count, each_set, prefetch, vectorised,
};
use crate::threads::pieces;
use crate::{Census, Error, Result, Run, Spacing, Value};

/// The last octave holds the folded values in (¼, ½], and the first reaches down to 0.
const OCTAVES: usize = 7;
/// A p-value's class is an octave up to ½, one of those above, or one of these.
const ONES: usize = 2 * OCTAVES;
const MISSING: usize = ONES + 1;
const CLASSES: usize = MISSING + 1;
/// The exponent bits of the values in [¼, ½).
const TOP: i32 = 1021;

/// Returns the findings of the checks, each group's census, and the lists. Of a group's census
/// only the counts of present and missing values, of ones, and the tally above ½ are taken.
pub(super) fn shortlists<T: Value>(
    run: &Run,
    p: &[T],
    (codes, groups): (&[u32], usize),
    procedure: Procedure,
    alpha: f64,
) -> Result<(Findings, Vec<Census>, Partition)> {
    let (n, spacing) = (p.len(), procedure.spacing());
    let stripes: Vec<_> = Partition::stripes(run, n, groups)?.collect();
    afford(groups * (size_of::<Census>() + (4 * CLASSES + 8) * (stripes.len() + 1)))?;
    let counted = run.map(n, stripes, |stripe| {
        // One class after another, since a few classes hold most rows and then stay in the cache.
        let (mut census, mut tallies) = (Census::default(), vec![0u32; CLASSES * groups]);
        let mut classes = [0; BLOCK];
        for rows in pieces(stripe.clone(), BLOCK) {
            run.check()?;
            count(&mut census, &p[rows.clone()], Kind::PValues, None);
            (0..2).for_each(|quarter| prefetch(p, rows.start, quarter));
            classify(&p[rows.clone()], spacing, 0, &mut classes);
            (2..4).for_each(|quarter| prefetch(p, rows.start, quarter));
            for (&class, &code) in classes.iter().zip(&codes[rows]) {
                if code as usize >= groups {
                    return Err(Error::OutOfRange);
                }
                tallies[class as usize * groups + code as usize] += 1;
            }
        }
        Ok((stripe, census, tallies))
    })?;
    let pooled = counted.iter().fold(Census::default(), |all, own| all.merge(own.1)).covering(n)?;

    let (mut censuses, mut reaches) = (Vec::with_capacity(groups), Vec::with_capacity(groups));
    let bar = checks::bar_for_each(groups);
    let mut suspects = Vec::new();
    for group in 0..groups {
        let counts = std::array::from_fn(|k| {
            counted.iter().map(|own| own.2[k * groups + group] as usize).sum()
        });
        censuses.push(census_of(&counts));
        if groups > 1 && widest_gap(&counts) * censuses[group].present as f64 > bar {
            suspects.push(group);
        }
        reaches.push(reach(&counts, procedure, procedure.rule(&censuses[group], alpha)?));
    }
    let sizes = counted.into_iter().map(|(rows, _, tallies)| {
        let listed = |(group, &reach): (usize, &u16)| {
            let classes = (0..MISSING).filter(|&class| reach >> class & 1 == 1);
            classes.map(|class| tallies[class * groups + group] as usize).sum()
        };
        (rows, reaches.iter().enumerate().map(listed).collect())
    });
    let farthest = reaches.iter().fold(0, |all, reach| all | reach);
    let lists = Partition::filled(run, groups, sizes.collect(), |rows, cursors| {
        let (mut written, mut classes) = (Ok(()), [0; BLOCK]);
        for block in pieces(rows, BLOCK) {
            // Few rows lie within any group's reach, and only those look up their own group's.
            let near = classify(&p[block.clone()], spacing, farthest, &mut classes);
            (0..4).for_each(|quarter| prefetch(codes, block.start, quarter));
            each_set(&near, block.start, |row| {
                let (group, class) = (codes[row] as usize, classes[row - block.start]);
                if reaches[group] >> class & 1 == 1 && cursors.write(group, p[row].into()).is_err()
                {
                    written = Err(Error::InputChanged);
                }
            });
        }
        written
    })?;
    let examined = full_censuses(run, p, (codes, groups), &suspects)?;
    let findings = checks::inspect_groups(pooled, groups, suspects.into_iter().zip(examined));
    Ok((findings, censuses, lists))
}

/// An upper bound on the gap between a group's p-values and 1. A gap of at most ⅛ counts as none,
/// since a single group is only checked for a cut.
fn widest_gap(counts: &Totals) -> f64 {
    match counts[OCTAVES..ONES].iter().position(|&count| count > 0) {
        Some(octave) if octave < OCTAVES - 2 => 0.0,
        Some(octave) => 0.5f64.powi((OCTAVES - octave) as i32),
        None => 1.0,
    }
}

/// The whole census of each of the `suspects`. It takes a pass, which sound data seldom need.
fn full_censuses<T: Value>(
    run: &Run,
    p: &[T],
    (codes, groups): (&[u32], usize),
    suspects: &[usize],
) -> Result<Vec<Census>> {
    if suspects.is_empty() {
        return Ok(Vec::new());
    }
    afford(groups * size_of::<Option<usize>>() + suspects.len() * size_of::<Census>())?;
    let mut slots = vec![None; groups];
    for (slot, &group) in suspects.iter().enumerate() {
        slots[group] = Some(slot);
    }
    let mut censuses = vec![Census::default(); suspects.len()];
    for rows in pieces(0..p.len(), run.limits.chunk) {
        run.check()?;
        for (&p, &code) in p[rows.clone()].iter().zip(&codes[rows]) {
            if let Some(&Some(slot)) = slots.get(code as usize) {
                censuses[slot].add_p_value(p.into());
            }
        }
    }
    Ok(censuses)
}

type Totals = [usize; CLASSES];

fn census_of(counts: &Totals) -> Census {
    Census {
        present: counts[..MISSING].iter().sum(),
        missing: counts[MISSING],
        ones: counts[ONES],
        tallied: counts[OCTAVES..MISSING].iter().sum(),
        ..Census::default()
    }
}

/// A bit for each class up to the last octave in which `rule` can hold at all.
fn reach(counts: &Totals, procedure: Procedure, rule: impl Fn(f64, f64, f64) -> bool) -> u16 {
    let walks = matches!(procedure, Procedure::Bc(_));
    let all = Counts { candidates: counts[..MISSING].iter().sum(), mirrors: 0 };
    if !walks && (Position { score: 0.5f64.next_up(), counts: all }).meets(&rule) {
        return (1 << MISSING) - 1;
    }
    let (mut reached, mut classes, mut counted) = (0, u16::from(walks) << ONES, Counts::default());
    for octave in 0..OCTAVES {
        let score = if octave == 0 { 0.0 } else { 0.5f64.powi((OCTAVES + 1 - octave) as i32) };
        // A p-value of ½ passes for a candidate here, which can only keep more.
        counted.candidates += counts[octave];
        classes |= 1 << octave | u16::from(walks) << (OCTAVES + octave);
        if (Position { score, counts: counted }).meets(&rule) {
            reached = classes;
        }
        counted.mirrors += counts[OCTAVES + octave] + if octave == 0 { counts[ONES] } else { 0 };
    }
    reached
}

#[inline(always)]
fn class(p: f64, spacing: Spacing) -> u32 {
    let below = mirror_score(p, spacing).abs().to_bits().wrapping_sub(1);
    let exponent = (below >> 32) as i32 >> 20;
    let octave = (exponent - TOP + OCTAVES as i32 - 1).clamp(0, OCTAVES as i32 - 1) as u32;
    let class = if p > 0.5 { OCTAVES as u32 + octave } else { octave };
    if p < 1.0 { class } else { ONES as u32 + u32::from(p.is_nan()) }
}

vectorised! { widely
    /// Writes the classes, and returns which of them have their bit in `wanted`.
    fn classify<T: Value>(p: &[T], spacing: Spacing, wanted: u16, classes: &mut [u32; BLOCK]) -> [bool; BLOCK] {
        let mut flags = [false; BLOCK];
        classes.iter_mut().zip(p).for_each(|(own, &p)| *own = class(p.into(), spacing));
        for (flag, class) in flags.iter_mut().zip(&classes[..p.len()]) {
            *flag = u32::from(wanted) >> (class % 32) & 1 == 1;
        }
        flags
    }
}
