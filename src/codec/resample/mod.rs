//! Regions, previews and linear filters, computed on the Tucker factors.
//!
//! Give one [`Operator`] for each axis. It is applied to the rows of that axis's factor, and only
//! the output is reconstructed. [`resample`] reads one stream, and [`Resampler`] the chunks of a dataset.
//!
//! ```
//! use h5z_tucker::resample::{Filter, Operator, resample};
//! use h5z_tucker::{Settings, Target, compress};
//!
//! let field: Vec<f32> = (0..32 * 32 * 32).map(|i| (i as f32 / 500.0).sin()).collect();
//! let stream = compress(&field, &[32, 32, 32], &Settings::new(Target::Psnr(60.0)))?;
//! // The last slice, at a quarter of the resolution.
//! let quarter = Operator::slice(32, None, None, 4, Filter::Box)?;
//! let preview = resample(&stream, vec![Operator::index(32, -1)?, quarter.clone(), quarter], 1.0)?;
//! assert_eq!(preview.len(), 8 * 8);
//! # Ok::<(), h5z_tucker::Error>(())
//! ```
//!
//! # Missing values
//!
//! | The operators | An output that meets a missing value is |
//! |---|---|
//! | only pick | that value, as it is stored |
//! | pick and average | the weighted mean of the other values, or NaN if there is none |
//! | pick and sum | the sum of the other values, or NaN if there is none |
//! | any other mix, or a [matrix](Operator::matrix) | NaN |
//!
//! An average with negative weights, such as Lanczos, is NaN once more than half its weight is missing.
//!
//! # Rounding
//!
//! The decoder clamps each value to its chunk's range and rounds it to the stored type. Results that
//! come from the factors are not rounded, and are clamped only after filtering and only if no weight is
//! negative, so they can differ by that much from filtering the decoded array.

mod block;
mod bounding_box;
mod operator;
mod resampler;
mod window;

pub use bounding_box::BoundingBox;
pub use operator::{Filter, Operator};
pub use resampler::Resampler;

use crate::codec::format::inspect;
use crate::error::{Error, Result};

/// Applies one operator to each axis of a stream, and returns the result in C order.
///
/// `fraction` is 1, or the share of a progressive stream's bytes to decode.
pub fn resample(stream: &[u8], operators: Vec<Operator>, fraction: f64) -> Result<Vec<f64>> {
    let layout = inspect(stream)?;
    let mut resampler = Resampler::new(layout.shape(), operators, &[])?;
    resampler.add_stream(&vec![0; layout.shape().len()], stream, fraction)?;
    resampler.finish()
}

fn invalid<T>(message: String) -> Result<T> {
    Err(Error::InvalidArgument(message))
}

fn zeros(count: usize) -> Result<Vec<f64>> {
    bytemuck::allocation::try_zeroed_vec(count).map_err(|()| Error::OutOfMemory(count.saturating_mul(8)))
}

/// The step between neighbours on each axis of an array in C order.
fn strides(shape: &[usize]) -> Vec<usize> {
    (0..shape.len()).map(|axis| shape[axis + 1..].iter().product()).collect()
}

/// Calls `visit` with the offset of each row of an array that `indices` select, and the indices
/// selected within it, in C order.
fn for_each_row(shape: &[usize], indices: &[&[usize]], mut visit: impl FnMut(usize, &[usize])) {
    fn descend(
        offset: usize,
        steps: &[usize],
        indices: &[&[usize]],
        visit: &mut impl FnMut(usize, &[usize]),
    ) {
        match indices {
            [] => visit(offset, &[0]),
            [columns] => visit(offset, columns),
            [first, rest @ ..] => {
                first.iter().for_each(|index| descend(offset + index * steps[0], &steps[1..], rest, visit));
            }
        }
    }
    descend(0, &strides(shape), indices, &mut visit);
}
