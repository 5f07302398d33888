//! How a lossy brick's working numbers become values. The encoder checks its bound on this code.

use super::corrections::Corrections;
use crate::chunk::ElementType;
use crate::chunk::survey::Summary;
use crate::coder::entropy::{Channel, code_below, code_signed};
use crate::kernel::{Real, extremes_by, larger, simd, smaller};

/// Whole units up to here are exact in `f64`.
const MOST_UNITS: f64 = (1u64 << 52) as f64;
const EXPONENTS: i64 = 1000;

/// A value is `(working + offset) * 2^exponent`, clamped to the measured range.
#[derive(Debug, Clone, Copy, Default)]
pub struct Frame {
    exponent: i64,
    offset: i64,
    /// In units; left out when no value needs them.
    low: Option<i64>,
    high: Option<i64>,
    /// Round to whole numbers before correcting.
    pub whole: bool,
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
    /// A frame in which `tolerance` is 4 to 8 units, or `None` if `f64` cannot hold that.
    /// The offset is none of `avoided`.
    pub fn new(element: ElementType, summary: &Summary, tolerance: f64, avoided: &[f64]) -> Option<Self> {
        let slack = element.widening_error(summary.magnitude());
        let (low, high) = (summary.low + slack, summary.high - slack);
        let size = tolerance.min(0.5 * (high - low)) / 4.0;
        let exponent = (size.to_bits() >> 52) as i64 - 1023;
        let mut frame = Self { exponent, ..Self::default() };
        let magnitude = summary.magnitude();
        if !(size > 0.0
            && exponent.abs() <= EXPONENTS
            && magnitude < 1e305
            && magnitude / frame.unit() < MOST_UNITS)
        {
            return None;
        }
        // A tiny end of the range can underflow to 0 units, which lies outside it.
        let inward = |end: f64| {
            let units = (end / frame.unit()).ceil();
            units as i64 + i64::from(units * frame.unit() < end)
        };
        let (low, high) = (inward(low), -inward(-high));
        (frame.low, frame.high) = (Some(low), Some(high));
        frame.centre_on(summary.sum / summary.count as f64);
        if avoided.contains(&frame.centre()) {
            frame.offset += if frame.offset < high { 1 } else { -1 };
        }
        Some(frame)
    }

    /// Moves the offset to the whole unit nearest to `value`, within the limits.
    pub fn centre_on(&mut self, value: f64) {
        self.offset = ((value / self.unit()).round() as i64)
            .clamp(self.low.unwrap_or(i64::MIN), self.high.unwrap_or(i64::MAX));
    }

    pub fn unit(&self) -> f64 {
        f64::from_bits(((self.exponent + 1023) as u64) << 52)
    }

    /// The value of a working zero.
    pub fn centre(&self) -> f64 {
        self.offset as f64 * self.unit()
    }

    pub fn limits(&self) -> (f64, f64) {
        let limit = |units: Option<i64>, none| units.map_or(none, |units| units as f64 * self.unit());
        (limit(self.low, f64::NEG_INFINITY), limit(self.high, f64::INFINITY))
    }

    pub fn code(&mut self, channel: &mut impl Channel) {
        self.exponent = code_signed(channel, 3, self.exponent).clamp(-EXPONENTS, EXPONENTS);
        let sign = if channel.flag(self.offset < 0) { -1 } else { 1 };
        self.offset = sign * code_distance(channel, self.offset.abs());
        for (limit, side) in [(&mut self.low, -1), (&mut self.high, 1)] {
            let distance = limit.map_or(0, |limit| (limit - self.offset).abs());
            *limit =
                channel.flag(limit.is_some()).then(|| self.offset + side * code_distance(channel, distance));
        }
        self.whole = channel.flag(self.whole);
    }

    /// Working numbers for `values`; those that are not finite become 0.
    pub fn to_working<R: Real>(self, values: &[f64], out: &mut [R]) {
        let (centre, scale) = (self.centre(), 1.0 / self.unit());
        simd!(for (out, value) in out.iter_mut().zip(values) {
            *out = R::of(if value.is_finite() { (value - centre) * scale } else { 0.0 });
        })
    }

    /// The values of the cells from `start` on, before they are rounded to the element type.
    pub fn render<R: Real>(
        &self,
        working: Option<&[R]>,
        corrections: Option<&Corrections>,
        start: usize,
        out: &mut [f64],
    ) {
        let (centre, unit, whole, (low, high)) = (self.centre(), self.unit(), self.whole, self.limits());
        let corrections =
            corrections.map(|corrections| (corrections.step(unit), &corrections.counts[start..]));
        simd!({
            match working {
                Some(working) => {
                    let (working, value) =
                        (&working[start..][..out.len()], |working: R| working.wide() * unit + centre);
                    out.iter_mut()
                        .zip(working)
                        .for_each(|(out, &working)| *out = smaller(larger(value(working), low), high));
                }
                None => out.fill(centre),
            }
            if whole {
                out.iter_mut().for_each(|value| *value = value.round_ties_even());
            }
            if let Some((step, counts)) = corrections {
                out.iter_mut().zip(counts).for_each(|(value, &count)| {
                    *value = smaller(larger(*value + f64::from(count) * step, low), high)
                });
            }
        })
    }

    /// Drops the limits that no working number passes.
    pub fn drop_idle_limits<R: Real>(&mut self, working: &[R]) {
        let ((least, most), (low, high)) =
            (simd!(extremes_by(working, |value| (value, value))), self.limits());
        self.low = self.low.filter(|_| least.wide() * self.unit() + self.centre() < low);
        self.high = self.high.filter(|_| most.wide() * self.unit() + self.centre() > high);
    }
}
