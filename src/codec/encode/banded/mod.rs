//! Chooses the bases, ranks and step of a banded model.

mod choice;
mod decompose;
mod estimate;
mod learning;
mod quantiser;
mod rivals;
mod sample;
mod search;
mod sweep;
mod trellis;

pub use decompose::Decomposed;
pub use search::Search;
pub use sweep::Sweep;
