//! How each variable of a file is stored, and what that did to it. No I/O.
//!
//! The command and the Python package take the same steps, and only move the data:
//!
//! 1. [`conventions::interpret`] the names, types, shapes and attributes of a whole file.
//! 2. [`policy::Policy::select`] what the user asks of each variable.
//! 3. Start a [`Job`] for each, and feed the boxes that each of its passes names to [`Pass::run`].
//! 4. Store the streams, and print [`Job::report`].
//!
//! [`advisor`] writes a policy from the data. [`evidence`] and [`figures`] show what a result has done to them.

mod advice;
pub mod advisor;
pub mod bound;
mod cautions;
pub mod chunks;
pub mod conventions;
pub mod encoder;
pub mod evidence;
pub mod figures;
pub mod grid;
mod job;
pub mod loss;
pub mod metrics;
mod moments;
pub mod numbers;
pub mod options;
mod pass;
mod patterns;
pub mod pieces;
pub mod plan;
pub mod policy;
pub mod policy_file;
pub mod report;
mod sample;
mod slices;
mod source;
pub mod statistics;
#[cfg(test)]
mod tests;
pub mod text;
mod treatment;
pub mod trial;

pub use cautions::idle_options;
pub use job::{Job, Writer};
pub use pass::{Findings, Output, Pass};
pub use plan::Subject;
pub use source::Source;

/// Refuses what the user gave.
fn refuse<T>(why: impl Into<String>) -> crate::Result<T> {
    Err(crate::Error::InvalidArgument(why.into()))
}
