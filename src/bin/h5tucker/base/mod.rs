//! What every other part builds on. None of it knows HDF5.

pub mod grid;
pub mod lzf;
pub mod numbers;
pub mod output;
pub mod report;
pub mod suffix;
pub mod system;
pub mod workers;
