//! Shares an error budget among bricks or chunks by reverse water-filling: all get one quantisation step.
//!
//! A histogram of each box's wavelet coefficients predicts its error at any step.

use super::summary::Summary;
use crate::codec::encode::source::Cells;
use crate::codec::encode::tuning;
use crate::codec::format::banded::MOST_PYRAMID_AXES;
use crate::codec::format::pyramid;
use crate::codec::kernel::simd;
use crate::codec::tucker::Tensor;

const OCTAVES: usize = 64;

/// The sizes of a box's wavelet coefficients.
#[derive(Debug, Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Spectrum {
    /// The root of the sum of squares about the mean: the most error that the box can use.
    spread: f64,
    /// The same of what rounding to an integer type adds at any step.
    rounding: f64,
    /// Bin `i` counts the squares from `2^(top - i - 1)` up to twice that.
    top: f64,
    counts: [f32; OCTAVES],
}

impl Spectrum {
    pub const EMPTY: Self = Self { spread: 0.0, rounding: 0.0, top: -5000.0, counts: [0.0; OCTAVES] };

    pub fn of(cells: &Cells, marks: &[f64], summary: &Summary) -> Self {
        // Squares of coefficients stay below this power of two, in units of the range.
        const TOP: i32 = 24;
        let (mean, half_range) = (summary.sum / summary.count as f64, 0.5 * summary.high - 0.5 * summary.low);
        if !(half_range > 1e-300 && half_range < 1e300 && mean.is_finite()) {
            return Self {
                spread: if summary.low < summary.high { f64::INFINITY } else { 0.0 },
                ..Self::EMPTY
            };
        }
        let exponent = libm::log2(half_range).ceil();
        let (scale, mut tensor) = (libm::exp2(-exponent), Tensor::<f32>::scratch(&cells.shape));
        cells.for_each_block(marks, |start, values| {
            let pairs = tensor[start..].iter_mut().zip(values);
            simd!(
                pairs.for_each(|(out, value)| *out =
                    if value.is_finite() { ((value - mean) * scale) as f32 } else { 0.0 })
            );
        });
        let spread = tensor.energy().sqrt() / scale;
        let in_pyramid: Vec<bool> =
            (0..cells.shape.len()).rev().map(|from_end| from_end < MOST_PYRAMID_AXES).collect();
        let core = pyramid::analyse(tensor, &in_pyramid);
        let bins = core.map(|value| {
            (126 + TOP - ((value * value).to_bits() >> 23) as i32).clamp(0, OCTAVES as i32 - 1) as u8
        });
        // Several tallies let the increments of one bin overlap.
        let mut tallies = [[0u32; OCTAVES]; 8];
        for some in bins.chunks(8) {
            tallies.iter_mut().zip(some).for_each(|(tally, &bin)| tally[usize::from(bin) % OCTAVES] += 1);
        }
        let counts = std::array::from_fn(|bin| tallies.iter().map(|tally| tally[bin]).sum::<u32>() as f32);
        let each = if cells.element.is_float() {
            0.0
        } else {
            // To keep their total, the cells of a flat box are split between the two integers around the mean.
            ((mean - mean.floor()) * (mean.ceil() - mean)).max(1.0 / 12.0).sqrt()
        };
        let rounding = spread.min(each * (summary.count as f64).sqrt());
        Self { spread, rounding, top: f64::from(TOP) + 2.0 * exponent, counts }
    }

    /// Of both boxes together.
    pub fn merged(self, other: Self) -> Self {
        let (mut both, lower) = if self.top >= other.top { (self, other) } else { (other, self) };
        let offset = (both.top - lower.top) as usize;
        lower
            .counts
            .iter()
            .enumerate()
            .for_each(|(bin, count)| both.counts[(bin + offset).min(OCTAVES - 1)] += count);
        Self {
            spread: libm::hypot(self.spread, other.spread),
            rounding: libm::hypot(self.rounding, other.rounding),
            ..both
        }
    }

    /// The squared error in units of `unit^2`, when a coded coefficient errs by `2^level` of those.
    fn error(&self, level: f64, unit: f64) -> f64 {
        let (each, top) = (libm::exp2(level), self.top - 2.0 * libm::log2(unit));
        let error = self.counts.iter().enumerate().filter(|(_, count)| **count > 0.0).map(|(bin, &count)| {
            let lowest = top - bin as f64 - 1.0;
            // The share of the bin that lies in the dead zone.
            let dead = (level + tuning::DEAD_OCTAVES - lowest).clamp(0.0, 1.0);
            let dropped =
                if dead > 0.0 { tuning::NOISE_MARGIN * libm::exp2(lowest + 0.5 * dead) * dead } else { 0.0 };
            f64::from(count) * (dropped + (1.0 - dead) * each)
        });
        let error = error.sum::<f64>() + tuning::SPARE_COEFFICIENTS * each;
        // A little to spare lets a box that is all noise be one flat value.
        error.min(1.01 * (self.spread / unit).powi(2)) + (self.rounding / unit).powi(2)
    }
}

/// The highest level, as [`Spectrum::error`] takes it, at which `total` values have this root mean square error.
fn water_level(boxes: &[(&Spectrum, f64)], error: f64, total: f64) -> f64 {
    let (mut low, mut high) = (-4.0, 40.0);
    for _ in 0..14 {
        let middle = 0.5 * (low + high);
        let is_over = boxes.iter().map(|(spectrum, _)| spectrum.error(middle, error)).sum::<f64>() > total;
        *if is_over { &mut high } else { &mut low } = middle;
    }
    low
}

/// Shares out a root mean square error over `total` values, so that all boxes come near one step.
/// Each box comes with the most values that it may count, and gets its own root mean square error.
pub fn share(boxes: &[(&Spectrum, f64)], error: f64, total: f64) -> Vec<f64> {
    let level = water_level(boxes, error, total);
    // A box that could not be measured, or is constant, still gets a little.
    let wanted = |&(spectrum, count): &(&Spectrum, f64)| {
        Some(spectrum.error(level, error))
            .filter(|wanted| wanted.is_finite())
            .map_or(count, |wanted| wanted.max(1e-4 * count))
    };
    let scale = total * (1.0 - 1e-9) / boxes.iter().map(wanted).sum::<f64>();
    boxes.iter().map(|each| error * (scale * wanted(each) / each.1.max(1.0)).sqrt()).collect()
}
