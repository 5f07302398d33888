//! Distributions of sixteen symbols that learn by counting.

use super::integers::Gamma;
use super::range::Channel;
use crate::codec::kernel::{CONTEXTS, PRECISION, SYMBOLS, Tables, from_fn, simd};

/// The last symbol stands for itself and all larger numbers.
pub const ESCAPE: u32 = SYMBOLS as u32 - 1;
/// What one observation adds to a count.
const WEIGHT: u32 = 32;
/// Counts are halved above this total, so that they follow changing statistics.
const FORGET_ABOVE: u32 = 1 << 17;

#[derive(Clone)]
pub struct Counts {
    pub tables: Tables,
    counts: [[u32; SYMBOLS]; CONTEXTS],
    /// Observations until a context's table is rebuilt.
    until_rebuild: [u32; CONTEXTS],
    escapes: Gamma,
}

impl Counts {
    /// Starts the first `contexts` from the counts that `prior` gives.
    pub fn new(contexts: usize, prior: impl Fn(usize) -> [u32; SYMBOLS]) -> Self {
        let mut all = Self {
            tables: Tables::NEW,
            counts: [[0; SYMBOLS]; CONTEXTS],
            until_rebuild: [u32::MAX; CONTEXTS],
            escapes: Gamma::NEW,
        };
        for context in 0..contexts {
            all.counts[context] = prior(context);
            all.rebuild(context);
        }
        all
    }

    #[inline(never)]
    fn rebuild(&mut self, context: usize) {
        simd!({
            let counts = &mut self.counts[context];
            let total: u32 = counts.iter().sum();
            let scale = (((1 << PRECISION) - SYMBOLS as u32) << 16) / total;
            let mut frequencies = from_fn(|symbol| 1 + ((counts[symbol] * scale) >> 16));
            frequencies[0] += (1 << PRECISION) - frequencies.iter().sum::<u32>();
            self.tables.set(context, &frequencies);
            self.until_rebuild[context] = 1 + total / (8 * WEIGHT);
            if total > FORGET_ABOVE {
                *counts = counts.map(|count| count / 2);
            }
        })
    }

    #[inline(always)]
    pub fn observe(&mut self, context: u32, symbol: u32) {
        let context = context as usize;
        self.counts[context][symbol as usize % SYMBOLS] += WEIGHT;
        self.until_rebuild[context] -= 1;
        if self.until_rebuild[context] == 0 {
            self.rebuild(context);
        }
    }

    /// Codes a number that is known to be at least [`ESCAPE`].
    #[inline(never)]
    pub fn escape(&mut self, channel: &mut impl Channel, number: u32) -> u32 {
        self.escapes.code(channel, number.saturating_sub(ESCAPE)).wrapping_add(ESCAPE)
    }
}
