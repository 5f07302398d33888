//! 64-bit Windows.

use std::ffi::{CStr, c_void};
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::HMODULE;
use windows_sys::Win32::System::Diagnostics::Debug::RtlCaptureStackBackTrace;
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleHandleExW, GetProcAddress,
};
use windows_sys::Win32::System::ProcessStatus::K32EnumProcessModules;
use windows_sys::Win32::System::Threading::GetCurrentProcess;

/// Far more than the frames from an HDF5 function down to a callback.
const DEEPEST: usize = 256;
/// The libraries that a program links come first, and are far fewer.
const MOST_LIBRARIES: usize = 1024;

/// Visits the return addresses on the call stack from here outwards, until `is_last` says so.
pub fn walk(is_last: &mut dyn FnMut(*const c_void) -> bool) {
    let mut addresses = [null_mut(); DEEPEST];
    // SAFETY: the buffer has the stated length, and the hash is optional.
    let count = unsafe { RtlCaptureStackBackTrace(0, DEEPEST as u32, addresses.as_mut_ptr(), null_mut()) };
    addresses[..count.into()].iter().any(|&address| is_last(address));
}

/// A symbol of the first loaded file that exports it, or null.
pub fn global_symbol(name: &CStr) -> *mut c_void {
    let (mut modules, mut bytes) = ([null_mut(); MOST_LIBRARIES], 0);
    // SAFETY: the buffer has the stated size. A failure leaves it null.
    unsafe {
        K32EnumProcessModules(
            GetCurrentProcess(),
            modules.as_mut_ptr(),
            size_of_val(&modules) as u32,
            &mut bytes,
        )
    };
    let mut symbols = modules.into_iter().map(|module| Library(module).symbol(name));
    symbols.find(|symbol| !symbol.is_null()).unwrap_or_default()
}

/// A loaded file: a DLL, or the program itself.
pub struct Library(HMODULE);

impl Library {
    /// The file that holds an address. It then stays loaded: HDF5 frees its plugins when it closes, and
    /// this one is on every stack that it searches.
    pub fn at(address: *const c_void) -> Self {
        let (mut module, flags) =
            (null_mut(), GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN);
        // SAFETY: with these flags the name is any address. A failure leaves the handle null.
        unsafe { GetModuleHandleExW(flags, address.cast(), &mut module) };
        Self(module)
    }

    pub fn holds(&self, address: *const c_void) -> bool {
        Self::at(address).0 == self.0
    }

    /// A symbol that this file exports, or null.
    pub fn symbol(&self, name: &CStr) -> *mut c_void {
        if self.0.is_null() {
            return null_mut();
        }
        // SAFETY: the handle is the loader's own, and the name is terminated.
        unsafe { GetProcAddress(self.0, name.as_ptr().cast()) }
            .map_or(null_mut(), |symbol| symbol as *mut c_void)
    }
}
