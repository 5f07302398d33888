//! Learns an axis's basis from a sample.

use super::estimate::{Coefficients, bits};
use super::sample::Sample;
use crate::codec::encode::diagnostics::uses;
use crate::codec::encode::tuning::{self, DEAD_ZONE};
use crate::codec::format::basis::Basis;
use crate::codec::format::factor::Factor;
use crate::codec::kernel::{Real, log2, simd, sum_by};
use crate::codec::tucker::{Frame, Tensor, gram};

/// Learned columns before rounding, in whichever starting frame looks cheaper.
pub struct Learned {
    /// One in each row.
    vectors: Tensor<f64>,
    from_cosines: bool,
    steps: Vec<f64>,
    pub bits: f64,
}

/// The Gram matrix of the sample's cosine coefficients, and the emphasis of all its fibres.
///
/// Strong fibres get less emphasis than in the HOSVD. That, and the cosine domain, also keep
/// weak directions above the rounding of `f32`.
pub fn correlations<R: Real>(sample: &Sample<R>, cosines: &Tensor<R>, step: f64) -> (Tensor<f64>, f64) {
    let (n, count) = (cosines.shape()[0], cosines.shape()[1]);
    let floor = (step * step * n as f64) as f32;
    let emphasis = |(weight, energy): (&f32, &f32)| {
        (weight
            * libm::exp2f(
                -f32::from(uses("fibre_damping")) * tuning::FIBRE_DAMPING * log2(1.0 + energy / floor),
            ))
        .sqrt()
    };
    let emphases: Vec<f32> = sample.weights.iter().zip(&sample.energies).map(emphasis).collect();
    let mut weighted = Tensor::scratch(&[n, count]);
    let (to, from, by) = (&mut weighted[..], &cosines[..], &emphases[..]);
    simd!(for (to, from) in to.chunks_exact_mut(count).zip(from.chunks_exact(count)) {
        to.iter_mut().zip(from).zip(by).for_each(|((to, &from), &emphasis)| *to = from * R::of_f32(emphasis));
    });
    (gram(&weighted.turned(), 1), emphases.iter().map(|&emphasis| f64::from(emphasis * emphasis)).sum())
}

/// The share of the bits that undoing these correlations would save if all fibres were alike, from
/// a determinant. `noise` is the sum of squares that takes half a bit. So many `fibres` show some
/// correlation by chance, and sending a basis for that costs more than it saves.
pub fn coding_gain(correlations: &Tensor<f64>, noise: f64, fibres: usize) -> f64 {
    let (n, mut work) = (correlations.shape()[0], correlations.clone());
    let cells = &mut work[..];
    simd!({
        let apart: f32 = (0..n).map(|i| log2((1.0 + cells[i * n + i] / noise) as f32)).sum();
        let loud: f64 = (0..n).map(|i| cells[i * n + i] / (cells[i * n + i] + noise)).sum();
        let (chance, mut together) = (tuning::CHANCE_GAIN * loud * loud / fibres as f64, 0.0);
        for k in 0..n {
            let (lead, below) = cells[k * n..].split_at_mut(n);
            let pivot = lead[k].max(0.0) + noise;
            together += log2((pivot / noise) as f32);
            for (i, row) in (k + 1..).zip(below.chunks_exact_mut(n)) {
                let (factor, from) = (lead[i] / pivot, i / 4 * 4);
                row[from..].iter_mut().zip(&lead[from..]).for_each(|(cell, lead)| *cell -= factor * lead);
            }
        }
        (f64::from(apart - together) - chance) / f64::from(apart.max(1e-6))
    })
}

impl Learned {
    pub fn new<R: Real>(in_cosines: Tensor<f64>, coefficients: &Coefficients<R>, step: f64) -> Self {
        let n = in_cosines.shape()[0];
        let rank = coefficients.rank(step, |j| tuning::FACTOR_PRICE * (n - j) as f64);
        // An error in a column is multiplied by its core slice, whose norm so sets its step.
        let energies = coefficients.rows(step, |steps| if steps < DEAD_ZONE { 0.0 } else { steps * steps });
        let column_step =
            |energy: &f64| (tuning::FACTOR_STEP / energy.sqrt()).clamp(1e-9, 3.0 / (n as f64).sqrt());
        let steps: Vec<f64> = energies[..rank].iter().map(column_step).collect();
        let in_cosines = in_cosines.cropped(&[rank, n]);
        let in_space = in_cosines.times(1, Basis::Cosine.columns(n).view());
        let price = |vectors: &Tensor<f64>| {
            let (vectors, steps) = (&vectors[..], &steps[..]);
            simd!({
                let mut total = 0.0;
                for (j, (vector, step)) in vectors.chunks_exact(n).zip(steps).enumerate() {
                    let scale = 1.0 / step;
                    total += sum_by(
                        &vector[j..],
                        #[inline(always)]
                        |value| bits((value * scale) as f32),
                    );
                }
                total
            })
        };
        let (cosine_bits, space_bits) = (price(&in_cosines), price(&in_space));
        let from_cosines = cosine_bits <= space_bits || !uses("spatial_factors");
        let vectors = if from_cosines { in_cosines } else { in_space };
        Self { vectors, from_cosines, steps, bits: tuning::FACTOR_BIAS * cosine_bits.min(space_bits) }
    }

    /// Rounds each column to its own step.
    pub fn factor(&self) -> Factor {
        let round = |j: usize, column: &[f64]| {
            let scale = 1.0 / self.steps[j];
            let mut direction: Vec<i32> =
                column.iter().map(|value| (value * scale + 0.4f64.copysign(*value)).whole()).collect();
            if direction.iter().all(|&value| value == 0) {
                let peak = (0..column.len()).max_by(|&a, &b| column[a].abs().total_cmp(&column[b].abs()));
                direction[peak.unwrap_or(0)] = 1;
            }
            direction
        };
        Factor::Learned {
            from_cosines: self.from_cosines,
            directions: Frame::directions(self.vectors.view().transposed(), round),
        }
    }

    pub fn rank(&self) -> usize {
        self.steps.len()
    }
}
