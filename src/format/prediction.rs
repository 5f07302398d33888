//! Predicts each count of a grid from the ones before it, with weights that the stream sends.
//!
//! The arithmetic wraps at 32 bits, so any weights give back any counts.

use super::entropy::{Channel, code_signed, code_unsigned};
use super::field::Signs;
use crate::kernel::{Buffer, simd};
use std::ops::Range;

/// Weights count in `2^-FRACTION`.
pub const FRACTION: u32 = 10;
/// The cells to the left that a line looks at, and that a row of a map or volume does.
const LINE_TAPS: usize = 16;
const ROW_TAPS: usize = 3;
const SEGMENT: usize = 1024;

/// The cells that have the same neighbours: the first row, the rest of the first plane, or all others.
pub struct Stage {
    pub cells: Range<usize>,
    /// How far back each neighbour lies, in C order. The nearest come first, from 1 up.
    pub distances: Vec<usize>,
    /// How many of them lie in the cell's own row.
    near: usize,
}

pub fn stages(shape: &[usize]) -> Vec<Stage> {
    let (count, row) = (shape.iter().product(), shape[shape.len() - 1]);
    if shape.len() == 1 || row < 8 {
        return vec![Stage { cells: 0..count, distances: (1..=LINE_TAPS).collect(), near: LINE_TAPS }];
    }
    let plane = row * shape[shape.len() - 2];
    let in_plane = [
        1,
        2,
        3,
        row,
        row + 1,
        row - 1,
        2 * row,
        row + 2,
        row - 2,
        2 * row + 1,
        2 * row - 1,
        3 * row,
        row + 3,
        row - 3,
        2 * row + 2,
        2 * row - 2,
    ];
    let behind = [
        plane,
        plane + 1,
        plane + row,
        plane + row + 1,
        plane - 1,
        plane - row,
        plane + row - 1,
        plane - row + 1,
        plane - row - 1,
        2 * plane,
    ];
    let stage = |cells: Range<usize>, distances: Vec<usize>| Stage { cells, distances, near: ROW_TAPS };
    let all = [
        stage(0..row, vec![1, 2, 3]),
        stage(row..plane, in_plane.to_vec()),
        stage(plane..count, [&in_plane[..9], &behind].concat()),
    ];
    all.into_iter().filter(|stage| !stage.cells.is_empty()).collect()
}

/// For each stage: a weight for each neighbour, and then a constant.
#[derive(Clone, Default)]
pub struct Predictor(pub Vec<Vec<i32>>);

impl Predictor {
    pub fn code(&mut self, channel: &mut impl Channel, stages: &[Stage]) {
        self.0.resize(stages.len(), Vec::new());
        for (weights, stage) in self.0.iter_mut().zip(stages) {
            weights.resize(stage.distances.len() + 1, 0);
            // Plain differences have weights of 0 and 1 alone, and a small brick has coarse ones.
            let coarseness =
                weights.iter().fold(FRACTION, |least, weight| least.min(weight.trailing_zeros()));
            let shift = FRACTION
                - code_unsigned(channel, 0, (FRACTION - coarseness).into()).min(FRACTION.into()) as u32;
            let low = (FRACTION - shift).saturating_sub(3);
            weights.iter_mut().for_each(|weight| {
                *weight = (code_signed(channel, low, (*weight >> shift).into()) as i32) << shift
            });
        }
    }

    /// Turns counts, none below 0, into residuals and signs; or, unless `WRITES`, back again.
    /// A sign that would give a negative count is not sent. A skipped cell takes its prediction.
    pub fn run<const WRITES: bool>(
        &self,
        stages: &[Stage],
        counts: &mut [i32],
        residuals: &mut [i32],
        signs: &mut Signs,
        skipped: Option<&[u8]>,
    ) {
        let (mut sums, none) = (Buffer::<i32>::scratch(SEGMENT), [0; SEGMENT]);
        let mut left = Left { recent: [0; LINE_TAPS], signs, next: 0 };
        for (stage, weights) in stages.iter().zip(&self.0) {
            let (taps, constant) = weights.split_at(stage.distances.len());
            let far = &stage.distances[stage.near..];
            let length = far.iter().fold(SEGMENT, |least, &distance| least.min(distance));
            let (counts, residuals, sums, left) = (&mut *counts, &mut *residuals, &mut sums[..], &mut left);
            simd!(for start in stage.cells.clone().step_by(length) {
                let cells = start..stage.cells.end.min(start + length);
                let sums = &mut sums[..cells.len()];
                sums.fill(constant[0].wrapping_add(1 << (FRACTION - 1)));
                for (&distance, &weight) in
                    far.iter().zip(&taps[stage.near..]).filter(|(_, weight)| **weight != 0)
                {
                    // Cells before the first are copies of it.
                    let (early, rest) = sums.split_at_mut(distance.saturating_sub(start).min(cells.len()));
                    early.iter_mut().for_each(|sum| *sum = sum.wrapping_add(weight.wrapping_mul(counts[0])));
                    let neighbours = &counts[start.saturating_sub(distance)..];
                    rest.iter_mut()
                        .zip(neighbours)
                        .for_each(|(sum, count)| *sum = sum.wrapping_add(weight.wrapping_mul(*count)));
                }
                let skipped = skipped.map_or(&none[..], |skipped| &skipped[start..]);
                let (counts, residuals) = (&mut counts[cells.clone()], &mut residuals[cells]);
                match stage.near {
                    ROW_TAPS => left.run::<WRITES, ROW_TAPS>(taps, sums, counts, residuals, skipped),
                    _ => left.run::<WRITES, LINE_TAPS>(taps, sums, counts, residuals, skipped),
                }
            });
        }
        if WRITES {
            left.signs.count = left.next;
        }
    }
}

/// The part of the work that waits on the cell before.
struct Left<'a> {
    recent: [i32; LINE_TAPS],
    signs: &'a mut Signs,
    next: usize,
}

impl Left<'_> {
    #[inline(always)]
    fn run<const WRITES: bool, const NEAR: usize>(
        &mut self,
        taps: &[i32],
        sums: &[i32],
        counts: &mut [i32],
        residuals: &mut [i32],
        skipped: &[u8],
    ) {
        let mut taps: [i32; NEAR] = *taps.first_chunk().expect("a weight for each neighbour");
        // Predicting the step from the last count keeps large counts from wrapping.
        taps[0] = taps[0].wrapping_sub(1 << FRACTION);
        let (mut recent, mut next) = (self.recent, self.next);
        for (((count, residual), &sum), &skipped) in counts.iter_mut().zip(residuals).zip(sums).zip(skipped) {
            let sum = (0..NEAR).rev().fold(sum, |sum, i| sum.wrapping_add(taps[i].wrapping_mul(recent[i])));
            let guess = recent[0].wrapping_add(sum >> FRACTION).max(0);
            if WRITES {
                *count = if skipped != 0 { guess } else { *count };
                *residual = *count - guess;
                self.signs.negate_if(next, (-guess..0).contains(residual));
            } else {
                let negative = self.signs.is_negative(next) & (*residual <= guess);
                *count = guess.wrapping_add(std::hint::select_unpredictable(
                    negative,
                    residual.wrapping_neg(),
                    *residual,
                ));
            }
            next +=
                usize::from((*residual != 0) & (if WRITES { residual.abs() } else { *residual } <= guess));
            for i in (1..NEAR).rev() {
                recent[i] = recent[i - 1];
            }
            recent[0] = *count;
        }
        (self.recent, self.next) = (recent, next);
    }
}
