//! Random folds that take equal parts of each stratum.

use crate::error::same_length;
use crate::memory::afford;
use crate::scan::fetch;
use crate::{Error, Result, Run};

/// Scattered rows are asked for this many at a time, so that the processor fetches them together.
const BATCH: usize = 64;

/// Goes on with a Fisher–Yates shuffle of fewer than 2³² rows, of which the first `left` are not yet
/// placed. Returns how many are still left once the random `words` are used up.
///
/// It draws as NumPy's `Generator.shuffle` does, which waits for memory at every row.
pub fn shuffle(order: &mut [i64], mut left: usize, words: &[u64]) -> usize {
    left = left.min(order.len());
    for words in words.chunks(BATCH / 2) {
        let (start, mut picks) = (left, [0; BATCH + 1]);
        for half in words.iter().flat_map(|&word| [word as u32, (word >> 32) as u32]) {
            if left > 1 {
                let pick = (half & (u32::MAX >> (left as u32 - 1).leading_zeros())) as usize;
                picks[start - left] = pick;
                left -= usize::from(pick < left);
            }
        }
        let picks = &picks[..start - left];
        picks.iter().for_each(|&pick| fetch(&order[pick]));
        picks.iter().enumerate().for_each(|(done, &pick)| order.swap(start - 1 - done, pick));
    }
    left
}

/// Deals the rows to `folds` in turn: one stratum after another, and within each in this `order`.
/// `codes` holds each row's stratum before, and its fold after. `sizes` are those of the strata.
pub fn deal(run: &Run, order: &[i64], sizes: &[i64], folds: u32, codes: &mut [u32]) -> Result<()> {
    same_length(order.len(), codes.len())?;
    afford(size_of::<u32>() * sizes.len())?;
    let (mut next, mut dealt) = (Vec::with_capacity(sizes.len()), 0);
    for size in sizes {
        next.push((dealt % i64::from(folds.max(1))) as u32);
        dealt += size;
    }
    for (at, &row) in order.iter().enumerate() {
        if at % run.limits.chunk == 0 {
            run.check()?;
        }
        if let Some(later) = order.get(at + BATCH).and_then(|&row| codes.get(row as usize)) {
            fetch(later);
        }
        let Some(code) = codes.get_mut(row as usize) else { return Err(Error::OutOfRange) };
        let Some(fold) = next.get_mut(*code as usize) else { return Err(Error::OutOfRange) };
        *code = *fold;
        *fold = if *fold + 1 < folds { *fold + 1 } else { 0 };
    }
    Ok(())
}
