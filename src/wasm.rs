//! What the WebAssembly module offers to `plugin/js/decoder.js`.
//!
//! The module is position-independent, so that h5wasm can also load it, as an HDF5 plugin. It then lives in
//! h5wasm's memory, and must allocate through h5wasm's C library.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::Error;

unsafe extern "C" {
    /// Hands over a decoded array. JavaScript copies what it needs before it returns.
    fn on_values(element: u8, shape: *const usize, rank: usize, bytes: *const u8, len: usize);
    /// Hands over the cause of a failure, as UTF-8.
    fn on_error(text: *const u8, len: usize);
    fn posix_memalign(place: *mut *mut c_void, align: usize, size: usize) -> c_int;
    fn free(start: *mut c_void);
}

static OWNS_MEMORY: AtomicBool = AtomicBool::new(false);

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: both allocators keep the contract, and the choice between them is made before the first allocation.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if OWNS_MEMORY.load(Relaxed) {
            // SAFETY: the caller's contract.
            return unsafe { System.alloc(layout) };
        }
        let mut start = std::ptr::null_mut();
        // SAFETY: the alignment is a power of two that holds a pointer. A failure leaves `start` null.
        unsafe { posix_memalign(&mut start, layout.align().max(size_of::<usize>()), layout.size()) };
        start.cast()
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { if OWNS_MEMORY.load(Relaxed) { System.dealloc(start, layout) } else { free(start.cast()) } }
    }
}

/// The first call to an instance that has a memory of its own.
#[unsafe(no_mangle)]
extern "C" fn h5z_tucker_start() {
    OWNS_MEMORY.store(true, Relaxed);
    // A panic ends in a trap, which has no message.
    std::panic::set_hook(Box::new(|panic| report(&panic.to_string())));
}

/// Room for a stream, or null after reporting why not.
#[unsafe(no_mangle)]
extern "C" fn h5z_tucker_allocate(len: usize) -> *mut u8 {
    let room = zeroed(len).inspect_err(|error| report(&error.to_string()));
    room.map_or(std::ptr::null_mut(), |room| Box::into_raw(room).cast())
}

/// Decodes a stream and frees it. It calls either `on_values` or `on_error`.
///
/// # Safety
/// `start` is from `h5z_tucker_allocate(len)`, and is not used again.
#[unsafe(no_mangle)]
unsafe extern "C" fn h5z_tucker_decode(start: *mut u8, len: usize) {
    // SAFETY: the caller's contract.
    let stream = unsafe { Box::from_raw(std::ptr::slice_from_raw_parts_mut(start, len)) };
    let decoded = crate::inspect(&stream).and_then(|layout| {
        let mut values = zeroed(layout.byte_len())?;
        crate::decompress_bytes(&stream, &mut values, 1)?;
        let (element, shape) = (layout.element() as u8, layout.shape());
        // SAFETY: each pointer and length are those of one slice.
        unsafe { on_values(element, shape.as_ptr(), shape.len(), values.as_ptr(), values.len()) };
        Ok(())
    });
    decoded.unwrap_or_else(|error| report(&error.to_string()));
}

fn zeroed(len: usize) -> crate::Result<Box<[u8]>> {
    bytemuck::allocation::try_zeroed_slice_box(len).map_err(|()| Error::OutOfMemory(len))
}

fn report(text: &str) {
    // SAFETY: the pointer and the length are those of one string.
    unsafe { on_error(text.as_ptr(), text.len()) }
}
