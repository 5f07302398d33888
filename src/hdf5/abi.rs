//! The part of HDF5's binary interface (1.10 and later) that the filter uses.
//!
//! It is declared here so that the plugin builds without HDF5. It names functions only: a data symbol
//! can read as uninitialised when it is looked up through the library's handle.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};

pub(super) use super::class::Hid;

pub(super) const FLAG_MANDATORY: c_uint = 0;
pub(super) const FLAG_OPTIONAL: c_uint = 1;
pub(super) const FILTER_SHUFFLE: c_int = 2;
pub(super) const FILTER_FLETCHER32: c_int = 3;
pub(super) const FILL_VALUE_USER_DEFINED: c_int = 2;
pub(super) const ALL_FILES: Hid = 0x1f;
pub(super) const OBJECT_DATASET: c_uint = 2;
pub(super) const DEFAULT_ERROR_STACK: Hid = 0;
pub(super) const MAJOR_MESSAGE: c_int = 0;
pub(super) const MINOR_MESSAGE: c_int = 1;

macro_rules! functions {
    (required { $($name:ident: $type:ty;)* } optional { $($extra:ident: $extra_type:ty;)* }) => {
        /// Entry points into one copy of HDF5.
        #[allow(non_snake_case)]
        #[derive(Clone, Copy)]
        pub(super) struct Functions {
            $(pub $name: $type,)*
            $(pub $extra: Option<$extra_type>,)*
            /// Whether it was built for MPI.
            pub is_parallel: bool,
        }

        impl Functions {
            /// Asks `address` for each function. `None` when a required one is null.
            ///
            /// # Safety
            /// An address that is not null must be that of the named HDF5 function.
            pub unsafe fn resolve(mut address: impl FnMut(&CStr) -> *mut c_void) -> Option<Self> {
                Some(Self {$($name: {
                    let name = CStr::from_bytes_with_nul(concat!(stringify!($name), "\0").as_bytes()).ok()?;
                    // SAFETY: the caller vouches for the type, and null becomes `None`.
                    unsafe { std::mem::transmute::<*mut c_void, Option<$type>>(address(name)) }?
                },)* $($extra: {
                    let name = CStr::from_bytes_with_nul(concat!(stringify!($extra), "\0").as_bytes()).ok()?;
                    // SAFETY: as above.
                    unsafe { std::mem::transmute::<*mut c_void, Option<$extra_type>>(address(name)) }
                },)* is_parallel: !address(c"H5Pset_fapl_mpio").is_null() })
            }

            /// The functions that the linker bound, if the program has an HDF5.
            #[cfg(all(target_os = "linux", not(feature = "bundled")))]
            pub fn bound() -> Option<Self> {
                unsafe extern "C" {
                    static h5z_tucker_bound: [*mut c_void; [$(stringify!($name),)* $(stringify!($extra),)*].len() + 1];
                }
                // SAFETY: the table is constant once loaded, and is in the order that `resolve` asks in.
                unsafe {
                    let mut table = h5z_tucker_bound.into_iter();
                    Self::resolve(|_| table.next().unwrap_or_default())
                }
            }

            /// The functions of the HDF5 that is built in, which no system's loader can see.
            #[cfg(feature = "bundled")]
            #[allow(clashing_extern_declarations, reason = "only the addresses are taken")]
            pub fn bound() -> Option<Self> {
                use hdf5_sys as _;
                unsafe extern "C" {
                    $(fn $name();)*
                    $(fn $extra();)*
                }
                let mut table = [$($name as *mut c_void,)* $($extra as *mut c_void,)*].into_iter();
                // SAFETY: the table is in the order that `resolve` asks in.
                unsafe { Self::resolve(|_| table.next().unwrap_or_default()) }
            }

            #[cfg(not(any(target_os = "linux", feature = "bundled")))]
            pub fn bound() -> Option<Self> {
                None
            }
        }

        // Weak references reach a static libhdf5, which `dlsym` cannot see, and yet add no dependency.
        // Stable Rust can spell them only in assembly. They pull nothing out of an archive, so each
        // required function must share an object file with code that every HDF5 program links.
        #[cfg(all(target_os = "linux", not(feature = "bundled")))]
        std::arch::global_asm!(
            ".pushsection .data.rel.ro.h5z_tucker_bound,\"aw\"",
            ".balign 8",
            ".globl h5z_tucker_bound",
            ".hidden h5z_tucker_bound",
            "h5z_tucker_bound:",
            $(concat!(".weak ", stringify!($name)), concat!(".dc.a ", stringify!($name)),)*
            $(concat!(".weak ", stringify!($extra)), concat!(".dc.a ", stringify!($extra)),)*
            ".weak H5Pset_fapl_mpio",
            ".dc.a H5Pset_fapl_mpio",
            ".popsection",
        );
    };
}

functions! {
    required {
        H5Zregister: unsafe extern "C" fn(*const c_void) -> c_int;
        H5Tencode: unsafe extern "C" fn(Hid, *mut c_void, *mut usize) -> c_int;
        H5Pget_chunk: unsafe extern "C" fn(Hid, c_int, *mut u64) -> c_int;
        H5Pfill_value_defined: unsafe extern "C" fn(Hid, *mut c_int) -> c_int;
        H5Pget_fill_value: unsafe extern "C" fn(Hid, Hid, *mut c_void) -> c_int;
        H5Pget_nfilters: unsafe extern "C" fn(Hid) -> c_int;
        H5Pget_filter2: unsafe extern "C" fn(
            Hid, c_uint, *mut c_uint, *mut usize, *mut c_uint, usize, *mut c_char, *mut c_uint
        ) -> c_int;
        H5Pset_filter: unsafe extern "C" fn(Hid, c_int, c_uint, usize, *const c_uint) -> c_int;
        H5Pmodify_filter: unsafe extern "C" fn(Hid, c_int, c_uint, usize, *const c_uint) -> c_int;
        H5Eregister_class: unsafe extern "C" fn(*const c_char, *const c_char, *const c_char) -> Hid;
        H5Ecreate_msg: unsafe extern "C" fn(Hid, c_int, *const c_char) -> Hid;
        H5Epush2: unsafe extern "C" fn(
            Hid, *const c_char, *const c_char, c_uint, Hid, Hid, Hid, *const c_char, ...
        ) -> c_int;
    }
    optional {
        H5allocate_memory: unsafe extern "C" fn(usize, c_uint) -> *mut c_void;
        H5free_memory: unsafe extern "C" fn(*mut c_void) -> c_int;
        H5Iget_type: unsafe extern "C" fn(Hid) -> c_int;
        H5Fget_obj_ids: unsafe extern "C" fn(Hid, c_uint, usize, *mut Hid) -> isize;
    }
}

/// Holds the declarations above against `hdf5-sys`, which the command brings in.
#[cfg(all(test, feature = "cli"))]
mod tests {
    use std::mem::offset_of;

    use hdf5_sys::{h5d, h5e, h5f, h5pl, h5z};

    use super::*;
    use crate::hdf5::class::*;

    #[test]
    fn constants_are_hdf5s() {
        assert_eq!(CLASS_VERSION as c_uint, h5z::H5Z_CLASS_T_VERS);
        assert_eq!(PLUGIN_TYPE_FILTER, h5pl::H5PL_type_t::H5PL_TYPE_FILTER as c_int);
        assert_eq!(FLAG_MANDATORY, h5z::H5Z_FLAG_MANDATORY);
        assert_eq!(FLAG_OPTIONAL, h5z::H5Z_FLAG_OPTIONAL);
        assert_eq!(FLAG_REVERSE, h5z::H5Z_FLAG_REVERSE);
        assert_eq!(FILTER_SHUFFLE, h5z::H5Z_FILTER_SHUFFLE);
        assert_eq!(FILTER_FLETCHER32, h5z::H5Z_FILTER_FLETCHER32);
        assert_eq!(FILL_VALUE_USER_DEFINED, h5d::H5D_fill_value_t::H5D_FILL_VALUE_USER_DEFINED as c_int);
        assert_eq!([ALL_FILES as c_uint, OBJECT_DATASET], [h5f::H5F_OBJ_ALL, h5f::H5F_OBJ_DATASET]);
        assert_eq!(DEFAULT_ERROR_STACK, h5e::H5E_DEFAULT);
        assert_eq!(MAJOR_MESSAGE, h5e::H5E_type_t::H5E_MAJOR as c_int);
        assert_eq!(MINOR_MESSAGE, h5e::H5E_type_t::H5E_MINOR as c_int);
    }

    #[test]
    fn the_filter_class_has_hdf5s_layout() {
        macro_rules! same_offsets {
            ($($field:ident)*) => {$(
                assert_eq!(offset_of!(FilterClass, $field), offset_of!(h5z::H5Z_class2_t, $field));
            )*};
        }
        same_offsets!(version id encoder_present decoder_present name can_apply set_local filter);
        assert_eq!(size_of::<FilterClass>(), size_of::<h5z::H5Z_class2_t>());
        let _same_callbacks = |class: FilterClass| h5z::H5Z_class2_t {
            can_apply: class.can_apply,
            set_local: class.set_local,
            filter: Some(class.filter),
            ..Default::default()
        };
    }
}
