//! Splits text into records and cells. A record is one line, unless a quoted cell holds line
//! breaks.

use std::borrow::Cow;
use std::ops::Range;

use memchr::memchr2;

use super::marks::Marks;
use crate::{Error, Result};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
const BLANKS: [char; 2] = [' ', '\t'];

/// What stands between two cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    /// One ASCII character.
    Character(u8),
    /// Any run of spaces and tabs. Quotes do not reach past the end of a line here.
    Whitespace,
}

/// What a quote at the start of a cell means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quoting {
    /// It is a character like any other.
    Off,
    /// It opens a quoted cell, which must end with the closing quote.
    Strict,
    /// It opens a quoted cell, except in a cell such as `"Big" and "small"`. That one ends at the
    /// same place whether or not its quotes count, so it is kept as it was typed.
    Lenient,
}

/// How a file writes its cells.
#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    pub separator: Separator,
    pub quoting: Quoting,
    /// Whether spaces may stand outside a cell's quotes, as in `"a", "b"`.
    pub padded: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cell<'a> {
    /// The content, without the quotes that enclosed it.
    pub text: Cow<'a, str>,
    pub quoted: bool,
}

impl<'a> Cell<'a> {
    pub fn unquoted(text: &'a str) -> Self {
        Self { text: Cow::Borrowed(text), quoted: false }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Record<'a> {
    pub cells: Vec<Cell<'a>>,
    /// The record as it stands in the file, without its line end.
    pub source: &'a str,
    /// Whether it has any quote, around a cell or within one.
    pub has_quotes: bool,
    /// Whether any cell's content has a quote, a line break or the separator.
    pub needs_quotes: bool,
    /// The number of its first line.
    pub line: u64,
    /// The number of the line that follows it.
    pub next_line: u64,
    /// The offset in the text at which the next record begins.
    pub end: usize,
}

/// A record of one line, none of whose cells holds a quote or the separator.
pub(super) struct SimpleRecord {
    /// The offsets of its line in the text, without the line end.
    pub source: Range<usize>,
    /// Whether quotes enclose any of its cells.
    pub has_quotes: bool,
    /// The offset in the text at which the next record begins.
    end: usize,
}

/// Why no record could be read.
enum Stop {
    /// The text has ended, or the record may go on in text that has not been read yet.
    NeedsMoreText,
    BadQuote,
}

/// Reads one record after another from a part of a file.
pub(super) struct Tokenizer<'a> {
    text: &'a str,
    marks: Marks<'a>,
    dialect: Dialect,
    /// Whether the file ends where `text` does.
    is_last: bool,
    /// The offset at which the next record begins.
    pub position: usize,
    /// The number of the line at `position`.
    pub line: u64,
}

/// The first records of a file, among which the header is sought.
///
/// A line with a quote that is never properly closed is split without regard to quotes. So a stray
/// quote in a title cannot swallow the header.
pub fn first_records(text: &str, dialect: Dialect, max_records: usize) -> Result<Vec<Record<'_>>> {
    let mut tokenizer = Tokenizer::new(text, dialect, 1, true);
    let mut records = Vec::new();
    while records.len() < max_records {
        let mut record = Record::default();
        let has_record = tokenizer.read(&mut record).or_else(|_| {
            tokenizer.dialect.quoting = Quoting::Off;
            let has_line = tokenizer.read(&mut record);
            tokenizer.dialect = dialect;
            has_line
        })?;
        if !has_record {
            break;
        }
        records.push(record);
    }
    Ok(records)
}

impl<'a> Tokenizer<'a> {
    pub fn new(text: &'a str, dialect: Dialect, first_line: u64, is_last: bool) -> Self {
        let separator = match dialect.separator {
            Separator::Character(separator) => separator,
            Separator::Whitespace => b' ',
        };
        let marks = Marks::new(text.as_bytes(), separator);
        Self { text, marks, dialect, is_last, position: 0, line: first_line }
    }

    /// Fills `record` with the next record. It returns false if no whole record remains.
    pub fn read(&mut self, record: &mut Record<'a>) -> Result<bool> {
        match self.split(record) {
            Ok(()) => {
                self.position = record.end;
                self.line = record.next_line;
                Ok(true)
            }
            Err(Stop::NeedsMoreText) => Ok(false),
            Err(Stop::BadQuote) => Err(Error::BadQuote { line: self.line }),
        }
    }

    /// Looks at the next record, if it is simple and has exactly as many cells as `cells` has room
    /// for. It fills those with the offsets of their contents, and does not move on.
    ///
    /// `read` gives the same cells. Nearly all records are simple, though, and without this
    /// shortcut the command takes over 1.5 times as long as polars on 10⁷ rows.
    #[inline(always)]
    pub fn peek_simple(&mut self, cells: &mut [Range<usize>]) -> Option<SimpleRecord> {
        let Separator::Character(separator) = self.dialect.separator else { return None };
        let bytes = self.text.as_bytes();
        if self.dialect.padded || bytes[self.position..].starts_with(BYTE_ORDER_MARK) {
            return None;
        }
        let mut has_quotes = false;
        let mut start = self.position;
        let mut end = start;
        let last_column = cells.len().checked_sub(1)?;
        for (column, cell) in cells.iter_mut().enumerate() {
            end = self.marks.next_from(start);
            *cell = start..end;
            if *bytes.get(end)? == b'"' {
                let closing = self.marks.next_from(end + 1);
                let is_enclosed = end == start && *bytes.get(closing)? == b'"';
                if !is_enclosed || self.dialect.quoting == Quoting::Off {
                    return None;
                }
                has_quotes = true;
                *cell = start + 1..closing;
                end = closing + 1;
            }
            if column < last_column && *bytes.get(end)? != separator {
                return None;
            }
            start = end + 1;
        }
        let next_start = match bytes[end..] {
            [b'\n', ..] => end + 1,
            [b'\r', b'\n', ..] => end + 2,
            _ => return None,
        };
        Some(SimpleRecord { source: self.position..end, has_quotes, end: next_start })
    }

    /// Moves past the record that `peek_simple` has returned.
    pub fn skip_simple(&mut self, record: &SimpleRecord) {
        self.position = record.end;
        self.line += 1;
    }

    fn split(&mut self, record: &mut Record<'a>) -> Result<(), Stop> {
        // Files that were joined with `cat` have a byte-order mark wherever one of them began.
        let mut start = self.position;
        while self.text.as_bytes()[start..].starts_with(BYTE_ORDER_MARK) {
            start += BYTE_ORDER_MARK.len();
        }
        if start == self.text.len() {
            return Err(Stop::NeedsMoreText);
        }
        record.cells.clear();
        record.has_quotes = false;
        record.needs_quotes = false;
        record.line = self.line;
        record.next_line = self.line + 1;
        let end = match self.dialect.separator {
            Separator::Character(separator) => self.push_cells(separator, start, record)?,
            Separator::Whitespace => self.push_words(start, record),
        };
        record.source = &self.text[start..end];
        record.end = end + self.line_end_length(end)?;
        Ok(())
    }

    /// Appends the cells of the record at `start`, and returns the offset of its line end.
    fn push_cells(
        &mut self,
        separator: u8,
        mut start: usize,
        record: &mut Record<'a>,
    ) -> Result<usize, Stop> {
        loop {
            let first = self.after_padding(start);
            let end = if self.byte(first) == Some(b'"') && self.dialect.quoting != Quoting::Off {
                self.push_quoted_cell(separator, start, first, record)?
            } else {
                self.push_unquoted_cell(start, record)
            };
            if self.byte(end) != Some(separator) {
                return Ok(end);
            }
            start = end + 1;
        }
    }

    /// Appends the cell at `start`, and returns the offset just after it.
    #[inline(always)]
    fn push_unquoted_cell(&mut self, start: usize, record: &mut Record<'a>) -> usize {
        let mut end = self.marks.next_from(start);
        while self.byte(end) == Some(b'"') {
            record.has_quotes = true;
            record.needs_quotes = true;
            end = self.marks.next_from(end + 1);
        }
        record.cells.push(Cell::unquoted(&self.text[start..end]));
        end
    }

    /// Appends the cell at `start`, whose quote is at `opening`, and returns the offset after it.
    fn push_quoted_cell(
        &mut self,
        separator: u8,
        start: usize,
        opening: usize,
        record: &mut Record<'a>,
    ) -> Result<usize, Stop> {
        let mut has_doubled_quote = false;
        // Whether the content has a separator or a line break, at which an unquoted cell would end.
        let mut has_cell_end = false;
        let mut closing = opening;
        loop {
            closing = self.marks.next_from(closing + 1);
            match (self.byte(closing), self.byte(closing + 1)) {
                (None, _) if self.is_last => return Err(Stop::BadQuote),
                (None, _) => return Err(Stop::NeedsMoreText),
                (Some(b'"'), Some(b'"')) => {
                    has_doubled_quote = true;
                    closing += 1;
                }
                (Some(b'"'), _) => break,
                (Some(mark), next) => {
                    has_cell_end = true;
                    let ends_line = mark == b'\n' || (mark == b'\r' && next != Some(b'\n'));
                    record.next_line += u64::from(ends_line);
                }
            }
        }
        let end = self.after_padding(closing + 1);
        if self.byte(end).is_none_or(|next| [separator, b'\n', b'\r'].contains(&next)) {
            let mut text = Cow::Borrowed(&self.text[opening + 1..closing]);
            if has_doubled_quote {
                text = text.replace("\"\"", "\"").into();
            }
            record.cells.push(Cell { text, quoted: true });
            record.has_quotes = true;
            record.needs_quotes |= has_doubled_quote || has_cell_end;
            Ok(end)
        } else if self.dialect.quoting == Quoting::Lenient && !has_cell_end {
            Ok(self.push_unquoted_cell(start, record))
        } else {
            Err(Stop::BadQuote)
        }
    }

    /// Appends the words of the line at `start`, and returns the offset of its line end.
    fn push_words(&self, start: usize, record: &mut Record<'a>) -> usize {
        let line = &self.text[start..];
        let length = memchr2(b'\n', b'\r', line.as_bytes()).unwrap_or(line.len());
        let mut rest = line[..length].trim_start_matches(BLANKS);
        record.has_quotes = rest.contains('"');
        record.needs_quotes = record.has_quotes;
        while !rest.is_empty() {
            let (cell, word_length) = quoted_word(rest).unwrap_or_else(|| {
                let word_length = memchr2(b' ', b'\t', rest.as_bytes()).unwrap_or(rest.len());
                (Cell::unquoted(&rest[..word_length]), word_length)
            });
            record.cells.push(cell);
            rest = rest[word_length..].trim_start_matches(BLANKS);
        }
        start + length
    }

    fn byte(&self, offset: usize) -> Option<u8> {
        self.text.as_bytes().get(offset).copied()
    }

    fn after_padding(&self, mut offset: usize) -> usize {
        while self.dialect.padded && self.byte(offset) == Some(b' ') {
            offset += 1;
        }
        offset
    }

    /// The number of bytes in the line end at `offset`.
    fn line_end_length(&self, offset: usize) -> Result<usize, Stop> {
        match &self.text.as_bytes()[offset..] {
            [] | [b'\r'] | [b'\r', b'\r'] if !self.is_last => Err(Stop::NeedsMoreText),
            [] => Ok(0),
            // Python's csv module ends lines so on Windows, if the file was opened as text.
            [b'\r', b'\r', b'\n', ..] => Ok(3),
            [b'\r', b'\n', ..] => Ok(2),
            _ => Ok(1),
        }
    }
}

/// The quoted word that `line` begins with, if any, and its length in the line.
///
/// R escapes a quote within a word with a backslash.
fn quoted_word(line: &str) -> Option<(Cell<'_>, usize)> {
    let mut rest = line.strip_prefix('"')?;
    let mut text = Cow::Borrowed("");
    loop {
        let (before, after) = rest.split_once('"')?;
        if let Some(unescaped) = before.strip_suffix('\\') {
            text += unescaped;
            rest = after;
        } else if let Some(after_doubled) = after.strip_prefix('"') {
            text += before;
            rest = after_doubled;
        } else {
            text += before;
            let ends_word = after.is_empty() || after.starts_with(BLANKS);
            return ends_word.then_some((Cell { text, quoted: true }, line.len() - after.len()));
        }
        text += "\"";
    }
}
