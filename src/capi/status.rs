//! Status codes, error text, and the wrapper around every C function that can fail.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};

use crate::Error;
use crate::hdf5::guard::{Failure, Outcome, guard};

/// Success. Every failure is negative.
pub const H5Z_TUCKER_OK: c_int = 0;
/// A null pointer, or a bad type, shape, target or option.
pub const H5Z_TUCKER_ERROR_ARGUMENT: c_int = -1;
/// The output does not fit in the buffer.
pub const H5Z_TUCKER_ERROR_SHORT_BUFFER: c_int = -2;
/// The stream is truncated or altered.
pub const H5Z_TUCKER_ERROR_DAMAGED: c_int = -3;
/// The stream needs a later release.
pub const H5Z_TUCKER_ERROR_TOO_NEW: c_int = -4;
/// Memory ran out.
pub const H5Z_TUCKER_ERROR_MEMORY: c_int = -5;
/// HDF5 refused a call, or the program has no HDF5.
pub const H5Z_TUCKER_ERROR_HDF5: c_int = -6;
/// A bug in this library.
pub const H5Z_TUCKER_ERROR_INTERNAL: c_int = -7;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Runs the body of a C function behind the panic guard, and keeps the text of a failure.
pub(super) fn status(body: impl FnOnce() -> Outcome<()>) -> c_int {
    let Err(failure) = guard(body) else { return H5Z_TUCKER_OK };
    // The slot is gone when the call comes from an exit handler.
    let _ = LAST_ERROR.try_with(|text| text.replace(CString::new(failure.to_string()).unwrap_or_default()));
    match failure {
        Failure::Codec(Error::InvalidArgument(_)) => H5Z_TUCKER_ERROR_ARGUMENT,
        Failure::Codec(Error::Damaged(_)) => H5Z_TUCKER_ERROR_DAMAGED,
        Failure::Codec(Error::TooNew(_)) => H5Z_TUCKER_ERROR_TOO_NEW,
        Failure::Codec(Error::OutOfMemory(_)) => H5Z_TUCKER_ERROR_MEMORY,
        Failure::ShortBuffer { .. } => H5Z_TUCKER_ERROR_SHORT_BUFFER,
        Failure::Hdf5(_) => H5Z_TUCKER_ERROR_HDF5,
        Failure::Panic(_) => H5Z_TUCKER_ERROR_INTERNAL,
    }
}

/// The cause of this thread's last failure, or "". It is valid until the thread's next failure.
#[unsafe(no_mangle)]
pub extern "C" fn H5Z_tucker_error() -> *const c_char {
    LAST_ERROR.try_with(|text| text.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// The library's version, in the form of `H5Z_TUCKER_VERSION`.
#[unsafe(no_mangle)]
pub extern "C" fn H5Z_tucker_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
