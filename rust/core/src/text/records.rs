//! Splits text into records and cells. A record is one line, unless a quoted cell holds line breaks.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memchr3};

use crate::{Error, Result};

const BYTE_ORDER_MARK: char = '\u{feff}';
const BLANKS: [char; 2] = [' ', '\t'];

/// What stands between two cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    /// One ASCII character.
    Character(char),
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
    /// The number of its first line.
    pub line: u64,
    /// The number of the line that follows it.
    pub next_line: u64,
    /// The offset in the text at which the next record begins.
    pub end: usize,
}

/// Why no record could be read.
enum Stop {
    /// The text has ended, or the record may go on in text that has not been read yet.
    NeedsMoreText,
    BadQuote,
}

/// A cell, and the offset just after it.
type CellAndEnd<'a> = (Cell<'a>, usize);

/// Reads one record after another from a part of a file.
#[derive(Clone)]
pub(super) struct Tokenizer<'a> {
    text: &'a str,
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
        Self { text, dialect, is_last, position: 0, line: first_line }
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

    fn split(&self, record: &mut Record<'a>) -> Result<(), Stop> {
        // Files that were joined with `cat` have a byte-order mark wherever one of them began.
        let rest = self.text[self.position..].trim_start_matches(BYTE_ORDER_MARK);
        if rest.is_empty() {
            return Err(Stop::NeedsMoreText);
        }
        let start = self.text.len() - rest.len();
        record.cells.clear();
        let end = match self.dialect.separator {
            Separator::Character(separator) => {
                self.split_at(separator, start, &mut record.cells)?
            }
            Separator::Whitespace => self.split_words(start, &mut record.cells),
        };
        record.source = &self.text[start..end];
        record.end = end + self.line_end_length(end)?;
        record.line = self.line;
        let quoted_cells = record.cells.iter().filter(|cell| cell.quoted);
        let inner_breaks: u64 = quoted_cells.map(|cell| count_line_breaks(&cell.text)).sum();
        record.next_line = self.line + 1 + inner_breaks;
        Ok(())
    }

    /// Appends the cells of the record at `start`, and returns the offset of its line end.
    fn split_at(
        &self,
        separator: char,
        mut start: usize,
        cells: &mut Vec<Cell<'a>>,
    ) -> Result<usize, Stop> {
        loop {
            let (cell, end) = match self.opening_quote(start) {
                Some(opening) => self.quoted_cell(separator, start, opening)?,
                None => self.unquoted_cell(separator, start),
            };
            cells.push(cell);
            if !self.text[end..].starts_with(separator) {
                return Ok(end);
            }
            start = end + 1;
        }
    }

    fn opening_quote(&self, cell_start: usize) -> Option<usize> {
        let offset = self.after_padding(cell_start);
        let is_quote = self.text.as_bytes().get(offset) == Some(&b'"');
        (is_quote && self.dialect.quoting != Quoting::Off).then_some(offset)
    }

    fn after_padding(&self, offset: usize) -> usize {
        if self.dialect.padded {
            self.text.len() - self.text[offset..].trim_start_matches(' ').len()
        } else {
            offset
        }
    }

    fn unquoted_cell(&self, separator: char, start: usize) -> CellAndEnd<'a> {
        let rest = &self.text[start..];
        let length = memchr3(separator as u8, b'\n', b'\r', rest.as_bytes()).unwrap_or(rest.len());
        (Cell::unquoted(&rest[..length]), start + length)
    }

    fn quoted_cell(
        &self,
        separator: char,
        start: usize,
        opening: usize,
    ) -> Result<CellAndEnd<'a>, Stop> {
        let bytes = self.text.as_bytes();
        let mut closing = opening + 1;
        let mut has_doubled_quotes = false;
        loop {
            let unclosed = if self.is_last { Stop::BadQuote } else { Stop::NeedsMoreText };
            closing += memchr(b'"', &bytes[closing..]).ok_or(unclosed)?;
            if bytes.get(closing + 1) != Some(&b'"') {
                break;
            }
            has_doubled_quotes = true;
            closing += 2;
        }
        let content = &self.text[opening + 1..closing];
        let end = self.after_padding(closing + 1);
        let cell_ends = [separator, '\n', '\r'];
        if end == self.text.len() || self.text[end..].starts_with(cell_ends) {
            let text = if has_doubled_quotes {
                content.replace("\"\"", "\"").into()
            } else {
                content.into()
            };
            Ok((Cell { text, quoted: true }, end))
        } else if self.dialect.quoting == Quoting::Lenient && !content.contains(cell_ends) {
            Ok(self.unquoted_cell(separator, start))
        } else {
            Err(Stop::BadQuote)
        }
    }

    /// Appends the words of the line at `start`, and returns the offset of its line end.
    fn split_words(&self, start: usize, cells: &mut Vec<Cell<'a>>) -> usize {
        let line = &self.text[start..];
        let length = memchr2(b'\n', b'\r', line.as_bytes()).unwrap_or(line.len());
        let mut rest = line[..length].trim_start_matches(BLANKS);
        while !rest.is_empty() {
            let (cell, word_length) = quoted_word(rest).unwrap_or_else(|| {
                let word_length = memchr2(b' ', b'\t', rest.as_bytes()).unwrap_or(rest.len());
                (Cell::unquoted(&rest[..word_length]), word_length)
            });
            cells.push(cell);
            rest = rest[word_length..].trim_start_matches(BLANKS);
        }
        start + length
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

/// The quoted word that `line` begins with, if any. R escapes a quote in it with a backslash.
fn quoted_word(line: &str) -> Option<CellAndEnd<'_>> {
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

fn count_line_breaks(text: &str) -> u64 {
    let bytes = text.as_bytes();
    let breaks = memchr::memchr2_iter(b'\n', b'\r', bytes);
    breaks.filter(|&offset| !bytes[offset..].starts_with(b"\r\n")).count() as u64
}
