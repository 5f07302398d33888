//! Chooses the bases, ranks and step of a banded model.

mod choice;
mod decompose;
mod estimate;
mod learning;
mod quantiser;
mod runners_up;
mod sample;

mod sweep;
mod trellis;

pub use decompose::Decomposed;

pub use sweep::Sweep;
