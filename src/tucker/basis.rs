//! The fixed bases, built from basic arithmetic alone so that every machine gets the same bits.

use super::Tensor;
use crate::kernel::Real;
use std::any::Any;
use std::sync::OnceLock;

/// The longest axis that a factor may have.
pub const LONGEST_AXIS: usize = 512;

/// A basis that costs no bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Basis {
    /// The orthonormal DCT-II.
    Cosine,
    /// CDF 9/7 with mirrored edges, coarse to fine. Its unit columns are nearly orthogonal.
    Wavelet,
}

/// A matrix in both precisions.
type Both = (Tensor<f32>, Tensor<f64>);

impl Basis {
    /// Basis functions as columns.
    pub fn synthesis<R: Real>(self, n: usize) -> &'static Tensor<R> {
        static CACHE: [[OnceLock<Both>; LONGEST_AXIS]; 2] =
            [const { [const { OnceLock::new() }; LONGEST_AXIS] }; 2];
        cached(&CACHE[self as usize][n - 1], || match self {
            Self::Cosine => cosines(n),
            Self::Wavelet => wavelets(n).0,
        })
    }

    /// The transposed inverse of [`Self::synthesis`]: its columns give the coefficients.
    pub fn analysis<R: Real>(self, n: usize) -> &'static Tensor<R> {
        static CACHE: [OnceLock<Both>; LONGEST_AXIS] = [const { OnceLock::new() }; LONGEST_AXIS];
        match self {
            Self::Cosine => self.synthesis(n),
            Self::Wavelet => cached(&CACHE[n - 1], || wavelets(n).1),
        }
    }
}

fn cached<R: Real>(slot: &'static OnceLock<Both>, build: impl FnOnce() -> Tensor<f64>) -> &'static Tensor<R> {
    let (single, double) = slot.get_or_init(|| {
        let matrix = build();
        (matrix.cast(), matrix)
    });
    let both: [&'static dyn Any; 2] = [single, double];
    both.into_iter().find_map(|matrix| matrix.downcast_ref()).expect("a Real is f32 or f64")
}

fn cosines(n: usize) -> Tensor<f64> {
    // A system's `cos` may differ in the last bit, so sum the series.
    let quarter_wave: Vec<f64> = (0..=n)
        .map(|i| {
            let angle = std::f64::consts::PI * i as f64 / (2 * n) as f64;
            (1..=12).rev().fold(1.0, |sum, k| 1.0 - sum * (angle * angle) / f64::from((2 * k - 1) * 2 * k))
        })
        .collect();
    Tensor::from_fn(n, n, |i, j| {
        let phase = (2 * i + 1) * j % (4 * n);
        let phase = phase.min(4 * n - phase);
        let cosine = if phase <= n { quarter_wave[phase] } else { -quarter_wave[2 * n - phase] };
        cosine * (if j == 0 { 1.0 } else { 2.0 } / n as f64).sqrt()
    })
}

/// The lifting steps of CDF 9/7, for odd, even, odd and even samples.
const LIFTS: [f64; 4] = [-1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971];

/// Returns the synthesis and the analysis columns.
fn wavelets(n: usize) -> (Tensor<f64>, Tensor<f64>) {
    let smallest = crate::tune(0, 8.0) as usize;
    let lengths: Vec<usize> =
        std::iter::successors(Some(n), |m| Some(m.div_ceil(2))).take_while(|&m| m >= smallest).collect();
    let lift = |line: &mut [f64], step: usize, sign: f64| {
        let m = line.len();
        for i in (1 - step % 2..m).step_by(2) {
            line[i] +=
                sign * LIFTS[step] * (line[i.abs_diff(1)] + line[if i + 1 < m { i + 1 } else { i - 1 }]);
        }
    };
    let sorted_place = |i: usize, m: usize| i / 2 + i % 2 * m.div_ceil(2);
    let unit = |j: usize| -> Vec<f64> { (0..n).map(|i| f64::from(i == j)).collect() };
    let mut synthesis = Tensor::scratch(&[n, n]);
    let mut norms = Vec::new();
    for j in 0..n {
        let mut column = unit(j);
        for &m in lengths.iter().rev() {
            let mut line: Vec<f64> = (0..m).map(|i| column[sorted_place(i, m)]).collect();
            (0..4).rev().for_each(|step| lift(&mut line, step, -1.0));
            column[..m].copy_from_slice(&line);
        }
        norms.push(column.iter().fold(0.0, |sum, value| sum + value * value).sqrt());
        (0..n).for_each(|i| synthesis[i * n + j] = column[i] / norms[j]);
    }
    let mut analysis = Tensor::scratch(&[n, n]);
    for (i, row) in analysis.chunks_exact_mut(n).enumerate() {
        row.copy_from_slice(&unit(i));
        for &m in &lengths {
            let mut line = row[..m].to_vec();
            (0..4).for_each(|step| lift(&mut line, step, 1.0));
            (0..m).for_each(|i| row[sorted_place(i, m)] = line[i]);
        }
        row.iter_mut().zip(&norms).for_each(|(value, norm)| *value *= norm);
    }
    if crate::tune(1, 0.0) > 0.0 {
        let q = super::Frame::orthonormalise(synthesis.view());
        return (q.clone(), q);
    }
    (synthesis, analysis)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn analysis_inverts_synthesis_and_columns_have_unit_norm() {
        for basis in [Basis::Cosine, Basis::Wavelet] {
            for n in [1, 2, 7, 8, 9, 33, 64, 125] {
                let synthesis = basis.synthesis::<f64>(n);
                let identity = Tensor::product(basis.analysis(n).view().transposed(), synthesis.view());
                assert!(
                    identity
                        .iter()
                        .enumerate()
                        .all(|(cell, value)| (value - f64::from(cell % (n + 1) == 0)).abs() < 1e-13)
                );
                assert!(synthesis.slice_energies(1).iter().all(|energy| (energy - 1.0).abs() < 1e-13));
            }
        }
    }
}
