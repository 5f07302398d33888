//! An array of integers, coded band by band and row by row: a core, or corrections.

mod bands;
mod code;
mod neighbours;
mod signs;
pub mod trellis;
mod weights;

pub use bands::{AxisClass, Band, Bands};
pub use code::{ContextParameters, code_coefficients, code_magnitudes};

pub use signs::Signs;

#[cfg(test)]
mod tests;
