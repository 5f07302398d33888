//! Registration, and the setters on a dataset creation property list.

use std::ffi::c_int;

use super::arguments::result;
use super::settings::*;
use super::status::status;
use crate::Settings;
use crate::hdf5::guard::{Outcome, refuse};
use crate::hdf5::host::{Host, Stage};
use crate::hdf5::{FILTER_ID, callbacks, from_cd_values, parameters, to_cd_values};

/// The same type as HDF5's `hid_t`, from HDF5 1.10 on.
pub type H5Z_tucker_hid_t = i64;
/// The same type as HDF5's `herr_t`. It holds `H5Z_TUCKER_OK` or an `H5Z_TUCKER_ERROR_*` code.
pub type H5Z_tucker_herr_t = c_int;

/// The mode of a list that has options and no target yet. No dataset can be created from it.
const NO_MODE: u32 = 0;

/// What a property list says so far.
struct Draft {
    settings: Settings,
    has_target: bool,
}

impl Draft {
    fn read(stage: Option<&Stage>) -> Outcome<Self> {
        let mut words = stage.map(|stage| stage.words.clone()).unwrap_or_default();
        let has_target = words.first().is_some_and(|&mode| mode != NO_MODE);
        if !has_target {
            words.splice(..words.len().min(1), [H5Z_TUCKER_LOSSLESS as u32]);
        }
        Ok(Self { settings: from_cd_values(&words)?, has_target })
    }

    fn words(&self) -> Outcome<Vec<u32>> {
        let mut words = to_cd_values(&self.settings)?;
        if !self.has_target {
            words[0] = NO_MODE;
        }
        Ok(words)
    }
}

fn our_stage(host: &Host, dcpl: H5Z_tucker_hid_t) -> Outcome<Option<Stage>> {
    Ok(host.pipeline(dcpl)?.into_iter().find(|stage| stage.id == FILTER_ID))
}

fn edit(dcpl: H5Z_tucker_hid_t, change: impl FnOnce(&mut Draft) -> Outcome<()>) -> H5Z_tucker_herr_t {
    status(|| {
        let host = Host::linked()?;
        let stage = our_stage(&host, dcpl)?;
        let mut draft = Draft::read(stage.as_ref())?;
        change(&mut draft)?;
        callbacks::register(&host)?;
        host.set_filter(dcpl, stage.as_ref(), &draft.words()?)
    })
}

fn set_target(dcpl: H5Z_tucker_hid_t, mode: c_int, number: f64) -> H5Z_tucker_herr_t {
    edit(dcpl, |draft| {
        let target = parameters::target(mode.into(), number)?;
        (draft.settings.target, draft.has_target) = (target, true);
        Ok(())
    })
}

/// Registers the filter with the program's own HDF5, shared or static, so that it needs no plugin path.
/// Calling it again does no harm. The setters below also register it.
#[unsafe(no_mangle)]
pub extern "C" fn H5Z_tucker_register() -> H5Z_tucker_herr_t {
    status(|| callbacks::register(&Host::linked()?))
}

/// Compresses so that `norm(error) <= target * norm(data)`.
///
/// This and the other setters add the filter to `dcpl` if it is not there, and otherwise change only
/// their own setting. They can come in any order. The list also needs `H5Pset_chunk`.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_relative(dcpl: H5Z_tucker_hid_t, target: f64) -> H5Z_tucker_herr_t {
    set_target(dcpl, H5Z_TUCKER_RELATIVE, target)
}

/// Compresses so that `sqrt(mean(error^2)) <= target`.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_rmse(dcpl: H5Z_tucker_hid_t, target: f64) -> H5Z_tucker_herr_t {
    set_target(dcpl, H5Z_TUCKER_RMSE, target)
}

/// Compresses so that `20 log10(range / (2 RMSE)) >= target`.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_psnr(dcpl: H5Z_tucker_hid_t, target: f64) -> H5Z_tucker_herr_t {
    set_target(dcpl, H5Z_TUCKER_PSNR, target)
}

/// Compresses so that every `abs(error) <= target`.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_max_error(dcpl: H5Z_tucker_hid_t, target: f64) -> H5Z_tucker_herr_t {
    set_target(dcpl, H5Z_TUCKER_MAX_ERROR, target)
}

/// Compresses to at most `target` bits for each value.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_bits(dcpl: H5Z_tucker_hid_t, target: f64) -> H5Z_tucker_herr_t {
    set_target(dcpl, H5Z_TUCKER_BITS, target)
}

/// Compresses without loss.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_lossless(dcpl: H5Z_tucker_hid_t) -> H5Z_tucker_herr_t {
    set_target(dcpl, H5Z_TUCKER_LOSSLESS, 0.0)
}

/// Trades time for bytes. `effort` is one of `H5Z_TUCKER_EFFORT_*`.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_effort(dcpl: H5Z_tucker_hid_t, effort: c_int) -> H5Z_tucker_herr_t {
    edit(dcpl, |draft| {
        draft.settings.effort = parameters::effort(effort.into())?;
        Ok(())
    })
}

/// Selects the progressive coder when `progressive` is nonzero, and otherwise the default one.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_progressive(dcpl: H5Z_tucker_hid_t, progressive: c_int) -> H5Z_tucker_herr_t {
    edit(dcpl, |draft| {
        draft.settings.progressive = progressive != 0;
        Ok(())
    })
}

/// Names a value that marks missing data. NaN, which always counts as missing, clears the setting.
#[unsafe(no_mangle)]
pub extern "C" fn H5Pset_tucker_missing(dcpl: H5Z_tucker_hid_t, missing: f64) -> H5Z_tucker_herr_t {
    edit(dcpl, |draft| {
        draft.settings.missing = (!missing.is_nan()).then_some(missing);
        Ok(())
    })
}

/// Reads the settings of a list, also one from `H5Dget_create_plist`. It fails when the list lacks the
/// filter. The mode is 0 while no target is set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn H5Pget_tucker(
    dcpl: H5Z_tucker_hid_t,
    settings: *mut H5Z_tucker_settings,
) -> H5Z_tucker_herr_t {
    status(|| {
        // SAFETY: the header's rule for pointers.
        let place = unsafe { result("settings", settings) }?;
        let Some(stage) = our_stage(&Host::linked()?, dcpl)? else {
            return refuse("the property list does not have the h5z-tucker filter");
        };
        let draft = Draft::read(Some(&stage))?;
        let settings = place.write(H5Z_tucker_settings::describe(&draft.settings));
        if !draft.has_target {
            settings.mode = NO_MODE as c_int;
        }
        Ok(())
    })
}
