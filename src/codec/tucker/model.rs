//! A core and its factors.

use super::tensor::Tensor;
use crate::codec::kernel::{Real, View};
use std::borrow::Cow;

/// The array `core x_0 factors[0] x_1 factors[1] ...`.
pub struct Tucker<'a, R: Real> {
    pub core: Tensor<R>,
    /// One row for each index of the axis. Columns past the core's length are not used.
    /// `None` is the identity.
    pub factors: Vec<Option<Cow<'a, Tensor<R>>>>,
}

impl<R: Real> Tucker<'_, R> {
    fn factor(&self, axis: usize) -> Option<View<'_, R>> {
        Some(self.factors[axis].as_ref()?.view().first_columns(self.core.shape()[axis]))
    }

    /// Multiplies out. The order of axes is part of the format, since it decides the rounding:
    /// high ranks go first, while the tensor is small, and the later axis wins a tie.
    pub fn expand(self) -> Tensor<R> {
        let ranks = self.core.shape().to_vec();
        let mut order: Vec<usize> = (0..ranks.len()).collect();
        order.sort_by_key(|&axis| std::cmp::Reverse((ranks[axis], axis)));
        order.into_iter().fold(self.core, |tensor, axis| match &self.factors[axis] {
            Some(factor) => tensor.times(axis, factor.view().first_columns(ranks[axis])),
            None => tensor,
        })
    }

    /// The factor rows of each axis, under that axis's row-major matrix of weights.
    pub fn filtered(self, weights: &[Vec<f64>]) -> Tensor<R> {
        let filter = |(axis, weights): (usize, &Vec<f64>)| {
            let factor = self.factor(axis);
            let n = factor.map_or(self.core.shape()[axis], View::rows);
            let weights = Tensor::from_fn(weights.len() / n, n, |i, j| R::of(weights[i * n + j]));
            (axis, factor.map(|factor| Tensor::product(weights.view(), factor)).unwrap_or(weights))
        };
        let mut factors: Vec<_> = weights.iter().enumerate().map(filter).collect();
        // This order of products takes the fewest operations.
        let growth = |factor: &Tensor<R>| 1.0 / factor.shape()[1] as f64 - 1.0 / factor.shape()[0] as f64;
        factors.sort_by(|a, b| growth(&a.1).total_cmp(&growth(&b.1)));
        factors.iter().fold(self.core, |tensor, (axis, factor)| tensor.times(*axis, factor.view()))
    }
}
