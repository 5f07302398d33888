//! An array of signed integers, row by row in runs of sixteen: a core, or corrections.

use super::predictor::{AxisClass, Predictor};
use crate::codec::format::entropy::symbols::{Symbols, level};
use crate::codec::format::entropy::{Bit, Channel, Reader, code_signed};
use crate::codec::kernel::{
    Buffer, LANES, Lanes, Unit, blocks, from_fn, in_runs, load, store, store_clipped,
};
use crate::codec::tucker::Tensor;

/// Counting is scalar work, so the lanes learn from their first runs and then from every seventh.
const RUNS_ALL_LEARNED: usize = 128;
/// A run whose squared levels add up to less than this is probably all zeros.
const QUIET: u32 = 200;

/// Overwrites `values`. Cells that `skipped` marks are 0 and cost nothing.
pub fn read_field(
    channel: &mut Reader,
    values: &mut Tensor<i32>,
    classes: &[AxisClass],
    skipped: Option<&[u8]>,
) {
    let (mut shape, mut kinds) = ([1; 4], [AxisClass::Spatial; 4]);
    let axes = values.shape().iter().zip(classes).rev().enumerate();
    // The last axis always forms the rows; other axes of length 1 are dropped.
    for (place, (_, (&n, &class))) in axes.filter(|&(from_end, (&n, _))| from_end == 0 || n != 1).enumerate()
    {
        let slot = 3usize.saturating_sub(place);
        shape[slot] *= n;
        kinds[slot] = class;
    }
    let values = &mut values[..];
    in_runs!(|unit| {
        let in_lanes = channel.flag(false);
        let mut predictor = Predictor::new(shape, kinds, channel.flag(false));
        let mut runs =
            Runs { in_lanes, symbols: Symbols::new(), occupied: [Bit::EVEN; 8], count: 0, left: None };
        let ([_, planes, rows, columns], mut place) = (shape, [0; 3]);
        let width = columns.next_multiple_of(LANES);
        // All ones for each cell of the row that is coded, and 0 for the others.
        let (mut selected, mut levels, mut row) =
            (Buffer::<i32>::zeroed(width), Buffer::<u32>::zeroed(width), Buffer::<i32>::zeroed(width));
        let (selected, levels, row) = (&mut selected[..width], &mut levels[..width], &mut row[..width]);
        selected[..columns].fill(-1);
        let mut summaries: Vec<(u16, u32)> = (0..columns)
            .step_by(LANES)
            .map(|column| (((1u32 << LANES.min(columns - column)) - 1) as u16, 0))
            .collect();
        // Three short loops for each row: only the middle one waits on the entropy coder.
        for start in (0..values.len()).step_by(columns) {
            if let Some(skipped) = skipped {
                selected
                    .iter_mut()
                    .zip(&skipped[start..][..columns])
                    .for_each(|(selected, &skip)| *selected = -i32::from(skip == 0));
                for ((active, _), selected) in summaries.iter_mut().zip(selected.as_chunks::<LANES>().0) {
                    *active = (0..LANES).fold(0, |set, lane| set | selected[lane] & 1 << lane) as u16;
                }
            }
            let mut forecast = predictor.forecast(place);
            for (column, (_, activity)) in blocks::<LANES>(0, width).zip(&mut summaries) {
                let (expected, selected): (_, [i32; LANES]) =
                    (forecast.expected(column), load(selected, column));
                store::<_, LANES>(
                    levels,
                    column,
                    from_fn(|lane| level(expected[lane]) & selected[lane] as u32),
                );
                *activity = load::<_, LANES>(levels, column).iter().map(|level| level * level).sum();
                store(row, column, [0; LANES]);
            }
            for ((run, levels), &(active, activity)) in
                row.as_chunks_mut().0.iter_mut().zip(levels.as_chunks().0).zip(&summaries)
            {
                if start == 0 {
                    runs.read_in_first_row(channel, active, run);
                } else {
                    runs.read(unit, channel, levels, active, activity, run);
                }
            }
            for column in blocks::<LANES>(0, width) {
                let (cell, run) = (start + column, load(row, column));
                forecast.record(column, run, skipped.map(|_| load(selected, column)));
                // A whole run is cheaper to store, and the next row overwrites the excess.
                store_clipped(values, cell, run);
            }
            predictor.end_row(place);
            place = match place {
                [slab, plane, row] if row + 1 < rows => [slab, plane, row + 1],
                [slab, plane, _] if plane + 1 < planes => [slab, plane + 1, 0],
                [slab, ..] => [slab + 1, 0, 0],
            };
        }
    })
}

struct Runs {
    in_lanes: bool,
    symbols: Symbols,
    occupied: [Bit; 8],
    count: usize,
    /// In the first row: a running mean of the magnitudes so far.
    left: Option<f32>,
}

fn active_lanes(active: u16) -> impl Iterator<Item = usize> {
    (0..LANES).filter(move |lane| active >> lane & 1 == 1)
}

impl Runs {
    /// With no earlier row, each value follows the ones before it.
    #[inline(never)]
    fn read_in_first_row(&mut self, channel: &mut Reader, active: u16, values: &mut [i32; LANES]) {
        for lane in active_lanes(active) {
            values[lane] = match self.left {
                Some(expected) => self.symbols.code(channel, expected, values[lane]),
                None => code_signed(channel, 5, values[lane].into()) as i32,
            };
            self.left = Some(0.375 * self.left.unwrap_or(0.0) + 0.5 * ((values[lane] as f32).abs() + 0.25));
        }
    }

    #[inline(always)]
    fn read<const W: usize>(
        &mut self,
        unit: Unit<W>,
        channel: &mut Reader,
        levels: &Lanes,
        active: u16,
        activity: u32,
        values: &mut [i32; LANES],
    ) {
        let quiet = activity < QUIET;
        if active == 0 || quiet && !channel.bit(&mut self.occupied[(activity + 1).ilog2() as usize], false) {
            return;
        }
        if self.in_lanes {
            let learn = self.count < RUNS_ALL_LEARNED || self.count.is_multiple_of(7);
            self.count += 1;
            *values = self.symbols.read_lanes(unit, channel, levels, quiet, active, learn);
        } else {
            for lane in active_lanes(active) {
                values[lane] = self.symbols.code_at(channel, levels[lane], quiet, values[lane]);
            }
        }
    }
}
