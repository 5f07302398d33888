//! Settings as a list of keys and values, which can grow without breaking compiled programs.

use std::ffi::{c_int, c_uint};

use super::arguments::{input, output, result, thread_count};
use super::status::status;
use crate::hdf5::guard::{Outcome, refuse};
use crate::hdf5::parameters;
use crate::{Effort, Settings, Target};

/// The filter's ID. It is from HDF5's private range, and is not registered with The HDF Group.
pub const H5Z_FILTER_TUCKER: c_int = 41966;
const _: () = assert!(H5Z_FILTER_TUCKER == crate::hdf5::FILTER_ID);

/// Mode: `norm(error) <= target * norm(data)`. Each mode is also the key of its target.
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
/// Mode: every `abs(error) <= target * abs(value)`.
pub const H5Z_TUCKER_MAX_REL_ERROR: c_int = 7;

/// Key: `H5Z_TUCKER_MAX_REL_ERROR` with a target of `0.5 * 10^-value`, for 1 to 17 significant digits.
pub const H5Z_TUCKER_DIGITS: c_int = 100;
/// Key: one of `H5Z_TUCKER_EFFORT_*`.
pub const H5Z_TUCKER_EFFORT: c_int = 101;
/// Key: nonzero selects the progressive coder.
pub const H5Z_TUCKER_PROGRESSIVE: c_int = 102;
/// Key: a value that marks missing data, and is kept exact. NaN, which always does, names none.
pub const H5Z_TUCKER_MISSING: c_int = 103;
/// Key: threads for the calls on buffers; 0 means 1. The bytes do not depend on it.
pub const H5Z_TUCKER_THREADS: c_int = 104;
/// Key: with `H5Z_TUCKER_MAX_REL_ERROR`, smaller magnitudes may err as much as this one may. It is
/// rounded down to a power of two, and 0 means none.
pub const H5Z_TUCKER_FLOOR: c_int = 105;
/// Key: if nonzero, zeros stay zero, nothing else becomes zero, and no sign changes.
pub const H5Z_TUCKER_KEEP_ZEROS: c_int = 106;
/// Key: if nonzero, an array of one axis takes the target. Otherwise it is lossless.
pub const H5Z_TUCKER_SERIES: c_int = 107;
/// Key: with `H5Z_TUCKER_MAX_ERROR` or `H5Z_TUCKER_MAX_REL_ERROR`: if nonzero, no later copy under the same
/// target adds error. Release 1.1 cannot read such values.
pub const H5Z_TUCKER_STABLE: c_int = 108;

/// Effort: a short search.
pub const H5Z_TUCKER_EFFORT_DEFAULT: c_int = 0;
/// Effort: little or no search.
pub const H5Z_TUCKER_EFFORT_FAST: c_int = 1;
/// Effort: the fewest bytes, at up to ten times the default's time.
pub const H5Z_TUCKER_EFFORT_BEST: c_int = 2;
const _: () = assert!(
    H5Z_TUCKER_EFFORT_DEFAULT as u32 == parameters::effort_code(Effort::Default)
        && H5Z_TUCKER_EFFORT_FAST as u32 == parameters::effort_code(Effort::Fast)
        && H5Z_TUCKER_EFFORT_BEST as u32 == parameters::effort_code(Effort::Best)
);

/// The most words that `H5Z_tucker_cd_values_with` writes.
pub const H5Z_TUCKER_MAX_CD_VALUES: usize = 6;
const _: () = assert!(H5Z_TUCKER_MAX_CD_VALUES == parameters::MAX_WORDS);
/// The most options that `H5Pget_tucker_options` writes, in any release.
#[allow(dead_code, reason = "it is for the header")]
pub const H5Z_TUCKER_MAX_OPTIONS: usize = 32;

/// One setting, such as `{H5Z_TUCKER_RMSE, 0.01}` or `{H5Z_TUCKER_KEEP_ZEROS, 1}`. In a list, a later
/// option replaces an earlier one, and a later target replaces any other. An unknown key is an error.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct H5Z_tucker_option {
    pub key: c_int,
    pub value: f64,
}

// SAFETY: zero bits are a value of both fields.
unsafe impl bytemuck::Zeroable for H5Z_tucker_option {}

impl From<Target> for H5Z_tucker_option {
    fn from(target: Target) -> Self {
        let (mode, value) = parameters::mode_and_number(target);
        Self { key: mode as c_int, value }
    }
}

/// What some options say so far.
pub(super) struct Draft {
    pub settings: Settings,
    pub has_target: bool,
}

impl Draft {
    pub fn apply(&mut self, options: &[H5Z_tucker_option]) -> Outcome<()> {
        for &H5Z_tucker_option { key, value } in options {
            let settings = &mut self.settings;
            match key {
                ..H5Z_TUCKER_DIGITS => {
                    (settings.target, self.has_target) = (parameters::target(key.into(), value)?, true);
                }
                H5Z_TUCKER_DIGITS => {
                    (settings.target, self.has_target) = (Target::digits(whole("digits", value)?)?, true);
                }
                H5Z_TUCKER_EFFORT => settings.effort = parameters::effort(whole("effort", value)?)?,
                H5Z_TUCKER_PROGRESSIVE => settings.progressive = value != 0.0,
                H5Z_TUCKER_MISSING => settings.missing = (!value.is_nan()).then_some(value),
                H5Z_TUCKER_THREADS => settings.threads = thread_count(whole("threads", value)?)?,
                H5Z_TUCKER_FLOOR if value == 0.0 => settings.floor = None,
                H5Z_TUCKER_FLOOR => settings.floor = Some(parameters::floor(value)?),
                H5Z_TUCKER_KEEP_ZEROS => settings.keep_zeros = value != 0.0,
                H5Z_TUCKER_SERIES => settings.series = value != 0.0,
                H5Z_TUCKER_STABLE => settings.stable = value != 0.0,
                _ => return refuse(format!("{key} is not the key of an option in this release")),
            }
        }
        Ok(())
    }

    /// The target, if there is one, and then each option that differs from its default.
    pub fn options(&self) -> Vec<H5Z_tucker_option> {
        let Settings { target, effort, progressive, missing, floor, keep_zeros, series, stable, .. } =
            self.settings;
        let nonzero = |value: u32| (value != 0).then_some(f64::from(value));
        let others = [
            (H5Z_TUCKER_EFFORT, nonzero(parameters::effort_code(effort))),
            (H5Z_TUCKER_PROGRESSIVE, nonzero(progressive.into())),
            (H5Z_TUCKER_MISSING, missing),
            (H5Z_TUCKER_FLOOR, floor),
            (H5Z_TUCKER_KEEP_ZEROS, nonzero(keep_zeros.into())),
            (H5Z_TUCKER_SERIES, nonzero(series.into())),
            (H5Z_TUCKER_STABLE, nonzero(stable.into())),
        ];
        let others =
            others.into_iter().filter_map(|(key, value)| Some(H5Z_tucker_option { key, value: value? }));
        self.has_target.then(|| target.into()).into_iter().chain(others).collect()
    }
}

fn whole<T: TryFrom<i64>>(name: &str, value: f64) -> Outcome<T> {
    match T::try_from(value as i64) {
        Ok(number) if value.fract() == 0.0 => Ok(number),
        _ => refuse(format!("{name} cannot be {value}")),
    }
}

/// The settings of a list that must have a target.
///
/// # Safety
/// `options` is null or holds `count` options.
pub(super) unsafe fn settings(options: *const H5Z_tucker_option, count: usize) -> Outcome<Settings> {
    let mut draft = Draft { settings: Settings::new(Target::Lossless), has_target: false };
    // SAFETY: passed on from the caller.
    draft.apply(unsafe { input("options", options, count) }?)?;
    if draft.has_target { Ok(draft.settings) } else { refuse("no target is among the options") }
}

/// Writes `*count` filter parameters for `nc_def_var_filter` or `H5Pset_filter`.
/// `cd_values` has room for `capacity` words; `H5Z_TUCKER_MAX_CD_VALUES` is always enough.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn H5Z_tucker_cd_values_with(
    options: *const H5Z_tucker_option,
    option_count: usize,
    cd_values: *mut c_uint,
    capacity: usize,
    count: *mut usize,
) -> c_int {
    // SAFETY: the header's rule for pointers.
    status(|| unsafe {
        let words = parameters::to_cd_values(&settings(options, option_count)?)?;
        result("count", count)?.write(words.len());
        output("cd_values", cd_values, capacity, words.len())?.copy_from_slice(&words);
        Ok(())
    })
}
