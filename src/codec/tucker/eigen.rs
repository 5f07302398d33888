//! The symmetric eigenproblem: Householder reduction, then implicit QR steps.
//!
//! It is written here, on whole rows that vectorise at run time, because a general library's
//! solver takes longer than all of a brick's mode products.

use super::Tensor;
use crate::codec::kernel::{add_scaled, blocks, from_fn, load, simd, store, sum_pairs_by};

/// The eigenvectors of a symmetric matrix as rows, by falling eigenvalue.
pub fn eigenvectors(matrix: &Tensor<f64>) -> Tensor<f64> {
    let n = matrix.shape()[0];
    let stride = n.next_multiple_of(8);
    let largest = (0..n).fold(f64::MIN_POSITIVE, |largest, i| largest.max(matrix[i * n + i].abs()));
    let mut work = Tensor::zeroed(&[n, stride]);
    for (to, from) in work.chunks_exact_mut(stride).zip(matrix.chunks_exact(n)) {
        to.iter_mut().zip(from).for_each(|(to, from)| *to = from / largest);
    }
    let (mut diagonal, mut beside) = (vec![0.0; n], vec![0.0; n]);
    let mut vectors = Tensor::zeroed(&[n, stride]);
    {
        let (work, vectors, diagonal, beside) =
            (&mut work[..], &mut vectors[..], &mut diagonal[..], &mut beside[..]);
        simd!({
            reduce(work, stride, diagonal, beside);
            accumulate(work, stride, vectors);
            diagonalise(diagonal, beside, vectors, stride);
        });
    }
    let mut order: Vec<usize> = (0..n).collect();
    order.sort_by(|&a, &b| diagonal[b].total_cmp(&diagonal[a]));
    let mut sorted = Tensor::scratch(&[n, n]);
    for (row, from) in sorted.chunks_exact_mut(n).zip(order) {
        row.copy_from_slice(&vectors[from * stride..][..n]);
    }
    sorted
}

/// Makes the matrix tridiagonal. Row `k` is left holding reflection `k`, as `I - v v'`.
#[inline(always)]
fn reduce(work: &mut [f64], stride: usize, diagonal: &mut [f64], beside: &mut [f64]) {
    let n = diagonal.len();
    let mut image = vec![0.0; stride];
    for k in 0..n {
        let (mirror, below) = work[k * stride..].split_at_mut(stride);
        diagonal[k] = mirror[k];
        mirror[..=k].fill(0.0);
        let from = (k + 1) / 8 * 8;
        let norm = sum_pairs_by(&mirror[from..], &mirror[from..], |a, b| a * b).sqrt();
        if norm < 1e-100 {
            mirror.fill(0.0);
            continue;
        }
        beside[k] = -norm.copysign(mirror[k + 1]);
        mirror[k + 1] -= beside[k];
        let scale = 1.0 / (norm * mirror[k + 1].abs()).sqrt();
        mirror[from..].iter_mut().for_each(|value| *value *= scale);
        image.fill(0.0);
        for (row, &weight) in below.chunks_exact(stride).zip(&mirror[k + 1..]) {
            add_scaled(&mut image[from..], weight, &row[from..]);
        }
        let overlap = sum_pairs_by(&image[from..], &mirror[from..], |a, b| a * b);
        add_scaled(&mut image[from..], -0.5 * overlap, &mirror[from..]);
        for (i, row) in (k + 1..).zip(below.chunks_exact_mut(stride)) {
            let (v, w) = (mirror[i], image[i]);
            for at in blocks::<8>(from, stride) {
                let (old, a, b): ([f64; 8], [f64; 8], [f64; 8]) =
                    (load(row, at), load(&image, at), load(mirror, at));
                store::<_, 8>(row, at, from_fn(|j| old[j] - (v * a[j] + w * b[j])));
            }
        }
    }
}

/// Multiplies the reflections together, and leaves the product's columns as rows of `vectors`.
#[inline(always)]
fn accumulate(mirrors: &[f64], stride: usize, vectors: &mut [f64]) {
    let n = vectors.len() / stride;
    (0..n).for_each(|i| vectors[i * stride + i] = 1.0);
    let mut image = vec![0.0; stride];
    for (k, mirror) in mirrors.chunks_exact(stride).enumerate().rev() {
        let from = (k + 1) / 8 * 8;
        let below = &mut vectors[(k + 1) * stride..];
        image.fill(0.0);
        for (row, &weight) in below.chunks_exact(stride).zip(&mirror[k + 1..]) {
            add_scaled(&mut image[from..], weight, &row[from..]);
        }
        for (row, &weight) in below.chunks_exact_mut(stride).zip(&mirror[k + 1..]) {
            add_scaled(&mut row[from..], -weight, &image[from..]);
        }
    }
    for i in 0..n {
        (0..i).for_each(|j| vectors.swap(i * stride + j, j * stride + i));
    }
}

/// Chases Wilkinson-shifted rotations down the tridiagonal matrix, small eigenvalues first.
#[inline(always)]
fn diagonalise(diagonal: &mut [f64], beside: &mut [f64], vectors: &mut [f64], stride: usize) {
    // Vectors are orthonormal at any tolerance, and a slightly mixed pair only costs compaction.
    const TOLERANCE: f64 = 1e-3;
    let mut last = diagonal.len() - 1;
    for _ in 0..30 * diagonal.len() {
        let split =
            |i: usize| beside[i].abs() <= TOLERANCE * diagonal[i].abs().min(diagonal[i + 1].abs()) + 1e-17;
        while last > 0 && split(last - 1) {
            last -= 1;
        }
        if last == 0 {
            return;
        }
        let first = (0..last).rev().find(|&i| split(i)).map_or(0, |i| i + 1);
        let (half_gap, coupling) = (0.5 * (diagonal[last - 1] - diagonal[last]), beside[last - 1].powi(2));
        let shift = diagonal[last]
            - coupling / (half_gap + (half_gap * half_gap + coupling).sqrt().copysign(half_gap));
        let (mut x, mut bulge) = (diagonal[first] - shift, beside[first]);
        for k in first..last {
            let squared = x * x + bulge * bulge;
            if squared < 1e-290 {
                break;
            }
            let length = squared.sqrt();
            let inverse = length * (1.0 / squared);
            let (cos, sin) = (x * inverse, bulge * inverse);
            if k > first {
                beside[k - 1] = length;
            }
            let turn = sin * (diagonal[k + 1] - diagonal[k]) + 2.0 * cos * beside[k];
            diagonal[k] += sin * turn;
            diagonal[k + 1] -= sin * turn;
            beside[k] = cos * turn - beside[k];
            x = beside[k];
            if k + 1 < last {
                bulge = sin * beside[k + 1];
                beside[k + 1] *= cos;
            }
            let (upper, lower) = vectors[k * stride..][..2 * stride].split_at_mut(stride);
            for at in blocks::<8>(0, stride) {
                let (a, b): ([f64; 8], [f64; 8]) = (load(upper, at), load(lower, at));
                store::<_, 8>(upper, at, from_fn(|i| cos * a[i] + sin * b[i]));
                store::<_, 8>(lower, at, from_fn(|i| cos * b[i] - sin * a[i]));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::tucker::gram;
    use crate::testing::waves;

    #[test]
    fn vectors_are_orthonormal_and_give_the_eigenvalues_that_nalgebra_finds() {
        for (n, fibres, noise) in [(1, 5, 1.0), (2, 9, 1.0), (17, 3, 0.0), (40, 200, 0.0), (64, 300, 50.0)] {
            let matrix = gram(&waves(&[n, fibres], noise), 0);
            let mut expected: Vec<f64> = nalgebra::DMatrix::from_row_slice(n, n, &matrix)
                .symmetric_eigenvalues()
                .iter()
                .copied()
                .collect();
            expected.sort_by(|a, b| b.total_cmp(a));
            let vectors = eigenvectors(&matrix);
            let turned = matrix.times(0, vectors.view()).times(1, vectors.view());
            let overlaps = Tensor::product(vectors.view(), vectors.view().transposed());
            for (i, j) in (0..n * n).map(|cell| (cell / n, cell % n)) {
                let identity = f64::from(i == j);
                assert!((overlaps[i * n + j] - identity).abs() < 1e-13);
                assert!(
                    (turned[i * n + j] - identity * expected[i]).abs()
                        < 2e-3 * expected[i.min(j)].abs() + 1e-13 * expected[0]
                );
            }
        }
    }
}
