//! Sixteen interleaved rANS coders. A step moves one symbol, or some raw bits, in every lane.
//!
//! States are 32 bits and stay at or above 2^16. They share one list of 16-bit words, which the
//! reader takes from the end of the stream backwards.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod neon;
mod portable;
mod shared;

pub use shared::{CONTEXTS, IDLE, Lanes, PRECISION, SYMBOLS, Tables};

use super::isa::{Kernel, Unit, in_runs};
use shared::{LANES, LOWEST_STATE, Steps, Words};
use std::cell::Cell;

/// Calls the function of that name in the kernel for a unit.
macro_rules! dispatch {
    ($unit:expr, $function:ident($($argument:expr),*)) => {
        match $unit.kernel() {
            Kernel::Portable => portable::$function($($argument),*),
            // SAFETY: the unit proves the instruction set.
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2 => unsafe { avx2::$function($($argument),*) },
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512(unit) => avx512::$function(unit, $($argument),*),
            // SAFETY: as above.
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            Kernel::Neon => unsafe { neon::$function($($argument),*) },
        }
    };
}

/// The largest queue that an idle thread keeps.
const SPARE_BYTES: usize = 32 << 20;
thread_local!(static SPARE: Cell<Steps> = Cell::default());

/// Queues steps, because rANS must encode them last to first.
pub struct LaneWriter(Steps);

impl LaneWriter {
    pub fn new() -> Self {
        Self(SPARE.try_with(Cell::take).unwrap_or_default())
    }

    #[inline(always)]
    pub fn symbols(&mut self, tables: &Tables, contexts: &Lanes, symbols: &Lanes) {
        self.0.numbers.push(tables.packed_spans(contexts, symbols));
        self.0.are_bits.push(false);
    }

    /// At most 16 bits in each lane.
    #[inline(always)]
    pub fn bits(&mut self, counts: &Lanes, bits: &Lanes) {
        self.0.numbers.push(super::from_fn(|lane| bits[lane] | counts[lane] << 16));
        self.0.are_bits.push(true);
    }

    /// The words, and the states that a reader starts from. It ends with `payload` in their low halves.
    pub fn finish(mut self, payload: [u16; LANES]) -> (Vec<u8>, Lanes) {
        let mut words = Vec::with_capacity(self.0.numbers.len() * 8);
        let last = payload.map(|word| LOWEST_STATE | u32::from(word));
        let (steps, out) = (&self.0, &mut words);
        let states = in_runs!(|unit| dispatch!(unit, encode(steps, last, out)));
        if self.0.numbers.capacity() * size_of::<Lanes>() <= SPARE_BYTES {
            self.0.numbers.clear();
            self.0.are_bits.clear();
            let _ = SPARE.try_with(|spare| spare.set(self.0));
        }
        (words, states)
    }
}

/// Reads from the end of a stream. Junk gives junk, never a fault.
pub struct LaneReader {
    words: Words,
}

impl LaneReader {
    pub fn new(stream: &[u8]) -> Self {
        Self { words: Words::new(stream) }
    }

    /// Takes whole bytes off the end.
    pub fn bytes<const COUNT: usize>(&mut self) -> [u8; COUNT] {
        let bytes = self.words.peek();
        self.words.advance(COUNT);
        bytes
    }

    pub fn states(&mut self) -> &mut Lanes {
        &mut self.words.states
    }

    #[inline(always)]
    pub fn symbols<const W: usize>(&mut self, unit: Unit<W>, tables: &Tables, contexts: &Lanes) -> Lanes {
        dispatch!(unit, symbols(&mut self.words, tables, contexts))
    }

    /// At most 16 bits in each lane.
    #[inline(always)]
    pub fn bits<const W: usize>(&mut self, unit: Unit<W>, counts: &Lanes) -> Lanes {
        dispatch!(unit, bits(&mut self.words, counts))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::kernel::on_every_isa;
    use crate::testing::Random;

    #[test]
    fn every_kernel_writes_the_same_words_and_reads_them_back() {
        let (mut random, mut tables) = (Random::new(1), Tables::NEW);
        for context in 0..IDLE as usize {
            let mut frequencies = [(); SYMBOLS].map(|()| 1 + (random.below(2000) >> random.below(12)) as u32);
            frequencies[context % SYMBOLS] += (1 << PRECISION) - frequencies.iter().sum::<u32>();
            tables.set(context, &frequencies);
        }
        let mut step = |index: usize| {
            let mut below = |limit: usize| [(); LANES].map(|()| random.below(limit) as u32);
            let (contexts, mut symbols, counts, mut bits) =
                (below(CONTEXTS), below(1 + index % SYMBOLS), below(17), below(1 << 16));
            for lane in 0..LANES {
                symbols[lane] *= u32::from(contexts[lane] != IDLE);
                bits[lane] &= (1 << counts[lane]) - 1;
            }
            [contexts, symbols, counts, bits]
        };
        let steps: Vec<_> = (0..2000).map(&mut step).collect();
        let payload = std::array::from_fn(|lane| 4000 * lane as u16);
        let streams = on_every_isa(|| {
            let mut writer = LaneWriter::new();
            for [contexts, symbols, counts, bits] in &steps {
                writer.symbols(&tables, contexts, symbols);
                writer.bits(counts, bits);
            }
            let (words, states) = writer.finish(payload);
            let mut reader = LaneReader::new(&words);
            *reader.states() = states;
            for [contexts, symbols, counts, bits] in &steps {
                let (reader, tables) = (&mut reader, &tables);
                let read =
                    in_runs!(|unit| (reader.symbols(unit, tables, contexts), reader.bits(unit, counts)));
                assert_eq!(read, (*symbols, *bits));
            }
            assert_eq!(reader.states().map(|state| state as u16), payload);
            (words, states)
        });
        assert!(streams.iter().all(|stream| *stream == streams[0]));
    }
}
