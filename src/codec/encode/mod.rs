//! Every choice that a writer makes. Any of it may change between releases.
//!
//! `chunk` crops the padding, `layer` cuts the rest into bricks and gives each its bound, and `brick`
//! takes each through four stages:
//!
//! 1. `analyse` finds the masks, the numbers to code and their statistics.
//! 2. `candidates` proposes ways to code them.
//! 3. `rate_control` searches for the coarsest quantisation of each that keeps the bound.
//! 4. `verify` checks every promise on the values that a reader will get.
//!
//! `stable` puts values on a lattice before any of this. `effort` is the table of what each effort does. Logarithms and powers come from `libm`, so that every
//! system writes the same bytes.

mod analyse;
mod assemble;
mod brick;
mod candidates;
mod chunk;
mod complex;
mod diagnostics;
mod effort;
pub(crate) mod error_record;
mod job;
mod layer;
pub mod pool;
mod rate_control;
mod settings;
mod source;
mod stable;
#[cfg(test)]
mod tests;
mod tuning;
mod verify;

pub(crate) use analyse::padding::{crop, unwritten};
pub(crate) use analyse::tiling::splits;
pub(crate) use candidates::encode_spent;
pub use chunk::compress_bytes;
pub(crate) use chunk::{check, encode};
pub(crate) use complex::encode_complex;
pub(crate) use layer::{add_layer, declared, mean_tolerance};
pub use settings::{Effort, Settings, Target};
pub(crate) use source::{KEPT, SPENT, Source};
