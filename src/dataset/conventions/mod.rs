//! What a file's variables are for and what their numbers mean, from their names, types, shapes and attributes.

mod attributes;
mod formats;
mod meaning;
mod role;
#[cfg(test)]
mod tests;
pub(super) mod tree;
pub(super) mod words;

pub use attributes::{Attribute, Attributes};
pub use formats::{interpret, meaning_depends_on, stored_numbers};
pub use meaning::Meaning;
pub use role::{Reading, Role};
pub use tree::{DEEPEST_VIEW, Node, NodeKind, SHORT_AXIS, Values, Variable};
