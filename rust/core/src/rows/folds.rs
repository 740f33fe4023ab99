//! Random folds that take an equal share of each stratum.

use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::scan::fetch;
use crate::{Error, Executor, Result};

/// Scattered rows are prefetched this many at a time, so that the processor loads them together.
const BATCH: usize = 64;

/// Continues a Fisher–Yates shuffle of fewer than 2³² rows, of which the first `n_unplaced` are not
/// yet placed. Returns how many remain unplaced once the random `words` are used up.
///
/// It makes the same draws as NumPy's `Generator.shuffle`, but is faster because it prefetches the
/// rows that it will swap.
pub fn shuffle(order: &mut [i64], mut n_unplaced: usize, words: &[u64]) -> usize {
    n_unplaced = n_unplaced.min(order.len());
    for words in words.chunks(BATCH / 2) {
        let start = n_unplaced;
        let mut picks = [0; BATCH + 1];
        for half in words.iter().flat_map(|&word| [word as u32, (word >> 32) as u32]) {
            if n_unplaced > 1 {
                // A draw is masked to the bits needed, and is discarded if it is still too large.
                let pick = (half & (u32::MAX >> (n_unplaced as u32 - 1).leading_zeros())) as usize;
                picks[start - n_unplaced] = pick;
                n_unplaced -= usize::from(pick < n_unplaced);
            }
        }
        let picks = &picks[..start - n_unplaced];
        picks.iter().for_each(|&pick| fetch(&order[pick]));
        picks
            .iter()
            .enumerate()
            .for_each(|(n_swapped, &pick)| order.swap(start - 1 - n_swapped, pick));
    }
    n_unplaced
}

/// Assigns the rows to the folds in rotation: one stratum after another, and within each stratum in
/// this `order`. `codes` holds each row's stratum on entry, and its fold on return. `sizes` holds
/// the sizes of the strata.
pub fn deal(
    executor: &Executor,
    order: &[i64],
    sizes: &[i64],
    n_folds: u32,
    codes: &mut [u32],
) -> Result<()> {
    check_same_length(order.len(), codes.len())?;
    check_allocation(size_of::<u32>() * sizes.len())?;
    let mut next_fold = Vec::with_capacity(sizes.len());
    let mut n_dealt = 0;
    for size in sizes {
        next_fold.push((n_dealt % i64::from(n_folds.max(1))) as u32);
        n_dealt += size;
    }
    for (position, &row) in order.iter().enumerate() {
        if position % executor.limits.chunk == 0 {
            executor.check_interrupt()?;
        }
        if let Some(upcoming) = order.get(position + BATCH).and_then(|&row| codes.get(row as usize))
        {
            fetch(upcoming);
        }
        let Some(code) = codes.get_mut(row as usize) else { return Err(Error::OutOfRange) };
        let Some(fold) = next_fold.get_mut(*code as usize) else { return Err(Error::OutOfRange) };
        *code = *fold;
        *fold = if *fold + 1 < n_folds { *fold + 1 } else { 0 };
    }
    Ok(())
}
