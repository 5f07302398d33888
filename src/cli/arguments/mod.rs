//! What people type: the arguments that several commands share, in their usual spellings.

mod coding;
mod selection;
mod spelling;
mod target;

pub use crate::files::location::Location;
pub use coding::{ChunkArgs, CoderArgs, Shape};
pub use h5z_tucker::dataset::text::{parse_number as number, parse_positive as positive};
pub use selection::Selection;
pub use spelling::tidy;
pub use target::{NO_TARGET, TargetArgs, TargetLists};
