//! Delimited text with nothing in it to interpret: taking a few cells out of each line, and
//! adding some to each. Any other text is left to a full reader.

use crate::scan::{BLOCK, each_set, vectorised};
use crate::{Error, Result};

/// Writes the `wanted` cells of each line to `out`, which must be longer than `text`, and returns
/// the lines and the bytes written.
///
/// None unless the text is plain: every line has a cell for each of `wanted`, and shows something;
/// there is no #, NUL or lone carriage return; and any quotes enclose a whole cell that needs none,
/// as R writes them. Both functions leave those quotes out.
pub fn cut(text: &[u8], separator: u8, wanted: &[bool], out: &mut [u8]) -> Option<(usize, usize)> {
    let last = wanted.iter().rposition(|&own| own)?;
    let (mut lines, mut written, mut plain) = (0, 0, out.len() > text.len());
    let (mut line, mut cell, mut column, mut quotes) = (0, 0, 0, 0);
    let marks = [separator, b'\n', b'\r', b'"', b'#', 0];
    visit(text, marks, |at, byte| {
        if byte != separator && byte != b'\n' {
            quotes += usize::from(byte == b'"');
            plain &= byte == b'"' || (byte == b'\r' && text.get(at + 1) == Some(&b'\n'));
            return;
        }
        let mut own = without_return(&text[cell..at]);
        match (std::mem::take(&mut quotes), own) {
            (0, _) => {}
            (2, [b'"', inner @ .., b'"']) if !inner.is_empty() => own = inner,
            _ => plain = false,
        }
        if plain && wanted.get(column) == Some(&true) {
            out[written..written + own.len()].copy_from_slice(own);
            out[written + own.len()] = if column == last { b'\n' } else { separator };
            written += own.len() + 1;
        }
        (cell, column) = (at + 1, column + 1);
        if byte == b'\n' {
            let shows = |&byte: &u8| byte.is_ascii_graphic() && byte != separator && byte != b'"';
            plain &= column == wanted.len() && text[line..at].iter().any(shows);
            (line, column, lines) = (at + 1, 0, lines + 1);
        }
    });
    plain.then_some((lines, written))
}

/// Writes the lines of plain text that have these rising numbers, each followed by the separator
/// and the next line of `more`. Returns the bytes written.
pub fn extend(
    text: &[u8],
    numbers: &[u32],
    separator: u8,
    more: &[u8],
    out: &mut [u8],
) -> Result<usize> {
    let (mut rest, mut numbers) = (&mut *out, numbers.iter().peekable());
    let mut more = more.split_inclusive(|&byte| byte == b'\n');
    let (mut start, mut number, mut fits) = (0, 0, true);
    let mut write = |part: &[u8]| {
        fits &= rest.split_off_mut(..part.len()).map(|own| own.copy_from_slice(part)).is_some();
    };
    visit(text, [b'\n', b'"'], |at, byte| {
        let ends = byte == b'\n';
        if numbers.peek() == Some(&&number) {
            write(without_return(&text[start..at]));
            if ends {
                numbers.next();
                write(&[separator]);
                write(more.next().unwrap_or_default());
            }
        }
        (start, number) = (at + 1, number + u32::from(ends));
    });
    let spare = rest.len();
    if fits && numbers.next().is_none() && more.next().is_none() {
        Ok(out.len() - spare)
    } else {
        Err(Error::InputChanged)
    }
}

fn without_return(bytes: &[u8]) -> &[u8] {
    bytes.strip_suffix(b"\r").unwrap_or(bytes)
}

/// Calls `each` on every byte that is one of `marks`, and on the newline that the text may lack.
fn visit<const N: usize>(text: &[u8], marks: [u8; N], mut each: impl FnMut(usize, u8)) {
    for (block, start) in text.chunks(BLOCK).zip((0..).step_by(BLOCK)) {
        each_set(&marked(block, marks), start, |at| each(at, text[at]));
    }
    if text.last().is_some_and(|&byte| byte != b'\n') {
        each(text.len(), b'\n');
    }
}

vectorised! {
    fn marked<const N: usize>(block: &[u8], marks: [u8; N]) -> [bool; BLOCK] {
        let mut flags = [false; BLOCK];
        for (flag, &byte) in flags.iter_mut().zip(block) {
            *flag = marks.iter().fold(false, |any, &mark| any | (byte == mark));
        }
        flags
    }
}
