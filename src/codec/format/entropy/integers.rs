//! Codes for single integers.

use super::range::{Bit, Channel};

/// A number below `limit`, in whole bits. Junk reads as the largest.
pub fn code_below(channel: &mut impl Channel, limit: usize, value: usize) -> usize {
    (channel.bits(usize::BITS - (limit - 1).leading_zeros(), value as u64) as usize).min(limit - 1)
}

/// An Exp-Golomb code for a number below 2^62, whose `low` lowest bits are expected to be noise.
pub fn code_unsigned(channel: &mut impl Channel, low: u32, value: u64) -> u64 {
    let shifted = value + (1 << low);
    let mut length = low;
    while length < 62 && channel.flag(shifted >> length > 1) {
        length += 1;
    }
    (1 << length | channel.bits(length, shifted)) - (1 << low)
}

/// [`code_unsigned`] of 0, -1, 1, -2 and so on.
pub fn code_signed(channel: &mut impl Channel, low: u32, value: i64) -> i64 {
    let folded = code_unsigned(channel, low, (value << 1 ^ value >> 63) as u64);
    (folded >> 1) as i64 ^ -((folded & 1) as i64)
}

/// An Elias gamma code that learns its lengths and its first bit.
#[derive(Clone, Copy)]
pub struct Gamma {
    longer: [Bit; 31],
    first: [Bit; 31],
}

impl Gamma {
    pub const NEW: Self = Self { longer: [Bit::EVEN; 31], first: [Bit::EVEN; 31] };

    /// Codes a number below 2^32 - 1.
    #[inline(always)]
    pub fn code(&mut self, channel: &mut impl Channel, value: u32) -> u32 {
        let shifted = u64::from(value) + 1;
        let mut length = 0;
        while length < 31 && channel.bit(&mut self.longer[length], shifted >> length > 1) {
            length += 1;
        }
        let Some(rest) = length.checked_sub(1) else { return 0 };
        let first = channel.bit(&mut self.first[rest], shifted >> rest & 1 == 1);
        (((2 | u64::from(first)) << rest | channel.bits(rest as u32, shifted)) - 1) as u32
    }
}
