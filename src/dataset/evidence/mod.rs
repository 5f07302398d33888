//! What the errors do to a variable beyond their size: to its levels, gradients, total, extremes and spectrum.

pub mod plane;
pub(super) mod profile;
mod spectrum;

use serde_json::{Value, json};

use super::conventions::{Meaning, Reading, Variable};
use super::grid::Region;
use super::metrics::Measure;
use crate::codec::kernel::sum_by;
use plane::{Pixel, Plane};
use profile::{Level, Profile};
use spectrum::Spectrum;

/// The physical values of a box, with NaN for the missing ones. A complex value counts by its modulus.
pub fn magnitudes(variable: &Variable, meaning: &Meaning, bytes: &[u8]) -> Vec<f64> {
    let values = meaning.physical_values(bytes);
    match variable.values.is_complex() {
        true => values.as_chunks().0.iter().map(|&[real, imaginary]| real.hypot(imaginary)).collect(),
        false => values,
    }
}

/// An error over the size of what it disturbs. No error is no share, even of nothing.
pub(super) fn share(error: f64, size: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / size }
}

/// Gathers the evidence on one variable.
#[derive(Clone)]
pub struct Examiner {
    pub reading: Reading,
    /// The plane to keep for pictures, if any are wanted.
    pub plane: Option<Plane>,
}

/// What an examiner found in some boxes, over the values that both arrays have measured.
#[derive(Default)]
pub struct Evidence {
    pub(super) data: Profile,
    pub(super) errors: Profile,
    result: Level,
    /// The sum of the data's magnitudes.
    mass: f64,
    pub(super) spectrum: Spectrum,
    pub pixels: Vec<Pixel>,
}

impl Examiner {
    pub fn new(reading: &Reading, with_pictures: bool) -> Self {
        let plane = Plane::within(&Region::whole(&reading.variable.shape)).filter(|_| with_pictures);
        Self { reading: reading.clone(), plane }
    }

    /// The last axis that is long enough for a spectrum.
    pub(super) fn spectral_axis(&self) -> Option<usize> {
        self.reading.variable.shape.iter().rposition(|&len| len >= spectrum::SHORTEST)
    }

    /// Compares the stored values of one box with what came back of them.
    pub fn examine(&self, measure: &Measure, region: &Region, before: &[u8], after: &[u8]) -> Evidence {
        let variable = &self.reading.variable;
        let mut data = magnitudes(variable, &measure.original, before);
        let mut errors = magnitudes(variable, &measure.result, after);
        let pixels = self.plane.as_ref().map(|plane| plane.pixels(region, [&data, &errors]));
        let result = Level::of(&errors);
        for (value, error) in data.iter_mut().zip(&mut errors) {
            *error -= *value;
            *value = if error.is_nan() { f64::NAN } else { *value };
        }
        let spectrum = self.spectral_axis().map(|axis| {
            Spectrum::of([&data, &errors], region.extent[axis], region.extent[axis + 1..].iter().product())
        });
        Evidence {
            data: Profile::of(variable, region, &data),
            errors: Profile::of(variable, region, &errors),
            result,
            mass: sum_by(&data, |value| if value.is_nan() { 0.0 } else { value.abs() }),
            spectrum: spectrum.unwrap_or_default(),
            pixels: pixels.unwrap_or_default(),
        }
    }
}

impl Evidence {
    /// Adds what was found in one more box.
    pub fn merge(&mut self, other: Self) {
        self.data.merge(other.data);
        self.errors.merge(other.errors);
        self.result.merge(&other.result);
        self.mass += other.mass;
        self.spectrum.merge(other.spectrum);
        self.pixels.extend(other.pixels);
    }

    /// The RMS error of a level.
    pub(super) fn level_error(&self, axis: usize, index: usize) -> f64 {
        self.errors.level(axis, index).map_or(0.0, |errors| errors.moments.magnitude())
    }

    /// The largest share of a level's spread that its error has, with that level's axis and index.
    pub(super) fn worst_level(&self, variable: &Variable) -> Option<(f64, usize, usize)> {
        let shares = self.data.varying_levels(variable).map(|(axis, index, level)| {
            (share(self.level_error(axis, index), level.moments.spread()), axis, index)
        });
        shares.max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// The fields that a variable's row gains.
    pub fn report(&self, Reading { variable, units, .. }: &Reading) -> Value {
        let along = |axis| Some(share(self.errors.difference(axis)?, self.data.difference(axis)?));
        let difference_errors = Vec::from_iter((0..variable.shape.len()).map(along));
        // JSON has no infinity, and differences that appear where there were none must not go unseen.
        let worst = difference_errors.iter().flatten().map(|share| share.min(f64::MAX)).reduce(f64::max);
        let levels = self.data.levels.iter().map(|(&axis, levels)| {
            json!({
                "axis": axis,
                "dimension": variable.axis_name(axis),
                "rmse": Vec::from_iter(levels.keys().map(|&index| self.level_error(axis, index))),
                "spread": Vec::from_iter(levels.values().map(|level| level.moments.spread())),
            })
        });
        let (whole, errors) = (&self.data.whole, &self.errors.whole.moments);
        json!({
            "units": units,
            "gradient_error": worst,
            "difference_errors": difference_errors,
            "level_error": self.worst_level(variable).map(|(share, ..)| share),
            "levels": Vec::from_iter(levels),
            "total_change": share(errors.mean * errors.count, self.mass),
            "min_change": self.result.low - whole.low,
            "max_change": self.result.high - whole.high,
            "crossover_wavelength": self.spectrum.crossover(),
        })
    }
}
