//! Turns integer group labels into consecutive codes.

use foldhash::{HashMap, HashSet};

use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::scan::{BLOCK_ROWS, vectorised};
use crate::{Error, Executor, Result};

/// An integer type that labels are read in.
pub trait Label: Copy + Into<i64> + Sync {}

impl Label for i64 {}

impl Label for u32 {}

/// Writes each label's index among the distinct labels, and returns those in ascending order.
pub fn encode_labels<L: Label>(
    executor: &Executor,
    labels: &[L],
    codes: &mut [u32],
) -> Result<Vec<i64>> {
    check_same_length(labels.len(), codes.len())?;
    // A table indexed by label is quickest, but its size must not depend on the labels' range. So a
    // label's low bits serve as its slot. One pass fills the table, and also finds the range, which
    // shows whether two labels could have shared a slot.
    let n = labels.len();
    let n_slots = labels.len().min(4 * executor.limits.chunk).next_power_of_two();
    let stripe_length = n.div_ceil(executor.n_threads_for(n)).max(1);
    let stripes = executor.map(
        n,
        labels.chunks(stripe_length).zip(codes.chunks_mut(stripe_length)),
        |(labels, codes)| {
            let mut range = (i64::MAX, i64::MIN);
            let mut is_used = vec![false; n_slots];
            for (labels, codes) in labels.chunks(BLOCK_ROWS).zip(codes.chunks_mut(BLOCK_ROWS)) {
                executor.check_interrupt()?;
                range = write_slots(labels, range, codes, &mut is_used);
            }
            Ok((range, is_used))
        },
    )?;
    let ranges = stripes.iter().map(|(range, _)| *range);
    let Some((low, high)) = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) else {
        return Ok(Vec::new());
    };
    if high.abs_diff(low) >= n_slots as u64 {
        return encode_by_hash(executor, labels, codes);
    }
    let slot = |label: i64| label as usize & (n_slots - 1);
    let distinct: Vec<i64> = (low..=high)
        .filter(|&label| stripes.iter().any(|(_, is_used)| is_used[slot(label)]))
        .collect();
    // If the labels are exactly 0, 1, 2 and so on, the slots are already the codes.
    if low != 0 || distinct.len() as i64 <= high {
        let mut table = vec![0; n_slots];
        distinct.iter().zip(0..).for_each(|(&label, code)| table[slot(label)] = code);
        executor.fill(codes, |_, codes| {
            codes.iter_mut().for_each(|code| *code = table[*code as usize])
        })?;
    }
    Ok(distinct)
}

vectorised! {
    /// Writes each label's slot to `codes`, and marks it as used. Returns `range`, widened to
    /// include the labels.
    fn write_slots<L: Label>(
        labels: &[L],
        range: (i64, i64),
        codes: &mut [u32],
        is_used: &mut [bool],
    ) -> (i64, i64) {
        let (mut low, mut high) = range;
        let slot_mask = is_used.len() as u32 - 1;
        for (code, &label) in codes.iter_mut().zip(labels) {
            let label: i64 = label.into();
            *code = label as u32 & slot_mask;
            low = low.min(label);
            high = high.max(label);
        }
        codes.iter().for_each(|&code| is_used[code as usize] = true);
        (low, high)
    }
}

/// Encodes labels whose range is too wide for a table, with a hash map.
fn encode_by_hash<L: Label>(
    executor: &Executor,
    labels: &[L],
    codes: &mut [u32],
) -> Result<Vec<i64>> {
    let add = |mut seen: HashSet<i64>, batch: &[i64]| {
        let n_bytes = 2 * size_of::<i64>() * (seen.len() + batch.len());
        seen.try_reserve(batch.len()).map_err(|_| Error::Memory(n_bytes))?;
        seen.extend(batch);
        Ok(seen)
    };
    let distinct = executor.fold(
        labels.len(),
        || Ok(HashSet::default()),
        |seen, rows| {
            // Reserving room for one block at a time keeps the set small if there are few labels.
            for batch in labels[rows].chunks(BLOCK_ROWS) {
                let batch: Vec<i64> = batch.iter().map(|&label| label.into()).collect();
                // The error is only a placeholder while the set is moved out.
                let so_far = std::mem::replace(seen, Err(Error::Interrupted));
                *seen = so_far.and_then(|set| add(set, &batch));
            }
        },
        |left, right| right?.iter().try_fold(left?, |seen, &label| add(seen, &[label])),
    )??;
    check_allocation(48 * distinct.len())?;
    let mut distinct: Vec<i64> = distinct.into_iter().collect();
    u32::try_from(distinct.len()).map_err(|_| Error::OutOfRange)?;
    executor.sort(&mut distinct)?;
    let table: HashMap<i64, u32> = distinct.iter().copied().zip(0..).collect();
    executor.fill(codes, |rows, codes| {
        for (code, &label) in codes.iter_mut().zip(&labels[rows]) {
            *code = table.get(&label.into()).copied().unwrap_or(0);
        }
    })?;
    Ok(distinct)
}
