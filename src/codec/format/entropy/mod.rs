//! Entropy coding. Each code is one function over a [`Channel`], which both writes and reads it.

mod bitmap;
mod counts;
mod integers;
mod magnitudes;
mod range;
pub mod symbols;

pub use bitmap::code_bitmap;
pub use integers::{Gamma, code_below, code_signed, code_unsigned};
pub use magnitudes::{Magnitudes, ODD_STATE};
pub use range::{Bit, Channel, Reader, Writer};

#[cfg(test)]
mod tests;
