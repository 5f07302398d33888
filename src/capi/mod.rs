//! The C API. `tests/header.rs` turns these files and their comments into `include/h5z_tucker.h`.
#![allow(unsafe_code, non_camel_case_types, non_snake_case)]

mod arguments;
mod buffers;
mod options;
mod pool;
mod properties;
/// cbindgen:ignore
mod python;
mod regions;
/// cbindgen:ignore
mod requests;
mod settings;
mod status;
