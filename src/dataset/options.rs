//! What the user can ask of one variable. The command, Python and policies all set these by name.

use serde::{Deserialize, Serialize};

use super::chunks::{Access, Chunks};
use super::refuse;
use super::text::{parse_decibels, parse_digits, parse_number, parse_positive, parse_share};
use crate::{Effort, Result, Settings, Target};

/// Other compressors' names for the targets.
pub const MAX_ERROR_NAMES: [&str; 7] =
    ["abs", "abs-error", "absolute", "absolute-error", "atol", "max-abs-error", "maxerror"];
pub const MAX_REL_ERROR_NAMES: [&str; 3] = ["rtol", "pw-rel", "max-relative-error"];
pub const DIGITS_NAMES: [&str; 2] = ["nsd", "significant-digits"];

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Options {
    /// In physical units. With none, the values stay as they are.
    pub target: Option<Target>,
    pub effort: Effort,
    pub progressive: bool,
    /// Fields of one axis take the target.
    pub series: bool,
    /// Values move to a lattice, so that no later copy under the same target adds error.
    pub stable: bool,
    /// Whether zeros and signs are kept. `None` leaves that to the values.
    pub keep_zeros: Option<bool>,
    /// Under a bound relative to each value, smaller magnitudes may err as much as this one.
    pub floor: Option<f64>,
    /// A stored value that marks missing data, besides the declared ones.
    pub missing: Option<f64>,
    /// Fields of integers take the target.
    pub integers: bool,
    /// Fields of packed integers take the target.
    pub packed: bool,
    /// The target holds for the whole variable, and not for each chunk.
    pub pool: bool,
    pub chunks: Option<Chunks>,
    pub access: Access,
    /// The dimension or axis whose slices each get a scale of their own. `None` leaves that to the values.
    pub per: Option<String>,
    /// A lossy variable gets an attribute that states its bound.
    pub note: bool,
}

/// Whether the bound is a share of each value.
pub fn takes_floor(target: Target) -> bool {
    matches!(target, Target::MaxRelativeError(_))
}

/// Whether the error that a target allows follows the range or the norm of each chunk.
pub fn follows_data(target: Target) -> bool {
    matches!(target, Target::RelativeError(_) | Target::Psnr(_))
}

/// Whether the bound holds for each value.
pub fn is_pointwise(target: Target) -> bool {
    matches!(target, Target::MaxError(_) | Target::MaxRelativeError(_))
}

pub fn can_pool(target: Target) -> bool {
    target.is_mean()
}

fn parse_flag(text: &str) -> Result<bool> {
    match text.trim().to_lowercase().as_str() {
        "" | "true" | "yes" => Ok(true),
        "false" | "no" => Ok(false),
        _ => refuse(format!("{text:?} is neither true nor false")),
    }
}

pub fn parse_effort(text: &str) -> Result<Effort> {
    match text.trim().to_lowercase().as_str() {
        "fast" | "low" | "quick" => Ok(Effort::Fast),
        "default" | "normal" | "medium" => Ok(Effort::Default),
        "best" | "high" | "max" | "slow" => Ok(Effort::Best),
        _ => refuse(format!("the effort is fast, default or best, not {text:?}")),
    }
}

/// `None` if the key names no target.
fn parse_target(key: &str, value: &str) -> Option<Result<Target>> {
    let is = |name: &str, others: &[&str]| key == name || others.contains(&key);
    Some(match key {
        "lossless" if parse_flag(value) == Ok(true) => Ok(Target::Lossless),
        "rel-error" => parse_share(value).map(Target::RelativeError),
        "rmse" => parse_positive(value).map(Target::Rmse),
        "psnr" => parse_decibels(value).map(Target::Psnr),
        "bits" => parse_positive(value).map(Target::Bits),
        _ if is("max-error", &MAX_ERROR_NAMES) => parse_positive(value).map(Target::MaxError),
        _ if is("max-rel-error", &MAX_REL_ERROR_NAMES) => parse_share(value).map(Target::MaxRelativeError),
        _ if is("digits", &DIGITS_NAMES) => parse_digits(value),
        _ => return None,
    })
}

impl Options {
    /// Sets one option, by its Python keyword or its flag. An empty value turns a switch on.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let key = key.trim().trim_start_matches('-').to_lowercase().replace('_', "-");
        match key.as_str() {
            "effort" => self.effort = parse_effort(value)?,
            "progressive" => self.progressive = parse_flag(value)?,
            "series" => self.series = parse_flag(value)?,
            "stable" => self.stable = parse_flag(value)?,
            "keep-zeros" => self.keep_zeros = Some(parse_flag(value)?),
            "no-keep-zeros" => self.keep_zeros = Some(!parse_flag(value)?),
            "floor" if parse_number(value) == Ok(0.0) => self.floor = None,
            "floor" => self.floor = Some(parse_positive(value)?),
            "missing" => self.missing = Some(parse_number(value)?),
            "integers" => self.integers = parse_flag(value)?,
            "packed" => self.packed = parse_flag(value)?,
            "pool" => self.pool = parse_flag(value)?,
            "chunks" => self.chunks = Some(Chunks::parse(value)?),
            "access" => self.access = Access::parse(value)?,
            "per" => self.per = Some(value.trim().into()),
            "note" => self.note = parse_flag(value)?,
            _ => match parse_target(&key, value) {
                Some(target) => self.target = Some(target?),
                None => {
                    return refuse(format!(
                        "{key:?} is not rel-error=E, rmse=E, psnr=DB, max-error=E, max-rel-error=E, digits=N, bits=B \
                         or lossless, nor an option such as floor=F or stable"
                    ));
                }
            },
        }
        Ok(())
    }

    /// These options, changed by a list such as `digits=2,floor=0.1,keep-zeros`.
    pub fn with(&self, list: &str) -> Result<Self> {
        let mut items: Vec<String> = Vec::new();
        for piece in list.split(',') {
            match items.last_mut() {
                // The comma lay inside a value, as in `chunks=8,64,64`.
                Some(last) if piece.trim().starts_with(|c: char| c.is_ascii_digit()) => {
                    last.extend([",", piece])
                }
                _ => items.push(piece.into()),
            }
        }
        let (mut options, mut target) = (Self { target: None, ..self.clone() }, None);
        for item in &items {
            let (key, value) = item.split_once('=').unwrap_or((item, ""));
            options.set(key, value)?;
            if options.target.take().is_some_and(|own| target.replace(own).is_some()) {
                return refuse(format!("{list:?} has two targets"));
            }
        }
        Ok(Self { target: target.or(self.target), ..options })
    }

    /// The codec's settings for these options as they stand, with nothing chosen from the values.
    pub fn settings(&self, target: Target) -> Settings {
        Settings {
            effort: self.effort,
            progressive: self.progressive,
            series: self.series,
            stable: self.stable && is_pointwise(target),
            keep_zeros: self.keep_zeros == Some(true),
            floor: self.floor.filter(|_| takes_floor(target)),
            missing: self.missing.filter(|mark| mark.is_finite()),
            ..Settings::new(target)
        }
    }
}

/// Refuses an option that none of the targets which it may meet can use. `dashes` begin an option's name.
pub fn check_targets(options: &Options, targets: &[Target], dashes: &str) -> Result<()> {
    let misses = |is_given: bool, takes: fn(Target) -> bool| is_given && !targets.iter().copied().any(takes);
    let (option, fitting): (_, &[&str]) = if misses(options.floor.is_some(), takes_floor) {
        ("floor", &["digits", "max-rel-error"])
    } else if misses(options.stable, is_pointwise) {
        ("stable", &["max-error", "digits", "max-rel-error"])
    } else if misses(options.pool, can_pool) {
        ("pool", &["rel-error", "rmse", "psnr"])
    } else if misses(options.per.is_some(), follows_data) {
        ("per", &["rel-error", "psnr"])
    } else if options.pool && options.per.is_some() {
        return refuse(format!(
            "{dashes}pool makes one scale of all slices, so it does not go with {dashes}per"
        ));
    } else {
        return Ok(());
    };
    let spell =
        |name: &&str| if dashes.is_empty() { name.replace('-', "_") } else { format!("{dashes}{name}") };
    let names: Vec<String> = fitting.iter().map(spell).collect();
    let (most, last) = names.split_at(names.len() - 1);
    refuse(format!("{dashes}{option} goes with {} or {}", most.join(", "), last[0]))
}
