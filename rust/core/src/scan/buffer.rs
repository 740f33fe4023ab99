//! Working memory as large as the input.

use memmap2::MmapMut;

use crate::{Error, Result, Value};

/// From this many bytes on, memory comes straight from the system.
const LARGE: usize = 1 << 22;

/// Zeroed values. A large buffer fails with an error rather than an abort, and asks for huge
/// pages: scattering into small ones spends most of its time on page faults.
pub(super) enum Buffer<T> {
    Small(Vec<T>),
    Large(MmapMut),
}

impl<T: Value> Buffer<T> {
    pub fn new(length: usize) -> Result<Self> {
        let bytes = length * size_of::<T>();
        if bytes < LARGE {
            return Ok(Self::Small(vec![T::zeroed(); length]));
        }
        let memory = MmapMut::map_anon(bytes).map_err(|_| Error::Memory(bytes))?;
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Ok(Self::Large(memory))
    }

    pub fn values(&mut self) -> &mut [T] {
        match self {
            Self::Small(values) => values,
            Self::Large(memory) => bytemuck::cast_slice_mut(memory),
        }
    }
}
