//! The parts of format 1 that are only read: its fields, compact models, corrections and bitmaps.

mod bitmap;
mod compact;
mod corrections;
mod field;
mod predictor;

pub use bitmap::read_bitmap;
pub use compact::read_compact;
pub use corrections::read_corrections;
