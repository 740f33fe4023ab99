//! The one reader of delimited text. It finds the header, reads the columns of a test, and writes
//! the rows back, so all three agree on where each cell begins and ends.
//!
//! A ready-made CSV reader cannot serve here. Those of polars and of the `csv` crate change a cell
//! such as `"Big" and "small"` in silence, and polars cannot tell a short row from empty cells.
//! Python's is exact, but far too slow for millions of rows.

mod columns;
mod marks;
mod records;
mod rows;
#[cfg(test)]
mod tests;

pub use columns::{Block, Selection, TextColumn, read_block, read_split_rows};
pub use records::{Cell, Dialect, Quoting, Record, Separator, first_records};
pub use rows::RowRules;
