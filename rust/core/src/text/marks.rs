//! Finds the bytes that can end a cell, 64 at a time.
//!
//! Cells are short, so a search that starts afresh for each of them spends most of its time on
//! starting. That made the whole command half as slow again on 10⁷ rows.

use wide::u8x16;

const WINDOW: usize = 64;
/// The number of bytes that one instruction compares.
const LANES: usize = 16;

/// The places in a text of the marks: the separator, the quote, and the two kinds of line break.
pub(super) struct Marks<'a> {
    text: &'a [u8],
    separator: u8,
    /// The offset of the 64 bytes that were looked at last.
    window_start: usize,
    /// Bit `k` says whether byte `k` of that window is a mark.
    window_bits: u64,
}

impl<'a> Marks<'a> {
    pub fn new(text: &'a [u8], separator: u8) -> Self {
        let mut marks = Self { text, separator, window_start: 0, window_bits: 0 };
        marks.move_window(0);
        marks
    }

    /// The offset of the first mark at or after `offset`, or else the length of the text.
    #[inline(always)]
    pub fn next_from(&mut self, mut offset: usize) -> usize {
        while offset < self.text.len() {
            if offset - offset % WINDOW != self.window_start {
                self.move_window(offset - offset % WINDOW);
            }
            let later_bits = self.window_bits >> (offset % WINDOW);
            if later_bits != 0 {
                return offset + later_bits.trailing_zeros() as usize;
            }
            offset = self.window_start + WINDOW;
        }
        self.text.len()
    }

    #[inline(always)]
    fn move_window(&mut self, start: usize) {
        let rest = &self.text[start..];
        self.window_start = start;
        self.window_bits = match rest.first_chunk() {
            Some(window) => self.bits_of(window),
            None => {
                let mut padded = [0; WINDOW];
                padded[..rest.len()].copy_from_slice(rest);
                self.bits_of(&padded)
            }
        };
    }

    #[inline(always)]
    fn bits_of(&self, window: &[u8; WINDOW]) -> u64 {
        window.as_chunks::<LANES>().0.iter().rfold(0, |bits, &bytes| {
            let equals = |mark| u8x16::new(bytes).simd_eq(u8x16::splat(mark));
            let is_mark = equals(b'\n') | equals(b'\r') | equals(b'"') | equals(self.separator);
            bits << LANES | u64::from(is_mark.to_bitmask())
        })
    }
}
