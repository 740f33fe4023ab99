//! Runs a procedure on each of the families in one array.

use std::borrow::Cow;

use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::{Executor, Result};

/// Short families are batched into tasks of about this many values, to keep the tasks few.
const VALUES_PER_TASK: usize = 1024;

/// The slices along one axis of a C-ordered array.
#[derive(Debug, Clone, Copy)]
pub struct Families {
    /// The number of families.
    pub count: usize,
    /// The number of values in each family.
    pub length: usize,
    /// The distance between consecutive values of a family: the product of the later axes' lengths.
    pub stride: usize,
}

impl Families {
    /// One family's values. Only a family that is not contiguous is copied.
    pub fn get<'a, T: Copy>(&self, values: &'a [T], family: usize) -> Cow<'a, [T]> {
        let first_index = (family / self.stride) * self.length * self.stride + family % self.stride;
        if self.stride == 1 {
            return Cow::Borrowed(&values[first_index..first_index + self.length]);
        }
        let members = values.iter().skip(first_index).step_by(self.stride);
        members.take(self.length).copied().collect()
    }

    /// Calls `work` with each family's index, its values and its slice of `out`, and returns the
    /// results in order. `out` holds the families one after another.
    pub fn map<T: Copy + Sync, O: Send, R: Send + Default + Clone>(
        &self,
        executor: &Executor,
        values: &[T],
        mut out: &mut [O],
        work: impl Fn(usize, &[T], &mut [O]) -> Result<R> + Send + Sync,
    ) -> Result<Vec<R>> {
        check_same_length(values.len(), self.count * self.length)?;
        let out_length = out.len() / self.count.max(1);
        let n_copied = if self.stride > 1 {
            2 * executor.n_threads_for(values.len()) * self.length
        } else {
            0
        };
        check_allocation(
            self.count.saturating_mul(size_of::<R>()).saturating_add(n_copied * size_of::<T>()),
        )?;
        let mut results = vec![R::default(); self.count];

        let families_per_task = (VALUES_PER_TASK / self.length.max(1)).max(1);
        let tasks = results.chunks_mut(families_per_task).enumerate().map(|(task, results)| {
            let batch_out = out.split_off_mut(..results.len() * out_length).unwrap_or_default();
            (task * families_per_task, results, batch_out)
        });
        executor.map(values.len(), tasks, |(first_index, results, mut batch_out)| {
            for (family, result) in (first_index..).zip(results) {
                let family_out = batch_out.split_off_mut(..out_length).unwrap_or_default();
                *result = work(family, &self.get(values, family), family_out)?;
            }
            Ok(())
        })?;
        Ok(results)
    }
}
