//! Finds the right copy of HDF5.
//!
//! One process can hold several (the h5py and netCDF4 wheels each bring their own), and their IDs look
//! alike. So each callback looks for the copy on its own call stack.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_void};

use super::abi::Functions;
use super::platform::{Library, global_symbol, walk};

/// More than the frames between a callback's entry and this module.
const MAX_FRAMES: usize = 32;
/// VTK, and so ParaView, and ITK rename the symbols of their own HDF5.
const PREFIXES: [&str; 3] = ["", "vtkhdf5_", "itk_"];

/// The copy that the program was linked with.
pub(super) fn linked() -> Option<Functions> {
    Functions::bound().or_else(|| exported(global_symbol).next())
}

/// The nearest copy on the call stack, unless the HDF5 that called exports nothing.
pub(super) fn calling() -> Option<Functions> {
    /// An address on the stack that has settled a search, and what was found. Each thread has its own list, so
    /// there is no lock for a forked child to wait for.
    type Site = (*const c_void, Option<Functions>);
    thread_local!(static CALL_SITES: RefCell<Vec<Site>> = const { RefCell::new(Vec::new()) });
    let (mut addresses, mut known) = (Vec::new(), None);
    walk(&mut |address| {
        addresses.push(address);
        let find = |sites: &RefCell<Vec<Site>>| sites.borrow().iter().find(|site| site.0 == address).copied();
        known = CALL_SITES.try_with(find).ok().flatten();
        known.is_some() || addresses.len() == MAX_FRAMES
    });
    let search = || {
        // The first caller from another file is HDF5. A copy further out would be some other package's.
        let ours = Library::at(calling as *const c_void);
        let mut sites = addresses.into_iter().map(|address| (address, copy_at(address)));
        let site = sites.find(|(address, copy)| copy.is_some() || !ours.holds(*address))?;
        // HDF5 also calls while the process exits, when a thread has no locals any more.
        let _ = CALL_SITES.try_with(|sites| sites.borrow_mut().push(site));
        Some(site)
    };
    known.or_else(search)?.1
}

/// The copy whose code holds an address.
fn copy_at(address: *const c_void) -> Option<Functions> {
    let library = Library::at(address);
    let mut copies = Functions::bound().into_iter().chain(exported(|name| library.symbol(name)));
    copies.find(|functions| library.holds(functions.H5Zregister as _))
}

/// The copies that the loader finds, under each prefix.
fn exported(symbol: impl Fn(&CStr) -> *mut c_void) -> impl Iterator<Item = Functions> {
    PREFIXES.into_iter().filter_map(move |prefix| {
        let prefixed =
            |name: &CStr| CString::new([prefix.as_bytes(), name.to_bytes()].concat()).unwrap_or_default();
        // SAFETY: the loader gives null or the named function.
        unsafe { Functions::resolve(|name| symbol(&prefixed(name))) }
    })
}

#[cfg(all(test, feature = "cli"))]
mod tests {
    use std::ffi::{c_char, c_int};

    use hdf5_sys::{h5d, h5e, h5p, h5t, h5z};

    use crate::hdf5::abi::Hid;

    /// A comparison compiles only when the two signatures are equal.
    #[test]
    fn the_linked_functions_are_hdf5s() {
        let found = super::linked().expect("this test links HDF5");
        macro_rules! same_functions {
            ($($module:ident::$name:ident)*) => {$(
                let [ours, theirs] = [found.$name, $module::$name];
                assert!(std::ptr::fn_addr_eq(ours, theirs), stringify!($name));
            )*};
        }
        same_functions!(
            h5z::H5Zregister h5t::H5Tencode h5p::H5Pget_chunk h5p::H5Pget_fill_value h5p::H5Pget_nfilters
            h5p::H5Pget_filter2 h5p::H5Pset_filter h5p::H5Pmodify_filter h5e::H5Eregister_class h5e::H5Epush2
        );
        // These two take a C enum, which `abi` declares as an integer.
        let defined: unsafe extern "C" fn(Hid, *mut h5d::H5D_fill_value_t) -> c_int =
            h5p::H5Pfill_value_defined;
        let create: unsafe extern "C" fn(Hid, h5e::H5E_type_t, *const c_char) -> Hid = h5e::H5Ecreate_msg;
        assert!(std::ptr::fn_addr_eq(found.H5Pfill_value_defined, defined));
        assert!(std::ptr::fn_addr_eq(found.H5Ecreate_msg, create));
        assert_eq!(
            [size_of::<h5d::H5D_fill_value_t>(), size_of::<h5e::H5E_type_t>()],
            [size_of::<c_int>(); 2]
        );
    }
}
