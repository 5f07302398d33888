//! Runs of sixteen magnitudes, each coded by the size that its neighbours predict.
//!
//! The prediction's *level* is its logarithm in thirds of an octave. A level names a context, whose
//! distribution adapts, and a shift: the low bits of large magnitudes are noise and go out raw.

use super::counts::{Counts, ESCAPE};
use super::range::{Bit, Channel};
use crate::codec::kernel::{IDLE, LANES, Lanes, Run, SYMBOLS, Unit, from_fn};
use once_cell::race::OnceBox;

/// The first level with a shift, less the three of the octave below it.
const UNSHIFTED: u32 = 23;
const HIGHEST_LEVEL: i32 = 73;
/// Added to the context of a cell in an odd state of the trellis.
pub const ODD_STATE: u32 = 38;
/// Counting is scalar work, so the lanes learn from their first runs and then from every seventh.
const RUNS_ALL_LEARNED: usize = 128;
/// A run whose expected magnitudes add up to less than this many 1024ths starts with a flag, which
/// says whether it is all zeros. If it is not, each of its cells expects a little more.
const QUIET: i32 = 256;
const SURPRISE: f32 = 0.0625;

/// Returns the context and the shift. A float's bits are its logarithm, to a tenth of an octave.
#[inline(always)]
fn classify(expected: f32) -> (u32, u32) {
    let logarithm = (expected.to_bits() as i32 - Magnitudes::FLOOR.to_bits() as i32) >> 8;
    let level = ((3 * logarithm) >> 15).clamp(0, HIGHEST_LEVEL) as u32;
    let shift = ((level.max(UNSHIFTED) - UNSHIFTED) * 43) >> 7;
    (level - 3 * (shift - shift.min(4)), shift)
}

/// [`classify`] for a run.
#[inline(always)]
fn classify_run<const W: usize>(expected: Run<f32, W>) -> [Run<u32, W>; 2] {
    let logarithm = (expected.cast::<u32>() - Magnitudes::FLOOR.to_bits()).signed_shr(8);
    let level = (logarithm * 3).signed_shr(15).signed_max(0).min(HIGHEST_LEVEL as u32);
    let shift = ((level.max(UNSHIFTED) - UNSHIFTED) * 43) >> 7;
    [level - (shift - shift.min(4)) * 3, shift]
}

/// Returns the number that a symbol stands for, and the raw bits. Zero keeps a symbol to itself.
#[inline(always)]
fn split(magnitude: u32, shift: u32) -> (u32, u32) {
    let raised = magnitude + (1 << shift) - 1;
    (raised >> shift, raised & ((1 << shift) - 1) & 0u32.wrapping_sub(magnitude.min(1)))
}

/// The shift of a zero must be 0.
#[inline(always)]
fn join(number: u32, raw: u32, shift: u32) -> u32 {
    (number.wrapping_sub(1) << shift | raw).wrapping_add(1)
}

/// The magnitudes of a two-sided geometric distribution, worth at least 64 observations.
fn prior(context: usize) -> [u32; SYMBOLS] {
    let (level, odd) = (context as u32 % ODD_STATE, context as u32 >= ODD_STATE);
    let shift = (level.max(UNSHIFTED) - UNSHIFTED) / 3;
    let centre = f64::from((7 + 2 * (level % 3)) << (level / 3)) / 768.0;
    let mean = (centre - 0.006) * 0.875 * if odd { 1.0 + 1.0 / (1.0 + 2.0 * centre) } else { 1.0 };
    let ratio = ((1.0 + mean * mean).sqrt() - 1.0) / mean;
    let total = 2048.0 + 128.0 / mean;
    let per_symbol = (0..shift).fold(ratio, |power, _| power * power);
    let mut left = total * 2.0 * ratio / (1.0 + ratio);
    from_fn(|symbol| {
        let count = match symbol as u32 {
            0 => total - left,
            ESCAPE => left + 2.0,
            _ => {
                let before = left;
                left *= per_symbol;
                before - left
            }
        };
        (count + 4.0 / (symbol + 1) as f64) as u32
    })
}

/// The adaptive state of one coefficient array.
pub struct Magnitudes {
    in_lanes: bool,
    beside: f32,
    /// The latest magnitude of the row, if it is coded serially.
    pub left: Option<f32>,
    counts: Counts,
    occupied: [Bit; 9],
    runs: usize,
}

impl Magnitudes {
    /// Added to every magnitude that predicts another. It is that of level 0.
    pub const FLOOR: f32 = 1.0 / 128.0;

    /// Outside lanes, the cell to the left has the share `beside` of each prediction.
    pub fn new(in_lanes: bool, beside: f32) -> Self {
        static PRIOR: OnceBox<Counts> = OnceBox::new();
        let counts = PRIOR.get_or_init(|| Box::new(Counts::new(2 * ODD_STATE as usize, prior))).clone();
        Self { in_lanes, beside, left: None, counts, occupied: [Bit::EVEN; 9], runs: 0 }
    }

    /// Codes one magnitude, with its `role` added to its context.
    #[inline(always)]
    pub fn code_one(&mut self, channel: &mut impl Channel, expected: f32, role: u32, magnitude: u32) -> u32 {
        let (context, shift) = classify(expected);
        let context = context + role;
        let (number, raw) = split(magnitude, shift);
        let symbol = channel.symbol(&self.counts.tables, context, number.min(ESCAPE));
        self.counts.observe(context, symbol);
        if symbol == 0 {
            return 0;
        }
        let raw = if shift > 0 { channel.few_bits(shift, raw) } else { 0 };
        join(if symbol == ESCAPE { self.counts.escape(channel, number) } else { symbol }, raw, shift)
    }

    /// Codes a run. A cell's role is 0, [`ODD_STATE`], or [`IDLE`] if it is 0 and costs nothing.
    #[inline(always)]
    pub fn code_run<C: Channel, const W: usize>(
        &mut self,
        unit: Unit<W>,
        channel: &mut C,
        mut expected: Run<f32, W>,
        roles: Run<u32, W>,
        magnitudes: Run<u32, W>,
    ) -> Run<u32, W> {
        let magnitudes = if C::WRITES { magnitudes } else { unit.splat(0) };
        // A float between 8 and 16 has its fraction in its low bits.
        let raised = expected.min(1.0) + (8.0 - Self::FLOOR + 1.0 / 2048.0);
        let excess = (raised.cast::<u32>() - 8f32.to_bits()).signed_shr(10);
        let activity = (excess.without(roles.equals(IDLE)).sum() as i32).max(0);
        // One flag skips a run that should be empty, so that time follows the bytes.
        if activity < QUIET && self.left.is_none_or(|left| left < 0.5) {
            let any = C::WRITES && !magnitudes.is_zero();
            if activity == 0 && (roles ^ IDLE).is_zero()
                || !channel.bit(&mut self.occupied[(activity + 1).ilog2() as usize], any)
            {
                self.left = None;
                return unit.splat(0);
            }
            expected = expected + SURPRISE;
        }
        if !self.in_lanes {
            return unit.run(self.code_serially(channel, &expected.cells, &roles.cells, magnitudes.cells));
        }
        let [contexts, shifts] = classify_run(expected);
        self.code_lanes(unit, channel, (contexts + roles).min(IDLE).cells, shifts, magnitudes)
    }

    #[inline(never)]
    fn code_serially(
        &mut self,
        channel: &mut impl Channel,
        expected: &[f32; LANES],
        roles: &Lanes,
        mut magnitudes: Lanes,
    ) -> Lanes {
        for lane in (0..LANES).filter(|&lane| roles[lane] != IDLE) {
            let left = self.left.unwrap_or(expected[lane]);
            magnitudes[lane] = self.code_one(
                channel,
                self.beside * left + (1.0 - self.beside) * expected[lane],
                roles[lane],
                magnitudes[lane],
            );
            self.left = Some(magnitudes[lane] as f32 + Self::FLOOR);
        }
        magnitudes
    }

    /// [`split`] and [`join`] are written out for a run.
    #[inline(always)]
    fn code_lanes<C: Channel, const W: usize>(
        &mut self,
        unit: Unit<W>,
        channel: &mut C,
        contexts: Lanes,
        shifts: Run<u32, W>,
        magnitudes: Run<u32, W>,
    ) -> Run<u32, W> {
        let low_bits = (unit.splat(1u32) << shifts) - 1;
        let raised = magnitudes + low_bits;
        let (mut numbers, mut raw) = (raised >> shifts, (raised & low_bits).without(magnitudes.equals(0)));
        let symbols =
            unit.run(channel.lane_symbols(unit, &self.counts.tables, &contexts, numbers.min(ESCAPE).cells));
        let counts = shifts.without(symbols.equals(0));
        if !counts.is_zero() {
            raw = unit.run(channel.lane_bits(unit, &counts.cells, raw.cells));
        } else {
            raw = counts;
        }
        numbers = if symbols.equals(ESCAPE).is_zero() {
            symbols
        } else {
            unit.run(self.code_escapes(channel, symbols.cells, numbers.cells))
        };
        if self.runs < RUNS_ALL_LEARNED || self.runs.is_multiple_of(7) {
            self.learn(&contexts, &symbols.cells);
        }
        self.runs += 1;
        if C::WRITES { magnitudes } else { ((numbers - 1) << counts | raw) + 1 }
    }

    #[inline(never)]
    fn code_escapes(&mut self, channel: &mut impl Channel, symbols: Lanes, numbers: Lanes) -> Lanes {
        from_fn(|lane| {
            if symbols[lane] == ESCAPE { self.counts.escape(channel, numbers[lane]) } else { symbols[lane] }
        })
    }

    #[inline(never)]
    fn learn(&mut self, contexts: &Lanes, symbols: &Lanes) {
        for (&context, &symbol) in contexts.iter().zip(symbols).filter(|(context, _)| **context != IDLE) {
            self.counts.observe(context, symbol);
        }
    }
}
