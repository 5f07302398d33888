//! The parts of format 1 that are only read: its coefficient arrays, compact models, corrections and bitmaps.

mod bitmap;
mod coefficients;
mod compact;
mod corrections;
mod predictor;

pub use bitmap::read_bitmap;
pub use compact::read_compact;
pub use corrections::read_corrections;
