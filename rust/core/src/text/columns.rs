//! Collects the rows of a block of text into columns.

use std::ops::Range;

use memchr::memchr_iter;

use super::records::{Cell, Dialect, Record, Separator, SimpleRecord, Tokenizer};
use super::rows::{RecordKind, RowRules, begins_with_digit};
use crate::{Error, Result, check_allocation};

/// The memory of one cell beside its text: an offset here, and a view in the data frame.
const BYTES_PER_CELL: usize = 24;

/// What to keep of each row.
#[derive(Clone, Debug)]
pub enum Selection {
    /// The cells at these positions, each in a column of its own.
    Columns(Vec<usize>),
    /// One column, which holds the whole row as a line of CSV with this ASCII separator.
    Line(u8),
}

impl Selection {
    /// Whether rows that are joined into lines keep the file's separator. Separate columns are
    /// never joined, so for them it is true.
    fn keeps_separator(&self, in_file: Separator) -> bool {
        match *self {
            Self::Columns(_) => true,
            Self::Line(separator) => in_file == Separator::Character(separator),
        }
    }
}

/// Texts, one after another. Text `k` lies between `offsets[k]` and `offsets[k + 1]`.
#[derive(Clone, Debug)]
pub struct TextColumn {
    pub content: String,
    pub offsets: Vec<i64>,
}

/// The rows that were read, and what was noticed among them.
#[derive(Debug, Default)]
pub struct Block {
    pub columns: Vec<TextColumn>,
    /// The number of each row's first line.
    pub lines: Vec<i64>,
    /// The lines of the rows that had too few cells. They were padded with empty ones.
    pub short_lines: Vec<u64>,
    /// The first line at which a quoted cell seems to have swallowed whole rows.
    pub swallowing_line: Option<u64>,
    /// Whether any other record has a quoted cell.
    pub uses_quotes: bool,
    /// How many bytes were read. The rest begin a record that goes on in the next block.
    pub consumed: usize,
    /// The number of the first line that was not read.
    pub next_line: u64,
}

/// Reads the whole records in `text`. `is_last` says whether the file ends with it.
pub fn read_block(
    text: &str,
    first_line: u64,
    is_last: bool,
    dialect: Dialect,
    rules: &RowRules,
    selection: &Selection,
) -> Result<Block> {
    let count = |byte| memchr_iter(byte, text.as_bytes()).count();
    let mut block = Block::new(selection, count(b'\n') + count(b'\r') + 1)?;
    if let Selection::Line(_) = selection {
        block.columns[0].content.try_reserve(text.len()).map_err(|_| Error::Memory(text.len()))?;
    }
    let mut tokenizer = Tokenizer::new(text, dialect, first_line, is_last);
    let mut record = Record::default();
    let width = rules.names.len();
    let mut simple_cells = vec![0..0; width];
    let keeps_separator = selection.keeps_separator(dialect.separator);
    loop {
        // With another separator, even a simple cell may need quotes.
        while keeps_separator
            && let Some(simple) = tokenizer.peek_simple(&mut simple_cells)
            && let Some(p_cell) = simple_cells.get(rules.p_column)
            && begins_with_digit(&text[p_cell.clone()])
        {
            block.push_simple_row(text, &simple, &simple_cells, selection);
            block.lines.push(tokenizer.line as i64);
            tokenizer.skip_simple(&simple);
        }
        if !tokenizer.read(&mut record)? {
            break;
        }
        block.note_quotes(&record, dialect.separator, rules);
        match classify(&record, dialect.separator, rules)? {
            RecordKind::Skipped => continue,
            RecordKind::ShortRow => block.short_lines.push(record.line),
            _ => {}
        }
        match selection {
            Selection::Columns(positions) => block.push_cells(&record.cells, positions),
            Selection::Line(separator) => {
                block.columns[0].push_line(&record, width, *separator, keeps_separator)?;
            }
        }
        block.lines.push(record.line as i64);
    }
    block.consumed = tokenizer.position;
    block.next_line = tokenizer.line;
    Ok(block)
}

/// Says what kind of record this is, and refuses a row that cannot be fitted under the header.
fn classify(record: &Record, separator: Separator, rules: &RowRules) -> Result<RecordKind> {
    let is_between_spaces = separator == Separator::Whitespace;
    if is_between_spaces && rules.is_comment_between_spaces(&record.cells) {
        return Ok(RecordKind::Skipped);
    }
    let advice = match rules.classify(&record.cells) {
        // Between spaces, nothing shows which of the cells is the one that is absent.
        RecordKind::ShortRow | RecordKind::LongRow if is_between_spaces => {
            "between spaces, an empty cell needs NA and text with spaces needs quotes"
        }
        RecordKind::LongRow => "a cell that holds the separator needs quotes",
        kind => return Ok(kind),
    };
    let cells = record.cells.len();
    let width = rules.names.len();
    Err(Error::RowWidth { unit: "line", line: record.line, cells, width, advice })
}

/// Applies the same rules to a workbook's rows, each given as its number and its cells.
pub fn read_split_rows(rows: &[(u64, Vec<String>)], rules: &RowRules) -> Result<Block> {
    let width = rules.names.len();
    let positions: Vec<usize> = (0..width).collect();
    let mut block = Block::new(&Selection::Columns(positions.clone()), rows.len())?;
    for (line, texts) in rows {
        let cells: Vec<Cell> = texts.iter().map(|text| Cell::unquoted(text)).collect();
        match rules.classify(&cells) {
            RecordKind::Skipped => {}
            RecordKind::LongRow => {
                let advice = "give each column a name";
                let cells = cells.len();
                return Err(Error::RowWidth { unit: "row", line: *line, cells, width, advice });
            }
            // A workbook does not store the empty cells at the end of a row.
            RecordKind::Row | RecordKind::ShortRow => {
                block.push_cells(&cells, &positions);
                block.lines.push(*line as i64);
            }
        }
    }
    Ok(block)
}

impl Block {
    fn new(selection: &Selection, max_rows: usize) -> Result<Self> {
        let n_columns = match selection {
            Selection::Columns(positions) => positions.len(),
            Selection::Line(_) => 1,
        };
        check_allocation(max_rows.saturating_mul(n_columns * BYTES_PER_CELL))?;
        let empty = TextColumn { content: String::new(), offsets: vec![0] };
        Ok(Self { columns: vec![empty; n_columns], ..Self::default() })
    }

    /// Notes whether the record has a quoted cell, and whether that seems to hold whole rows.
    fn note_quotes(&mut self, record: &Record, separator: Separator, rules: &RowRules) {
        let Separator::Character(separator) = separator else { return };
        if !record.has_quotes || !record.cells.iter().any(|cell| cell.quoted) {
            return;
        }
        if rules.swallows_rows(record, separator.into()) {
            self.swallowing_line.get_or_insert(record.line);
        } else {
            self.uses_quotes = true;
        }
    }

    /// `cells` holds the offsets in `text` of the record's cells.
    #[inline(always)]
    fn push_simple_row(
        &mut self,
        text: &str,
        record: &SimpleRecord,
        cells: &[Range<usize>],
        selection: &Selection,
    ) {
        self.uses_quotes |= record.has_quotes;
        match selection {
            Selection::Columns(positions) => {
                self.push_row(positions, |position| Some(&text[cells.get(position)?.clone()]));
            }
            Selection::Line(_) => {
                self.columns[0].push_simple_line(&text[record.source.clone()], record.has_quotes);
            }
        }
    }

    fn push_cells(&mut self, cells: &[Cell], positions: &[usize]) {
        self.push_row(positions, |position| Some(&*cells.get(position)?.text));
    }

    /// Appends the text at each of the positions to its column. A cell that is absent is empty.
    #[inline(always)]
    fn push_row<'a>(&mut self, positions: &[usize], text_at: impl Fn(usize) -> Option<&'a str>) {
        for (column, &position) in self.columns.iter_mut().zip(positions) {
            column.content.push_str(text_at(position).unwrap_or(""));
            column.end_text();
        }
    }
}

impl TextColumn {
    fn end_text(&mut self) {
        self.offsets.push(self.content.len() as i64);
    }

    /// Appends the line of a simple record. None of its cells needs quotes, so they are left out.
    #[inline(always)]
    fn push_simple_line(&mut self, line: &str, has_quotes: bool) {
        let mut start = 0;
        if has_quotes {
            for quote in memchr_iter(b'"', line.as_bytes()) {
                self.content.push_str(&line[start..quote]);
                start = quote + 1;
            }
        }
        self.content.push_str(&line[start..]);
        self.end_text();
    }

    /// Appends a record as exactly `width` cells, with quotes only where they are needed.
    fn push_line(
        &mut self,
        record: &Record,
        width: usize,
        separator: u8,
        keeps_separator: bool,
    ) -> Result<()> {
        // Padding can make short rows far longer than they were in the file.
        let length = record.source.len() + width;
        self.content.try_reserve(length).map_err(|_| Error::Memory(self.content.len() + length))?;
        if keeps_separator && record.cells.len() == width && !record.has_quotes {
            self.content.push_str(record.source);
        } else {
            let may_need_quotes = record.needs_quotes || !keeps_separator;
            let is_mark = |byte| [separator, b'"', b'\n', b'\r'].contains(&byte);
            for position in 0..width {
                if position > 0 {
                    self.content.push(separator.into());
                }
                let text = record.cells.get(position).map_or("", |cell| &cell.text);
                if may_need_quotes && text.bytes().any(is_mark) {
                    self.content.extend(["\"", &text.replace('"', "\"\""), "\""]);
                } else {
                    self.content.push_str(text);
                }
            }
        }
        self.end_text();
        Ok(())
    }
}
