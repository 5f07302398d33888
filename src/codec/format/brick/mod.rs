//! A brick: one box of a chunk, stored exactly or as a transform with corrections, under masks.

mod body;
pub mod curve;
mod finish;
mod frame;
mod head;
pub mod lossless;
mod masks;
mod picture;
mod read;

pub use body::Opening;
pub use finish::Finish;
pub use frame::{EXPONENTS, Frame, Trim};
pub use head::{CORRECTED, DOUBLE, Kind, LOSSY, MOST_VALUES};
pub use masks::{Content, Masks};
pub use picture::Picture;
pub use read::{Brick, Role};
