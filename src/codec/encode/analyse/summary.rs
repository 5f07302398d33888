//! The range, count and sum of some measured values.

use crate::codec::array::{BLOCK, ElementType};
use crate::codec::encode::source::Cells;
use crate::codec::kernel::{Real, extremes_by, larger, simd, smaller, sum_by};

/// A summary of the finite values among some cells.
#[derive(Debug, Clone)]
pub struct Summary {
    pub low: f64,
    pub high: f64,
    pub count: usize,
    /// Both may be infinite for huge values.
    pub sum: f64,
    pub sum_of_magnitudes: f64,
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
    pub const EMPTY: Self = Self {
        low: f64::INFINITY,
        high: f64::NEG_INFINITY,
        count: 0,
        sum: 0.0,
        sum_of_magnitudes: 0.0,
        sample: Vec::new(),
    };

    /// Of the finite values that are none of the `marks`.
    pub fn of(cells: &Cells, marks: &[f64]) -> Self {
        let stride = (cells.count() / 256).min(BLOCK) | 1;
        let has_marks = |summary: &Self| marks.iter().any(|mark| (summary.low..=summary.high).contains(mark));
        if let Some(summary) = Self::of_singles(cells, stride).filter(|summary| !has_marks(summary)) {
            return summary;
        }
        let mut summary = Self::EMPTY;
        cells.for_each_block(marks, |_, values| {
            if summary.add_if_finite(values, stride).is_none() {
                let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
                let ((low, high), count, sum, sum_of_magnitudes) = simd!((
                    extremes(values, f64::NEG_INFINITY, f64::INFINITY),
                    values.iter().filter(|value| value.is_finite()).count(),
                    sum_by(values, finite),
                    sum_by(values, |value| finite(value).abs()),
                ));
                summary.sample.extend(
                    values.iter().step_by(stride).chain(&[low, high]).filter(|value| value.is_finite()),
                );
                summary.absorb(&Self { low, high, count, sum, sum_of_magnitudes, sample: Vec::new() });
            }
        });
        summary
    }

    /// The usual case, `f32` values that are all finite, needs no copy in `f64`.
    fn of_singles(cells: &Cells, stride: usize) -> Option<Self> {
        if cells.element != ElementType::F32 || cells.valid.is_some() || cells.history.is_some() {
            return None;
        }
        let (mut summary, values) = (Self::EMPTY, bytemuck::try_cast_slice::<u8, f32>(&cells.bytes).ok()?);
        values.chunks(4 * BLOCK).try_for_each(|values| summary.add_if_finite(values, stride))?;
        Some(summary)
    }

    /// Adds a block if its sum is finite, which proves that every value is.
    fn add_if_finite<R: Real>(&mut self, values: &[R], stride: usize) -> Option<()> {
        let sum = Some(simd!(sum_by(values, R::wide))).filter(|sum| sum.is_finite())?;
        let (low, high) = simd!(extremes_by(values, |value| (value, value)));
        let (low, high) = (low.wide(), high.wide());
        let sum_of_magnitudes = if low < 0.0 && high > 0.0 {
            simd!(sum_by(values, |value| value.abs().wide()))
        } else {
            sum.abs()
        };
        self.sample.extend(values.iter().step_by(stride).map(|value| value.wide()).chain([low, high]));
        self.absorb(&Self { low, high, count: values.len(), sum, sum_of_magnitudes, sample: Vec::new() });
        Some(())
    }

    pub fn absorb(&mut self, other: &Self) {
        (self.low, self.high) = (smaller(self.low, other.low), larger(self.high, other.high));
        (self.count, self.sum) = (self.count + other.count, self.sum + other.sum);
        self.sum_of_magnitudes += other.sum_of_magnitudes;
        self.sample.extend(&other.sample);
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
