//! Integer group labels as consecutive codes.

use foldhash::{HashMap, HashSet};

use crate::error::same_length;
use crate::memory::afford;
use crate::scan::vectorised;
use crate::{Error, Result, Run};

/// Writes each label's rank among the distinct labels, and returns those in rising order.
pub fn encode_labels(run: &Run, labels: &[i64], codes: &mut [u32]) -> Result<Vec<i64>> {
    same_length(labels.len(), codes.len())?;
    let hull = |a: (i64, i64), b: (i64, i64)| (a.0.min(b.0), a.1.max(b.1));
    let (low, high) = run.fold(
        labels.len(),
        || (i64::MAX, i64::MIN),
        |seen, rows| *seen = hull(*seen, range_of(&labels[rows])),
        hull,
    )?;
    // A table over the labels' range is quickest, but memory should follow the number of groups.
    let span = high.abs_diff(low);
    if span < labels.len().min(4 * run.limits.chunk) as u64 {
        by_table(run, labels, low, span as usize + 1, codes)
    } else {
        by_hash(run, labels, codes)
    }
}

fn by_table(
    run: &Run,
    labels: &[i64],
    low: i64,
    span: usize,
    codes: &mut [u32],
) -> Result<Vec<i64>> {
    // The bound matters only if another thread writes to the labels meanwhile.
    let slot = |label: i64| (label.wrapping_sub(low) as usize).min(span - 1);
    let used = run.fold(
        labels.len(),
        || vec![false; span],
        |used, rows| labels[rows].iter().for_each(|&label| used[slot(label)] = true),
        |left, right| left.iter().zip(right).map(|(a, b)| a | b).collect(),
    )?;
    let (mut distinct, mut table) = (Vec::new(), vec![0; span]);
    for slot in (0..span).filter(|&slot| used[slot]) {
        table[slot] = distinct.len() as u32;
        distinct.push(low + slot as i64);
    }
    write_codes(run, labels, codes, |label| table[slot(label)])?;
    Ok(distinct)
}

fn by_hash(run: &Run, labels: &[i64], codes: &mut [u32]) -> Result<Vec<i64>> {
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
            for more in labels[rows].chunks(256) {
                *seen =
                    std::mem::replace(seen, Err(Error::Interrupted)).and_then(|own| add(own, more));
            }
        },
        |left, right| right?.iter().try_fold(left?, |seen, &label| add(seen, &[label])),
    )??;
    afford(48 * distinct.len())?;
    let mut distinct: Vec<i64> = distinct.into_iter().collect();
    u32::try_from(distinct.len()).map_err(|_| Error::OutOfRange)?;
    run.sort(&mut distinct)?;
    let table: HashMap<i64, u32> = distinct.iter().copied().zip(0..).collect();
    write_codes(run, labels, codes, |label| table.get(&label).copied().unwrap_or(0))?;
    Ok(distinct)
}

fn write_codes(
    run: &Run,
    labels: &[i64],
    codes: &mut [u32],
    code_of: impl Fn(i64) -> u32 + Sync,
) -> Result<()> {
    run.fill(codes, |rows, codes| {
        for (code, &label) in codes.iter_mut().zip(&labels[rows]) {
            *code = code_of(label);
        }
    })
}

vectorised! {
    fn range_of(labels: &[i64]) -> (i64, i64) {
        let widen = |(low, high): (i64, i64), &label: &i64| (low.min(label), high.max(label));
        labels.iter().fold((i64::MAX, i64::MIN), widen)
    }
}
