//! Working memory that grows with the input.
//!
//! Rust aborts the process when an allocation fails. To return an error instead, every allocation
//! that grows with the input is either a [`Buffer`] or is preceded by [`check_allocation`].

use memmap2::MmapMut;

use crate::{Error, Result};

/// From this many bytes on, memory comes straight from the system.
const MIN_MAPPED_BYTES: usize = 1 << 21;

/// Returns an error if the system would not grant this many more bytes. The memory is mapped and
/// released without being touched, so the check is quick.
pub fn check_allocation(n_bytes: usize) -> Result<()> {
    if n_bytes < MIN_MAPPED_BYTES { Ok(()) } else { map_memory(n_bytes).map(drop) }
}

fn map_memory(n_bytes: usize) -> Result<MmapMut> {
    MmapMut::map_anon(n_bytes).map_err(|_| Error::Memory(n_bytes))
}

/// An array of floats that starts as zeros. A large one asks for huge pages, because scattered
/// writes to small pages spend most of their time on page faults.
pub(crate) enum Buffer {
    Small(Vec<f64>),
    Large(MmapMut),
}

impl Buffer {
    pub fn new(length: usize) -> Result<Self> {
        let n_bytes = length * size_of::<f64>();
        if n_bytes < MIN_MAPPED_BYTES {
            return Ok(Self::Small(vec![0.0; length]));
        }
        let memory = map_memory(n_bytes)?;
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Ok(Self::Large(memory))
    }

    pub fn values(&mut self) -> &mut [f64] {
        match self {
            Self::Small(values) => values,
            Self::Large(memory) => bytemuck::cast_slice_mut(memory),
        }
    }
}
