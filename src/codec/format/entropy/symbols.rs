//! Signed integers, coded by the magnitude that their neighbours predict: a factor's
//! directions, and format 1's coefficient arrays.
//!
//! The prediction's *level* is its logarithm in thirds of an octave. A level names a context, whose
//! distribution adapts, and a shift: the low bits of large values are noise and go out raw.

use super::counts::{Counts, ESCAPE};
use super::range::Channel;
use crate::codec::kernel::{IDLE, LANES, Lanes, SYMBOLS, Unit, from_fn};
use once_cell::race::OnceBox;

/// Added to every prediction, and the magnitude of level 0.
pub const FLOOR: f32 = 1.0 / 64.0;
const CONTEXTS: usize = 32;
/// The first of three contexts for nearly empty runs that are known to hold something.
const SURPRISED: u32 = 29;

/// A float's bits are its logarithm, to within a tenth of an octave.
#[inline(always)]
pub fn level(expected: f32) -> u32 {
    let logarithm = (expected.to_bits() as i32 - FLOOR.to_bits() as i32) >> 8;
    ((3 * logarithm) >> 15).clamp(0, 67) as u32
}

/// Returns the context and the shift.
#[inline(always)]
fn classify(level: u32, surprised: bool) -> (u32, u32) {
    let shift = ((level.max(20) - 20) * 43) >> 7;
    let context = level - 3 * shift + if shift > 2 { 6 } else { 3 * shift.min(1) };
    (if surprised && level < 6 { SURPRISED + level / 2 } else { context }, shift)
}

/// Returns the magnitude after a rounding shift, and the raw bits: the low ones, then the sign.
#[inline(always)]
fn split(value: i32, shift: u32) -> (u32, u32) {
    let centred = value.wrapping_add((1 << shift) >> 1);
    let high = centred >> shift;
    (high.unsigned_abs(), centred as u32 & ((1 << shift) - 1) | u32::from(high < 0) << shift)
}

#[inline(always)]
fn join(magnitude: u32, raw: u32, shift: u32) -> i32 {
    let high = if raw >> shift == 0 { magnitude } else { magnitude.wrapping_neg() };
    (high << shift | raw & ((1 << shift) - 1)).wrapping_sub((1 << shift) >> 1) as i32
}

/// The adaptive distributions of one array.
#[derive(Clone)]
pub struct Symbols(Counts);

impl Symbols {
    pub fn new() -> Self {
        static PRIOR: OnceBox<Symbols> = OnceBox::new();
        PRIOR.get_or_init(|| Box::new(Self::prior())).clone()
    }

    /// Two-sided geometric distributions, worth at least 80 observations each.
    fn prior() -> Self {
        Self(Counts::new(CONTEXTS, |context| {
            let level = match context as u32 {
                context @ ..23 => context,
                context @ ..SURPRISED => 20 + (context - 23) % 3,
                _ => 8,
            };
            let mean = f64::from((7 + 2 * (level % 3)) << (level / 3)) / 536.0 - 0.01;
            let ratio = ((1.0 + mean * mean).sqrt() - 1.0) / mean;
            let mut count = (2560.0 + 128.0 / mean) * (1.0 - ratio) / (1.0 + ratio);
            from_fn(|symbol| {
                let this = if symbol == SYMBOLS - 1 { count / (1.0 - ratio) + 2.0 } else { count };
                count *= if symbol == 0 { 2.0 * ratio } else { ratio };
                (this + 8.0 / (symbol + 1) as f64) as u32
            })
        }))
    }

    /// Codes one value whose magnitude should be near `expected`.
    #[inline(always)]
    pub fn code(&mut self, channel: &mut impl Channel, expected: f32, value: i32) -> i32 {
        self.code_at(channel, level(expected + FLOOR), false, value)
    }

    #[inline(always)]
    pub fn code_at(&mut self, channel: &mut impl Channel, level: u32, surprised: bool, value: i32) -> i32 {
        let (context, shift) = classify(level, surprised);
        let (magnitude, raw) = split(value, shift);
        let symbol = channel.symbol(&self.0.tables, context, magnitude.min(ESCAPE));
        self.0.observe(context, symbol);
        let raw = channel.few_bits(shift + symbol.min(1), raw);
        join(if symbol == ESCAPE { self.0.escape(channel, magnitude) } else { symbol }, raw, shift)
    }

    /// Reads the active values at once; the others are 0. Distributions adapt only if `learn`.
    #[inline(always)]
    pub fn read_lanes<const W: usize>(
        &mut self,
        unit: Unit<W>,
        reader: &mut impl Channel,
        levels: &Lanes,
        surprised: bool,
        active: u16,
        learn: bool,
    ) -> [i32; LANES] {
        let (mut contexts, mut shifts) = ([0; LANES], [0; LANES]);
        for lane in 0..LANES {
            // An idle lane has level 0, and so no shift.
            let (context, shift) = classify(levels[lane], surprised);
            (contexts[lane], shifts[lane]) =
                (if u32::from(active) & 1 << lane == 0 { IDLE } else { context }, shift);
        }
        let symbols = reader.lane_symbols(unit, &self.0.tables, &contexts, [0; LANES]);
        let raw = reader.lane_bits(unit, &from_fn(|lane| shifts[lane] + symbols[lane].min(1)), [0; LANES]);
        let mut magnitudes = symbols;
        if symbols.iter().fold(0, |any, symbol| any | (symbol + 1)) > ESCAPE {
            for lane in (0..LANES).filter(|&lane| symbols[lane] == ESCAPE) {
                magnitudes[lane] = self.0.escape(reader, 0);
            }
        }
        if learn {
            for lane in (0..LANES).filter(|lane| active >> lane & 1 == 1) {
                self.0.observe(contexts[lane], symbols[lane]);
            }
        }
        from_fn(|lane| join(magnitudes[lane], raw[lane], shifts[lane]))
    }
}
