//! Format 3: turns a brick's whole numbers into the points of a lattice.

use crate::codec::array::ElementType;
use crate::codec::format::entropy::{Channel, code_below, code_signed};
use crate::codec::kernel::simd;

/// A step keeps the exponent of a double and seven bits of its fraction.
const DROPPED_BITS: u32 = 45;
const STEP_OF_ONE: i64 = 1023 << 7;

/// What a whole number stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Numbering {
    /// That many steps.
    #[default]
    Multiples,
    /// The same, but 1 is the half step beside zero, and so 2 is the first multiple.
    WithHalfSteps,
    /// The multiple nearest to itself. It suits values that were whole before they met a finer lattice.
    Whole,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Lattice {
    pub step: f64,
    pub half_step: f64,
    pub numbering: Numbering,
}

impl Lattice {
    /// With the longest step up to `step` that can be sent. So few bits make most multiples exact in `f32`.
    pub fn new(step: f64, element: ElementType, has_curve: bool) -> Self {
        let step = f64::from_bits(step.min(f64::MAX).to_bits() >> DROPPED_BITS << DROPPED_BITS);
        let half_step = if element.is_float() || has_curve { 0.5 * step } else { (0.5 * step).floor() };
        Self { step, half_step, numbering: Numbering::Multiples }
    }

    pub fn code(&mut self, channel: &mut impl Channel, element: ElementType, has_curve: bool) {
        let index = code_signed(channel, 9, (self.step.to_bits() >> DROPPED_BITS) as i64 - STEP_OF_ONE);
        let bits = (index.clamp(-STEP_OF_ONE + (1 << 7), STEP_OF_ONE + 127) + STEP_OF_ONE) as u64;
        let numbering = [Numbering::Multiples, Numbering::WithHalfSteps, Numbering::Whole]
            [code_below(channel, 3, self.numbering as usize)];
        *self = Self { numbering, ..Self::new(f64::from_bits(bits << DROPPED_BITS), element, has_curve) };
    }

    pub fn apply(self, numbers: &mut [f64]) {
        let (Self { step, half_step, .. }, scale) = (self, 1.0 / self.step);
        match self.numbering {
            Numbering::Multiples => simd!(numbers.iter_mut().for_each(|number| *number *= step)),
            Numbering::WithHalfSteps => simd!(for number in numbers {
                let size = number.abs();
                *number = if size > 1.0 { (size - 1.0) * step } else { size * half_step }.copysign(*number);
            }),
            Numbering::Whole => simd!(
                numbers.iter_mut().for_each(|number| *number = (*number * scale).round_ties_even() * step)
            ),
        }
    }
}
