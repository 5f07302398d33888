//! Makes one brick: the smallest that is found to keep its bound.

mod assemble;
mod choose;
mod drafts;
mod fill;
mod framing;
mod glance;
mod grid;
mod job;
mod logarithms;
mod masking;
mod predict;
mod restore;
mod scout;
mod settle;
mod sides;
mod transform;
mod verify;

pub use choose::{encode, encode_spent};
pub use job::{Bound, Job, Relative, most_bias};
pub use scout::prefers_matrices;
