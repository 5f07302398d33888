//! Types, missing values, targets, bricks, verification and the container.

mod brick;
mod bytes;
mod container;
mod convert;
mod decode;
mod element;
mod encode;
mod layout;
mod padding;
mod parallel;
mod pieces;
mod region;
mod rewrite;
mod settings;
mod size;
mod source;
mod survey;
mod tiling;

pub use decode::{decompress_bytes, inspect};
pub use element::{Element, ElementType};
pub(crate) use element::{Number, with_element};
pub use encode::compress_bytes;
pub use layout::Layout;
pub(crate) use pieces::{Piece, PieceValues, pieces};
pub(crate) use rewrite::{load, store};
pub use settings::{Effort, Settings, Target};
