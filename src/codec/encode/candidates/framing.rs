//! Chooses a brick's frame: the offset, the unit and the limits that map its numbers to working ones.

use crate::codec::array::{ElementType, Number, with_element};
use crate::codec::encode::analyse::summary::Summary;
use crate::codec::encode::job::{Bound, Signal, Tolerance};
use crate::codec::encode::source::Cells;
use crate::codec::encode::tuning;
use crate::codec::format::brick::{EXPONENTS, Frame, Trim};
use crate::codec::kernel::{Real, extremes_by, simd};
use crate::codec::tucker::Tensor;

/// Whole units up to here are exact in `f64`.
const MOST_UNITS: f64 = (1u64 << 52) as f64;

impl Signal<'_> {
    pub fn frame(&self) -> Option<Frame> {
        self.frame_for(if matches!(self.job.bound, Bound::Step { .. }) {
            self.typical() / tuning::ERRORS_IN_A_STEP
        } else {
            self.typical()
        })
    }

    pub fn frame_for(&self, error: f64) -> Option<Frame> {
        let (element, avoided) = (
            self.numbers.element,
            if self.output.curve.is_some() || self.output.lattice.is_some() { &[] } else { self.job.marks },
        );
        let mut frame =
            Frame::new(element, self.summary, if self.whole { error.max(0.25) } else { error }, avoided)?;
        frame.whole = self.whole
            && (matches!(self.tolerance, Tolerance::Each(_)) || self.typical() < tuning::ROUNDING_PAYS);
        Some(frame)
    }
}

impl Frame {
    /// A frame whose units suit `tolerance`, or `None` if `f64` cannot hold that.
    /// The offset is none of `avoided`.
    fn new(element: ElementType, summary: &Summary, tolerance: f64, avoided: &[f64]) -> Option<Self> {
        let slack = element.widening_error(summary.magnitude());
        let (low, high) = (summary.low + slack, summary.high - slack);
        let size = tolerance.min(0.5 * (high - low)) / tuning::UNITS_IN_A_TOLERANCE;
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

    /// Puts the centre `shift` units from `origin`, to a small part of `spread`. If whole units are too coarse
    /// for that, a trim sends fractions of a unit, and also widens the limits to the true range.
    pub fn move_to(&mut self, origin: i64, shift: f64, spread: f64, summary: &Summary, element: ElementType) {
        let wanted = origin.saturating_add(shift.round() as i64);
        self.offset = wanted.clamp(self.low.unwrap_or(i64::MIN), self.high.unwrap_or(i64::MAX));
        let shift = shift - (self.offset - origin) as f64;
        if self.trim.is_none() && self.offset == wanted && spread >= 0.875 * tuning::UNITS_IN_A_TOLERANCE {
            return;
        }
        let bits = (libm::log2(64.0 / spread).ceil() as u32).min(Trim::MOST_BITS);
        let (parts, slack) = ((1u64 << bits) as f64, element.widening_error(summary.magnitude()));
        let widening =
            [(self.low, summary.low + slack), (self.high, summary.high - slack)].map(|(limit, end)| {
                let room = limit.map_or(0.0, |limit| (limit as f64 - end / self.unit()).abs() * parts);
                // A whole part of room is left, in case that difference was rounded up.
                (room.ceil() as u64).saturating_sub(1).min((1 << bits) - 1)
            });
        self.trim = Some(Trim { bits, shift: (shift * parts).round().clamp(-1e15, 1e15) as i64, widening });
    }

    /// The working numbers of `cells`. Those that are not finite become 0.
    pub fn to_working<R: Real>(self, cells: &Cells) -> Tensor<R> {
        let (centre, scale, mut tensor) = (self.centre(), 1.0 / self.unit(), Tensor::scratch(&cells.shape));
        let (bytes, out) = (&cells.bytes[..], &mut tensor[..]);
        with_element!(cells.element, T => simd!(for (out, cell) in out.iter_mut().zip(bytes.as_chunks().0) {
            let value = T::from_ne_bytes(*cell).double();
            *out = R::of(if value.is_finite() { (value - centre) * scale } else { 0.0 });
        }));
        tensor
    }

    /// Drops the limits that no working number passes.
    pub fn drop_idle_limits<R: Real>(&mut self, working: &[R]) {
        let ((least, most), (low, high)) =
            (simd!(extremes_by(working, |value| (value, value))), self.limits());
        self.low = self.low.filter(|_| least.wide() * self.unit() + self.centre() < low);
        self.high = self.high.filter(|_| most.wide() * self.unit() + self.centre() > high);
    }
}
