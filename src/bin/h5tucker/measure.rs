//! The error between two arrays, gathered part by part.

use h5z_tucker::{Element, Target};
use serde_json::{Value, json};

use crate::meaning::Meaning;
use crate::numbers::{distance, values, with_type};

/// The encoder and this check add the same squares in different orders.
const SUM_ROUNDING: f64 = 1e-9;

/// A root mean square that neither overflows nor underflows.
#[derive(Clone, Copy, Default)]
struct Squares {
    largest: f64,
    /// The sum of the squares, over the square of `largest`.
    scaled: f64,
}

impl Squares {
    fn add(&mut self, value: f64) {
        self.merge(Self { largest: value.abs(), scaled: 1.0 });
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

/// Errors in physical units, over the values that the original has measured.
#[derive(Clone, Copy)]
pub struct Errors {
    measured: u64,
    /// Values that differ at all.
    changed: u64,
    /// Missing values that changed, and measured ones that became missing.
    pub missing_changed: u64,
    pub low: f64,
    pub high: f64,
    data: Squares,
    error: Squares,
}

impl Default for Errors {
    fn default() -> Self {
        let (low, high, none) = (f64::INFINITY, f64::NEG_INFINITY, Squares::default());
        Self { measured: 0, changed: 0, missing_changed: 0, low, high, data: none, error: none }
    }
}

impl Errors {
    /// Compares arrays of one type and meaning. Missing values must keep their bits.
    pub fn between(meaning: &Meaning, original: &[u8], result: &[u8]) -> Self {
        with_type!(meaning.element, T => Self::between_typed::<T>(meaning, original, result))
    }

    fn between_typed<T: Element>(meaning: &Meaning, original: &[u8], result: &[u8]) -> Self {
        let (mut errors, is_measured) = (Self::default(), meaning.is_measured::<T>());
        for (before, after) in values::<T>(original).zip(values::<T>(result)) {
            let changed = u64::from(before.pattern() != after.pattern());
            errors.changed += changed;
            if is_measured(before) && is_measured(after) {
                errors.add(meaning.physical(before.widen()), distance(before, after) * meaning.scale);
            } else {
                errors.missing_changed += changed;
            }
        }
        errors
    }

    /// Compares physical values, in which NaN stands for missing.
    pub fn between_physical(original: &[f64], result: &[f64]) -> Self {
        let mut errors = Self::default();
        for (&before, &after) in original.iter().zip(result) {
            if before.is_nan() || after.is_nan() {
                errors.missing_changed += u64::from(before.is_nan() != after.is_nan());
            } else {
                errors.changed += u64::from(before != after);
                errors.add(before, after - before);
            }
        }
        errors
    }

    fn add(&mut self, value: f64, error: f64) {
        self.measured += 1;
        (self.low, self.high) = (self.low.min(value), self.high.max(value));
        self.data.add(value);
        self.error.add(error);
    }

    pub fn merge(&mut self, other: &Self) {
        self.measured += other.measured;
        self.changed += other.changed;
        self.missing_changed += other.missing_changed;
        (self.low, self.high) = (self.low.min(other.low), self.high.max(other.high));
        self.data.merge(other.data);
        self.error.merge(other.error);
    }

    /// The root mean square of the original.
    pub fn magnitude(&self) -> f64 {
        self.data.root_mean(self.measured)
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
        })
    }
}
