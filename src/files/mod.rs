//! The files that the command reads and writes: HDF5, classic netCDF, `.npy` and raw values.

pub mod array;
mod classic;
pub mod compare;
pub mod dtype;
pub mod folder;
pub mod hdf5;
pub mod latitude;
pub mod location;
mod lzf;
pub mod output;
pub mod reader;
pub mod suffix;
pub mod system;
pub mod volume;
pub mod workers;
