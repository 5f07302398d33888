//! The files that the command reads and writes: HDF5, classic netCDF, `.npy` and raw values.

pub mod array;
pub mod cells;
mod classic;
pub mod grid;
pub mod hdf5;
pub mod location;
mod lzf;
pub mod numbers;
pub mod output;
pub mod suffix;
pub mod system;
pub mod volume;
pub mod workers;
