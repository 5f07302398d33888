//! How the filter introduces itself to HDF5.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};

pub(super) type Hid = i64;

/// The filter's ID. It is from HDF5's private range, and is not registered with The HDF Group.
pub const FILTER_ID: i32 = 41966;
/// Files store this name, and a reader who lacks the plugin sees it.
const NAME: &CStr = c"h5z-tucker";

pub(super) const CLASS_VERSION: c_int = 1;
pub(super) const PLUGIN_TYPE_FILTER: c_int = 0;
pub(super) const FLAG_REVERSE: c_uint = 0x100;

type DatasetCallback = Option<extern "C" fn(Hid, Hid, Hid) -> c_int>;
type Filter =
    unsafe extern "C" fn(c_uint, usize, *const c_uint, usize, *mut usize, *mut *mut c_void) -> usize;

/// `H5Z_class2_t`.
#[repr(C)]
pub(super) struct FilterClass {
    pub version: c_int,
    pub id: c_int,
    pub encoder_present: c_uint,
    pub decoder_present: c_uint,
    pub name: *const c_char,
    pub can_apply: DatasetCallback,
    pub set_local: DatasetCallback,
    pub filter: Filter,
}

// SAFETY: `name` points to a string that is never written.
unsafe impl Sync for FilterClass {}

impl FilterClass {
    pub const fn new(
        encodes: bool,
        can_apply: DatasetCallback,
        set_local: DatasetCallback,
        filter: Filter,
    ) -> Self {
        Self {
            version: CLASS_VERSION,
            id: FILTER_ID,
            encoder_present: encodes as c_uint,
            decoder_present: 1,
            name: NAME.as_ptr(),
            can_apply,
            set_local,
            filter,
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn H5PLget_plugin_type() -> c_int {
    PLUGIN_TYPE_FILTER
}
