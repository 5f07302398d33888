//! A brick: one box of a chunk, stored exactly or as a transform with corrections, under masks.

mod body;
pub mod curve;
mod frame;
mod head;
mod lattice;
pub mod lossless;
mod masks;
mod output;
mod read;
mod reconstruction;

pub use body::BodyHeader;
pub use frame::{EXPONENTS, Frame, Trim};
pub use head::{BrickKind, CORRECTED, DOUBLE, LATTICE_KINDS, LOSSY, MOST_VALUES};
pub use lattice::{Lattice, Numbering};
pub use masks::{Content, Masks};
pub use output::OutputStage;
pub use read::{Brick, Role};
pub use reconstruction::Reconstruction;
