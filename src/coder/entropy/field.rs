//! An array of signed integers, row by row in runs of sixteen: a core, or corrections.

use super::predictor::Predictor;
use super::{Bit, Channel, Character, Symbols, code_signed};
use crate::kernel::{LANES, Lanes, simd};
use crate::tucker::Tensor;

/// The lanes' states waste about 48 bytes, which pays only above this many values that are not 0.
const NONZERO_FOR_LANES: usize = 4096;
/// Counting is scalar work, so the lanes learn from their first runs and then from every seventh.
const RUNS_ALL_LEARNED: usize = 256;

/// Codes `values`, which a reader overwrites. Cells that `skipped` marks are 0 and cost nothing.
pub fn code_field<C: Channel>(
    channel: &mut C,
    values: &mut Tensor<i32>,
    characters: &[Character],
    skipped: Option<&[u8]>,
) {
    let (mut shape, mut kinds) = ([1; 4], [Character::Spatial; 4]);
    let axes = values.shape().iter().zip(characters).rev().enumerate();
    // The last axis always forms the rows; other axes of length 1 are dropped.
    for (place, (_, (&n, &character))) in
        axes.filter(|&(from_end, (&n, _))| from_end == 0 || n != 1).enumerate()
    {
        let slot = 3usize.saturating_sub(place);
        shape[slot] *= n;
        kinds[slot] = character;
    }
    let values = &mut values[..];
    simd!({
        let busy = C::WRITES && values.iter().filter(|&&value| value != 0).count() >= NONZERO_FOR_LANES;
        let mut runs = Runs {
            in_lanes: channel.flag(busy),
            symbols: Symbols::new(),
            occupied: [Bit::EVEN; 12],
            count: 0,
            quiet: crate::tune(27, 200.0) as u32,
        };
        let mut predictor = Predictor::new(shape, kinds);
        let [_, planes, rows, columns] = shape;
        let width = columns.next_multiple_of(LANES);
        let (mut padded, mut levels, mut idle) = (vec![0; width], vec![0; width], vec![1; width]);
        idle[..columns].fill(0);
        let mut place = [0; 3];
        for (index, row) in values.chunks_exact_mut(columns).enumerate() {
            if let Some(skipped) = skipped {
                idle[..columns].copy_from_slice(&skipped[index * columns..][..columns]);
            }
            if C::WRITES {
                padded[..columns].copy_from_slice(row);
            }
            if index == 0 {
                first_row(channel, &mut runs.symbols, &mut padded[..columns], &idle);
            } else {
                predictor.predict(place, &mut levels);
                let parts =
                    padded.as_chunks_mut().0.iter_mut().zip(levels.as_chunks().0).zip(idle.as_chunks().0);
                for ((values, levels), idle) in parts {
                    runs.code(channel, levels, idle, values);
                }
            }
            predictor.record(place, &padded, skipped.map(|_| &idle[..]));
            if !C::WRITES {
                row.copy_from_slice(&padded[..columns]);
            }
            place = match place {
                [slab, plane, row] if row + 1 < rows => [slab, plane, row + 1],
                [slab, plane, _] if plane + 1 < planes => [slab, plane + 1, 0],
                [slab, ..] => [slab + 1, 0, 0],
            };
        }
    })
}

/// With no earlier row, each value follows the ones before it.
fn first_row(channel: &mut impl Channel, symbols: &mut Symbols, values: &mut [i32], idle: &[u8]) {
    let mut expected = None;
    for (value, _) in values.iter_mut().zip(idle).filter(|(_, idle)| **idle == 0) {
        *value = match expected {
            Some(expected) => symbols.code(channel, expected, *value),
            None => code_signed(channel, 5, (*value).into()) as i32,
        };
        let magnitude = (*value as f32).abs() + crate::tune(28, 0.25) as f32;
        expected = Some(
            crate::tune(29, 0.375) as f32 * expected.unwrap_or(0.0) + crate::tune(30, 0.5) as f32 * magnitude,
        );
    }
}

struct Runs {
    in_lanes: bool,
    symbols: Symbols,
    occupied: [Bit; 12],
    count: usize,
    quiet: u32,
}

impl Runs {
    #[inline(always)]
    fn code<C: Channel>(
        &mut self,
        channel: &mut C,
        predicted: &Lanes,
        idle: &[u8; LANES],
        values: &mut [i32; LANES],
    ) {
        let (mut levels, mut active, mut activity) = ([0; LANES], 0u16, 0);
        for lane in 0..LANES {
            levels[lane] = if idle[lane] == 0 { predicted[lane] } else { 0 };
            active |= u16::from(idle[lane] == 0) << lane;
            activity += levels[lane] * levels[lane];
        }
        // One flag skips a run that should be empty, so that time follows the bytes.
        let quiet = activity < self.quiet;
        let occupied = C::WRITES && values.iter().fold(0, |any, value| any | value) != 0;
        if active == 0 || quiet && !channel.bit(&mut self.occupied[(activity + 1).ilog2() as usize], occupied)
        {
            *values = [0; LANES];
        } else if self.in_lanes {
            let learn = self.count < RUNS_ALL_LEARNED || self.count.is_multiple_of(7);
            self.count += 1;
            self.symbols.code_lanes(channel, &levels, quiet, active, learn, values);
        } else {
            for lane in 0..LANES {
                values[lane] = if idle[lane] == 0 {
                    self.symbols.code_at(channel, levels[lane], quiet, values[lane])
                } else {
                    0
                };
            }
        }
    }
}
