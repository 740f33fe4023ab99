//! Writes to, or reads from, many parts of a buffer in an arbitrary order.
//!
//! Each part lies on a different memory page, and the processor can keep the addresses of only a
//! few pages cached. So values pass through a small staging batch for each part, and the parts
//! themselves are touched a whole batch at a time.

use std::slice::IterMut;

use crate::{Error, Result};

const BATCH: usize = 32;
/// The numbers of parts for which staging pays. With fewer it is not needed, and with more the
/// batches would not fit in the cache.
const STAGED_PARTS: std::ops::RangeInclusive<usize> = 64..=1 << 14;

/// The slots that remain in each part. One set of cursors either writes or reads.
pub(crate) struct Cursors<'a> {
    slots: Vec<IterMut<'a, f64>>,
    batches: Vec<[f64; BATCH]>,
    /// How far each batch is filled, or has been read.
    positions: Vec<u8>,
}

impl<'a> Cursors<'a> {
    pub fn new(slots: Vec<IterMut<'a, f64>>) -> Self {
        let n_parts = slots.len();
        let n_rows: usize = slots.iter().map(IterMut::len).sum();
        let is_staged = STAGED_PARTS.contains(&n_parts) && n_rows > 4 * BATCH * n_parts;
        let n_batches = if is_staged { n_parts } else { 0 };
        Self { slots, batches: vec![[0.0; BATCH]; n_batches], positions: vec![0; n_batches] }
    }

    /// Appends a value to a part. [`Self::flush`] must follow the last write.
    #[inline(always)]
    pub fn write(&mut self, part: usize, value: f64) -> Result<()> {
        let Some((batch, position)) = self.batches.get_mut(part).zip(self.positions.get_mut(part))
        else {
            return self.next(part).map(|slot| *slot = value);
        };
        batch[usize::from(*position) % BATCH] = value;
        *position = (*position + 1) % BATCH as u8;
        if *position == 0 {
            store(&mut self.slots[part], batch)?;
        }
        Ok(())
    }

    /// Stores the values that are still staged.
    pub fn flush(mut self) -> Result<()> {
        let batches = self
            .batches
            .iter()
            .zip(self.positions)
            .map(|(batch, position)| &batch[..position.into()]);
        batches.zip(&mut self.slots).try_for_each(|(batch, slots)| store(slots, batch))
    }

    /// Returns the next value of a part.
    #[inline(always)]
    pub fn read(&mut self, part: usize) -> Result<f64> {
        let Some((batch, position)) = self.batches.get_mut(part).zip(self.positions.get_mut(part))
        else {
            return self.next(part).copied();
        };
        if *position == 0 {
            let slots = &mut self.slots[part];
            let length = slots.len().clamp(1, BATCH);
            batch[..length].copy_from_slice(take_slots(slots, length)?);
        }
        let value = batch[usize::from(*position) % BATCH];
        *position = (*position + 1) % BATCH as u8;
        Ok(value)
    }

    #[inline(always)]
    fn next(&mut self, part: usize) -> Result<&mut f64> {
        match self.slots.get_mut(part).and_then(Iterator::next) {
            Some(slot) => Ok(slot),
            None => Err(Error::InputChanged),
        }
    }
}

/// Copies a batch into the next slots.
fn store(slots: &mut IterMut<f64>, batch: &[f64]) -> Result<()> {
    take_slots(slots, batch.len()).map(|slots| slots.copy_from_slice(batch))
}

/// Removes the next `length` slots from the iterator, and returns them.
fn take_slots<'a>(slots: &mut IterMut<'a, f64>, length: usize) -> Result<&'a mut [f64]> {
    let mut rest = std::mem::take(slots).into_slice();
    let taken = rest.split_off_mut(..length).ok_or(Error::InputChanged);
    *slots = rest.iter_mut();
    taken
}
