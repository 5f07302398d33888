//! A mask of zeros and ones, coded by the neighbours in its own plane and the one before.

use super::range::{Bit, Channel};
use crate::codec::kernel::{Buffer, LANES, simd};

/// Rows are read with this many copies of their end cells on each side.
const MARGIN: usize = 2;
/// The bits of a cell's context, and of the few nearest cells, from which a new context inherits.
const CONTEXT_BITS: u32 = 13;
const NEAREST_BITS: u32 = 5;
/// The observations that an inherited chance is worth.
const TRUST: u8 = 2;

struct Models {
    repeats: [[Bit; 4]; 2],
    uniform: [Bit; 4],
    nearest: [Bit; 1 << NEAREST_BITS],
    cells: Vec<Bit>,
}

/// Codes `cells`, each 0 or 1, which a reader overwrites. Leading axes all count as planes.
pub fn code_bitmap<C: Channel>(channel: &mut C, cells: &mut [u8], shape: &[usize]) {
    let columns = shape[shape.len() - 1];
    let rows = if shape.len() > 1 { shape[shape.len() - 2] } else { 1 };
    let mut models = Models {
        repeats: [[Bit::EVEN; 4]; 2],
        uniform: [Bit::EVEN; 4],
        nearest: [Bit::EVEN; 1 << NEAREST_BITS],
        cells: vec![Bit::EVEN; 1 << CONTEXT_BITS],
    };
    let (blank, mut repeated) = (vec![0; columns], [false; 2]);
    let (mut padded, mut contexts) =
        (Buffer::<u8>::scratch(3 * (columns + 2 * MARGIN)), Buffer::<u16>::scratch(columns));
    for index in 0..cells.len() / columns {
        let (done, rest) = cells.split_at_mut(index * columns);
        let row = &mut rest[..columns];
        let back = |present: bool, distance: usize| {
            present.then(|| &done[done.len() - distance * columns..][..columns])
        };
        let (within, has_plane) = (index % rows, index >= rows);
        let above = back(within > 0, 1).or(back(has_plane, rows)).unwrap_or(&blank);
        let behind = back(has_plane, rows).unwrap_or(above);

        // A land mask repeats along time, and open sea along both axes.
        let context = usize::from(repeated[0]) | usize::from(repeated[1]) << 1;
        repeated[0] = channel.bit(&mut models.repeats[0][context], C::WRITES && row == behind);
        repeated[1] = !repeated[0]
            && above != behind
            && channel.bit(&mut models.repeats[1][context], C::WRITES && row == above);
        if repeated[0] || repeated[1] {
            row.copy_from_slice(if repeated[0] { behind } else { above });
            continue;
        }
        let higher = back(within > 1, 2).unwrap_or(above);
        let [behind_above, behind_below] =
            [back(has_plane && within > 0, rows + 1), back(has_plane && within + 1 < rows, rows - 1)];
        for (padded, row) in padded.chunks_exact_mut(columns + 2 * MARGIN).zip([above, behind, higher]) {
            padded[..MARGIN].fill(row[0]);
            padded[MARGIN..][..columns].copy_from_slice(row);
            padded[MARGIN + columns..].fill(row[columns - 1]);
        }
        let shifted = |row: usize, by: usize| &padded[row * (columns + 2 * MARGIN) + by..][..columns];
        let (above_at, behind_at, higher_at) =
            (|by| shifted(0, by), |by| shifted(1, by), |by| shifted(2, by));
        // With no plane before, more of this one stands in.
        let further = match has_plane {
            true => [
                behind_at(2),
                behind_at(3),
                behind_at(1),
                behind_above.unwrap_or(behind),
                behind_below.unwrap_or(behind),
            ],
            false => [above_at(2), higher_at(3), higher_at(1), higher_at(4), higher_at(0)],
        };
        let around = [
            above_at(2),
            above_at(3),
            further[0],
            above_at(1),
            further[1],
            further[2],
            further[3],
            further[4],
            above_at(4),
            higher_at(2),
            above_at(0),
        ];
        let (contexts, models, channel) = (&mut contexts[..], &mut models, &mut *channel);
        simd!({
            for (k, context) in contexts.iter_mut().enumerate().take(columns) {
                *context = (0..around.len())
                    .fold(0, |context, bit| context | u16::from(around[bit][k]) << (bit + 2));
            }
            models.code_row(channel, row, contexts, above[0]);
        });
    }
}

impl Models {
    /// `contexts` lack their two low bits, which are the cells to the left.
    #[inline(always)]
    fn code_row<C: Channel>(&mut self, channel: &mut C, row: &mut [u8], contexts: &[u16], first: u8) {
        let (mut left, mut held) = (3 * usize::from(first), true);
        for (run, contexts) in row.chunks_mut(LANES).zip(contexts.chunks(LANES)) {
            // One flag stands for a run amid cells that are all alike.
            let (value, like) = (left as u8 & 1, if left == 0 { 0 } else { (1 << CONTEXT_BITS) - 4 });
            if left % 3 == 0 && contexts.iter().fold(0, |unlike, context| unlike | context ^ like) == 0 {
                let model = &mut self.uniform[usize::from(value) | usize::from(held) << 1];
                held = channel
                    .bit(model, C::WRITES && run.iter().fold(0, |unlike, cell| unlike | cell ^ value) == 0);
                if held {
                    run.fill(value);
                    continue;
                }
            }
            for (cell, &context) in run.iter_mut().zip(contexts) {
                let context = usize::from(context) | left;
                let (model, nearest) =
                    (&mut self.cells[context], &mut self.nearest[context % (1 << NEAREST_BITS)]);
                let is_new = model.is_new();
                if is_new {
                    *model = nearest.inherited(TRUST);
                }
                let bit = channel.bit(model, *cell != 0);
                if is_new {
                    nearest.learn(bit);
                }
                *cell = bit.into();
                left = (left << 1 | usize::from(bit)) & 3;
            }
        }
    }
}
