//! Orthonormal columns as a chain of reflections.
//!
//! Column `j` is a direction in the `n - j` dimensions that the earlier columns leave. Any
//! directions, however coarsely rounded, give columns that are exactly orthonormal.

use super::Tensor;
use crate::codec::kernel::{View, add_scaled, simd};

/// A matrix whose rows are padded to whole SIMD registers, for reflecting.
pub struct Frame {
    cells: Tensor<f64>,
    image: Vec<f64>,
}

impl Frame {
    fn zeroed(n: usize, columns: usize) -> Self {
        let stride = columns.next_multiple_of(8);
        Self { cells: Tensor::zeroed(&[n, stride]), image: vec![0.0; stride] }
    }

    /// Takes each column in turn, as the earlier reflections leave it, and reflects along the
    /// direction that `round` makes of it. Closing the loop keeps rounding errors from piling up.
    pub fn directions<T: Copy + Into<f64>>(
        columns: View<f64>,
        mut round: impl FnMut(usize, &[f64]) -> Vec<T>,
    ) -> Vec<Vec<T>> {
        let n = columns.rows();
        let mut frame = Self::zeroed(n, columns.columns());
        let stride = frame.image.len();
        for (i, row) in frame.cells.chunks_exact_mut(stride.max(1)).enumerate() {
            (0..columns.columns()).for_each(|j| row[j] = columns.at(i, j));
        }
        let next = |j| {
            let column: Vec<f64> = (j..n).map(|i| frame.cells[i * stride + j]).collect();
            let direction = round(j, &column);
            frame.reflect(j, &direction);
            direction
        };
        (0..columns.columns()).map(next).collect()
    }

    /// The first `count` orthonormal columns of length `n` that `directions` define.
    pub fn columns<T: Copy + Into<f64>>(n: usize, count: usize, directions: &[Vec<T>]) -> Tensor<f64> {
        let mut frame = Self::zeroed(n, count);
        let stride = frame.image.len();
        (0..count).for_each(|j| frame.cells[j * stride + j] = 1.0);
        for (j, direction) in directions.iter().enumerate().take(count).rev() {
            frame.reflect(j, direction);
        }
        frame.cells.cropped(&[n, count])
    }

    /// Orthonormal columns that span the same nested spaces.
    pub fn orthonormalise(columns: View<f64>) -> Tensor<f64> {
        Self::columns(
            columns.rows(),
            columns.columns(),
            &Self::directions(columns, |_, column| column.to_vec()),
        )
    }

    /// Applies the reflection that swaps row `j`'s unit vector with `direction`, up to sign.
    /// The order of this arithmetic is part of the format.
    fn reflect<T: Copy + Into<f64>>(&mut self, j: usize, direction: &[T]) {
        let norm = direction.iter().fold(0.0, |sum, &value| sum + value.into() * value.into()).sqrt();
        if norm < 1e-100 {
            return;
        }
        let first: f64 = direction[0].into();
        let lead = if first < 0.0 { first - norm } else { first + norm };
        let scale = 1.0 / (norm * lead.abs());
        let stride = self.image.len();
        // Columns before `j` are finished, or still zero in these rows.
        let from = j / 8 * 8;
        let (rows, image) = (&mut self.cells[j * stride..], &mut self.image[from..]);
        simd!({
            let mirror = |i: usize| if i == 0 { lead } else { direction[i].into() };
            image.fill(0.0);
            for (i, row) in rows.chunks_exact(stride).enumerate() {
                let weight = mirror(i);
                if weight != 0.0 {
                    add_scaled(image, weight, &row[from..]);
                }
            }
            for (i, row) in rows.chunks_exact_mut(stride).enumerate() {
                let weight = mirror(i) * scale;
                if weight != 0.0 {
                    add_scaled(&mut row[from..], -weight, image);
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::waves;

    #[test]
    fn coarse_directions_give_exactly_orthonormal_columns_near_the_originals() {
        let exact = Frame::orthonormalise(waves(&[30, 12], 100.0).view());
        let directions = Frame::directions(exact.view(), |_, column| {
            column.iter().map(|value| (value * 20.0).round() as i32).collect()
        });
        assert!(directions.iter().enumerate().all(|(j, direction)| direction.len() == 30 - j));
        let rounded = Frame::columns(30, 30, &directions);
        let overlaps = Tensor::product(rounded.view().transposed(), rounded.view());
        assert!(
            overlaps
                .iter()
                .enumerate()
                .all(|(cell, value)| (value - f64::from(cell % 31 == 0)).abs() < 1e-14)
        );
        let likeness = Tensor::product(exact.view().transposed(), rounded.view());
        assert!((0..12).all(|j| likeness[j * 31].abs() > 0.98));
    }
}
