//! The HDF5 filter: its ID, its parameters, and registration from a Rust program.
//!
//! ```
//! use h5z_tucker::{Target, hdf5};
//!
//! let settings = hdf5::from_cd_values(&[2, 5, 3])?;
//! assert_eq!(settings.target, Target::Rmse(0.005));
//! assert_eq!(hdf5::from_cd_values(&hdf5::to_cd_values(&settings)?)?, settings);
//! # Ok::<(), h5z_tucker::Error>(())
//! ```
#![allow(unsafe_code)]

mod abi;
mod buffer;
pub(crate) mod callbacks;
mod chunk;
mod class;
mod datatype;
mod environment;
mod evidence;
mod filter;
pub(crate) mod guard;
pub(crate) mod host;
mod locate;
pub(crate) mod parameters;
mod platform;
pub(crate) mod process;
mod stored;

pub use crate::dataset::chunks::suggest_chunks;
use crate::{ElementType, Layout, Result, Settings};
pub use class::FILTER_ID;
pub use parameters::{to_cd_values, to_one_word};

/// Reads the filter's parameters, as a user gives them or as a dataset stores them.
pub fn from_cd_values(words: &[u32]) -> Result<Settings> {
    match stored::Stored::parse(words)? {
        Some(stored) => stored.settings(),
        None => parameters::parse(words),
    }
}

/// The parameters as a dataset stores them, for a host whose HDF5 the plugin cannot reach. `words` are a user's, and
/// `chunk` is the type and the shape of the dataset's chunks. No other filter may run ahead of this one.
pub fn to_stored_cd_values(words: &[u32], chunk: &Layout, big_endian: bool) -> Result<Vec<u32>> {
    if chunk.shape().is_empty() || chunk.count() == 0 {
        return guard::refuse("a chunk has at least one axis and one value");
    }
    let (element, axes) = (chunk.element(), Vec::new());
    let datatype = datatype::Datatype { element, big_endian, axes, is_label: element == ElementType::Bool };
    Ok(stored::Stored::new(words, &datatype, chunk.shape(), false, None)?.words())
}

/// Registers the filter with the HDF5 library, shared or static, that this program links.
///
/// # Safety
/// This calls HDF5. Unless that was built thread-safe, no other thread may be in it.
pub unsafe fn register() -> std::io::Result<()> {
    host::Host::linked().and_then(|host| callbacks::register(&host)).map_err(std::io::Error::other)
}
