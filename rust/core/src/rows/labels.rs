//! Integer group labels as consecutive codes.

use foldhash::{HashMap, HashSet};

use crate::error::same_length;
use crate::memory::afford;
use crate::scan::{BLOCK, vectorised};
use crate::{Error, Result, Run};

/// An integer type that labels are read in.
pub trait Label: Copy + Into<i64> + Sync {}

impl Label for i64 {}

impl Label for u32 {}

/// Writes each label's rank among the distinct labels, and returns those in rising order.
pub fn encode_labels<L: Label>(run: &Run, labels: &[L], codes: &mut [u32]) -> Result<Vec<i64>> {
    same_length(labels.len(), codes.len())?;
    // A table over the labels' range is quickest, but memory should follow the number of groups.
    // The low bits of a label are its slot, so one pass fills the table and shows if it is enough.
    let (n, slots) = (labels.len(), labels.len().min(4 * run.limits.chunk).next_power_of_two());
    let length = n.div_ceil(run.width(n)).max(1);
    let seen =
        run.map(n, labels.chunks(length).zip(codes.chunks_mut(length)), |(labels, codes)| {
            let (mut range, mut used) = ((i64::MAX, i64::MIN), vec![false; slots]);
            for (labels, codes) in labels.chunks(BLOCK).zip(codes.chunks_mut(BLOCK)) {
                run.check()?;
                range = write_slots(labels, range, codes, &mut used);
            }
            Ok((range, used))
        })?;
    let ranges = seen.iter().map(|(range, _)| *range);
    let Some((low, high)) = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) else {
        return Ok(Vec::new());
    };
    if high.abs_diff(low) >= slots as u64 {
        return by_hash(run, labels, codes);
    }
    let slot = |label: i64| label as usize & (slots - 1);
    let distinct: Vec<i64> =
        (low..=high).filter(|&label| seen.iter().any(|(_, used)| used[slot(label)])).collect();
    if low != 0 || distinct.len() as i64 <= high {
        let mut table = vec![0; slots];
        distinct.iter().zip(0..).for_each(|(&label, code)| table[slot(label)] = code);
        run.fill(codes, |_, codes| {
            codes.iter_mut().for_each(|code| *code = table[*code as usize])
        })?;
    }
    Ok(distinct)
}

vectorised! {
    /// Returns `range`, widened to hold the labels.
    fn write_slots<L: Label>(labels: &[L], range: (i64, i64), codes: &mut [u32], used: &mut [bool]) -> (i64, i64) {
        let ((mut low, mut high), bits) = (range, used.len() as u32 - 1);
        for (code, &label) in codes.iter_mut().zip(labels) {
            let label: i64 = label.into();
            (*code, low, high) = (label as u32 & bits, low.min(label), high.max(label));
        }
        codes.iter().for_each(|&code| used[code as usize] = true);
        (low, high)
    }
}

fn by_hash<L: Label>(run: &Run, labels: &[L], codes: &mut [u32]) -> Result<Vec<i64>> {
    let add = |mut seen: HashSet<i64>, more: &[i64]| {
        let needed = 2 * size_of::<i64>() * (seen.len() + more.len());
        seen.try_reserve(more.len()).map_err(|_| Error::Memory(needed))?;
        seen.extend(more);
        Ok(seen)
    };
    let distinct = run.fold(
        labels.len(),
        || Ok(HashSet::default()),
        |seen, rows| {
            // In short runs, so that the table stays as small as the labels are few.
            for more in labels[rows].chunks(BLOCK) {
                let more: Vec<i64> = more.iter().map(|&label| label.into()).collect();
                *seen = std::mem::replace(seen, Err(Error::Interrupted))
                    .and_then(|own| add(own, &more));
            }
        },
        |left, right| right?.iter().try_fold(left?, |seen, &label| add(seen, &[label])),
    )??;
    afford(48 * distinct.len())?;
    let mut distinct: Vec<i64> = distinct.into_iter().collect();
    u32::try_from(distinct.len()).map_err(|_| Error::OutOfRange)?;
    run.sort(&mut distinct)?;
    let table: HashMap<i64, u32> = distinct.iter().copied().zip(0..).collect();
    run.fill(codes, |rows, codes| {
        for (code, &label) in codes.iter_mut().zip(&labels[rows]) {
            *code = table.get(&label.into()).copied().unwrap_or(0);
        }
    })?;
    Ok(distinct)
}
