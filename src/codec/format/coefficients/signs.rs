//! A coefficient array's signs, which follow its magnitudes as plain bits.

use crate::codec::format::entropy::Channel;
use crate::codec::kernel::{Buffer, LANES, Run, Unit, from_fn, in_runs, load_padded, store_clipped};

/// For each set of eight lanes: how many of them lie before each lane.
static RANKS: [[u8; 8]; 256] = {
    let (mut table, mut cell) = ([[0; 8]; 256], 0usize);
    while cell < 8 * 256 {
        table[cell / 8][cell % 8] = ((cell / 8) & ((1 << (cell % 8)) - 1)).count_ones() as u8;
        cell += 1;
    }
    table
};

/// How many lanes of `set` lie before each lane.
#[inline(always)]
fn ranks<const W: usize>(unit: Unit<W>, set: u16) -> Run<u32, W> {
    let [low, high] = set.to_le_bytes();
    let before = u64::from(low.count_ones()) * 0x0101_0101_0101_0101;
    let [low, high] = [&RANKS[usize::from(low)], &RANKS[usize::from(high)]];
    unit.widen(bytemuck::cast([u64::from_ne_bytes(*low), u64::from_ne_bytes(*high) + before]))
}

/// One bit for each sign, from the lowest of each word: 1 for negative.
pub struct Signs {
    /// Has room after the last sign, at least for the words that the lanes carry.
    words: Buffer<u16>,
    pub count: usize,
}

impl Signs {
    pub fn with_room(count: usize) -> Self {
        Self { words: Buffer::zeroed(count / 16 + LANES + 1), count }
    }

    /// At least that many signs, the first of them lowest.
    #[inline(always)]
    pub fn sixteen_from(&self, index: usize) -> u32 {
        (u32::from(self.words[index / 16]) | u32::from(self.words[index / 16 + 1]) << 16) >> (index % 16)
    }

    /// Takes the signs of the values that are not 0.
    pub fn collect(&mut self, values: &[i32]) {
        let words = &mut self.words[..];
        in_runs!(|unit| {
            let (mut next, mut pending) = (0, 0u32);
            for at in (0..values.len()).step_by(LANES) {
                let run = unit.run(load_padded(values, at)).cast::<u32>();
                if run.is_zero() {
                    continue;
                }
                let (nonzero, word) = (!run.equals(0).flags(), next / 16);
                pending |= (run >> 31 << ranks(unit, nonzero)).sum() << (next % 16);
                next += nonzero.count_ones() as usize;
                (words[word], words[word + 1]) = (pending as u16, (pending >> 16) as u16);
                pending >>= 16 * (next / 16 - word);
            }
        })
    }

    /// Gives them to the values that are not 0.
    pub fn apply(&self, values: &mut [i32]) {
        in_runs!(|unit| {
            let mut next = 0;
            for at in (0..values.len()).step_by(LANES) {
                let run = unit.run(load_padded(values, at)).cast::<u32>();
                if run.is_zero() {
                    continue;
                }
                let nonzero = !run.equals(0).flags();
                let flips =
                    (unit.splat(self.sixteen_from(next)) >> ranks(unit, nonzero) << 31).signed_shr(31);
                store_clipped(values, at, ((run ^ flips) - flips).cast().cells);
                next += nonzero.count_ones() as usize;
            }
        })
    }

    /// Codes them in words of sixteen. The first words ride in the last states of the lanes.
    pub fn code(&mut self, channel: &mut impl Channel, in_lanes: bool) {
        let (words, carried) = (&mut self.words[..], if in_lanes { LANES } else { 0 });
        if in_lanes {
            let payload = channel.close_lanes(from_fn(|lane| words[lane]));
            words[..LANES].copy_from_slice(&payload);
        }
        for (index, word) in words[..self.count.div_ceil(16)].iter_mut().enumerate().skip(carried) {
            *word = channel.few_bits((self.count - 16 * index).min(16) as u32, (*word).into()) as u16;
        }
    }
}
