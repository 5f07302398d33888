//! Finds the right copy of HDF5.
//!
//! One process can hold several (the h5py and netCDF4 wheels each bring their own), and their IDs look
//! alike. So nothing is cached: each callback looks for the copy on its own call stack.

use std::ffi::{c_int, c_void};

use super::abi::Functions;

/// More than the frames between a callback's entry and this module.
const MAX_FRAMES: usize = 32;

unsafe extern "C" {
    fn _Unwind_Backtrace(
        visit: unsafe extern "C" fn(*mut c_void, *mut c_void) -> c_int,
        state: *mut c_void,
    ) -> c_int;
    fn _Unwind_GetIP(frame: *mut c_void) -> *const c_void;
}

/// The copy that the program was linked with.
pub(super) fn linked() -> Option<Functions> {
    // SAFETY: `dlsym` gives null or the named function.
    Functions::bound()
        .or_else(|| unsafe { Functions::resolve(|name| libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr())) })
}

/// The nearest copy on the call stack.
pub(super) fn calling() -> Option<Functions> {
    return_addresses().into_iter().find_map(|address| {
        let object = object_at(address);
        let lives_there =
            |functions: &Functions| object_at(functions.H5Zregister as _).dli_fbase == object.dli_fbase;
        Functions::bound().filter(lives_there).or_else(|| visible_from(&object).filter(lives_there))
    })
}

fn return_addresses() -> Vec<*const c_void> {
    unsafe extern "C" fn visit(frame: *mut c_void, state: *mut c_void) -> c_int {
        // SAFETY: the unwinder passes a live frame, and the vector below.
        let (address, addresses) = unsafe { (_Unwind_GetIP(frame), &mut *state.cast::<Vec<_>>()) };
        addresses.push(address);
        c_int::from(addresses.len() == MAX_FRAMES)
    }
    let mut addresses: Vec<*const c_void> = Vec::with_capacity(MAX_FRAMES);
    // SAFETY: the vector outlives the walk, and has the type that `visit` expects.
    unsafe { _Unwind_Backtrace(visit, (&raw mut addresses).cast()) };
    addresses
}

/// The loaded file that holds an address. All null in a fully static program.
fn object_at(address: *const c_void) -> libc::Dl_info {
    // SAFETY: `Dl_info` is four pointers, and `dladdr` accepts any address.
    unsafe {
        let mut object = std::mem::zeroed();
        libc::dladdr(address, &mut object);
        object
    }
}

/// The HDF5 functions of a loaded file or its dependencies.
fn visible_from(object: &libc::Dl_info) -> Option<Functions> {
    // SAFETY: the name is null or the loader's own. The file stays loaded, since it is on the call stack.
    unsafe {
        let handle = libc::dlopen(object.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD);
        if handle.is_null() {
            return None;
        }
        let functions = Functions::resolve(|name| libc::dlsym(handle, name.as_ptr()));
        libc::dlclose(handle);
        functions
    }
}
