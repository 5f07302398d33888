//! Registration, and the setters on a dataset creation property list.

use std::ffi::c_int;

use super::arguments::{input, output, result};
use super::options::*;
use super::status::status;
use crate::hdf5::guard::{Outcome, refuse};
use crate::hdf5::host::{Host, Stage};
use crate::hdf5::{FILTER_ID, callbacks, from_cd_values, to_cd_values};

/// The same type as HDF5's `hid_t`, from HDF5 1.10 on.
pub type H5Z_tucker_hid_t = i64;
/// The same type as HDF5's `herr_t`. It holds `H5Z_TUCKER_OK` or an `H5Z_TUCKER_ERROR_*` code.
pub type H5Z_tucker_herr_t = c_int;

/// The mode of a list that has options and no target yet. No dataset can be created from it.
const NO_MODE: u32 = 0;

fn our_stage(host: &Host, dcpl: H5Z_tucker_hid_t) -> Outcome<Option<Stage>> {
    Ok(host.pipeline(dcpl)?.into_iter().find(|stage| stage.id == FILTER_ID))
}

fn read_stage(stage: Option<&Stage>) -> Outcome<Draft> {
    let mut words = stage.map(|stage| stage.words.clone()).unwrap_or_default();
    let has_target = words.first().is_some_and(|&mode| mode != NO_MODE);
    if !has_target {
        // A stand-in, under which every option is allowed.
        words.splice(..words.len().min(3), [H5Z_TUCKER_MAX_ERROR as u32, 1, 0]);
    }
    Ok(Draft { settings: from_cd_values(&words)?, has_target })
}

pub(super) fn read_list(dcpl: H5Z_tucker_hid_t) -> Outcome<Draft> {
    match our_stage(&Host::linked()?, dcpl)? {
        Some(stage) => read_stage(Some(&stage)),
        None => refuse("the property list does not have the h5z-tucker filter"),
    }
}

fn edit(dcpl: H5Z_tucker_hid_t, options: &[H5Z_tucker_option]) -> Outcome<()> {
    let host = Host::linked()?;
    let stage = our_stage(&host, dcpl)?;
    let mut draft = read_stage(stage.as_ref())?;
    draft.apply(options)?;
    let mut words = to_cd_values(&draft.settings)?;
    if !draft.has_target {
        words[0] = NO_MODE;
    }
    callbacks::register(&host)?;
    host.set_filter(dcpl, stage.as_ref(), &words)
}

fn set(dcpl: H5Z_tucker_hid_t, key: c_int, value: impl Into<f64>) -> H5Z_tucker_herr_t {
    status(|| edit(dcpl, &[H5Z_tucker_option { key, value: value.into() }]))
}

/// Registers the filter with the program's own HDF5, shared or static, so that it needs no plugin path.
/// Calling it again does no harm. The setters below also register it.
#[unsafe(no_mangle)]
pub extern "C" fn H5Z_tucker_register() -> H5Z_tucker_herr_t {
    status(|| callbacks::register(&Host::linked()?))
}

/// Adds the filter to `dcpl` if it is not there, and changes only the settings that `options` name.
/// The list also needs `H5Pset_chunk`. Each setter below is this call with one option.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn H5Pset_tucker_options(
    dcpl: H5Z_tucker_hid_t,
    options: *const H5Z_tucker_option,
    option_count: usize,
) -> H5Z_tucker_herr_t {
    // SAFETY: the header's rule for pointers.
    status(|| edit(dcpl, unsafe { input("options", options, option_count) }?))
}

/// Reads the `*count` options of a list, also one from `H5Dget_create_plist`: the target first, if one is
/// set, and then those that differ from their defaults. `options` has room for `capacity`;
/// `H5Z_TUCKER_MAX_OPTIONS` is always enough. It fails when the list lacks the filter.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn H5Pget_tucker_options(
    dcpl: H5Z_tucker_hid_t,
    options: *mut H5Z_tucker_option,
    capacity: usize,
    count: *mut usize,
) -> H5Z_tucker_herr_t {
    // SAFETY: the header's rule for pointers.
    status(|| unsafe {
        let found = read_list(dcpl)?.options();
        result("count", count)?.write(found.len());
        output("options", options, capacity, found.len())?.copy_from_slice(&found);
        Ok(())
    })
}

/// Compresses so that `norm(error) <= target * norm(data)`.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_relative(dcpl: H5Z_tucker_hid_t, target: f64) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_RELATIVE, target)
}

/// Compresses so that `sqrt(mean(error^2)) <= target`.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_rmse(dcpl: H5Z_tucker_hid_t, target: f64) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_RMSE, target)
}

/// Compresses so that `20 log10(range / (2 RMSE)) >= target`.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_psnr(dcpl: H5Z_tucker_hid_t, target: f64) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_PSNR, target)
}

/// Compresses so that every `abs(error) <= target`.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_max_error(dcpl: H5Z_tucker_hid_t, target: f64) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_MAX_ERROR, target)
}

/// Compresses so that every `abs(error) <= target * abs(value)`.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_max_rel_error(dcpl: H5Z_tucker_hid_t, target: f64) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_MAX_REL_ERROR, target)
}

/// Compresses so that every value keeps 1 to 17 significant digits.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_digits(dcpl: H5Z_tucker_hid_t, digits: c_int) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_DIGITS, digits)
}

/// Compresses to at most `target` bits for each value.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_bits(dcpl: H5Z_tucker_hid_t, target: f64) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_BITS, target)
}

/// Compresses without loss.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_lossless(dcpl: H5Z_tucker_hid_t) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_LOSSLESS, 0)
}

/// Trades time for bytes. `effort` is one of `H5Z_TUCKER_EFFORT_*`.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_effort(dcpl: H5Z_tucker_hid_t, effort: c_int) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_EFFORT, effort)
}

/// Selects the progressive coder when `progressive` is nonzero, and otherwise the default one.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_progressive(dcpl: H5Z_tucker_hid_t, progressive: c_int) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_PROGRESSIVE, progressive)
}

/// Names a value that marks missing data. NaN, which always counts as missing, clears the setting.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_missing(dcpl: H5Z_tucker_hid_t, missing: f64) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_MISSING, missing)
}

/// Under a bound relative to each value, lets smaller ones err as much as `magnitude` may. 0 clears it.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_floor(dcpl: H5Z_tucker_hid_t, magnitude: f64) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_FLOOR, magnitude)
}

/// When `keep_zeros` is nonzero, zeros stay zero, nothing else becomes zero, and no sign changes.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_keep_zeros(dcpl: H5Z_tucker_hid_t, keep_zeros: c_int) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_KEEP_ZEROS, keep_zeros)
}

/// When `series` is nonzero, a dataset of one axis takes the target. Otherwise it is lossless.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_series(dcpl: H5Z_tucker_hid_t, series: c_int) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_SERIES, series)
}

/// When `stable` is nonzero, no later copy under the same maximum error, absolute or relative, adds error.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_stable(dcpl: H5Z_tucker_hid_t, stable: c_int) -> H5Z_tucker_herr_t {
    set(dcpl, H5Z_TUCKER_STABLE, stable)
}
