//! The offset, scale and limits of a lossy brick's working numbers.

use crate::codec::format::entropy::{Channel, code_below, code_signed};

/// A frame's exponent stays within this of 0.
pub const EXPONENTS: i64 = 1000;

/// A value is `(working + offset) * 2^exponent`, clamped to the measured range.
#[derive(Debug, Clone, Copy, Default)]
pub struct Frame {
    pub exponent: i64,
    pub offset: i64,
    /// In units; left out when no value needs them.
    pub low: Option<i64>,
    pub high: Option<i64>,
    /// Round to whole numbers before correcting.
    pub whole: bool,
    pub trim: Option<Trim>,
}

/// Moves the offset and widens the limits by fractions of a unit.
#[derive(Debug, Clone, Copy, Default)]
pub struct Trim {
    /// The fraction is `2^-bits`.
    pub bits: u32,
    pub shift: i64,
    pub widening: [u64; 2],
}

impl Trim {
    pub const MOST_BITS: u32 = 31;

    pub fn code(&mut self, channel: &mut impl Channel) {
        self.bits = channel.few_bits(5, self.bits);
        self.shift = code_signed(channel, self.bits, self.shift);
        self.widening =
            self.widening.map(|by| if channel.flag(by != 0) { channel.bits(self.bits, by) } else { 0 });
    }

    pub fn fraction(&self) -> f64 {
        1.0 / (1u64 << self.bits) as f64
    }
}

/// A number with its length in front.
fn code_distance(channel: &mut impl Channel, value: i64) -> i64 {
    let shifted = value as u64 + 1;
    let length = if channel.flag(shifted >> 16 != 0) {
        16 + code_below(channel, 40, (shifted.ilog2() as usize).saturating_sub(16))
    } else {
        code_below(channel, 16, shifted.ilog2() as usize)
    };
    (1 << length | channel.bits(length as u32, shifted)) as i64 - 1
}

impl Frame {
    pub fn unit(&self) -> f64 {
        f64::from_bits(((self.exponent + 1023) as u64) << 52)
    }

    /// The value of a working zero.
    pub fn centre(&self) -> f64 {
        (self.offset as f64 + self.trim.map_or(0.0, |trim| trim.shift as f64 * trim.fraction())) * self.unit()
    }

    pub fn limits(&self) -> (f64, f64) {
        let [below, above] =
            self.trim.map_or([0.0; 2], |trim| trim.widening.map(|by| by as f64 * trim.fraction()));
        let limit =
            |units: Option<i64>, by: f64, none| units.map_or(none, |units| (units as f64 + by) * self.unit());
        (limit(self.low, -below, f64::NEG_INFINITY), limit(self.high, above, f64::INFINITY))
    }

    /// Format 2 has a short form for a limit of 0.
    pub fn code(&mut self, channel: &mut impl Channel, of_format_1: bool) {
        self.exponent =
            code_signed(channel, if of_format_1 { 3 } else { 4 }, self.exponent).clamp(-EXPONENTS, EXPONENTS);
        let sign = if channel.flag(self.offset < 0) { -1 } else { 1 };
        self.offset = sign * code_distance(channel, self.offset.abs());
        for (limit, side) in [(&mut self.low, -1), (&mut self.high, 1)] {
            let distance = limit.map_or(0, |limit| (limit - self.offset).abs());
            let is_zero = *limit == Some(0);
            *limit = channel.flag(limit.is_some()).then(|| {
                if !of_format_1 && side < 0 && channel.flag(is_zero) {
                    0
                } else {
                    self.offset + side * code_distance(channel, distance)
                }
            });
        }
        self.whole = channel.flag(self.whole);
    }
}
