//! Learns an axis's basis from a sample.

use super::estimate::{Coefficients, bits_of};

use crate::codec::encode::tuning::{self, DEAD_ZONE};

use crate::codec::format::factor::Factor;
use crate::codec::kernel::{Real, log2, simd};
use crate::codec::tucker::{Frame, Tensor, gram};

/// A learned basis before rounding.
pub struct Learned {
    /// One basis vector in each row, as cosine coefficients.
    vectors: Tensor<f64>,
    /// The quantisation step of each vector that is kept.
    steps: Vec<f64>,
    /// About what sending them takes.
    pub bits: f64,
}

/// The Gram matrix of a sample's weighted cosine coefficients. In the cosine domain, weak directions stay
/// above the rounding of `f32`.
pub fn correlations<R: Real>(cosines: &Coefficients<R>) -> Tensor<f64> {
    let (scales, mut weighted) =
        (Vec::from_iter(cosines.weights.iter().map(|weight| weight.sqrt())), cosines.values.clone());
    let (rows, scales) = (weighted.chunks_exact_mut(scales.len()), &scales[..]);
    simd!(
        rows.for_each(|row| row
            .iter_mut()
            .zip(scales)
            .for_each(|(value, &scale)| *value *= R::of_f32(scale)))
    );
    gram(&weighted.turned(), 1)
}

/// The estimated coding gain of a learned basis: the share of the bits that removing these correlations would
/// save, from the determinant against the diagonal. `noise` is the sum of squares that takes half a bit.
/// What so few `fibres` would show by chance is subtracted.
pub fn coding_gain(correlations: &Tensor<f64>, noise: f64, fibres: usize) -> f64 {
    let (n, mut work) = (correlations.shape()[0], correlations.clone());
    let cells = &mut work[..];
    simd!({
        let diagonal: f32 = (0..n).map(|i| log2((1.0 + cells[i * n + i] / noise) as f32)).sum();
        let active_rows: f64 = (0..n).map(|i| cells[i * n + i] / (cells[i * n + i] + noise)).sum();
        let (chance, mut determinant) =
            (tuning::CHANCE_GAIN * active_rows * active_rows / fibres as f64, 0.0);
        for k in 0..n {
            let (lead, below) = cells[k * n..].split_at_mut(n);
            let pivot = lead[k].max(0.0) + noise;
            determinant += log2((pivot / noise) as f32);
            for (i, row) in (k + 1..).zip(below.chunks_exact_mut(n)) {
                let (factor, from) = (lead[i] / pivot, i / 4 * 4);
                row[from..].iter_mut().zip(&lead[from..]).for_each(|(cell, lead)| *cell -= factor * lead);
            }
        }
        (f64::from(diagonal - determinant) - chance) / f64::from(diagonal.max(1e-6))
    })
}

impl Learned {
    pub fn new<R: Real>(in_cosines: Tensor<f64>, coefficients: &Coefficients<R>, step: f64) -> Self {
        let n = in_cosines.shape()[0];
        let rank = coefficients.rank(step, |j| tuning::FACTOR_PRICE * (n - j) as f64);
        // An error in a column is multiplied by its core slice, whose norm therefore sets its step.
        let energies = coefficients.rows(step, |steps| if steps < DEAD_ZONE { 0.0 } else { steps * steps });
        let column_step =
            |energy: &f64| (tuning::FACTOR_STEP / energy.sqrt()).clamp(1e-9, 3.0 / (n as f64).sqrt());
        let steps: Vec<f64> = energies[..rank].iter().map(column_step).collect();
        let vectors = in_cosines.cropped(&[rank, n]);
        let price = |(j, (vector, step)): (usize, (&[f64], &f64))| bits_of(&vector[j..], *step);
        let bits: f64 = vectors.chunks_exact(n).zip(&steps).enumerate().map(price).sum();
        Self { vectors, steps, bits: tuning::FACTOR_BIAS * bits }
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
            from_cosines: true,
            directions: Frame::directions(self.vectors.view().transposed(), round),
        }
    }

    pub fn rank(&self) -> usize {
        self.steps.len()
    }
}
