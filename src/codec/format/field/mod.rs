//! An array of integers, coded band by band and row by row: a core, or corrections.

mod bands;
mod code;
mod neighbours;
mod signs;
pub mod trellis;
mod weights;

pub use bands::{Band, Bands, Character};
pub use code::{Style, code_field, code_magnitudes};
pub use neighbours::Neighbours;
pub use signs::Signs;
pub use weights::{TERMS, Weights};

#[cfg(test)]
mod tests;
