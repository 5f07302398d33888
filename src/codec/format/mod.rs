//! All that `docs/format.md` specifies, read and written. Nothing here may change what a stream means.

pub mod banded;
pub mod basis;
pub mod brick;
mod bytes;
pub mod coefficients;
mod complex;
mod container;
pub mod corrections;
mod decode;
pub mod entropy;
pub mod factor;
mod first;
mod lifting;
mod pieces;
pub mod prediction;
pub mod progressive;
pub mod pyramid;
pub mod restoration;
pub mod step;

pub use complex::{Parts, decode_complex};
pub use container::{Container, Layer, Stamp};
pub use decode::{decompress_bytes, inspect};
pub use pieces::{Piece, PieceValues, pieces};
