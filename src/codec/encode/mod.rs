//! Every choice that a writer makes: masks, bases, steps, and the check. Any of it may change.
//!
//! Logarithms and powers come from `libm`, so that every system writes the same bytes.

mod banded;
mod brick;
mod chunk;
mod complex;
mod decomposition;
mod layer;
mod least_squares;
mod padding;
pub mod pool;
mod progressive;
mod seeker;
mod settings;
mod size;
mod source;
mod spectrum;
mod style;
mod summary;
mod survey;
mod tiling;
mod tuning;

pub(crate) use brick::encode_spent;
pub use chunk::compress_bytes;
pub(crate) use chunk::{check, encode};
pub(crate) use complex::encode_complex;
pub(crate) use layer::{add_layer, declared};
pub(crate) use padding::{crop, unwritten};
pub use settings::{Effort, Settings, Target};
pub(crate) use source::{KEPT, SPENT, Source};
pub(crate) use tiling::splits;
