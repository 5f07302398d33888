//! A dense array in C order, and its mode products.

use crate::codec::kernel::{Buffer, Real, View, load, multiply, simd, store, sum_by, transpose};
use bytemuck::Pod;
use std::borrow::Cow;
use std::ops::{Deref, DerefMut};

/// A dense array in C order. One with two axes serves as a matrix.
pub struct Tensor<T> {
    shape: Vec<usize>,
    data: Buffer<T>,
}

impl<T: Pod> Tensor<T> {
    /// Holds leftovers: write every value before reading it.
    pub fn scratch(shape: &[usize]) -> Self {
        Self { shape: shape.to_vec(), data: Buffer::scratch(shape.iter().product()) }
    }

    pub fn zeroed(shape: &[usize]) -> Self {
        Self { shape: shape.to_vec(), data: Buffer::zeroed(shape.iter().product()) }
    }

    pub fn from_fn(rows: usize, columns: usize, value: impl Fn(usize, usize) -> T) -> Self {
        let mut matrix = Self::scratch(&[rows, columns]);
        for (i, row) in matrix.chunks_exact_mut(columns.max(1)).enumerate() {
            row.iter_mut().enumerate().for_each(|(j, slot)| *slot = value(i, j));
        }
        matrix
    }

    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    pub fn view(&self) -> View<'_, T> {
        View::new(&self.data, self.shape[0], self.shape[1])
    }

    /// The number of cells before, along and after an axis.
    pub fn around(&self, axis: usize) -> (usize, usize, usize) {
        (self.shape[..axis].iter().product(), self.shape[axis], self.shape[axis + 1..].iter().product())
    }

    #[inline(always)]
    pub fn map<U: Pod>(&self, convert: impl Fn(T) -> U) -> Tensor<U> {
        let mut result = Tensor::scratch(&self.shape);
        let (from, to) = (&self[..], &mut result[..]);
        simd!(to.iter_mut().zip(from).for_each(|(to, &from)| *to = convert(from)));
        result
    }

    /// Sees the cells as a matrix of `columns` columns, transposes it, and gives it `shape`.
    pub fn transposed(&self, columns: usize, shape: &[usize]) -> Self {
        let mut result = Self::scratch(shape);
        transpose(self, &mut result, columns);
        result
    }

    /// The leading corner of this shape.
    pub fn cropped(self, shape: &[usize]) -> Self {
        if shape == self.shape { self } else { self.corner(shape) }
    }

    /// A copy of the leading corner of this shape.
    pub fn corner(&self, shape: &[usize]) -> Self {
        let mut corner = Self::scratch(shape);
        let to = &mut corner[..];
        for_each_piece(&self.shape, shape, |outer, inner, len| {
            copy(&mut to[inner..][..len], &self.data[outer..][..len])
        });
        corner
    }

    /// Overwrites the leading corner.
    pub fn paste(&mut self, corner: &Self) {
        let to = &mut self.data[..];
        for_each_piece(&self.shape, &corner.shape, |outer, inner, len| {
            copy(&mut to[outer..][..len], &corner[inner..][..len])
        });
    }

    /// With the last axis moved to the front.
    pub fn turned(&self) -> Self {
        let mut shape = self.shape.clone();
        shape.rotate_right(1);
        self.transposed(shape[0], &shape)
    }

    /// With the first axis moved to the end.
    pub fn unturned(&self) -> Self {
        let mut shape = self.shape.clone();
        shape.rotate_left(1);
        self.transposed(self.len() / self.shape[0], &shape)
    }
}

/// Calls `visit` for each stretch of adjacent cells in a leading corner of this `shape`: with its start in
/// the whole, its start in the corner, and its length.
#[inline(always)]
fn for_each_piece(whole: &[usize], shape: &[usize], mut visit: impl FnMut(usize, usize, usize)) {
    let cut = (0..shape.len()).rfind(|&axis| shape[axis] != whole[axis]).unwrap_or(0);
    let (after, rows) =
        (whole[cut + 1..].iter().product::<usize>(), if cut > 0 { shape[cut - 1] } else { 1 });
    let (len, stride, mut next) = (shape[cut] * after, whole[cut] * after, 0);
    for_each_row(&whole[..cut], &vec![0; cut], &shape[..cut], |first| {
        for row in first..first + rows {
            visit(row * stride, next, len);
            next += len;
        }
    });
}

/// `copy_from_slice`, without a call for a short row.
#[inline(always)]
fn copy<T: Copy>(to: &mut [T], from: &[T]) {
    match from.len() {
        len @ 4..=8 => [0, len - 4].into_iter().for_each(|at| store::<_, 4>(to, at, load(from, at))),
        len @ 9..=16 => [0, len - 8].into_iter().for_each(|at| store::<_, 8>(to, at, load(from, at))),
        _ => to.copy_from_slice(from),
    }
}

/// Calls `visit` with the first cell of each row of a box inside an array of shape `outer`.
#[inline(always)]
pub fn for_each_row(outer: &[usize], origin: &[usize], shape: &[usize], mut visit: impl FnMut(usize)) {
    if shape.contains(&0) {
        return;
    }
    let mut start = outer.iter().zip(origin).fold(0, |cell, (n, i)| cell * n + i);
    let mut index = vec![0; shape.len()];
    'rows: loop {
        visit(start);
        let mut stride = 1;
        for axis in (0..shape.len().saturating_sub(1)).rev() {
            stride *= outer[axis + 1];
            index[axis] += 1;
            if index[axis] < shape[axis] {
                start += stride;
                continue 'rows;
            }
            index[axis] = 0;
            start -= (shape[axis] - 1) * stride;
        }
        return;
    }
}

impl<R: Real> Tensor<R> {
    pub fn product(a: View<R>, b: View<R>) -> Self {
        let mut result = Self::scratch(&[a.rows(), b.columns()]);
        multiply(a, [b], &mut result);
        result
    }

    /// The mode product: `matrix` times every fibre along `axis`, where the tensor lies.
    pub fn times(&self, axis: usize, matrix: View<R>) -> Self {
        const FIBRES: usize = 240;
        let (before, n, after) = self.around(axis);
        let mut shape = self.shape.clone();
        shape[axis] = matrix.rows();
        let mut result = Self::scratch(&shape);
        if after == 1 && before <= 2 * FIBRES {
            multiply(View::new(self, before, n), [matrix.transposed()], &mut result);
        } else if after == 1 {
            // Every strip of the matrix passes over a block of fibres while they are in cache.
            let by_rows = matrix.transposed().by_rows();
            for (fibres, out) in self.chunks(FIBRES * n).zip(result.chunks_mut(FIBRES * matrix.rows())) {
                multiply(
                    View::new(fibres, fibres.len() / n, n),
                    [View::new(&by_rows, n, matrix.rows())],
                    out,
                );
            }
        } else {
            multiply(matrix, (0..before).map(|i| View::new(&self[i * n * after..], n, after)), &mut result);
        }
        result
    }

    pub fn cast<S: Real>(&self) -> Tensor<S> {
        self.map(|value| S::of(value.wide()))
    }

    /// The sum of squares.
    pub fn energy(&self) -> f64 {
        let values = &self[..];
        simd!(sum_by(values, |value| value * value))
    }

    /// The sum of squares of each slice across `axis`.
    pub fn slice_energies(&self, axis: usize) -> Vec<f64> {
        let (_, n, after) = self.around(axis);
        let values = &self[..];
        simd!({
            let mut energies = vec![0.0; n];
            for block in values.chunks_exact((n * after).max(1)) {
                if after == 1 {
                    energies.iter_mut().zip(block).for_each(|(sum, &value)| *sum += (value * value).wide());
                } else {
                    for (sum, slice) in energies.iter_mut().zip(block.chunks_exact(after)) {
                        *sum += sum_by(slice, |value| value * value);
                    }
                }
            }
            energies
        })
    }
}

impl<T: Pod> Clone for Tensor<T> {
    fn clone(&self) -> Self {
        Self { shape: self.shape.clone(), data: self.data.clone() }
    }
}

impl<T: Pod> Deref for Tensor<T> {
    type Target = [T];
    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.data
    }
}

impl<T: Pod> DerefMut for Tensor<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.data
    }
}

impl Tensor<i32> {
    pub fn nonzero(&self) -> usize {
        let values = &self[..];
        simd!(values.iter().map(|&value| u32::from(value != 0)).sum::<u32>()) as usize
    }

    /// The shape without trailing slices of zeros, but at least one cell.
    pub fn ranks(&self) -> Vec<usize> {
        let mut ranks = vec![1; self.shape.len()];
        let mut merged = Cow::Borrowed(&self[..]);
        // Each pass merges the slices of the leading axis, so only the first is long.
        for (rank, &n) in ranks.iter_mut().zip(&self.shape) {
            let mut union = vec![0; merged.len() / n];
            let (slices, into) = (&merged[..], &mut union[..]);
            simd!(for (index, slice) in slices.chunks_exact(into.len()).enumerate() {
                let mut any = 0;
                for (union, value) in into.iter_mut().zip(slice) {
                    *union |= value;
                    any |= value;
                }
                if any != 0 {
                    *rank = index + 1;
                }
            });
            merged = Cow::Owned(union);
        }
        ranks
    }
}
