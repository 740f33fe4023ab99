//! Panics and interruptions.

use crate::{Error, Executor, Result};

#[test]
fn a_panic_becomes_an_error() {
    for size in [1, usize::MAX] {
        let result: Result<()> =
            Executor::new(size, Some(2)).unwrap().watch(|| panic!("oops"), || false);
        assert_eq!(result, Err(Error::Internal("oops".into())));
    }
}

#[test]
fn an_interruption_stops_the_job() {
    let executor = Executor::new(usize::MAX, Some(2)).unwrap();
    let endless = || -> Result<()> {
        loop {
            executor.check_interrupt()?;
        }
    };
    assert_eq!(executor.watch(endless, || true), Err(Error::Interrupted));
}
