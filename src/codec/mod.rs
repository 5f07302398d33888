//! From an array's values to a stream and back. It knows nothing of files or hosts.
//!
//! Imports point down this list: `resample`, `encode`, `format`, `array`, `tucker`, `kernel`.

pub(crate) mod array;
pub(crate) mod encode;
pub(crate) mod format;
pub(crate) mod kernel;
pub mod resample;
pub(crate) mod tucker;
