//! Whole steps added to each value: they turn a mean bound into a pointwise one, and with no
//! transform under them they put values on a plain grid.

use super::glance::scattered;
use crate::coder::entropy::{Channel, Character, code_field, code_unsigned};
use crate::kernel::log2;
use crate::tucker::Tensor;

/// Steps are counted in this fraction of the frame's unit.
const FINENESS: f64 = 256.0;

pub struct Corrections {
    fine_units: u64,
    /// Bit `i` is set if the counts are sent as differences along the `i`th axis from the end.
    differenced: u32,
    pub counts: Tensor<i32>,
}

/// Replaces each cell by its difference from the one before along an axis, or undoes that.
fn difference(counts: &mut Tensor<i32>, from_end: usize, undo: bool) {
    let (_, n, after) = counts.around(counts.shape().len() - 1 - from_end);
    for block in counts.chunks_exact_mut(n * after) {
        if undo {
            (after..block.len()).for_each(|cell| block[cell] = block[cell].wrapping_add(block[cell - after]));
        } else {
            (after..block.len())
                .rev()
                .for_each(|cell| block[cell] = block[cell].wrapping_sub(block[cell - after]));
        }
    }
}

/// The set of axes whose differences look cheapest on a sample of cells, and their bits for each.
pub fn best_differences(shape: &[usize], samples: usize, count_at: impl Fn(usize) -> f64) -> (u32, f64) {
    let (cells, mut bits) = (shape.iter().product::<usize>(), [0.0f32; 8]);
    let samples = samples.min(cells);
    for cell in scattered(cells, samples) {
        // The corners of the cube behind the cell, by the set of axes stepped back along.
        let (mut corners, mut stride) = ([Some(cell); 8], 1);
        for (axis, &n) in shape.iter().rev().take(3).enumerate() {
            let inside = !(cell / stride).is_multiple_of(n);
            (0..8)
                .filter(|set| set >> axis & 1 == 1)
                .for_each(|set| corners[set] = corners[set].filter(|_| inside).map(|cell| cell - stride));
            stride *= n;
        }
        let mut values = corners.map(|corner| corner.map_or(0.0, &count_at));
        for axis in 0..3 {
            (0..8)
                .filter(|set| set >> axis & 1 == 1)
                .for_each(|set| values[set] = values[set ^ 1 << axis] - values[set]);
        }
        bits.iter_mut()
            .zip(values)
            .filter(|(_, value)| value.abs() >= 1.0)
            .for_each(|(bits, value)| *bits += 3.3 + log2(value.abs() as f32));
    }
    let sets = bits.into_iter().enumerate().take(1 << shape.len().min(3));
    let (set, bits) = sets.min_by(|a, b| a.1.total_cmp(&b.1)).expect("the empty set at least");
    (set as u32, f64::from(bits) / samples as f64)
}

impl Corrections {
    /// No corrections yet, in steps of at most `step`.
    pub fn new(shape: &[usize], step: f64, unit: f64) -> Self {
        Self {
            fine_units: (step / unit * FINENESS).clamp(1.0, 1e9) as u64,
            differenced: 0,
            counts: Tensor::scratch(shape),
        }
    }

    pub fn step(&self, unit: f64) -> f64 {
        self.fine_units as f64 * (unit / FINENESS)
    }

    /// Drops the corrections of cells that a mask covers.
    pub fn clear(&mut self, covered: Option<&[u8]>) {
        self.counts
            .iter_mut()
            .zip(covered.unwrap_or_default())
            .for_each(|(count, &covered)| *count = if covered != 0 { 0 } else { *count });
    }

    /// Picks the axes along which differences look cheaper than the counts themselves.
    pub fn choose_differences(&mut self, covered: Option<&[u8]>) {
        let mut filled = self.counts.clone();
        for cell in (1..filled.len()).filter(|&cell| covered.is_some_and(|covered| covered[cell] != 0)) {
            filled[cell] = filled[cell - 1];
        }
        (self.differenced, _) = best_differences(filled.shape(), 4096, |cell| filled[cell].into());
        if self.differenced != 0 {
            self.counts = filled;
        }
    }

    /// Cells that `covered` marks cost nothing, unless differences run through them.
    pub fn code<C: Channel>(&mut self, channel: &mut C, covered: Option<&[u8]>) {
        self.fine_units = code_unsigned(channel, 11, self.fine_units);
        let rank = self.counts.shape().len();
        self.differenced = channel.few_bits(rank.min(3) as u32, self.differenced);
        let axes = (0..3).filter(|from_end| self.differenced >> from_end & 1 == 1);
        if C::WRITES {
            axes.clone().for_each(|from_end| difference(&mut self.counts, from_end, false));
        }
        code_field(
            channel,
            &mut self.counts,
            &vec![Character::Spatial; rank],
            covered.filter(|_| self.differenced == 0),
        );
        axes.for_each(|from_end| difference(&mut self.counts, from_end, true));
    }
}
