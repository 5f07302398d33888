//! A reader for h5py's LZF filter, which the usual bundles of plugins lack.

use std::ffi::{c_uint, c_void};

use hdf5_sys::h5::{H5allocate_memory, H5free_memory, herr_t};
use hdf5_sys::h5z::{H5Z_CLASS_T_VERS, H5Z_FLAG_REVERSE, H5Z_class2_t, H5Zregister};

use crate::files::lzf::decode;

const LZF_ID: i32 = 32000;

/// # Safety
/// No other thread may be in HDF5.
pub(super) unsafe fn register() -> herr_t {
    let class = H5Z_class2_t {
        version: H5Z_CLASS_T_VERS as i32,
        id: LZF_ID,
        // HDF5 then stores a chunk as it is, as it does for h5py when LZF saves nothing.
        encoder_present: 1,
        decoder_present: 1,
        name: c"lzf".as_ptr(),
        can_apply: None,
        set_local: None,
        filter: Some(filter),
    };
    // SAFETY: HDF5 copies the record, whose name is static.
    unsafe { H5Zregister((&raw const class).cast()) }
}

/// # Safety
/// HDF5's contract for a filter: `words` has `count` items, and `buffer` holds `len` bytes from its allocator.
unsafe extern "C" fn filter(
    flags: c_uint,
    count: usize,
    words: *const c_uint,
    len: usize,
    capacity: *mut usize,
    buffer: *mut *mut c_void,
) -> usize {
    if flags & H5Z_FLAG_REVERSE == 0 || len == 0 {
        return 0;
    }
    // SAFETY: as above. The new buffer is as long as the bytes that are copied to it.
    unsafe {
        // The third parameter is the size of a chunk. A filter ahead of this one may have added to it.
        let least = if count >= 3 { *words.add(2) as usize } else { 0 };
        let stream = std::slice::from_raw_parts((*buffer).cast::<u8>(), len);
        let Some(bytes) = decode(stream).filter(|bytes| !bytes.is_empty()) else { return 0 };
        // Old releases of HDF5 read a whole chunk from the buffer, however short the result is.
        let room = bytes.len().max(least);
        let result = H5allocate_memory(room, 1);
        if result.is_null() {
            return 0;
        }
        result.cast::<u8>().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        H5free_memory(*buffer);
        (*buffer, *capacity) = (result, room);
        bytes.len()
    }
}
