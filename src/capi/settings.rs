//! The settings as C sees them, and their cd_values.

use std::ffi::{c_int, c_uint};

use super::arguments::{input, output, result, thread_count};
use super::status::status;
use crate::hdf5::guard::Outcome;
use crate::hdf5::parameters;
use crate::{Effort, Settings};

/// The filter's ID. It is from HDF5's private range, and is not registered with The HDF Group.
pub const H5Z_FILTER_TUCKER: c_int = 41966;
const _: () = assert!(H5Z_FILTER_TUCKER == crate::hdf5::FILTER_ID);

/// Mode: `norm(error) <= target * norm(data)`.
pub const H5Z_TUCKER_RELATIVE: c_int = 1;
/// Mode: `sqrt(mean(error^2)) <= target`.
pub const H5Z_TUCKER_RMSE: c_int = 2;
/// Mode: `20 log10(range / (2 RMSE)) >= target`.
pub const H5Z_TUCKER_PSNR: c_int = 3;
/// Mode: every `abs(error) <= target`.
pub const H5Z_TUCKER_MAX_ERROR: c_int = 4;
/// Mode: at most `target` bits for each value, above a floor for tiny arrays.
pub const H5Z_TUCKER_BITS: c_int = 5;
/// Mode: every bit comes back. The target is not used.
pub const H5Z_TUCKER_LOSSLESS: c_int = 6;

/// Effort: a short search.
pub const H5Z_TUCKER_EFFORT_DEFAULT: c_int = 0;
/// Effort: little or no search.
pub const H5Z_TUCKER_EFFORT_FAST: c_int = 1;
/// Effort: the fewest bytes, at up to ten times the default's time.
pub const H5Z_TUCKER_EFFORT_BEST: c_int = 2;

/// The most words that `H5Z_tucker_cd_values` writes.
pub const H5Z_TUCKER_MAX_CD_VALUES: usize = 6;
const _: () = assert!(H5Z_TUCKER_MAX_CD_VALUES == parameters::MAX_WORDS);

/// A target and its options. Zero is the default for every field after `target`.
#[repr(C)]
pub struct H5Z_tucker_settings {
    /// `H5Z_TUCKER_RELATIVE` to `H5Z_TUCKER_LOSSLESS`.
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

const _: () = assert!(
    H5Z_TUCKER_EFFORT_DEFAULT as u32 == parameters::effort_code(Effort::Default)
        && H5Z_TUCKER_EFFORT_FAST as u32 == parameters::effort_code(Effort::Fast)
        && H5Z_TUCKER_EFFORT_BEST as u32 == parameters::effort_code(Effort::Best)
);

impl H5Z_tucker_settings {
    /// # Safety
    /// `settings` is null or valid.
    pub(super) unsafe fn read(settings: *const Self) -> Outcome<Settings> {
        // SAFETY: passed on from the caller.
        let given = &unsafe { input("settings", settings, 1) }?[0];
        let mut settings = Settings::new(parameters::target(given.mode.into(), given.target)?);
        settings.effort = parameters::effort(given.effort.into())?;
        settings.progressive = given.progressive != 0;
        settings.missing = (given.has_missing != 0).then_some(given.missing);
        settings.threads = thread_count(given.threads)?;
        Ok(settings)
    }

    pub(super) fn describe(settings: &Settings) -> Self {
        let (mode, target) = parameters::mode_and_number(settings.target);
        Self {
            mode: mode as c_int,
            target,
            effort: parameters::effort_code(settings.effort) as c_int,
            progressive: settings.progressive.into(),
            has_missing: settings.missing.is_some().into(),
            missing: settings.missing.unwrap_or(0.0),
            threads: 0,
        }
    }
}

/// Writes `*count` filter parameters for `nc_def_var_filter` or `H5Pset_filter`.
/// `cd_values` has room for `capacity` words; `H5Z_TUCKER_MAX_CD_VALUES` is always enough.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn H5Z_tucker_cd_values(
    settings: *const H5Z_tucker_settings,
    cd_values: *mut c_uint,
    capacity: usize,
    count: *mut usize,
) -> c_int {
    // SAFETY: the header's rule for pointers.
    status(|| unsafe {
        let words = parameters::to_cd_values(&H5Z_tucker_settings::read(settings)?)?;
        result("count", count)?.write(words.len());
        output("cd_values", cd_values, capacity, words.len())?.copy_from_slice(&words);
        Ok(())
    })
}
