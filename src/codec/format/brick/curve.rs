//! Turns logarithms back into values, for a bound that is relative to each value.

use crate::codec::format::entropy::{Channel, code_signed, code_unsigned};
use crate::codec::kernel::{ROUNDER, larger, simd, smaller};
use std::f64::consts::{LN_2, LOG2_E};

/// The loss counts in this fraction.
pub const LOSS_UNIT: f64 = 1.0 / 65536.0;
/// A floor's exponent stays within this of 0.
pub const FLOOR_EXPONENTS: i64 = 1000;

#[derive(Clone, Copy, Default)]
pub struct Curve {
    /// Without it a number is the logarithm of a magnitude. With it the curve is odd, and straight
    /// below `2^floor`.
    pub floor: Option<i64>,
    /// Shrinks every value a little, since even errors in the logarithm raise the mean.
    pub loss: u64,
}

#[inline(always)]
pub fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// `2^x` to about 14 digits, from basic arithmetic alone.
#[inline(always)]
fn exp2(x: f64) -> f64 {
    const INVERSE_FACTORIALS: [f64; 12] = {
        let (mut all, mut k) = ([1.0; 12], 1);
        while k < 12 {
            all[k] = all[k - 1] / k as f64;
            k += 1;
        }
        all
    };
    let x = smaller(larger(x, -1100.0), 1100.0);
    let (whole, half) = (x + ROUNDER, 0.5 * x + ROUNDER);
    let rest = (x - (whole - ROUNDER)) * LN_2;
    let series =
        INVERSE_FACTORIALS[..11].iter().rev().fold(INVERSE_FACTORIALS[11], |sum, term| sum * rest + term);
    // Two factors reach the subnormals and the largest numbers.
    let (whole, half) =
        (whole.to_bits() as i64 - ROUNDER.to_bits() as i64, half.to_bits() as i64 - ROUNDER.to_bits() as i64);
    series * power_of_two(half) * power_of_two(whole - half)
}

impl Curve {
    pub fn code(&mut self, channel: &mut impl Channel) {
        let floor = self.floor.unwrap_or(0);
        self.floor = channel
            .flag(self.floor.is_some())
            .then(|| code_signed(channel, 4, floor).clamp(-FLOOR_EXPONENTS, FLOOR_EXPONENTS));
        self.loss = code_unsigned(channel, 0, self.loss);
    }

    pub fn apply(self, numbers: &mut [f64]) {
        let gain = 1.0 - self.loss as f64 * LOSS_UNIT;
        let Some(floor) = self.floor else {
            return simd!(numbers.iter_mut().for_each(|number| *number = exp2(*number) * gain));
        };
        let (knee, slope) = (floor as f64 - LOG2_E, power_of_two(floor) * LN_2);
        simd!(for number in numbers {
            let (size, curved) = (number.abs(), exp2(number.abs() + knee));
            *number = (if size > LOG2_E { curved } else { size * slope } * gain).copysign(*number);
        })
    }
}
