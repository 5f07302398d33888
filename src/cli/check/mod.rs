//! Measuring a result against its original.

mod errors;
mod judge;

pub use errors::Measure;
pub use judge::{Judge, Verdict, compare, pairs};
