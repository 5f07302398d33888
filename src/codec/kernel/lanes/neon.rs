//! The rANS lanes in four NEON registers.

use super::shared::{LANES, Lanes, PRECISION, Steps, Tables, Words};
use bytemuck::cast;
use std::arch::aarch64::*;

/// For each set of refilling lanes: the bytes, of the four words at the end of the stream, that each takes.
static TAKEN: [[u8; 16]; 16] = {
    let (mut table, mut cell) = ([[0xff; 16]; 16], 0usize);
    while cell < 4 * 16 {
        let (set, lane) = (cell / 4, cell % 4);
        let word = 3 - (set & ((1 << lane) - 1)).count_ones() as u8;
        (table[set][4 * lane], table[set][4 * lane + 1]) = (2 * word, 2 * word + 1);
        cell += 1;
    }
    table
};

/// For each set of full lanes: the bytes of their low words, the last lane first.
static SPILLED: [[u8; 8]; 16] = {
    let (mut table, mut cell) = ([[0; 8]; 16], 0usize);
    while cell < 4 * 16 {
        let (set, lane) = (cell / 4, cell % 4);
        if set >> lane & 1 == 1 {
            let word = (set >> (lane + 1)).count_ones() as usize;
            (table[set][2 * word], table[set][2 * word + 1]) = (4 * lane as u8, 4 * lane as u8 + 1);
        }
        cell += 1;
    }
    table
};

#[target_feature(enable = "neon")]
#[inline]
fn set_of(flags: uint32x4_t) -> usize {
    vaddvq_u32(vandq_u32(flags, cast([1u32, 2, 4, 8]))) as usize % 16
}

#[target_feature(enable = "neon")]
#[inline]
fn refill(words: &mut Words, state: uint32x4_t) -> uint32x4_t {
    let refilling = vceqzq_u32(vshrq_n_u32::<16>(state));
    let (set, next) = (set_of(refilling), cast::<_, uint8x8_t>(words.peek::<8>()));
    let next = vreinterpretq_u32_u8(vqtbl1q_u8(vcombine_u8(next, next), cast(TAKEN[set])));
    words.advance(2 * set.count_ones() as usize);
    vbslq_u32(refilling, vsliq_n_u32::<16>(next, state), state)
}

#[target_feature(enable = "neon")]
#[inline]
pub fn symbols(words: &mut Words, tables: &Tables, contexts: &Lanes) -> Lanes {
    let mut symbols = [0; LANES];
    for (lane, symbol) in symbols.iter_mut().enumerate() {
        let slot = vdupq_n_u16(words.states[lane] as u16 & ((1 << PRECISION) - 1));
        let [low, high]: [uint16x8_t; 2] = cast(*tables.ends(contexts[lane]));
        *symbol = vaddvq_u16(vaddq_u16(vcleq_u16(low, slot), vcleq_u16(high, slot))).wrapping_neg().into();
    }
    let (mut states, spans): ([uint32x4_t; 4], [uint32x4_t; 4]) =
        (cast(words.states), cast(tables.packed_spans(contexts, &symbols)));
    for (state, span) in states.iter_mut().zip(spans) {
        let place = vsubq_u32(
            vandq_u32(*state, vdupq_n_u32((1 << PRECISION) - 1)),
            vandq_u32(span, vdupq_n_u32(0xffff)),
        );
        *state = refill(
            words,
            vmlaq_u32(place, vshrq_n_u32::<16>(span), vshrq_n_u32::<{ PRECISION as i32 }>(*state)),
        );
    }
    words.states = cast(states);
    symbols
}

#[target_feature(enable = "neon")]
#[inline]
pub fn bits(words: &mut Words, counts: &Lanes) -> Lanes {
    let (mut states, counts): ([uint32x4_t; 4], [int32x4_t; 4]) = (cast(words.states), cast(*counts));
    let mut bits = states;
    for i in 0..4 {
        bits[i] = vbicq_u32(states[i], vshlq_u32(vdupq_n_u32(u32::MAX), counts[i]));
        states[i] = refill(words, vshlq_u32(states[i], vnegq_s32(counts[i])));
    }
    words.states = cast(states);
    cast(bits)
}

/// Writes the low word of each state that `full` flags, and shifts it out.
#[target_feature(enable = "neon")]
#[inline]
fn spill(state: uint32x4_t, full: uint32x4_t, out: &mut Vec<u8>) -> uint32x4_t {
    let set = set_of(full);
    let kept = out.len() + 2 * set.count_ones() as usize;
    out.extend_from_slice(&cast::<_, [u8; 8]>(vqtbl1_u8(vreinterpretq_u8_u32(state), cast(SPILLED[set]))));
    out.truncate(kept);
    vbslq_u32(full, vshrq_n_u32::<16>(state), state)
}

#[target_feature(enable = "neon")]
pub fn encode(steps: &Steps, states: Lanes, out: &mut Vec<u8>) -> Lanes {
    let mut states: [uint32x4_t; 4] = cast(states);
    for (numbers, &are_bits) in steps.numbers.iter().zip(&steps.are_bits).rev() {
        for (state, number) in states.iter_mut().zip(cast::<_, [uint32x4_t; 4]>(*numbers)).rev() {
            let (low, high) = (vandq_u32(number, vdupq_n_u32(0xffff)), vshrq_n_u32::<16>(number));
            if are_bits {
                let count = vreinterpretq_s32_u32(high);
                let lost = vshlq_u32(*state, vsubq_s32(count, vdupq_n_s32(32)));
                *state = vorrq_u32(vshlq_u32(spill(*state, vtstq_u32(lost, lost), out), count), low);
                continue;
            }
            let kept = spill(*state, vcgeq_u32(vshrq_n_u32::<{ 32 - PRECISION as i32 }>(*state), high), out);
            // The quotient is below 2^17, so an estimate biased low by 2^-20 is right or one short.
            let inverse = vdivq_f32(vdupq_n_f32(0.999_999), vcvtq_f32_u32(high));
            let quotient = vcvtq_u32_f32(vmulq_f32(vcvtq_f32_u32(kept), inverse));
            let remainder = vmlsq_u32(kept, quotient, high);
            let short = vandq_u32(vcgeq_u32(remainder, high), vsubq_u32(vdupq_n_u32(1 << PRECISION), high));
            let base = vaddq_u32(vshlq_n_u32::<{ PRECISION as i32 }>(quotient), low);
            *state = vaddq_u32(vaddq_u32(base, remainder), short);
        }
    }
    cast(states)
}
