//! A filter that takes some of the quantisation error back out of a model's values.
//!
//! It adds weighted differences to pairs of neighbours, each plain and clipped.

use super::entropy::{Channel, code_signed, code_unsigned};
use crate::codec::kernel::{LANES, Real, in_runs, larger, load, smaller, store_clipped};
use crate::codec::tucker::Tensor;

/// Along the last three axes. A brick uses those that stay on its own axes.
const OFFSETS: [[isize; 3]; 18] = [
    [0, 0, 1],
    [0, 0, 2],
    [0, 1, -1],
    [0, 1, 0],
    [0, 1, 1],
    [0, 2, 0],
    [0, 0, 3],
    [0, 3, 0],
    [1, -1, -1],
    [1, -1, 0],
    [1, -1, 1],
    [1, 0, -1],
    [1, 0, 0],
    [1, 0, 1],
    [1, 1, -1],
    [1, 1, 0],
    [1, 1, 1],
    [2, 0, 0],
];
const REACH: usize = 3;
/// Weights count in this fraction.
pub const WEIGHT_UNIT: f64 = 1.0 / 256.0;

#[derive(Clone, Default)]
pub struct Restoration {
    /// Where differences are clipped, in the frame's units.
    pub clip: u64,
    /// For each pair: of the plain differences, and of the clipped ones.
    pub weights: Vec<[i64; 2]>,
}

/// A tensor as planes whose edges are repeated, so that every cell has all its neighbours.
pub struct Padded<R> {
    cells: Tensor<R>,
    shape: [usize; 3],
    margins: [usize; 3],
    /// The distance to each pair of neighbours.
    pub distances: Vec<usize>,
}

fn offsets(rank: usize) -> impl Iterator<Item = [isize; 3]> {
    OFFSETS.into_iter().filter(move |offset| offset[..3 - rank.min(3)].iter().all(|&along| along == 0))
}

/// A shape as planes, rows and columns; the margin on each; and the lengths with those margins.
fn layout(shape: &[usize]) -> [[usize; 3]; 3] {
    let (rank, columns) = (shape.len(), shape[shape.len() - 1]);
    let rows = if rank > 1 { shape[rank - 2] } else { 1 };
    let planes = shape.iter().product::<usize>() / (rows * columns);
    let margins = [if rank > 2 { 2 } else { 0 }, if rank > 1 { REACH } else { 0 }, REACH];
    let padded = [planes + 2 * margins[0], rows + 2 * margins[1], columns.next_multiple_of(16) + 2 * REACH];
    [[planes, rows, columns], margins, padded]
}

/// Whether a brick may have the filter. The margins of many short axes would take too much memory.
pub fn fits(shape: &[usize]) -> bool {
    let [.., padded] = layout(shape);
    padded.iter().map(|&n| n as u64).product::<u64>() <= 1 << 28
}

impl<R: Real> Padded<R> {
    pub fn new(tensor: &Tensor<R>) -> Self {
        let (rank, [shape, margins, padded]) = (tensor.shape().len(), layout(tensor.shape()));
        let [_, rows, columns] = shape;
        let mut cells = Tensor::scratch(&padded);
        for (index, to) in cells.chunks_exact_mut(padded[2]).enumerate() {
            let inside = |at: usize, axis: usize| at.saturating_sub(margins[axis]).min(shape[axis] - 1);
            let from = &tensor
                [(inside(index / padded[1], 0) * rows + inside(index % padded[1], 1)) * columns..][..columns];
            to[..REACH].fill(from[0]);
            to[REACH..][..columns].copy_from_slice(from);
            to[REACH + columns..].fill(from[columns - 1]);
        }
        let distance = |[plane, row, column]: [isize; 3]| {
            ((plane * padded[1] as isize + row) * padded[2] as isize + column) as usize
        };
        Self { cells, shape, margins, distances: offsets(rank).map(distance).collect() }
    }

    /// Where a cell of the tensor lies.
    #[inline(always)]
    fn place(&self, cell: usize) -> usize {
        let ([_, rows, columns], padded) = (self.shape, self.cells.shape());
        let (plane, row) = (cell / columns / rows + self.margins[0], cell / columns % rows + self.margins[1]);
        (plane * padded[1] + row) * padded[2] + cell % columns + REACH
    }

    /// The plain and the clipped term of one cell, for each pair of neighbours.
    #[inline(always)]
    pub fn all_terms(&self, cell: usize, clip: R, terms: &mut [R]) {
        let (cells, place) = (&self.cells[..], self.place(cell));
        let clipped = |difference: R| smaller(larger(difference, -clip), clip);
        for (pair, distance) in terms.as_chunks_mut().0.iter_mut().zip(&self.distances) {
            let (before, after) =
                (cells[place - distance] - cells[place], cells[place + distance] - cells[place]);
            *pair = [before + after, clipped(before) + clipped(after)];
        }
    }
}

impl Restoration {
    pub fn code(&mut self, channel: &mut impl Channel, rank: usize) {
        self.clip = code_unsigned(channel, 7, self.clip);
        self.weights.resize(offsets(rank).count(), [0; 2]);
        for pair in &mut self.weights {
            if channel.flag(*pair != [0; 2]) {
                *pair = pair.map(|weight| code_signed(channel, 3, weight));
            }
        }
    }

    pub fn apply<R: Real>(&self, mut working: Tensor<R>) -> Tensor<R> {
        self.filter(&Padded::new(&working), &mut working);
        working
    }

    pub fn filter<R: Real>(&self, around: &Padded<R>, out: &mut [R]) {
        let used = around.distances.iter().zip(&self.weights).filter(|(_, pair)| **pair != [0; 2]);
        let taps: Vec<(usize, [R; 2])> = used
            .map(|(&distance, pair)| (distance, pair.map(|weight| R::of(weight as f64 * WEIGHT_UNIT))))
            .collect();
        let (cells, taps, clip, columns) =
            (&around.cells[..], &taps[..], R::of(self.clip as f64), around.shape[2]);
        in_runs!(|unit| for start in (0..out.len()).step_by(columns) {
            let first = around.place(start);
            for (column, place) in (0..columns).step_by(LANES).map(|column| (column, first + column)) {
                let (own, mut sum) = (unit.run(load(cells, place)), unit.splat(R::zero()));
                let (early, late) = (&cells[..place + LANES], &cells[place..]);
                for &(distance, weights) in taps {
                    let before = unit.run(load(early, place.wrapping_sub(distance))) - own;
                    let after = unit.run(load(late, distance)) - own;
                    let clipped = before.max(-clip).min(clip) + after.max(-clip).min(clip);
                    sum = clipped.mul_add(weights[1], (before + after).mul_add(weights[0], sum));
                }
                // The next row overwrites the excess.
                store_clipped(out, start + column, (own + sum).cells);
            }
        })
    }
}
