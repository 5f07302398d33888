//! SIMD, chosen at run time. Every instruction set computes the same bits.
#![allow(unsafe_code)]

mod buffer;
mod environment;
mod isa;
mod lanes;
mod multiply;
pub mod parallel;
mod real;
mod run;
mod transpose;
mod vector;
#[cfg(target_arch = "wasm32")]
mod wasm;

pub use buffer::Buffer;
pub use environment::with_default_float_rules;
#[cfg(test)]
pub use isa::on_every_isa;
pub use isa::{Unit, once};
pub(crate) use isa::{enter, in_runs, simd};
pub use lanes::{CONTEXTS, IDLE, LaneReader, LaneWriter, Lanes, PRECISION, SYMBOLS, Tables};
pub use multiply::{View, multiply};
pub use real::{
    ROUNDER, Real, add_scaled, blocks, extremes_by, from_fn, larger, load, load_padded, log2, moments_by,
    mul_add, settled, smaller, store, store_clipped, sum_by, sum_pairs_by, unzip, zip,
};
pub use run::{LANES, Mask, Run};
pub use transpose::transpose;
