//! A safe view of the parts of HDF5 that the command uses.
//!
//! Handles cannot leave the main thread, so HDF5 need not be thread-safe. HDF5 checks every ID that it
//! is given, which leaves only pointers for the `SAFETY` notes to answer for.
#![allow(unsafe_code)]
// The numbered calls that later releases deprecate are the ones that 1.10 to 2.x all have.
#![allow(deprecated)]

mod chunks;
mod copy;
mod create;
mod dataset;
mod datatype;
mod deflate;
mod describe;
mod differences;
mod file;
mod links;
mod lzf;
mod netcdf;
mod object;
mod outside;
mod values;

use std::ffi::{CStr, CString, c_char, c_uint, c_void};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, anyhow};
use hdf5_sys::h5::{H5dont_atexit, H5open, herr_t};
use hdf5_sys::h5e::{H5E_DEFAULT, H5E_WALK_UPWARD, H5E_error2_t, H5Eset_auto2, H5Ewalk2};
use hdf5_sys::h5i::{H5Idec_ref, hid_t};
use hdf5_sys::h5p::H5Pcreate;
use hdf5_sys::h5s::H5Screate_simple;

pub use chunks::Fetched;
pub use copy::{Copier, Placement};
pub use create::{Coding, Storage};
pub use dataset::{Dataset, StoredChunk};
pub use deflate::deflate;
pub use describe::Description;
pub use differences::Side;
pub use file::File;
pub use links::{Entry, LinkKind};
pub use outside::{Pointer, Reach};

/// The IDs of HDF5's own filters, which need no plugin, lie below this.
pub const FIRST_PLUGIN_ID: i32 = 256;
pub const DEFLATE_ID: i32 = 1;
pub const SHUFFLE_ID: i32 = 2;

/// Set by the first failure. HDF5 can crash when it closes a file that it could not write, so nothing
/// is closed from then on, and no file counts as written.
static FAILED: AtomicBool = AtomicBool::new(false);

/// Starts HDF5 with this filter and LZF built in. Call it first.
pub fn start() -> Result<()> {
    // SAFETY: no other thread exists yet, and null turns off the printing of errors.
    unsafe {
        H5dont_atexit();
        check(H5open())?;
        check(H5Eset_auto2(H5E_DEFAULT, None, std::ptr::null_mut()))?;
        check(lzf::register())?;
        Ok(h5z_tucker::hdf5::register()?)
    }
}

/// An ID that is released when dropped.
struct Id(hid_t, PhantomData<*const ()>);

impl Id {
    fn new(raw: hid_t) -> Result<Self> {
        check(raw).map(|raw| Self(raw, PhantomData))
    }

    fn property_list(class: hid_t) -> Result<Self> {
        // SAFETY: no pointers.
        Self::new(unsafe { H5Pcreate(class) })
    }
}

impl Drop for Id {
    fn drop(&mut self) {
        // SAFETY: no pointers.
        if !FAILED.load(Ordering::Relaxed) && unsafe { H5Idec_ref(self.0) } < 0 {
            let _ = FIRST_CLOSE_ERROR.set(last_error());
            FAILED.store(true, Ordering::Relaxed);
        }
    }
}

/// Closing writes what HDF5 has cached, and a drop cannot report that it failed.
static FIRST_CLOSE_ERROR: std::sync::OnceLock<String> = std::sync::OnceLock::new();

/// Turns a negative status into the cause on HDF5's error stack.
fn check<T: PartialOrd + Default>(status: T) -> Result<T> {
    if status >= T::default() {
        return Ok(status);
    }
    FAILED.store(true, Ordering::Relaxed);
    Err(anyhow!(last_error()))
}

fn last_error() -> String {
    unsafe extern "C" fn collect(_: c_uint, error: *const H5E_error2_t, lines: *mut c_void) -> herr_t {
        // SAFETY: HDF5 passes a live record, and the vector below.
        unsafe {
            if !(*error).desc.is_null() {
                (*lines.cast::<Vec<String>>()).push(CStr::from_ptr((*error).desc).to_string_lossy().into());
            }
        }
        0
    }
    let mut lines: Vec<String> = Vec::new();
    // SAFETY: the vector outlives the walk, and has the type that `collect` expects.
    unsafe { H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, Some(collect), (&raw mut lines).cast()) };
    if let Some(line) = lines.iter().find(|line| line.contains("required filter")) {
        return format!("{line}: add the folder of its plugin to HDF5_PLUGIN_PATH");
    }
    if let Some(line) = lines.iter().find(|line| line.contains("version number")) {
        return format!("{line}: the file is damaged, or needs an h5tucker that is built on a later HDF5");
    }
    let from_system =
        |line: &String| Some(line.split_once("error message = '")?.1.split('\'').next()?.to_owned());
    lines.iter().find_map(from_system).or(lines.into_iter().next()).unwrap_or_else(|| "HDF5 failed".into())
}

/// One of the IDs that HDF5 keeps in a variable.
fn predefined(variable: &'static impl Variable) -> hid_t {
    variable.read()
}

trait Variable {
    fn read(&self) -> hid_t;
}

impl Variable for hid_t {
    fn read(&self) -> hid_t {
        *self
    }
}

/// Under MSVC, `hdf5-sys` gives a DLL's variable as the slot that holds its address.
#[cfg(target_env = "msvc")]
impl Variable for usize {
    fn read(&self) -> hid_t {
        // SAFETY: the loader filled the slot, and `start` set the variable.
        unsafe { *(*self as *const hid_t) }
    }
}

fn wide(lengths: &[usize]) -> Vec<u64> {
    lengths.iter().map(|&len| len as u64).collect()
}

/// A dataspace that cannot grow. No axes is one value.
fn space(shape: &[usize]) -> Result<Id> {
    // SAFETY: the rank is the list's length.
    Id::new(unsafe { H5Screate_simple(shape.len() as i32, wide(shape).as_ptr(), std::ptr::null()) })
}

/// A string from a function that fills a buffer and returns the whole length.
fn fetch_name(get: impl Fn(*mut c_char, usize) -> isize) -> Result<CString> {
    let mut name = vec![0u8; check(get(std::ptr::null_mut(), 0))? as usize + 1];
    check(get(name.as_mut_ptr().cast(), name.len()))?;
    Ok(CStr::from_bytes_until_nul(&name)?.into())
}
