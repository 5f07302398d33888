//! A core and its factors.

use super::Tensor;
use crate::kernel::{Real, View};
use std::borrow::Cow;

/// The array `core x_0 factors[0] x_1 factors[1] ...`.
pub struct Tucker<'a, R: Real> {
    pub core: Tensor<R>,
    /// One row for each index of the axis. Columns past the core's length are not used.
    pub factors: Vec<Cow<'a, Tensor<R>>>,
}

impl<R: Real> Tucker<'_, R> {
    fn factor(&self, axis: usize) -> View<'_, R> {
        self.factors[axis].view().first_columns(self.core.shape()[axis])
    }

    /// Multiplies out. The order of axes is part of the format, since it decides the rounding:
    /// high ranks go first, while the tensor is small, and the later axis wins a tie.
    pub fn expand(&self) -> Tensor<R> {
        let mut order: Vec<usize> = (0..self.factors.len()).collect();
        order.sort_by_key(|&axis| std::cmp::Reverse((self.core.shape()[axis], axis)));
        let first = self.core.times(order[0], self.factor(order[0]));
        order[1..].iter().fold(first, |tensor, &axis| tensor.times(axis, self.factor(axis)))
    }

    /// The array with a row-major matrix applied to each axis, computed on the factor rows.
    pub fn filtered(&self, weights: &[Vec<f64>]) -> Tensor<R> {
        let filter = |(axis, weights): (usize, &Vec<f64>)| {
            let factor = self.factor(axis);
            let n = factor.rows();
            let weights = Tensor::from_fn(weights.len() / n, n, |i, j| R::of(weights[i * n + j]));
            (axis, Tensor::product(weights.view(), factor))
        };
        let mut factors: Vec<_> = weights.iter().enumerate().map(filter).collect();
        // This order of products takes the fewest operations.
        let growth = |factor: &Tensor<R>| 1.0 / factor.shape()[1] as f64 - 1.0 / factor.shape()[0] as f64;
        factors.sort_by(|a, b| growth(&a.1).total_cmp(&growth(&b.1)));
        let first = self.core.times(factors[0].0, factors[0].1.view());
        factors[1..].iter().fold(first, |tensor, (axis, factor)| tensor.times(*axis, factor.view()))
    }
}
