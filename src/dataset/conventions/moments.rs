//! The mean and spread of values that come one by one, or in groups.

use crate::codec::kernel::sum_by;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Moments {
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

    pub fn to_numbers(self) -> [f64; 3] {
        [self.count, self.mean, self.scatter]
    }

    pub fn from_numbers([count, mean, scatter]: [f64; 3]) -> Self {
        Self { count, mean, scatter }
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
