//! Estimates of the bits and the error of coefficients.

use crate::codec::encode::candidates::decomposition::Goal;
use crate::codec::encode::rate_control::secant::Secant;
use crate::codec::encode::tuning::{self, DEAD_ZONE};
use crate::codec::kernel::{Real, larger, log2, simd, sum_by, sum_pairs_by};
use crate::codec::tucker::Tensor;

/// A sample's coefficients in one basis: a row for each basis function.
pub struct Coefficients<'a, R> {
    pub values: Tensor<R>,
    pub weights: &'a [f32],
}

/// About the bits of a value that is `steps` steps large.
#[inline(always)]
pub fn bits(steps: f32) -> f32 {
    0.5 * log2(1.0 + tuning::SHARPNESS * steps * steps)
}

/// The same estimate for a whole core.
pub fn bits_of<R: Real>(core: &[R], step: f64) -> f64 {
    let scale = (1.0 / step) as f32;
    simd!(sum_by(
        core,
        #[inline(always)]
        |value| bits(value.single() * scale)
    ))
}

impl<R: Real> Coefficients<'_, R> {
    /// The weighted sum along each row of `term`, which sees magnitudes in steps.
    #[inline(always)]
    pub fn rows(&self, step: f64, term: impl Fn(f32) -> f32 + Copy) -> Vec<f64> {
        let (values, weights, scale) = (&self.values[..], self.weights, (1.0 / step) as f32);
        simd!({
            let mut sums = Vec::with_capacity(values.len() / weights.len());
            for row in values.chunks_exact(weights.len()) {
                sums.push(sum_pairs_by(
                    row,
                    weights,
                    #[inline(always)]
                    |value, weight| weight * term(value.single().abs() * scale),
                ));
            }
            sums
        })
    }

    pub fn bits(&self, step: f64) -> f64 {
        self.rows(step, bits).iter().sum()
    }

    pub fn error(&self, step: f64) -> f64 {
        let errors =
            self.rows(step, |steps| if steps < DEAD_ZONE { steps * steps } else { tuning::ROUNDING_ERROR });
        errors.iter().sum::<f64>() * step * step
    }

    /// The step that meets `goal` and its error, to a few percent.
    pub fn step(&self, goal: Goal, mut step: f64) -> (f64, f64) {
        let allowed = match goal {
            Goal::Step(step) => return (step, self.error(step)),
            Goal::SquaredError(allowed) => allowed,
        };
        let mut secant = Secant::new(allowed, 1.3);
        for _ in 0..5 {
            let error = self.error(step);
            step = secant.after(step, error).min(4.0 * allowed.sqrt());
            if (error / allowed - 1.0).abs() < 0.15 {
                break;
            }
        }
        (step, allowed)
    }

    /// How many leading rows save more error than they cost, when row `j` costs `overhead(j)` more.
    pub fn rank(&self, step: f64, overhead: impl Fn(usize) -> f64) -> usize {
        let gains = self.rows(step, move |steps| larger(steps * steps - tuning::COEFFICIENT_PRICE, 0.0));
        let (mut rank, mut tail) = (gains.len(), 0.0);
        for (j, gain) in gains.iter().enumerate().skip(1).rev() {
            tail += gain - overhead(j);
            if tail <= 0.0 {
                (rank, tail) = (j, 0.0);
            }
        }
        rank
    }
}
