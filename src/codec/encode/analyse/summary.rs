//! The range, count and sum of some measured values.

use crate::codec::array::{BLOCK, ElementType};
use crate::codec::encode::source::Cells;
use crate::codec::kernel::{extremes_by, larger, simd, smaller, sum_by};

/// A summary of the finite values among some cells.
#[derive(Debug, Clone)]
pub struct Summary {
    pub low: f64,
    pub high: f64,
    pub count: usize,
    /// May be infinite for huge values.
    pub sum: f64,
    /// Some of the values, every block's extremes among them.
    pub sample: Vec<f64>,
}

/// The extremes of the values strictly between two limits.
#[inline(always)]
pub fn extremes(values: &[f64], above: f64, below: f64) -> (f64, f64) {
    let (low, high) = extremes_by(values, |value| {
        (
            if value > above { value } else { f64::INFINITY },
            if value < below { value } else { f64::NEG_INFINITY },
        )
    });
    if low < below { (low, high) } else { (f64::INFINITY, f64::NEG_INFINITY) }
}

impl Summary {
    pub const EMPTY: Self =
        Self { low: f64::INFINITY, high: f64::NEG_INFINITY, count: 0, sum: 0.0, sample: Vec::new() };

    pub fn of(cells: &Cells, aside: &[f64]) -> Self {
        let stride = (cells.count() / 256).min(BLOCK) | 1;
        let is_aside = |summary: &Self| aside.iter().any(|mark| (summary.low..=summary.high).contains(mark));
        if let Some(summary) = Self::of_singles(cells, stride).filter(|summary| !is_aside(summary)) {
            return summary;
        }
        let mut summary = Self::EMPTY;
        cells.for_each_block(aside, |_, values| {
            let ((low, high), count, sum) = simd!({
                // A finite sum proves that every value is finite, which is the usual case.
                match sum_by(values, |value| value) {
                    sum if sum.is_finite() => {
                        (extremes_by(values, |value| (value, value)), values.len(), sum)
                    }
                    _ => (
                        extremes(values, f64::NEG_INFINITY, f64::INFINITY),
                        values.iter().filter(|value| value.is_finite()).count(),
                        sum_by(values, |value| if value.is_finite() { value } else { 0.0 }),
                    ),
                }
            });
            summary
                .sample
                .extend(values.iter().step_by(stride).chain(&[low, high]).filter(|value| value.is_finite()));
            summary.absorb(Self { low, high, count, sum, sample: Vec::new() });
        });
        summary
    }

    /// The usual case, `f32` values that are all finite, needs no copy in `f64`.
    fn of_singles(cells: &Cells, stride: usize) -> Option<Self> {
        if cells.element != ElementType::F32 || cells.valid.is_some() || cells.history.is_some() {
            return None;
        }
        let mut summary = Self::EMPTY;
        for values in bytemuck::try_cast_slice::<u8, f32>(&cells.bytes).ok()?.chunks(4 * BLOCK) {
            let (sum, (low, high)) =
                simd!((sum_by(values, f64::from), extremes_by(values, |value| (value, value))));
            if !sum.is_finite() {
                return None;
            }
            let (low, high) = (low.into(), high.into());
            summary
                .sample
                .extend(values.iter().step_by(stride).map(|&value| f64::from(value)).chain([low, high]));
            summary.absorb(Self { low, high, count: values.len(), sum, sample: Vec::new() });
        }
        Some(summary)
    }

    pub fn absorb(&mut self, other: Self) {
        (self.low, self.high) = (smaller(self.low, other.low), larger(self.high, other.high));
        (self.count, self.sum) = (self.count + other.count, self.sum + other.sum);
        self.sample.extend(other.sample);
    }

    pub fn magnitude(&self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    /// False only if no gap among the `depth + 1` distinct values at either end exceeds this `share` of the
    /// range between those ends.
    pub fn may_have_gap(&self, depth: usize, share: f64) -> bool {
        let (mut lows, mut highs) = (vec![self.low], vec![self.high]);
        for _ in 0..depth {
            let (sample, above, below) = (&self.sample[..], lows[lows.len() - 1], highs[highs.len() - 1]);
            let (low, high) = simd!(extremes(sample, above, below));
            if low >= high {
                return self.low < self.high;
            }
            lows.push(low);
            highs.push(high);
        }
        let least = share * highs[depth] - share * lows[depth];
        lows.windows(2).chain(highs.windows(2)).any(|pair| (pair[1] - pair[0]).abs() >= least)
    }
}
