//! The fixed bases, built from basic arithmetic alone so that every machine gets the same bits.

use super::lifting::LIFTS;
use crate::codec::kernel::Real;
use crate::codec::tucker::{Frame, Tensor};
use once_cell::race::OnceBox;
use std::any::Any;
use std::f64::consts::PI;

/// The longest axis that a factor may have.
pub const LONGEST_AXIS: usize = 512;

/// A basis that costs no bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Basis {
    /// The orthonormal DCT-II.
    Cosine,
    /// CDF 9/7 with mirrored edges, orthonormalised from coarse to fine.
    Wavelet,
    /// Cosines regrouped into bands of half an octave, each localised in space again.
    HalfOctaves,
}

impl Basis {
    /// The orthonormal basis functions of an axis of `n` cells, as columns.
    pub fn columns<R: Real>(self, n: usize) -> &'static Tensor<R> {
        type Both = OnceBox<(Tensor<f32>, Tensor<f64>)>;
        static CACHE: [[Both; LONGEST_AXIS]; 3] = [const { [const { OnceBox::new() }; LONGEST_AXIS] }; 3];
        let (single, double) = CACHE[self as usize][n - 1].get_or_init(|| {
            let matrix = match self {
                Self::Cosine => cosines(n),
                Self::Wavelet => wavelets(n),
                Self::HalfOctaves => half_octaves(n),
            };
            Box::new((matrix.cast(), matrix))
        });
        let both: [&'static dyn Any; 2] = [single, double];
        both.into_iter().find_map(|matrix| matrix.downcast_ref()).expect("a Real is f32 or f64")
    }
}

/// For an angle up to a right one. A system's `cos` may differ in the last bit, so sum the series.
fn cos(angle: f64) -> f64 {
    (1..=12).rev().fold(1.0, |sum, k| 1.0 - sum * (angle * angle) / f64::from((2 * k - 1) * 2 * k))
}

/// The cosine of any number of steps, where `n` steps make a right angle.
fn wave(n: usize) -> impl Fn(usize) -> f64 {
    let quarter: Vec<f64> = (0..=n).map(|i| cos(PI * i as f64 / (2 * n) as f64)).collect();
    move |steps| {
        let phase = steps % (4 * n);
        let phase = phase.min(4 * n - phase);
        if phase <= n { quarter[phase] } else { -quarter[2 * n - phase] }
    }
}

fn cosines(n: usize) -> Tensor<f64> {
    let wave = wave(n);
    Tensor::from_fn(n, n, |i, j| wave((2 * i + 1) * j) * (if j == 0 { 1.0 } else { 2.0 } / n as f64).sqrt())
}

/// Where the half-octave bands of an axis begin, and then `n`.
pub fn band_edges(n: usize) -> Vec<usize> {
    let mut edges = vec![n];
    while let Some(&high) = edges.last().filter(|&&high| high > 0) {
        let low = if high >= 8 { high.div_ceil(2) } else { 0 };
        edges.extend((high - low >= 16).then_some((low + high) / 2).into_iter().chain([low]));
    }
    edges.reverse();
    edges
}

fn half_octaves(n: usize) -> Tensor<f64> {
    let (mut columns, edges) = (cosines(n), band_edges(n));
    // Folding cosines across each edge makes the bands' windows smooth.
    for around in edges.windows(3) {
        let (edge, overlap) = (around[1], (around[1] - around[0]).min(around[2] - around[1]) / 2);
        for k in 0..overlap {
            let rise = wave(2 * overlap)(2 * (overlap - k) - 1);
            let (near, far) = (cos(PI / 4.0 * (1.0 - rise)), cos(PI / 4.0 * (1.0 + rise)));
            for row in columns.chunks_exact_mut(n) {
                let (above, below) = (row[edge + k], row[edge - 1 - k]);
                (row[edge + k], row[edge - 1 - k]) = (near * above + far * below, near * below - far * above);
            }
        }
    }
    for band in edges.windows(2).skip(1) {
        let (low, width) = (band[0], band[1] - band[0]);
        let (wave, scale) = (wave(2 * width), (2.0 / width as f64).sqrt());
        let mixes = Tensor::from_fn(width, width, |k, j| wave((2 * k + 1) * (2 * j + 1)) * scale);
        let local =
            Tensor::product(Tensor::from_fn(n, width, |i, k| columns[i * n + low + k]).view(), mixes.view());
        for (row, local) in columns.chunks_exact_mut(n).zip(local.chunks_exact(width)) {
            row[low..][..width].copy_from_slice(local);
        }
    }
    columns
}

fn wavelets(n: usize) -> Tensor<f64> {
    let lengths: Vec<usize> =
        std::iter::successors(Some(n), |m| Some(m.div_ceil(2))).take_while(|&m| m >= 6).collect();
    let mut functions = Tensor::from_fn(n, n, |j, i| f64::from(i == j));
    for function in functions.chunks_exact_mut(n) {
        for &m in lengths.iter().rev() {
            let mut line: Vec<f64> = (0..m).map(|i| function[i / 2 + i % 2 * m.div_ceil(2)]).collect();
            for (step, lift) in LIFTS.iter().enumerate().rev() {
                for i in (1 - step % 2..m).step_by(2) {
                    line[i] -= lift * (line[i.abs_diff(1)] + line[if i + 1 < m { i + 1 } else { i - 1 }]);
                }
            }
            function[..m].copy_from_slice(&line);
        }
    }
    let mut columns = Frame::orthonormalise(functions.view().transposed());
    // The far tails would be slow subnormals in `f32`.
    columns.iter_mut().filter(|value| value.abs() < 1e-18).for_each(|value| *value = 0.0);
    columns
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_are_orthonormal() {
        for basis in [Basis::Cosine, Basis::Wavelet, Basis::HalfOctaves] {
            for n in [1, 2, 7, 8, 9, 33, 64, 125] {
                let columns = basis.columns::<f64>(n).view();
                let identity = Tensor::product(columns.transposed(), columns);
                assert!(
                    identity
                        .iter()
                        .enumerate()
                        .all(|(cell, value)| (value - f64::from(cell % (n + 1) == 0)).abs() < 1e-13)
                );
            }
        }
    }
}
