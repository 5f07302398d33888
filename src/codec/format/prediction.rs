//! Predicts each quantised number, or *count*, from the ones before it, with weights that the stream sends.
//!
//! The arithmetic wraps at 32 bits, so any weights give back any counts.

use super::coefficients::Signs;
use super::entropy::{Channel, code_signed, code_unsigned};
use crate::codec::kernel::{Buffer, LANES, from_fn, load, simd};
use crate::codec::tucker::Tensor;
use std::hint::select_unpredictable;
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

    /// Turns counts, none below 0, into residuals and signs. A sign that would give a negative count is not
    /// sent. A skipped cell takes its prediction.
    pub fn residuals(
        &self,
        stages: &[Stage],
        counts: &mut Tensor<i32>,
        skipped: Option<&[u8]>,
    ) -> (Tensor<i32>, Signs) {
        let (mut residuals, mut signed) = (Tensor::scratch(counts.shape()), Tensor::scratch(counts.shape()));
        self.for_each_segment(stages, counts, |near, sums, counts, cells| {
            let (residuals, signed) = (&mut residuals[cells.clone()], &mut signed[cells.clone()]);
            let skipped = skipped.map_or(&[][..], |skipped| &skipped[cells.clone()]);
            simd!({
                if cells.start < near.len() || skipped.iter().fold(0, |any, skipped| any | skipped) != 0 {
                    for (index, (sum, cell)) in sums.iter_mut().zip(cells.clone()).enumerate() {
                        *sum = match near.len() {
                            ROW_TAPS => guess(near, *sum, &before::<ROW_TAPS>(counts, cell)),
                            _ => guess(near, *sum, &before::<LINE_TAPS>(counts, cell)),
                        };
                        if skipped.get(index).is_some_and(|&skipped| skipped != 0) {
                            counts[cell] = *sum;
                        }
                    }
                } else {
                    // No cell waits on another.
                    for (distance, &weight) in (1..).zip(near) {
                        add_term(sums, weight, &counts[cells.start - distance..]);
                    }
                    sums.iter_mut()
                        .zip(&counts[cells.start - 1..])
                        .for_each(|(sum, &last)| *sum = guess(&[], *sum, &[last]));
                }
                for ((residual, signed), (&count, &guess)) in
                    residuals.iter_mut().zip(signed).zip(counts[cells].iter().zip(&*sums))
                {
                    *residual = count - guess;
                    *signed = if *residual <= guess { *residual } else { 0 };
                }
            })
        });
        let mut signs = Signs::with_room(signed.nonzero());
        signs.collect(&signed);
        (residuals, signs)
    }

    /// The counts that the magnitudes of residuals and their signs stand for.
    pub fn counts(&self, stages: &[Stage], magnitudes: &Tensor<i32>, signs: &Signs) -> Tensor<i32> {
        let (mut counts, mut next) = (Tensor::zeroed(magnitudes.shape()), 0);
        self.for_each_segment(stages, &mut counts, |near, sums, counts, cells| {
            let segment =
                Segment { near, sums, magnitudes: &magnitudes[cells.clone()], signs, start: cells.start };
            next = match near.len() {
                ROW_TAPS => segment.read::<ROW_TAPS>(counts, next),
                _ => segment.read::<LINE_TAPS>(counts, next),
            };
        });
        counts
    }

    /// Visits stretches of cells in order: with the weights of the neighbours in their own row, and the sums
    /// of all other terms, which wait on no cell of the stretch.
    fn for_each_segment(
        &self,
        stages: &[Stage],
        counts: &mut [i32],
        mut visit: impl FnMut(&[i32], &mut [i32], &mut [i32], Range<usize>),
    ) {
        let mut sums = Buffer::<i32>::scratch(SEGMENT);
        for (stage, weights) in stages.iter().zip(&self.0) {
            let (taps, constant) = weights.split_at(stage.distances.len());
            let (mut near, far) = (taps[..stage.near].to_vec(), &stage.distances[stage.near..]);
            // Predicting the step from the last count keeps large counts from wrapping.
            near[0] = near[0].wrapping_sub(1 << FRACTION);
            let length = far.iter().fold(SEGMENT, |least, &distance| least.min(distance));
            for start in stage.cells.clone().step_by(length) {
                let cells = start..stage.cells.end.min(start + length);
                let (own, earlier) = (&mut sums[..cells.len()], &*counts);
                simd!({
                    own.fill(constant[0].wrapping_add(1 << (FRACTION - 1)));
                    for (&distance, &weight) in far.iter().zip(&taps[stage.near..]) {
                        // Cells before the first are copies of it.
                        let (early, rest) = own.split_at_mut(distance.saturating_sub(start).min(own.len()));
                        early
                            .iter_mut()
                            .for_each(|sum| *sum = sum.wrapping_add(weight.wrapping_mul(earlier[0])));
                        add_term(rest, weight, &earlier[start.saturating_sub(distance)..]);
                    }
                });
                visit(&near, &mut sums[..cells.len()], counts, cells);
            }
        }
    }
}

#[inline(always)]
fn add_term(sums: &mut [i32], weight: i32, neighbours: &[i32]) {
    if weight != 0 {
        sums.iter_mut()
            .zip(neighbours)
            .for_each(|(sum, count)| *sum = sum.wrapping_add(weight.wrapping_mul(*count)));
    }
}

/// The counts before a cell, the nearest first. Those before the first cell are 0.
#[inline(always)]
fn before<const NEAR: usize>(counts: &[i32], cell: usize) -> [i32; NEAR] {
    from_fn(|back| cell.checked_sub(back + 1).map_or(0, |cell| counts[cell]))
}

#[inline(always)]
fn guess(near: &[i32], sum: i32, recent: &[i32]) -> i32 {
    let sum = near
        .iter()
        .zip(recent)
        .rev()
        .fold(sum, |sum, (tap, count)| sum.wrapping_add(tap.wrapping_mul(*count)));
    recent[0].wrapping_add(sum >> FRACTION).max(0)
}

/// A reader's stretch of cells, each of which waits on the one before.
struct Segment<'a> {
    near: &'a [i32],
    sums: &'a [i32],
    magnitudes: &'a [i32],
    signs: &'a Signs,
    start: usize,
}

impl Segment<'_> {
    /// Takes signs from the `next` on, and returns the one after them.
    fn read<const NEAR: usize>(&self, counts: &mut [i32], mut next: usize) -> usize {
        let (near, mut recent): ([i32; NEAR], [i32; NEAR]) = (load(self.near, 0), before(counts, self.start));
        let terms = self.sums.chunks(LANES).zip(self.magnitudes.chunks(LANES));
        for (counts, (sums, magnitudes)) in counts[self.start..].chunks_mut(LANES).zip(terms) {
            let mut signs = self.signs.sixteen_from(next);
            for (count, (&sum, &magnitude)) in counts.iter_mut().zip(sums.iter().zip(magnitudes)) {
                let guess = guess(&near, sum, &recent);
                let signed = select_unpredictable(signs & 1 == 1, magnitude.wrapping_neg(), magnitude);
                *count = guess.wrapping_add(select_unpredictable(magnitude <= guess, signed, magnitude));
                let taken = (magnitude != 0) & (magnitude <= guess);
                (signs, next) = (signs >> u8::from(taken), next + usize::from(taken));
                recent = from_fn(|back| if back == 0 { *count } else { recent[back - 1] });
            }
        }
        next
    }
}
