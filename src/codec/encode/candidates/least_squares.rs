//! Least squares on a few terms.

use crate::codec::kernel::Real;
use crate::codec::tucker::{Tensor, gram};

/// The products of a table's columns: the terms, and last the target.
#[derive(Clone)]
pub struct Sums {
    products: Tensor<f64>,
    ridge: f64,
}

impl Sums {
    /// `ridge`, above 0, is added to each term's sum of squares.
    pub fn of<R: Real>(rows: &Tensor<R>, ridge: f64) -> Self {
        Self { products: gram(rows, 1), ridge }
    }

    /// The target's sum of squares.
    pub fn left(&self) -> f64 {
        self.products[self.products.len() - 1]
    }

    /// The weights of the sum of terms that comes nearest to the target.
    pub fn solve(&self) -> Vec<f64> {
        let (n, mut sums) = (self.products.shape()[0], self.products.clone());
        let terms = n - 1;
        (0..terms).for_each(|i| sums[i * n + i] = sums[i * n + i] * (1.0 + 1e-10) + self.ridge);
        // The matrix is positive definite, so elimination needs no pivoting.
        for pivot in (0..terms).filter(|&pivot| self.products[pivot * n + pivot] != 0.0) {
            let lead = sums[pivot * n..][..n].to_vec();
            for (_, row) in sums
                .chunks_exact_mut(n)
                .enumerate()
                .take(terms)
                .filter(|(index, row)| *index != pivot && row[pivot] != 0.0)
            {
                let factor = row[pivot] / lead[pivot];
                row.iter_mut().zip(&lead).skip(pivot).for_each(|(sum, lead)| *sum -= factor * lead);
            }
        }
        (0..terms)
            .map(|i| sums[i * n + terms] / sums[i * n + i])
            .map(|weight| if weight.is_finite() { weight } else { 0.0 })
            .collect()
    }

    /// About how much of the target's sum of squares two terms would explain.
    pub fn gain(&self, [a, b]: [usize; 2]) -> f64 {
        let n = self.products.shape()[0];
        let at = |i: usize, j: usize| self.products[i * n + j] + if i == j { self.ridge } else { 0.0 };
        let shared = at(a, b) / at(a, a);
        let (rest, size) = (at(b, n - 1) - shared * at(a, n - 1), at(b, b) - shared * at(a, b));
        at(a, n - 1) * at(a, n - 1) / at(a, a) + rest * rest / size.max(self.ridge)
    }

    /// Leaves of every column only what this term does not explain.
    pub fn explain(&mut self, term: usize) {
        let n = self.products.shape()[0];
        let lead = self.products[term * n..][..n].to_vec();
        for row in self.products.chunks_exact_mut(n) {
            let factor = row[term] / (lead[term].max(0.0) + self.ridge);
            row.iter_mut().zip(&lead).for_each(|(sum, lead)| *sum -= factor * lead);
        }
    }

    /// Takes a term out of the target with this weight, and out of the problem.
    pub fn fix(&mut self, term: usize, weight: f64) {
        let (n, sums) = (self.products.shape()[0], &mut self.products[..]);
        let last = n - 1;
        (0..n).for_each(|i| sums[i * n + last] -= weight * sums[i * n + term]);
        (0..n).for_each(|i| sums[last * n + i] -= weight * sums[term * n + i]);
        (0..n).for_each(|i| (sums[i * n + term], sums[term * n + i]) = (0.0, 0.0));
    }
}
