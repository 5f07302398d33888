//! Pictures of planes, and the figure of a trial.

mod canvas;
mod plot;

pub use canvas::{Canvas, Scale};
pub use plot::{Figure, Mark};
