//! The reader of delimited text.

use evalfdr_core::text::{self, Quoting, Selection, Separator};
use evalfdr_core::{Error, Executor};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::arrow::ArrowColumn;
use crate::call::{to_exception, unknown};

/// How a file writes its cells.
#[pyclass(frozen)]
pub struct Dialect(text::Dialect);

#[pymethods]
impl Dialect {
    /// The `separator` is an ASCII character, or None for any run of spaces and tabs.
    #[new]
    fn new(separator: Option<char>, quoting: &str, padded: bool) -> PyResult<Self> {
        let separator = match separator {
            Some(character) => Separator::Character(ascii(character)?),
            None => Separator::Whitespace,
        };
        let quoting = match quoting {
            "off" => Quoting::Off,
            "strict" => Quoting::Strict,
            "lenient" => Quoting::Lenient,
            other => return Err(unknown("quoting", other)),
        };
        Ok(Self(text::Dialect { separator, quoting, padded }))
    }
}

/// What tells a table's rows from its comments and repeated headers.
#[pyclass(frozen)]
pub struct RowRules(text::RowRules);

#[pymethods]
impl RowRules {
    #[new]
    fn new(
        names: Vec<String>,
        p_column: usize,
        missing_words: Vec<String>,
        error_words: Vec<String>,
    ) -> Self {
        Self(text::RowRules { names, p_column, missing_words, error_words })
    }
}

/// One of a file's first records.
#[pyclass(frozen, get_all)]
pub struct Record {
    /// Cells without quotes have lost the spaces around them.
    cells: Vec<String>,
    line: u64,
    next_line: u64,
    /// The offset in bytes at which the next record begins.
    end: usize,
}

/// See [`text::Block`].
#[pyclass(frozen, get_all)]
pub struct TextBlock {
    columns: Vec<Py<ArrowColumn>>,
    lines: Py<PyArray1<i64>>,
    short_lines: Py<PyArray1<u64>>,
    swallowing_line: Option<u64>,
    uses_quotes: bool,
    consumed: usize,
    next_line: u64,
}

#[derive(FromPyObject)]
pub enum SelectionArgument {
    Line(char),
    Columns(Vec<usize>),
}

#[pyfunction]
pub fn first_records(text: &[u8], dialect: &Dialect, max_records: usize) -> PyResult<Vec<Record>> {
    let text = decode(text).map_err(to_exception)?;
    let records = Executor::here(|_| text::first_records(text, dialect.0, max_records))
        .map_err(to_exception)?;
    let trimmed =
        |cell: &text::Cell| if cell.quoted { &cell.text } else { cell.text.trim() }.to_owned();
    let convert = |record: text::Record| Record {
        cells: record.cells.iter().map(trimmed).collect(),
        line: record.line,
        next_line: record.next_line,
        end: record.end,
    };
    Ok(records.into_iter().map(convert).collect())
}

#[pyfunction]
pub fn read_text_block(
    py: Python<'_>,
    text: &[u8],
    first_line: u64,
    is_last: bool,
    dialect: &Dialect,
    rules: &RowRules,
    selection: SelectionArgument,
) -> PyResult<TextBlock> {
    let selection = match selection {
        SelectionArgument::Line(separator) => Selection::Line(ascii(separator)?),
        SelectionArgument::Columns(positions) => Selection::Columns(positions),
    };
    read_detached(py, || {
        text::read_block(decode(text)?, first_line, is_last, dialect.0, &rules.0, &selection)
    })
}

#[pyfunction]
pub fn read_split_rows(
    py: Python<'_>,
    rows: Vec<(u64, Vec<String>)>,
    rules: &RowRules,
) -> PyResult<TextBlock> {
    read_detached(py, || text::read_split_rows(&rows, &rules.0))
}

fn ascii(separator: char) -> PyResult<u8> {
    if separator.is_ascii_graphic() || [' ', '\t'].contains(&separator) {
        Ok(separator as u8)
    } else {
        Err(unknown("separator", &separator.to_string()))
    }
}

/// Python has converted the text to UTF-8 already, so a failure here is a fault of ours.
fn decode(text: &[u8]) -> evalfdr_core::Result<&str> {
    str::from_utf8(text).map_err(|error| Error::Internal(error.to_string()))
}

/// Reads a block without the GIL, so that Python can work on the block before it meanwhile.
fn read_detached(
    py: Python<'_>,
    read: impl FnOnce() -> evalfdr_core::Result<text::Block> + Send,
) -> PyResult<TextBlock> {
    let read_as_arrow = |_: &Executor| {
        let mut block = read()?;
        let columns: evalfdr_core::Result<Vec<_>> =
            block.columns.drain(..).map(ArrowColumn::new).collect();
        Ok((block, columns?))
    };
    let (block, columns) = py.detach(|| Executor::here(read_as_arrow)).map_err(to_exception)?;
    Ok(TextBlock {
        columns: columns.into_iter().map(|column| Py::new(py, column)).collect::<PyResult<_>>()?,
        lines: block.lines.into_pyarray(py).unbind(),
        short_lines: block.short_lines.into_pyarray(py).unbind(),
        swallowing_line: block.swallowing_line,
        uses_quotes: block.uses_quotes,
        consumed: block.consumed,
        next_line: block.next_line,
    })
}
