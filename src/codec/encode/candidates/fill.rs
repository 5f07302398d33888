//! Fills a brick's holes smoothly, so that the transform spends no bits on their edges.

use crate::codec::kernel::{Real, simd};
use crate::codec::tucker::Tensor;

/// Overwrites the cells that `holes` marks, by interpolating a copy at half the resolution that is filled alike.
pub fn fill<R: Real>(values: &mut Tensor<R>, holes: &[u8]) {
    if !holes.contains(&1) || !holes.contains(&0) {
        return;
    }
    let mut known = Tensor::<R>::scratch(values.shape());
    for ((known, value), &hole) in known.iter_mut().zip(values.iter_mut()).zip(holes) {
        (*known, *value) = if hole == 0 { (R::one(), *value) } else { (R::zero(), R::zero()) };
    }
    let (mut coarse, weights) = (halved(values), halved(&known));
    let coarse_holes: Vec<u8> = weights.iter().map(|weight| weight.is_zero().into()).collect();
    coarse.iter_mut().zip(weights.iter()).for_each(|(sum, weight)| *sum /= weight.max(R::one()));
    fill(&mut coarse, &coarse_holes);

    let shape = values.shape().to_vec();
    let double = |tensor: Tensor<R>, (axis, &n): (usize, &usize)| {
        let last = n.div_ceil(2) - 1;
        resized(&tensor, axis, n, |i| {
            let other = if i % 2 == 0 { (i / 2).saturating_sub(1) } else { (i / 2 + 1).min(last) };
            [(i / 2, R::of(0.75)), (other, R::of(0.25))]
        })
    };
    patch(values, holes, &shape.iter().enumerate().rev().fold(coarse, double));
}

/// Copies `from` into the holes.
pub fn patch<R: Real>(values: &mut [R], holes: &[u8], from: &[R]) {
    simd!(for ((value, &hole), &from) in values.iter_mut().zip(holes).zip(from) {
        *value = if hole != 0 { from } else { *value };
    })
}

/// Sums pairs along every axis.
fn halved<R: Real>(tensor: &Tensor<R>) -> Tensor<R> {
    let along = |tensor: &Tensor<R>, axis: usize| {
        let n = tensor.shape()[axis];
        resized(tensor, axis, n.div_ceil(2), |i| {
            [(2 * i, R::one()), ((2 * i + 1).min(n - 1), R::of(f64::from(2 * i + 1 < n)))]
        })
    };
    (1..tensor.shape().len()).fold(along(tensor, 0), |tensor, axis| along(&tensor, axis))
}

/// Makes an axis `length` long. `taps` gives the two old slices that a new one mixes, with their weights.
fn resized<R: Real>(
    tensor: &Tensor<R>,
    axis: usize,
    length: usize,
    taps: impl Fn(usize) -> [(usize, R); 2],
) -> Tensor<R> {
    let (_, n, after) = tensor.around(axis);
    let mut shape = tensor.shape().to_vec();
    shape[axis] = length;
    let mut result = Tensor::scratch(&shape);
    let (from, to) = (&tensor[..], &mut result[..]);
    simd!(for (to, from) in to.chunks_exact_mut(length * after).zip(from.chunks_exact(n * after)) {
        for (i, to) in to.chunks_exact_mut(after).enumerate() {
            let [(near, near_weight), (far, far_weight)] = taps(i);
            let pairs = from[near * after..].iter().zip(&from[far * after..]);
            to.iter_mut().zip(pairs).for_each(|(to, (&a, &b))| *to = a * near_weight + b * far_weight);
        }
    });
    result
}
