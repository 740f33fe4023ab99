//! A checksum of the input, by which a result can tell later that its input has changed.
//!
//! It is a sum with one term for each row, so it does not depend on how the rows are split among
//! threads. It guards against accidents, and not against values that were chosen to collide.

use super::vectorised;
use crate::{Executor, Result, Value};

/// 2⁶⁴ divided by the golden ratio. Its multiples give every row a different key.
const KEY_STEP: u64 = 0x9E37_79B9_7F4A_7C15;

/// Computes the checksum that a procedure's first pass computes of the same values.
pub fn checksum<T: Value>(executor: &Executor, values: &[T]) -> Result<u64> {
    executor.fold(
        values.len(),
        || 0u64,
        |total, rows| *total = total.wrapping_add(checksum_of_chunk(rows.start, &values[rows])),
        u64::wrapping_add,
    )
}

/// Combines the checksums of several families, in a way that depends on their order.
pub fn checksum_of_families(checksums: impl Iterator<Item = u64>) -> u64 {
    let odd_numbers = (1u64..).step_by(2);
    checksums
        .zip(odd_numbers)
        .fold(0, |total, (checksum, odd)| total.wrapping_add(checksum.wrapping_mul(odd)))
}

vectorised! { avx512
    fn checksum_of_chunk<T: Value>(first_row: usize, values: &[T]) -> u64 {
        checksum_of_rows(first_row, values)
    }
}

/// Mixes each value with its row's key, and multiplies the two halves, as the XXH3 hash does.
#[inline(always)]
pub(super) fn checksum_of_rows<T: Value>(first_row: usize, values: &[T]) -> u64 {
    let mut key = (first_row as u64).wrapping_mul(KEY_STEP);
    let mut total = 0u64;
    for &value in values {
        key = key.wrapping_add(KEY_STEP);
        let mixed = value.into().to_bits() ^ key;
        total = total.wrapping_add((mixed & 0xFFFF_FFFF) * (mixed >> 32));
    }
    total
}
