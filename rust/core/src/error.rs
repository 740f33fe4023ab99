//! The crate's error type. The bindings turn each variant into a Python exception.

/// Everything that can stop a procedure.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("a value is outside the range allowed for its kind")]
    OutOfRange,
    #[error("n_tests is {n_tests}, but the family holds {n_present} values; it cannot be smaller")]
    FamilyTooSmall { n_tests: usize, n_present: usize },
    #[error("the lengths {0} and {1} should be equal")]
    Lengths(usize, usize),
    #[error("could not allocate {0} bytes of working memory")]
    Memory(usize),
    #[error("could not start worker threads: {0}")]
    Threads(String),
    #[error("line {line} has a quote that is not closed at the end of its cell")]
    BadQuote { line: u64 },
    #[error("{unit} {line} has {cells} cells, but the header has {width}; {advice}")]
    RowWidth { unit: &'static str, line: u64, cells: usize, width: usize, advice: &'static str },
    #[error("the input changed while it was being read")]
    InputChanged,
    #[error("interrupted")]
    Interrupted,
    #[error("internal error, please report it: {0}")]
    Internal(String),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns an error unless the two lengths are equal.
pub(crate) fn check_same_length(left: usize, right: usize) -> Result<()> {
    if left == right { Ok(()) } else { Err(Error::Lengths(left, right)) }
}
