//! What people type: the arguments that several commands share, in their usual spellings.

mod coding;
mod selection;
mod spelling;
mod target;
mod variables;

pub use crate::files::location::Location;
pub use coding::{ChunkArgs, CoderArgs, Shape};
pub use selection::Selection;
pub use spelling::{number, positive, tidy};
pub use target::{NO_TARGET, TargetArgs, TargetLists, advice, target_name};
pub use variables::{Exclusion, Request};
