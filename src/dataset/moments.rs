//! The mean and spread of values that come one by one, or in groups.

use crate::codec::kernel::sum_by;

#[derive(Debug, Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Moments {
    pub count: f64,
    pub mean: f64,
    /// The sum of squared distances from the mean.
    scatter: f64,
}

impl Moments {
    pub fn of(values: &[f64]) -> Self {
        let count = values.len() as f64;
        let mean = sum_by(values, |value| value) / count.max(1.0);
        Self { count, mean, scatter: sum_by(values, |value| (value - mean) * (value - mean)) }
    }

    /// The same, leaving out NaN.
    pub fn of_finite(values: &[f64]) -> Self {
        match Self::of(values) {
            all if !all.mean.is_nan() => all,
            _ => Self::of(&Vec::from_iter(values.iter().copied().filter(|value| !value.is_nan()))),
        }
    }

    pub fn add(&mut self, value: f64) {
        self.merge(&Self { count: 1.0, mean: value, scatter: 0.0 });
    }

    pub fn merge(&mut self, other: &Self) {
        if other.count > 0.0 {
            let (step, share) = (other.mean - self.mean, other.count / (self.count + other.count));
            self.scatter += other.scatter + self.count * share * step * step;
            self.mean += step * share;
            self.count += other.count;
        }
    }

    /// The standard deviation.
    pub fn spread(&self) -> f64 {
        (self.scatter / self.count.max(1.0)).sqrt()
    }

    /// The root mean square.
    pub fn magnitude(&self) -> f64 {
        self.mean.hypot(self.spread())
    }
}

/// The moments of each column of some rows, with no division for each value. NaN is left out.
pub(crate) struct Columns {
    /// Each column's first value. The sums are of distances from it, so that an offset costs no precision.
    firsts: Vec<f64>,
    counts: Vec<f64>,
    sums: Vec<f64>,
    squares: Vec<f64>,
}

impl Columns {
    pub fn new(len: usize) -> Self {
        Self {
            firsts: vec![f64::NAN; len],
            counts: vec![0.0; len],
            sums: vec![0.0; len],
            squares: vec![0.0; len],
        }
    }

    pub fn add(&mut self, row: &[f64]) {
        let totals = self.counts.iter_mut().zip(&mut self.sums).zip(&mut self.squares);
        for ((first, &value), ((count, sum), square)) in self.firsts.iter_mut().zip(row).zip(totals) {
            *first = if first.is_nan() { value } else { *first };
            let (weight, distance) = if value.is_nan() { (0.0, 0.0) } else { (1.0, value - *first) };
            (*count, *sum, *square) = (*count + weight, *sum + distance, *square + distance * distance);
        }
    }

    pub fn moments(&self) -> impl Iterator<Item = Moments> {
        self.counts.iter().enumerate().map(|(at, &count)| {
            let shift = self.sums[at] / count;
            let scatter = (self.squares[at] - shift * self.sums[at]).max(0.0);
            Moments { count, mean: self.firsts[at] + shift, scatter }
        })
    }
}
