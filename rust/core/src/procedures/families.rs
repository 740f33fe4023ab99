//! Many families in one array.

use std::borrow::Cow;

use crate::error::same_length;
use crate::memory::afford;
use crate::{Result, Run};

const BATCH: usize = 1024;

/// The slices along one axis of a C-ordered array.
#[derive(Debug, Clone, Copy)]
pub struct Families {
    pub count: usize,
    pub length: usize,
    /// The distance between a family's neighbours: the product of the later axes' lengths.
    pub stride: usize,
}

impl Families {
    /// One family's values. Only a family that is not contiguous is copied.
    pub fn get<'a, T: Copy>(&self, values: &'a [T], family: usize) -> Cow<'a, [T]> {
        let first = (family / self.stride) * self.length * self.stride + family % self.stride;
        if self.stride == 1 {
            return Cow::Borrowed(&values[first..first + self.length]);
        }
        let members = values.iter().skip(first).step_by(self.stride);
        members.take(self.length).copied().collect()
    }

    /// Calls `work(family, its values, its part of out)`. `out` holds the families one after another.
    pub fn map<T: Copy + Sync, O: Send, R: Send + Default + Clone>(
        &self,
        run: &Run,
        values: &[T],
        mut out: &mut [O],
        work: impl Fn(usize, &[T], &mut [O]) -> Result<R> + Send + Sync,
    ) -> Result<Vec<R>> {
        same_length(values.len(), self.count * self.length)?;
        let own_length = out.len() / self.count.max(1);
        let copies = if self.stride > 1 { 2 * run.width(values.len()) * self.length } else { 0 };
        afford(self.count.saturating_mul(size_of::<R>()).saturating_add(copies * size_of::<T>()))?;
        let mut results = vec![R::default(); self.count];
        // Short families go in batches, so that the list of tasks stays small.
        let batch = (BATCH / self.length.max(1)).max(1);
        let tasks = results.chunks_mut(batch).enumerate().map(|(number, results)| {
            let part = out.split_off_mut(..results.len() * own_length).unwrap_or_default();
            (number * batch, results, part)
        });
        run.map(values.len(), tasks, |(first, results, mut part)| {
            for (family, result) in (first..).zip(results) {
                let own = part.split_off_mut(..own_length).unwrap_or_default();
                *result = work(family, &self.get(values, family), own)?;
            }
            Ok(())
        })?;
        Ok(results)
    }
}
