//! Compresses scientific arrays with the Tucker decomposition, within an error bound.
//!
//! ```
//! use h5z_tucker::{Settings, Target, compress, decompress};
//!
//! let field: Vec<f32> = (0..32 * 32 * 32).map(|i| (i as f32 / 500.0).sin()).collect();
//! let stream = compress(&field, &[32, 32, 32], &Settings::new(Target::MaxError(0.01)))?;
//! let back: Vec<f32> = decompress(&stream)?;
//! assert!(field.iter().zip(&back).all(|(a, b)| (a - b).abs() <= 0.01));
//! # Ok::<(), h5z_tucker::Error>(())
//! ```
// The WebAssembly module only decodes.
#![cfg_attr(target_arch = "wasm32", allow(dead_code, unused_imports))]

#[cfg(not(target_arch = "wasm32"))]
mod capi;
mod codec;
// For the command. It may change in any release.
#[cfg(not(target_arch = "wasm32"))]
#[doc(hidden)]
pub mod dataset;
mod error;
#[cfg_attr(target_arch = "wasm32", path = "hdf5/wasm.rs")]
pub mod hdf5;
#[cfg(not(target_arch = "wasm32"))]
mod rewrite;
#[cfg(test)]
mod testing;
#[cfg(target_arch = "wasm32")]
mod wasm;

pub use codec::array::{Element, ElementType, Layout};
pub use codec::encode::{Effort, Settings, Target, compress_bytes, pool};
pub use codec::format::{decompress_bytes, inspect};
pub use codec::resample;
pub use error::{Error, Result};

/// Compresses an array in C order. The stream is also a valid HDF5 chunk of that type and shape.
///
/// Only the arguments can be wrong: any values can be compressed. An array of one axis is stored
/// losslessly, unless [`Settings::series`] is set.
pub fn compress<T: Element>(values: &[T], shape: &[usize], settings: &Settings) -> Result<Vec<u8>> {
    compress_bytes(bytemuck::cast_slice(values), &Layout::new(T::TYPE, shape)?, settings)
}

/// Decodes a stream of `T`. [`inspect`] tells its type and shape.
pub fn decompress<T: Element>(stream: &[u8]) -> Result<Vec<T>> {
    let layout = inspect(stream)?;
    if layout.element() != T::TYPE {
        return Err(Error::InvalidArgument(format!(
            "the stream holds {:?} values, not {:?}",
            layout.element(),
            T::TYPE
        )));
    }
    let mut values = bytemuck::allocation::try_zeroed_vec(layout.count())
        .map_err(|()| Error::OutOfMemory(layout.byte_len()))?;
    decompress_bytes(stream, bytemuck::cast_slice_mut(&mut values), 1)?;
    Ok(values)
}
