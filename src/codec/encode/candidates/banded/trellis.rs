//! Finds the cheapest path through the trellis, for a strip of columns at a time.

use crate::codec::encode::tuning;
use crate::codec::format::coefficients::trellis::{NEXT, STATES};
use crate::codec::format::coefficients::{Band, Bands};
use crate::codec::kernel::{Buffer, LANES, Lanes, Real, Unit, blocks, from_fn, in_runs, simd};
use crate::codec::tucker::Tensor;

/// The rows after which a strip's paths are followed back, and how many of them then wait for more.
const WINDOW: usize = 128;
const UNDECIDED: usize = 16;
/// Paths are compared in 16 bits, which halves the work. A size counts in `1 / ONE`, and a cost in `1 / 256`.
const ONE: i16 = 2048;
/// Aims are clamped to this range, so a row costs at most 9.2.
const AIMS: (f32, f32) = (-1.0, 11.99);
/// The cost of a state that no path starts from. Three rows, which lead to every state, cost less.
const BARRED: i16 = 40 * 256;

type Shorts = [i16; LANES];

/// The state that an even magnitude leads from, to each.
const BEFORE: [usize; STATES] = {
    let (mut before, mut state) = ([0; STATES], 0);
    while state < STATES {
        before[NEXT[state][0] as usize] = state;
        state += 1;
    }
    before
};

/// The cost of the size nearest to `aim` among those that are `first` more than a multiple of 4. A state's
/// parity and its magnitude's decide which: 0, 2, 3 or 1. Zero goes with the 3s.
#[inline(always)]
fn cost(aim: i16, first: i16) -> i16 {
    let size = (aim.wrapping_add((2 - first) * ONE) & (-4 * ONE)).max(0).wrapping_add(first * ONE);
    let size = if (first == 3) & (aim < 3 * ONE / 2) { 0 } else { size };
    let error = i32::from(aim.wrapping_sub(size) << 1);
    (((error * error) >> 16) as i16).wrapping_add(size.min((256.0 * tuning::TRELLIS_NONZERO) as i16))
}

/// One row of a strip.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Row {
    /// The part of each size that no choice changes: a multiple of 4. It is 1 more for a negative value.
    fixed: Lanes,
    /// The rest, which `f32` holds exactly enough.
    aims: [f32; LANES],
    short_aims: Shorts,
    /// For each state, a bit: the parity of the best way in.
    choices: Shorts,
}

/// Quantises `core` in units of `unit`. `widening`, the adaptive dead zone, shrinks each size toward zero.
pub fn quantise<R: Real>(core: &Tensor<R>, widening: &[f32], bands: &Bands, unit: f64) -> Tensor<i32> {
    let (mut integers, mut rows) = (Tensor::zeroed(core.shape()), Buffer::<Row>::scratch(WINDOW));
    let scale = R::of(1.0 / unit);
    for band in &bands.all {
        let starts: Vec<usize> = (0..band.planes.len())
            .flat_map(|plane| (0..band.rows).map(move |row| band.start(plane, row)))
            .collect();
        // Each window starts from the states that the one before settled on.
        let mut states = vec![[0; LANES]; band.columns.div_ceil(LANES)];
        for first in (0..starts.len()).step_by(WINDOW - UNDECIDED) {
            let starts = &starts[first..starts.len().min(first + WINDOW)];
            let decided = if starts.len() < WINDOW { starts.len() } else { WINDOW - UNDECIDED };
            for (run, states) in states.iter_mut().enumerate() {
                let (strip, rows, integers) =
                    (&Strip { band, run, starts }, &mut rows[..starts.len()], &mut integers[..]);
                {
                    let (core, rows) = (&core[..], &mut *rows);
                    in_runs!(|unit| strip.aim(unit, core, scale, widening, rows));
                }
                let last = advance(rows, states);
                *states = in_runs!(|unit| strip.trace(unit, decided, last, rows, integers));
            }
            if decided == starts.len() {
                break;
            }
        }
    }
    integers
}

/// Notes the best way into each state of each row, from the `first` states. Returns the best last ones.
fn advance(rows: &mut [Row], first: &Lanes) -> Lanes {
    simd!({
        let mut costs: [Shorts; STATES] =
            from_fn(|state| from_fn(|k| if first[k] == state as u32 { 0 } else { BARRED }));
        for index in blocks::<1>(0, rows.len()) {
            let row = &mut rows[index];
            for k in 0..LANES {
                let (aim, old) = (row.short_aims[k], from_fn::<i16, STATES>(|state| costs[state][k]));
                // Costs count from that of state 0, which keeps them small.
                let branch = |first: i16| cost(aim, first).wrapping_sub(old[0]);
                let (branches, mut chosen) = ([[branch(0), branch(2)], [branch(3), branch(1)]], 0);
                for (state, costs) in costs.iter_mut().enumerate() {
                    let (even, odd) = (BEFORE[state], BEFORE[state ^ 2]);
                    let by_even = old[even].wrapping_add(branches[even & 1][0]);
                    let by_odd = old[odd].wrapping_add(branches[odd & 1][1]);
                    costs[k] = by_odd.min(by_even);
                    chosen |= i16::from(by_odd < by_even) << state;
                }
                row.choices[k] = chosen;
            }
        }
        let (mut least, mut best) = (costs[0], [0u32; LANES]);
        for (state, costs) in (0..).zip(&costs) {
            for k in 0..LANES {
                (least[k], best[k]) =
                    if costs[k] < least[k] { (costs[k], state) } else { (least[k], best[k]) };
            }
        }
        best
    })
}

/// One run of columns, in the rows that begin at `starts`.
struct Strip<'a> {
    band: &'a Band,
    run: usize,
    starts: &'a [usize],
}

impl Strip<'_> {
    #[inline(always)]
    fn aim<R: Real, const W: usize>(
        &self,
        unit: Unit<W>,
        core: &[R],
        scale: R,
        widening: &[f32],
        rows: &mut [Row],
    ) {
        for (row, &start) in rows.iter_mut().zip(self.starts) {
            let values = unit.run(self.band.gather(core, start, self.run));
            let sizes = values.abs() * scale;
            let fixed = ((sizes * R::of(0.25)).floor() - R::of(2.0)).max(R::zero()) * R::of(4.0);
            let widening = unit.run(self.band.gather(widening, start, self.run));
            let aims = (sizes - fixed).single() - widening * tuning::TRELLIS_SHRINK;
            let inside = self.band.inside(unit, start, self.run);
            let aims = inside.select(aims, unit.splat(0.0)).max(AIMS.0).min(AIMS.1);
            let raised = ((aims - AIMS.0) * f32::from(ONE)).whole().cells;
            row.short_aims = from_fn(|k| (raised[k] as i16).wrapping_sub(ONE));
            row.aims = aims.cells;
            row.fixed = ((fixed.whole() - values.is_below(R::zero())) & inside).cells;
        }
    }

    /// Follows the choices back from the `last` states, and writes the first `decided` rows. Returns the
    /// states after them.
    #[inline(always)]
    fn trace<const W: usize>(
        &self,
        unit: Unit<W>,
        decided: usize,
        last: Lanes,
        rows: &[Row],
        integers: &mut [i32],
    ) -> Lanes {
        let before = (0..STATES).fold(0u32, |packed, state| packed | (BEFORE[state] as u32) << (4 * state));
        let (mut states, mut after) = (unit.run(last), last);
        for (index, (row, &start)) in rows.iter().zip(self.starts).enumerate().rev() {
            let parities = (unit.run(from_fn(|k| u32::from(row.choices[k] as u16))) >> states & 1) << 1;
            states = unit.splat(before) >> ((states ^ parities) << 2) & 7;
            if index >= decided {
                after = states.cells;
                continue;
            }
            // The size that `cost` chose.
            let (first, aims) = (((states & 1) * 3) ^ parities, unit.run(row.aims));
            let sizes = ((aims - first.real()).mul_add(0.25, 0.5).max(0.0).whole() << 2) + first;
            let sizes = sizes.without(first.equals(3) & aims.is_below(1.5));
            let fixed = unit.run(row.fixed);
            let flips = unit.splat(0u32) - (fixed & 1);
            let values = ((fixed.without(1) + sizes) ^ flips) - flips;
            self.band.scatter(
                unit,
                integers,
                start,
                self.run,
                values & self.band.inside(unit, start, self.run),
            );
        }
        after
    }
}
