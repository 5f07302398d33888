//! Arrays in files of any kind: reading them in parts, and writing them as plain values.

pub mod array;
pub mod cells;
pub mod encoder;
pub mod sink;
pub mod volume;
