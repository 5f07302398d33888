//! Turns a bound relative to each value into a plain one on logarithms.

use crate::codec::array::ElementType;
use crate::codec::encode::job::Relative;
use crate::codec::encode::source::Cells;
use crate::codec::format::brick::curve::{Curve, FLOOR_EXPONENTS, power_of_two};
use crate::codec::kernel::simd;
use std::f64::consts::{LOG2_E, SQRT_2};

/// The logarithm of a positive number to about 14 digits, in steps that vectorise.
#[inline(always)]
fn log2(x: f64) -> f64 {
    let (x, bias) = if x < 1e-300 { (x * power_of_two(64), 1087.0) } else { (x, 1023.0) };
    let exponent = (x.to_bits() + (1.0f64.to_bits() - (0.5 * SQRT_2).to_bits())) >> 52;
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(exponent << 52).wrapping_add(1.0f64.to_bits()));
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let series = (0..8).rev().fold(0.0, |sum, k| sum * (ratio * ratio) + 2.0 * LOG2_E / f64::from(2 * k + 1));
    f64::from_bits(exponent | power_of_two(52).to_bits()) - power_of_two(52) - bias + ratio * series
}

impl Relative {
    pub fn curve(self, element: ElementType) -> Curve {
        // An integer that errs by less than a half comes back exact, so small ones need no more.
        let floor = if element.is_float() { self.floor } else { self.floor.max(0.499 / self.share) };
        let exponent = ((floor.to_bits() >> 52) as i64 - 1023).min(FLOOR_EXPONENTS);
        Curve { floor: (exponent >= -FLOOR_EXPONENTS).then_some(exponent), loss: 0 }
    }

    /// The error that a logarithm may have.
    pub fn tolerance(self, element: ElementType) -> f64 {
        let share = self.share.min(1.0);
        // Rounding to the type moves a value no further than to the original, so half is safe.
        libm::log1p((share - 2.0 * element.narrowing_error(1.0)).max(0.5 * share)) * LOG2_E
    }
}

/// The numbers that `curve` turns into these values. NaN stays NaN.
pub fn take_logarithms(curve: Curve, values: &[f64], out: &mut [f64]) {
    let pairs = out.iter_mut().zip(values);
    let Some(floor) = curve.floor else {
        return simd!(pairs.for_each(|(number, &value)| *number = if value.is_nan() { value } else { log2(value.abs()) }));
    };
    let (knee, size) = (floor as f64 - LOG2_E, power_of_two(floor));
    simd!(for (number, &value) in pairs {
        let curved = (log2(value.abs()) - knee).copysign(value);
        *number = if value.abs() > size { curved } else { value * (LOG2_E / size) };
    })
}

/// The same for a brick, with NaN where `covered` is set.
pub fn logarithms(cells: &Cells, curve: Curve, covered: Option<&[u8]>) -> Cells<'static> {
    cells.map(covered, |values, out| take_logarithms(curve, values, out))
}
