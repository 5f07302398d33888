//! What a file's variables are for, what their numbers mean, and so how each should be stored. No I/O.
//!
//! The command and the Python package both take these steps, and so treat a variable alike:
//!
//! 1. [`interpret`] the names, types, shapes and attributes of a whole file.
//! 2. [`choose`] a [`Treatment`] for each variable, from what the user [`Wishes`].
//! 3. For a lossy one, take a [`Census`] of its values and make a [`Plan`].
//! 4. Let a [`Watch`] see the result, and pass on its [`Warning`].

mod attributes;
mod census;
mod formats;
mod meaning;
mod moments;
mod plan;
mod role;
#[cfg(test)]
mod tests;
mod treatment;
mod tree;
mod watch;
mod words;

pub use attributes::{Attribute, Attributes};
pub use census::Census;
pub use formats::{interpret, meaning_depends_on};
pub use meaning::Meaning;
pub use plan::{Plan, chunk_settings};
pub use role::{Reading, Role};
pub use treatment::{Treatment, Wishes, choose};
pub use tree::{Kind, Node, Values, Variable};
pub use watch::{Glimpse, Warning, Watch};
