//! The third stage: the search for the coarsest quantisation that keeps the promises, or fills a size.

pub mod bias;
mod corrections;
pub mod secant;
pub mod size;
pub mod trials;
