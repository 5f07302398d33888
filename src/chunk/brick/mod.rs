//! A brick: one box of a chunk, stored exactly or as a transform with corrections, under masks.

mod corrections;
mod encode;
mod fill;
mod fit;
mod frame;
mod glance;
mod lossless;
mod masks;
mod read;
mod transform;
mod verify;

pub use encode::{Bound, Job, encode, encode_spent};
pub use read::{Brick, Role};

use super::ElementType;

/// The most values in a brick that is not stored exactly.
pub const MOST_VALUES: usize = 1 << 27;

/// What holds a brick's values: the low three bits of its first byte.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kind {
    Constant,
    Raw,
    Pco,
    /// A frame with no transform.
    Flat,
    Compact,
    Progressive,
}

impl Kind {
    const ALL: [Self; 6] =
        [Self::Constant, Self::Raw, Self::Pco, Self::Flat, Self::Compact, Self::Progressive];

    fn is_exact(self) -> bool {
        matches!(self, Self::Constant | Self::Raw | Self::Pco)
    }
}

/// The other bits of the first byte.
const MASKED: u8 = 0x08;
/// Some cells show what lies under the brick.
const GAPS: u8 = 0x10;
/// The values may differ from the originals. Exact kinds set it when they replace lossy bricks.
const LOSSY: u8 = 0x20;
const CORRECTED: u8 = 0x40;
/// The transform works in `f64`.
const DOUBLE: u8 = 0x80;

/// Whether a box is too thin for a transform to pay for its matrix.
pub fn is_line(shape: &[usize]) -> bool {
    let longest = shape.iter().copied().max().unwrap_or(1);
    longest > 128 && shape.iter().product::<usize>() < 8 * longest
}

/// A brick of plain values.
pub fn raw(element: ElementType, bytes: &[u8]) -> Vec<u8> {
    [&[Kind::Raw as u8], &lossless::little_endian(element, bytes)[..]].concat()
}
