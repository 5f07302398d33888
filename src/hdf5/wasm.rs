//! The plugin for h5wasm, which only reads. In the WebAssembly build this file takes the place of `mod.rs`.
#![allow(unsafe_code)]

mod chunk;
mod class;
mod datatype;
mod guard;
mod parameters;
mod stored;

use std::ffi::{c_int, c_uint, c_void};

use crate::{Error, Result};
use class::{FLAG_REVERSE, FilterClass};
use guard::refuse;
use stored::Stored;

unsafe extern "C" {
    fn calloc(count: usize, size: usize) -> *mut c_void;
    fn free(start: *mut c_void);
    /// WASI's `writev`. A part is an address and a length.
    fn fd_write(file: c_int, parts: *const [usize; 2], count: usize, written: *mut usize) -> c_int;
}

static CLASS: FilterClass = FilterClass::new(false, None, None, run_filter);

#[unsafe(no_mangle)]
extern "C" fn H5PLget_plugin_info() -> *const c_void {
    (&raw const CLASS).cast()
}

/// Returns the length of the result, or 0 with the buffer untouched.
///
/// # Safety
/// `words` holds `word_count` values, and `*buffer` is from `malloc` and holds `len` bytes.
unsafe extern "C" fn run_filter(
    flags: c_uint,
    word_count: usize,
    words: *const c_uint,
    len: usize,
    capacity: *mut usize,
    buffer: *mut *mut c_void,
) -> usize {
    // SAFETY: HDF5 keeps the contract above, and passes null for an empty list.
    unsafe {
        let words = if words.is_null() { &[] } else { std::slice::from_raw_parts(words, word_count) };
        let decoded = match flags & FLAG_REVERSE {
            0 => refuse("the WebAssembly plugin only reads"),
            _ => decode(words, std::slice::from_raw_parts((*buffer).cast(), len)),
        };
        let Ok(chunk) = decoded.inspect_err(tell) else { return 0 };
        free(buffer.replace(chunk.cast()));
        capacity.write(chunk.len());
        chunk.len()
    }
}

/// A buffer that HDF5 can free.
fn decode(words: &[u32], stream: &[u8]) -> Result<*mut [u8]> {
    let (stored, layout) = (Stored::parse(words)?, crate::inspect(stream)?);
    chunk::check(stored.as_ref(), &layout)?;
    let len = layout.byte_len();
    // SAFETY: any size may be asked for.
    let start = unsafe { calloc(len.max(1), 1) };
    if start.is_null() {
        return Err(Error::OutOfMemory(len));
    }
    // SAFETY: these are `len` initialised bytes that nothing else knows of.
    let chunk = unsafe { std::slice::from_raw_parts_mut(start.cast(), len) };
    let decoded = crate::decompress_bytes(stream, chunk, 1)
        .and_then(|()| stored.map_or(Ok(()), |stored| chunk::to_buffer(&stored, chunk)));
    let chunk = std::ptr::from_mut(chunk);
    // SAFETY: after a failure the buffer has no user.
    decoded.map(|()| chunk).inspect_err(|_| unsafe { free(start) })
}

/// One line on stderr, since h5wasm's HDF5 drops what a filter puts on the error stack.
fn tell(error: &Error) {
    let line = format!("h5z-tucker: {error}\n");
    // SAFETY: the one part is a live string.
    unsafe { fd_write(2, &[line.as_ptr() as usize, line.len()], 1, &mut 0) };
}
