//! Working memory as large as the input. Rust aborts when an allocation fails, so whatever grows
//! with the input is either a [`Buffer`], or is asked for through [`afford`] first.

use memmap2::MmapMut;

use crate::{Error, Result};

/// From this many bytes on, memory comes straight from the system.
const LARGE: usize = 1 << 21;

/// Fails if the system would not grant this many more bytes. They are not touched, so it is quick.
pub fn afford(bytes: usize) -> Result<()> {
    if bytes < LARGE { Ok(()) } else { map(bytes).map(drop) }
}

fn map(bytes: usize) -> Result<MmapMut> {
    MmapMut::map_anon(bytes).map_err(|_| Error::Memory(bytes))
}

/// Zeroed values. A large buffer asks for huge pages: scattering into small ones spends most of its
/// time on page faults.
pub(crate) enum Buffer {
    Small(Vec<f64>),
    Large(MmapMut),
}

impl Buffer {
    pub fn new(length: usize) -> Result<Self> {
        let bytes = length * size_of::<f64>();
        if bytes < LARGE {
            return Ok(Self::Small(vec![0.0; length]));
        }
        let memory = map(bytes)?;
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
