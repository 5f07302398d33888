//! Seeded inputs for the unit tests.

use crate::codec::tucker::Tensor;

pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        mixed ^ mixed >> 29
    }

    pub fn below(&mut self, limit: usize) -> usize {
        (self.bits() >> 16) as usize % limit
    }

    pub fn uniform(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn normal(&mut self) -> f64 {
        (0..12).map(|_| self.uniform()).sum::<f64>() - 6.0
    }
}

/// Oblique waves of about 1000 in size, with noise of size `noise`.
pub fn waves(shape: &[usize], noise: f64) -> Tensor<f64> {
    let mut random = Random::new(7);
    let mut tensor = Tensor::zeroed(shape);
    for wave in 1..=6 {
        let rates: Vec<f64> = shape.iter().map(|_| 0.05 * f64::from(wave) * random.normal()).collect();
        for (cell, value) in tensor.iter_mut().enumerate() {
            let along = |(rest, phase): (usize, f64), (n, rate): (&usize, &f64)| {
                (rest / n, phase + (rest % n) as f64 * rate)
            };
            *value += 1000.0 / f64::from(wave * wave)
                * shape.iter().zip(&rates).rev().fold((cell, 1.0), along).1.sin();
        }
    }
    tensor.iter_mut().for_each(|value| *value += noise * random.normal());
    tensor
}

pub fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}
