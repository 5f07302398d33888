//! The step of a core.

use super::entropy::{Channel, code_signed};
use crate::codec::kernel::Real;
use crate::codec::tucker::Tensor;

/// A step that the stream can name: 128 sizes to an octave.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Step(pub i32);

impl Step {
    const RANGE: (i32, i32) = (-8 << 7, 64 << 7);

    pub fn near(size: f64) -> Self {
        Self((((size.to_bits() + (1 << 44)) >> 45) as i32 - (1023 << 7)).clamp(Self::RANGE.0, Self::RANGE.1))
    }

    pub fn size(self) -> f64 {
        f64::from_bits(((self.0 + (1023 << 7)) as u64) << 45)
    }

    pub fn code(&mut self, channel: &mut impl Channel, usual: Self) {
        let index = code_signed(channel, 8, i64::from(self.0 - usual.0)) + i64::from(usual.0);
        self.0 = index.clamp(Self::RANGE.0.into(), Self::RANGE.1.into()) as i32;
    }

    pub fn restore<R: Real>(self, core: &Tensor<i32>) -> Tensor<R> {
        let step = R::of(self.size());
        core.map(move |value| R::of_i32(value) * step)
    }
}
