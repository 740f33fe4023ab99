//! Writing to or reading from many parts in turn.
//!
//! Each part lies on a page of its own, and the processor can keep few pages at hand. So values
//! pass through a short run for each part, and the parts are touched only a run at a time.

use std::slice::IterMut;

use crate::{Error, Result};

const RUN: usize = 32;
/// With fewer parts the runs are not needed, and with more they would leave the cache.
const STAGED_PARTS: std::ops::RangeInclusive<usize> = 64..=1 << 14;

/// The slots that remain in each part. One set of cursors either writes or reads.
pub(crate) struct Cursors<'a> {
    slots: Vec<IterMut<'a, f64>>,
    runs: Vec<[f64; RUN]>,
    /// How far each run is filled, or has been read.
    places: Vec<u8>,
}

impl<'a> Cursors<'a> {
    pub fn new(slots: Vec<IterMut<'a, f64>>) -> Self {
        let (parts, rows): (_, usize) = (slots.len(), slots.iter().map(IterMut::len).sum());
        let staged =
            if STAGED_PARTS.contains(&parts) && rows > 4 * RUN * parts { parts } else { 0 };
        Self { slots, runs: vec![[0.0; RUN]; staged], places: vec![0; staged] }
    }

    #[inline(always)]
    pub fn write(&mut self, part: usize, value: f64) -> Result<()> {
        let Some((run, place)) = self.runs.get_mut(part).zip(self.places.get_mut(part)) else {
            return self.next(part).map(|slot| *slot = value);
        };
        run[usize::from(*place) % RUN] = value;
        *place = (*place + 1) % RUN as u8;
        if *place == 0 {
            store(&mut self.slots[part], run)?;
        }
        Ok(())
    }

    /// Ends the writing.
    pub fn flush(mut self) -> Result<()> {
        let runs = self.runs.iter().zip(self.places).map(|(run, place)| &run[..place.into()]);
        runs.zip(&mut self.slots).try_for_each(|(run, slots)| store(slots, run))
    }

    #[inline(always)]
    pub fn read(&mut self, part: usize) -> Result<f64> {
        let Some((run, place)) = self.runs.get_mut(part).zip(self.places.get_mut(part)) else {
            return self.next(part).copied();
        };
        if *place == 0 {
            let slots = &mut self.slots[part];
            let length = slots.len().clamp(1, RUN);
            run[..length].copy_from_slice(take(slots, length)?);
        }
        let value = run[usize::from(*place) % RUN];
        *place = (*place + 1) % RUN as u8;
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

fn store(slots: &mut IterMut<f64>, run: &[f64]) -> Result<()> {
    take(slots, run.len()).map(|slots| slots.copy_from_slice(run))
}

fn take<'a>(slots: &mut IterMut<'a, f64>, length: usize) -> Result<&'a mut [f64]> {
    let mut rest = std::mem::take(slots).into_slice();
    let taken = rest.split_off_mut(..length).ok_or(Error::InputChanged);
    *slots = rest.iter_mut();
    taken
}
