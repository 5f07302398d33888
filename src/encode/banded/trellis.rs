//! Finds the cheapest path through the trellis, for a strip of columns at a time.

use crate::encode::tuning;
use crate::format::field::trellis::{NEXT, STATES};
use crate::format::field::{Band, Bands};
use crate::kernel::{
    Buffer, LANES, Lanes, Real, Unit, blocks, from_fn, in_runs, larger, load, simd, smaller, store,
};
use crate::tucker::Tensor;

/// Half a run, so that the costs of all states stay in registers.
const BLOCK: usize = 8;
/// The rows after which a strip's paths are followed back, and how many of them then wait for more.
const WINDOW: usize = 128;
const UNDECIDED: usize = 16;
/// Keeps a cell that lies outside its band at 0.
const NOWHERE: f32 = -64.0;

/// The state that an even magnitude leads from, to each.
const BEFORE: [usize; STATES] = {
    let (mut before, mut state) = ([0; STATES], 0);
    while state < STATES {
        before[NEXT[state][0] as usize] = state;
        state += 1;
    }
    before
};

/// The size nearest to `aim` among those that are `first` more than a multiple of 4. A state's parity
/// and its magnitude's decide which: 0, 2, 3 or 1. Zero goes with the 3s.
#[inline(always)]
fn nearest(aim: f32, first: f32) -> f32 {
    larger(
        larger(((aim - first) * 0.25).round_ties_even(), 0.0).mul_add(4.0, first)
            - if (first == 3.0) & (aim < 1.5) { 3.0 } else { 0.0 },
        0.0,
    )
}

/// One row of a strip.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Row {
    /// The part of each size that no choice changes: a multiple of 4. It is 1 more for a negative value.
    fixed: Lanes,
    /// The rest, which `f32` holds exactly enough.
    aims: [f32; LANES],
    /// For each state, a bit: the parity of the best way in.
    choices: Lanes,
}

/// Quantises `core` in units of `unit`. `reluctance` prices a size.
pub fn quantise<R: Real>(core: &Tensor<R>, reluctance: &[f32], bands: &Bands, unit: f64) -> Tensor<i32> {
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
                    in_runs!(|unit| strip.aim(unit, core, scale, reluctance, rows));
                }
                let last = advance(rows, states, LANES.min(band.columns - run * LANES));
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
fn advance(rows: &mut [Row], first: &Lanes, width: usize) -> Lanes {
    simd!({
        let mut costs: [[f32; LANES]; STATES] =
            from_fn(|state| from_fn(|k| if first[k] == state as u32 { 0.0 } else { 1e30 }));
        for at in blocks::<BLOCK>(0, width) {
            let mut old: [[f32; BLOCK]; STATES] = from_fn(|state| load(&costs[state], at));
            for index in blocks::<1>(0, rows.len()) {
                let row = &mut rows[index];
                let aims: [f32; BLOCK] = load(&row.aims, at);
                let branch = |first: f32| -> [f32; BLOCK] {
                    let cost = |k: usize| {
                        let size = nearest(aims[k], first);
                        (aims[k] - size).mul_add(aims[k] - size, smaller(size, tuning::TRELLIS_NONZERO))
                    };
                    from_fn(cost)
                };
                let branches = [[branch(0.0), branch(2.0)], [branch(3.0), branch(1.0)]];
                let (mut new, mut chosen) = (old, [0u32; BLOCK]);
                macro_rules! enter {
                    ($($state:literal)*) => {$(
                        let (even, odd) = (BEFORE[$state], BEFORE[$state ^ 2]);
                        let by_even: [f32; BLOCK] = from_fn(|k| old[even][k] + branches[even & 1][0][k]);
                        let by_odd: [f32; BLOCK] = from_fn(|k| old[odd][k] + branches[odd & 1][1][k]);
                        new[$state] = from_fn(|k| smaller(by_odd[k], by_even[k]));
                        chosen = from_fn(|k| chosen[k] | (by_odd[k] - by_even[k]).to_bits() >> 31 << $state);
                    )*};
                }
                enter!(0 1 2 3 4 5 6 7);
                old = new;
                store(&mut row.choices, at, chosen);
            }
            (0..STATES).for_each(|state| store(&mut costs[state], at, old[state]));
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
        reluctance: &[f32],
        rows: &mut [Row],
    ) {
        for (row, &start) in rows.iter_mut().zip(self.starts) {
            let values = unit.run(self.band.gather(core, start, self.run));
            let sizes = values.abs() * scale;
            let fixed = ((sizes * R::of(0.25)).floor() - R::of(2.0)).max(R::zero()) * R::of(4.0);
            let reluctance = unit.run(self.band.gather(reluctance, start, self.run));
            let aims = (sizes - fixed).single() - reluctance * tuning::TRELLIS_SHRINK;
            let inside = self.band.inside(unit, start, self.run);
            row.aims = inside.select(aims, unit.splat(NOWHERE)).cells;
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
            let parities = (unit.run(row.choices) >> states & 1) << 1;
            states = unit.splat(before) >> ((states ^ parities) << 2) & 7;
            if index >= decided {
                after = states.cells;
                continue;
            }
            // As `nearest`, in whole numbers.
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
