//! Decides which records are rows of data. The others are empty, comments or repeats of the header.

use super::records::{Cell, Record};

/// What a table's records are compared with.
#[derive(Clone, Debug)]
pub struct RowRules {
    /// The header's cells.
    pub names: Vec<String>,
    pub p_column: usize,
    /// The words for a missing p-value, in upper case.
    pub missing_words: Vec<String>,
    /// A spreadsheet's error values, such as #DIV/0!, in upper case. They are not comments.
    pub error_words: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RecordKind {
    Row,
    /// A row with fewer cells than the header.
    ShortRow,
    /// A row with content beyond the header's last column.
    LongRow,
    Skipped,
}

impl RowRules {
    pub(super) fn classify(&self, cells: &[Cell]) -> RecordKind {
        let width = self.names.len();
        let p_text = cells.get(self.p_column).map_or("", |cell| &cell.text);
        if cells.len() == width && begins_with_digit(p_text) {
            return RecordKind::Row;
        }
        if cells.iter().all(is_blank) || self.repeats_header(cells) {
            return RecordKind::Skipped;
        }
        let is_long = !cells.iter().skip(width).all(is_blank);
        let first_cell = cells[0].text.trim();
        if self.marks_comment(first_cell) {
            // An identifier may begin with # too. Its row then has a p-value, or a word for none.
            let has_p_value = begins_like_number(p_text)
                || (!is_comment_sign(first_cell) && self.is_missing_word(p_text));
            if is_long || !has_p_value {
                return RecordKind::Skipped;
            }
        }
        if is_long {
            RecordKind::LongRow
        } else if cells.len() < width {
            RecordKind::ShortRow
        } else {
            RecordKind::Row
        }
    }

    /// Whether this line is a comment, in a file whose cells are separated by whitespace.
    ///
    /// Every word is a cell there, so a number in a comment may fall into the column of p-values.
    pub(super) fn is_comment_between_spaces(&self, cells: &[Cell]) -> bool {
        cells.first().is_some_and(|first| {
            let misfits = cells.len() != self.names.len() && self.marks_comment(&first.text);
            !first.quoted && (is_comment_sign(&first.text) || misfits)
        })
    }

    /// Whether a record of several lines would be as many whole rows if its quotes did not count.
    ///
    /// That happens when one cell begins with a stray quote, and a later one ends with another.
    pub(super) fn swallows_rows(&self, record: &Record, separator: char) -> bool {
        let is_row = |line: &str| {
            let p_text = line.split(separator).nth(self.p_column).unwrap_or_default().trim();
            let has_p_value = p_text.replace(',', ".").parse::<f64>().is_ok();
            line.split(separator).count() == self.names.len()
                && (has_p_value || self.is_missing_word(p_text))
        };
        record.next_line > record.line + 1
            && record.source.split(['\n', '\r']).filter(|line| !line.is_empty()).all(is_row)
    }

    /// Empty names are left out of the comparison, since R writes none above its row names.
    fn repeats_header(&self, cells: &[Cell]) -> bool {
        let texts = cells.iter().map(|cell| cell.text.trim());
        let names = self.names.iter().map(|name| name.trim());
        texts.filter(|text| !text.is_empty()).eq(names.filter(|name| !name.is_empty()))
    }

    /// Whether a first cell begins with #, and is neither a number such as #12 nor an error value.
    fn marks_comment(&self, first_cell: &str) -> bool {
        let Some(after_sign) = first_cell.strip_prefix('#') else { return false };
        let upper_case = first_cell.to_uppercase();
        !after_sign.starts_with(|first: char| first.is_ascii_digit())
            && !self.error_words.iter().any(|word| upper_case.starts_with(word))
    }

    fn is_missing_word(&self, text: &str) -> bool {
        !text.trim().is_empty() && self.missing_words.contains(&text.trim().to_uppercase())
    }
}

/// A record of the right width is certainly a row if its p-value passes this test.
pub(super) fn begins_with_digit(text: &str) -> bool {
    text.as_bytes().first().is_some_and(u8::is_ascii_digit)
}

fn is_blank(cell: &Cell) -> bool {
    cell.text.trim().is_empty()
}

/// Whether the first word consists of # alone, which no identifier does.
fn is_comment_sign(text: &str) -> bool {
    text.split_whitespace().next().is_some_and(|word| word.bytes().all(|byte| byte == b'#'))
}

fn begins_like_number(text: &str) -> bool {
    let unsigned = text.trim_start_matches(['<', '>', '≤', '≥', '=', '+', '−', '-', ' ', '\t']);
    unsigned.strip_prefix(['.', ',']).unwrap_or(unsigned).starts_with(char::is_numeric)
}
