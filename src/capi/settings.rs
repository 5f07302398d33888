//! The settings as a struct. Compiled programs own their copies of it, so it can never grow.

use std::ffi::{c_int, c_uint, c_void};

use super::arguments::{input, result};
use super::buffers::H5Z_tucker_compress_with;
use super::options::*;
use super::properties::{H5Z_tucker_herr_t, H5Z_tucker_hid_t, read_list};
use super::status::{H5Z_TUCKER_OK, status};
use crate::hdf5::parameters;

/// A target and the common options. Zero is the default for every field after `target`.
/// A list of `H5Z_tucker_option` can also give the others.
#[repr(C)]
pub struct H5Z_tucker_settings {
    /// `H5Z_TUCKER_RELATIVE` to `H5Z_TUCKER_MAX_REL_ERROR`.
    pub mode: c_int,
    /// The mode's bound, above 0.
    pub target: f64,
    /// One of `H5Z_TUCKER_EFFORT_*`.
    pub effort: c_int,
    /// Nonzero selects the progressive coder.
    pub progressive: c_int,
    /// Nonzero puts `missing` to use.
    pub has_missing: c_int,
    /// A value that marks missing data, and is kept exact.
    pub missing: f64,
    /// Threads for `H5Z_tucker_compress`; 0 means 1. The bytes do not depend on it.
    pub threads: c_int,
}

/// Makes a call with the options that the struct stands for.
///
/// # Safety
/// `settings` is null or valid.
unsafe fn as_options(
    settings: *const H5Z_tucker_settings,
    call: impl FnOnce(*const H5Z_tucker_option, usize) -> c_int,
) -> c_int {
    let mut options = Vec::new();
    let code = status(|| {
        // SAFETY: passed on from the caller.
        let given = &unsafe { input("settings", settings, 1) }?[0];
        options.push(parameters::target(given.mode.into(), given.target)?.into());
        let others = [
            (H5Z_TUCKER_EFFORT, given.effort.into()),
            (H5Z_TUCKER_PROGRESSIVE, given.progressive.into()),
            (H5Z_TUCKER_MISSING, if given.has_missing != 0 { given.missing } else { f64::NAN }),
            (H5Z_TUCKER_THREADS, given.threads.into()),
        ];
        options.extend(others.map(|(key, value)| H5Z_tucker_option { key, value }));
        Ok(())
    });
    if code == H5Z_TUCKER_OK { call(options.as_ptr(), options.len()) } else { code }
}

/// `H5Z_tucker_cd_values_with` for a struct of settings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn H5Z_tucker_cd_values(
    settings: *const H5Z_tucker_settings,
    cd_values: *mut c_uint,
    capacity: usize,
    count: *mut usize,
) -> c_int {
    // SAFETY: the header's rule for pointers.
    unsafe {
        as_options(settings, |options, len| {
            H5Z_tucker_cd_values_with(options, len, cd_values, capacity, count)
        })
    }
}

/// `H5Z_tucker_compress_with` for a struct of settings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn H5Z_tucker_compress(
    settings: *const H5Z_tucker_settings,
    element_type: c_int,
    rank: c_int,
    shape: *const usize,
    values: *const c_void,
    stream: *mut c_void,
    capacity: usize,
    size: *mut usize,
) -> c_int {
    // SAFETY: the header's rule for pointers.
    unsafe {
        as_options(settings, |options, len| {
            H5Z_tucker_compress_with(options, len, element_type, rank, shape, values, stream, capacity, size)
        })
    }
}

/// `H5Pget_tucker_options` for the settings that the struct has room for. The mode is 0 while no target
/// is set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn H5Pget_tucker(
    dcpl: H5Z_tucker_hid_t,
    settings: *mut H5Z_tucker_settings,
) -> H5Z_tucker_herr_t {
    status(|| {
        // SAFETY: the header's rule for pointers.
        let place = unsafe { result("settings", settings) }?;
        let Draft { settings, has_target } = read_list(dcpl)?;
        let target = H5Z_tucker_option::from(settings.target);
        place.write(H5Z_tucker_settings {
            mode: if has_target { target.key } else { 0 },
            target: if has_target { target.value } else { 0.0 },
            effort: parameters::effort_code(settings.effort) as c_int,
            progressive: settings.progressive.into(),
            has_missing: settings.missing.is_some().into(),
            missing: settings.missing.unwrap_or(0.0),
            threads: 0,
        });
        Ok(())
    })
}
