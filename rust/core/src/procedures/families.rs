//! Many families in one array.

use std::borrow::Cow;

use crate::error::same_length;
use crate::{Result, Run};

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
    pub fn map<T: Copy + Sync, O: Send, R: Send>(
        &self,
        run: &Run,
        values: &[T],
        mut out: &mut [O],
        work: impl Fn(usize, &[T], &mut [O]) -> Result<R> + Send + Sync,
    ) -> Result<Vec<R>> {
        same_length(values.len(), self.count * self.length)?;
        same_length(values.len(), out.len())?;
        let parts = (0..self.count).map(|family| {
            let part = out.split_off_mut(..self.length).unwrap_or_default();
            (family, part)
        });
        run.map(values.len(), parts, |(family, out)| work(family, &self.get(values, family), out))
    }
}
