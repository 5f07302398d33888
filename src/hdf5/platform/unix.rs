//! Linux and macOS.

use std::ffi::{CStr, c_int, c_void};

unsafe extern "C" {
    fn _Unwind_Backtrace(
        visit: unsafe extern "C" fn(*mut c_void, *mut c_void) -> c_int,
        state: *mut c_void,
    ) -> c_int;
    fn _Unwind_GetIP(frame: *mut c_void) -> *const c_void;
}

/// Visits the return addresses on the call stack from here outwards, until `is_last` says so.
pub fn walk(mut is_last: &mut dyn FnMut(*const c_void) -> bool) {
    unsafe extern "C" fn visit(frame: *mut c_void, state: *mut c_void) -> c_int {
        // SAFETY: the unwinder passes a live frame, and the closure below.
        unsafe {
            let is_last = &mut *state.cast::<&mut dyn FnMut(*const c_void) -> bool>();
            is_last(_Unwind_GetIP(frame)).into()
        }
    }
    // SAFETY: the closure outlives the walk, and has the type that `visit` expects.
    unsafe { _Unwind_Backtrace(visit, (&raw mut is_last).cast()) };
}

/// A symbol of the program or of the libraries that it was linked with, or null.
pub fn global_symbol(name: &CStr) -> *mut c_void {
    // SAFETY: the name is terminated.
    unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) }
}

/// A loaded file: a shared library, or the program itself.
pub struct Library {
    base: *mut c_void,
    /// Null for a program that the loader cannot open by name.
    handle: *mut c_void,
}

impl Library {
    /// The file that holds an address.
    pub fn at(address: *const c_void) -> Self {
        let found = describe(address);
        // SAFETY: the name is null or the loader's own, and nothing new is loaded.
        let handle = unsafe { libc::dlopen(found.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD) };
        Self { base: found.dli_fbase, handle }
    }

    pub fn holds(&self, address: *const c_void) -> bool {
        describe(address).dli_fbase == self.base
    }

    /// A symbol of this file or of its dependencies, or null.
    pub fn symbol(&self, name: &CStr) -> *mut c_void {
        if self.handle.is_null() {
            return global_symbol(name);
        }
        // SAFETY: the handle is open, and the name is terminated.
        unsafe { libc::dlsym(self.handle, name.as_ptr()) }
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        if !self.handle.is_null() {
            // SAFETY: this gives back only the reference that `at` took.
            unsafe { libc::dlclose(self.handle) };
        }
    }
}

/// All null in a fully static program.
fn describe(address: *const c_void) -> libc::Dl_info {
    // SAFETY: `Dl_info` is four pointers, and `dladdr` accepts any address.
    unsafe {
        let mut found = std::mem::zeroed();
        libc::dladdr(address, &mut found);
        found
    }
}
