//! The error between two arrays, gathered part by part.

use serde_json::{Value, json};

use crate::dataset::conventions::Meaning;
use crate::dataset::numbers::{distance, values};
use crate::{Element, Target, with_element};

/// The encoder and this check add the same squares in different orders.
const SUM_ROUNDING: f64 = 1e-9;
/// The encoder multiplies where this check divides.
const QUOTIENT_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Values are measured in runs that stay in the cache, and in lanes that the compiler can vectorise.
const RUN: usize = 1024;
const LANES: usize = 8;

fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

fn fold(run: &[f64], start: f64, term: impl Fn(f64) -> f64, join: impl Fn(f64, f64) -> f64) -> f64 {
    let ((groups, rest), mut lanes) = (run.as_chunks::<LANES>(), [start; LANES]);
    for group in groups {
        lanes = std::array::from_fn(|lane| join(lanes[lane], term(group[lane])));
    }
    lanes.into_iter().chain(rest.iter().map(|&value| term(value))).fold(start, &join)
}

/// A root mean square that neither overflows nor underflows.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
struct Squares {
    largest: f64,
    /// The sum of the squares, over the square of `largest`.
    scaled: f64,
}

impl Squares {
    fn of(run: &[f64]) -> Self {
        let largest = fold(run, 0.0, f64::abs, larger);
        let is_ordinary = largest > 0.0 && largest.is_finite();
        let scaled =
            if is_ordinary { fold(run, 0.0, |value| (value / largest).powi(2), |a, b| a + b) } else { 1.0 };
        Self { largest, scaled }
    }

    fn merge(&mut self, mut other: Self) {
        if other.largest > self.largest {
            std::mem::swap(self, &mut other);
        }
        if other.largest > 0.0 && other.largest.is_finite() {
            self.scaled += other.scaled * (other.largest / self.largest).powi(2);
        }
    }

    fn root_mean(self, count: u64) -> f64 {
        self.largest * (self.scaled / count.max(1) as f64).sqrt()
    }
}

/// How two arrays are compared: each with its own marks, and in physical units.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Measure {
    pub original: Meaning,
    pub result: Meaning,
    pub is_complex: bool,
    /// Errors are relative to this where values are smaller.
    pub floor: f64,
}

/// Errors in physical units, over the values that both arrays have measured.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Errors {
    measured: u64,
    /// Values that differ at all.
    changed: u64,
    /// Missing values that changed, and values that are missing in only one of the arrays.
    pub missing_changed: u64,
    /// Values that became zero, or ceased to be, or crossed it.
    pub signs_changed: u64,
    low: f64,
    high: f64,
    data: Squares,
    error: Squares,
    largest_share: f64,
    /// The sum of the errors with their signs, and of the values without.
    net_error: f64,
    total_size: f64,
}

impl Default for Errors {
    fn default() -> Self {
        let (low, high, data, error) =
            (f64::INFINITY, f64::NEG_INFINITY, Squares::default(), Squares::default());
        Self {
            measured: 0,
            changed: 0,
            missing_changed: 0,
            signs_changed: 0,
            low,
            high,
            data,
            error,
            largest_share: 0.0,
            net_error: 0.0,
            total_size: 0.0,
        }
    }
}

/// `new - old`. Integers are subtracted before any rounding to a double.
fn difference<T: Element>(old: T, new: T) -> f64 {
    if new < old { -distance(old, new) } else { distance(old, new) }
}

fn signs_differ(a: f64, b: f64) -> bool {
    ((a > 0.0) != (b > 0.0)) | ((a < 0.0) != (b < 0.0))
}

impl Measure {
    /// For two arrays that mean the same.
    pub fn alike(meaning: &Meaning, is_complex: bool, floor: Option<f64>) -> Self {
        Self { original: meaning.clone(), result: meaning.clone(), is_complex, floor: floor.unwrap_or(0.0) }
    }

    pub fn errors(&self, original: &[u8], result: &[u8]) -> Errors {
        let (first, second, mut errors) = (&self.original, &self.result, Errors::default());
        let is_alike =
            (first.element, first.scale, first.offset) == (second.element, second.scale, second.offset);
        let runs =
            original.chunks(RUN * first.element.size()).zip(result.chunks(RUN * second.element.size()));
        if is_alike && !self.is_complex {
            with_element!(first.element, T => self.add_stored::<T>(&mut errors, runs));
            return errors;
        }
        for (before, after) in runs {
            let changed = errors.changed;
            self.add_physical(&mut errors, &first.physical_values(before), &second.physical_values(after));
            if is_alike {
                let size = 2 * first.element.size();
                let pairs = before.chunks(size).zip(after.chunks(size));
                errors.changed = changed + pairs.filter(|(a, b)| a != b).count() as u64;
            }
        }
        errors
    }

    /// Values of one type and scale are subtracted as they are stored, and missing ones must keep their bits.
    fn add_stored<'a, T: Element>(
        &self,
        errors: &mut Errors,
        runs: impl Iterator<Item = (&'a [u8], &'a [u8])>,
    ) {
        let (was_measured, is_measured) = (self.original.is_measured::<T>(), self.result.is_measured::<T>());
        let (mut data, mut error) = ([0.0; RUN], [0.0; RUN]);
        let (screen, other_screen) = (self.original.screen(), self.result.screen());
        for (before, after) in runs {
            let len = before.len() / size_of::<T>();
            for (doubles, bytes) in [(&mut data, before), (&mut error, after)] {
                doubles
                    .iter_mut()
                    .zip(values::<T>(bytes))
                    .for_each(|(double, value)| *double = value.double());
            }
            // The usual run has nothing missing, and its loops need no branch.
            if screen(&data[..len]).is_some() && other_screen(&error[..len]).is_some() {
                let pairs = || values::<T>(before).zip(values::<T>(after));
                let changed = pairs().filter(|(old, new)| old.pattern() != new.pattern()).count() as u64;
                let mut signs_changed = 0;
                for (old, new) in data[..len].iter_mut().zip(&error) {
                    *old = self.original.physical(*old);
                    signs_changed += u64::from(signs_differ(*old, self.original.physical(*new)));
                }
                error
                    .iter_mut()
                    .zip(pairs())
                    .for_each(|(error, (old, new))| *error = difference(old, new) * self.original.scale);
                errors.merge(&Errors {
                    changed,
                    signs_changed,
                    ..Errors::of(&data[..len], &error[..len], self.floor)
                });
                continue;
            }
            let (mut count, mut changed, mut missing_changed, mut signs_changed) = (0, 0, 0, 0);
            for (before, after) in values::<T>(before).zip(values::<T>(after)) {
                let (is_changed, was, is) =
                    (before.pattern() != after.pattern(), was_measured(before), is_measured(after));
                changed += u64::from(is_changed);
                if was && is {
                    let [old, new] = [before, after].map(|value| self.original.physical(value.double()));
                    (data[count], error[count]) = (old, difference(before, after) * self.original.scale);
                    (count, signs_changed) = (count + 1, signs_changed + u64::from(signs_differ(old, new)));
                } else {
                    missing_changed += u64::from(is_changed || was != is);
                }
            }
            let run = Errors::of(&data[..count], &error[..count], self.floor);
            errors.merge(&Errors { changed, missing_changed, signs_changed, ..run });
        }
    }

    /// NaN stands for missing. A complex value counts by its modulus, and so does its error.
    /// The range is that of both parts.
    fn add_physical(&self, errors: &mut Errors, original: &[f64], result: &[f64]) {
        let (parts, mut data, mut error) = (1 + usize::from(self.is_complex), Vec::new(), Vec::new());
        let size = |parts: [f64; 2]| if self.is_complex { parts[0].hypot(parts[1]) } else { parts[0] };
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for (before, after) in original.chunks(parts).zip(result.chunks(parts)) {
            let [before, after] = [before, after].map(|cell| [cell[0], cell[parts - 1]]);
            let (old, new) = (size(before), size(after));
            if old.is_nan() || new.is_nan() {
                errors.missing_changed += u64::from(old.is_nan() != new.is_nan());
                continue;
            }
            errors.changed += u64::from(before != after);
            errors.signs_changed += u64::from(signs_differ(old, new));
            (low, high) = (low.min(before[0].min(before[1])), high.max(before[0].max(before[1])));
            data.push(old);
            error.push(size([after[0] - before[0], after[1] - before[1]]));
        }
        errors.merge(&Errors { low, high, ..Errors::of(&data, &error, self.floor) });
    }
}

impl Errors {
    /// Of at most a run of values.
    fn of(data: &[f64], error: &[f64], floor: f64) -> Self {
        let mut shares = [0.0; RUN];
        for ((share, value), error) in shares.iter_mut().zip(data).zip(error) {
            *share = error.abs() / larger(value.abs(), floor);
        }
        Self {
            measured: data.len() as u64,
            low: -fold(data, f64::NEG_INFINITY, |value| -value, larger),
            high: fold(data, f64::NEG_INFINITY, |value| value, larger),
            data: Squares::of(data),
            error: Squares::of(error),
            net_error: fold(error, 0.0, |error| error, |a, b| a + b),
            total_size: fold(data, 0.0, f64::abs, |a, b| a + b),
            // No error on a zero gives NaN, which is never the larger.
            largest_share: fold(&shares[..data.len()], 0.0, |share| share, larger),
            ..Self::default()
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.measured += other.measured;
        self.changed += other.changed;
        self.missing_changed += other.missing_changed;
        self.signs_changed += other.signs_changed;
        (self.low, self.high) = (self.low.min(other.low), self.high.max(other.high));
        self.data.merge(other.data);
        self.error.merge(other.error);
        (self.net_error, self.total_size) =
            (self.net_error + other.net_error, self.total_size + other.total_size);
        self.largest_share = self.largest_share.max(other.largest_share);
    }

    /// The root mean square of the original.
    pub fn magnitude(&self) -> f64 {
        self.data.root_mean(self.measured)
    }

    /// How far the total of real values has moved, as a share of the total of their magnitudes.
    pub fn total_change(&self) -> f64 {
        if self.net_error == 0.0 { 0.0 } else { self.net_error / self.total_size }
    }

    pub fn half_range(&self) -> f64 {
        (self.high / 2.0 - self.low / 2.0).max(0.0)
    }

    pub fn rmse(&self) -> f64 {
        self.error.root_mean(self.measured)
    }

    pub fn psnr(&self) -> f64 {
        if self.rmse() == 0.0 { f64::INFINITY } else { 20.0 * (self.half_range() / self.rmse()).log10() }
    }

    /// The largest RMSE that a target allows on this original, if it bounds the RMSE.
    pub fn allowed_rmse(&self, target: Target) -> Option<f64> {
        match target {
            Target::Rmse(bound) => Some(bound),
            Target::RelativeError(bound) => Some(bound * self.magnitude()),
            Target::Psnr(decibels) => Some(self.half_range() / 10f64.powf(decibels / 20.0)),
            _ => None,
        }
    }

    /// Whether the errors keep a target. A target for the size puts no bound on them.
    pub fn keep(&self, target: Target) -> bool {
        self.missing_changed == 0
            && match target {
                Target::Lossless => self.changed == 0,
                Target::MaxError(bound) => self.error.largest <= bound,
                Target::MaxRelativeError(bound) => self.largest_share <= bound * (1.0 + QUOTIENT_ROUNDING),
                _ => {
                    self.allowed_rmse(target).is_none_or(|bound| self.rmse() <= bound * (1.0 + SUM_ROUNDING))
                }
            }
    }

    pub fn report(&self) -> Value {
        json!({
            "rmse": self.rmse(),
            "max_error": self.error.largest,
            "rel_error": if self.rmse() == 0.0 { 0.0 } else { self.rmse() / self.magnitude() },
            "psnr": self.psnr(),
            "missing_changed": self.missing_changed,
            "max_rel_error": self.largest_share,
            "signs_changed": self.signs_changed,
        })
    }
}
