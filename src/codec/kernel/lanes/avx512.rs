//! The rANS lanes in one AVX-512 register.

use super::shared::{LANES, LOWEST_STATE, Lanes, PRECISION, Places, Steps, Tables, Words};
use crate::codec::kernel::isa::Unit;
use crate::codec::kernel::run::{Mask, Run};
use bytemuck::cast;
use std::arch::x86_64::*;

type Wide = Unit<LANES>;

#[inline(always)]
fn reversed(unit: Wide, register: __m512i) -> __m512i {
    // SAFETY: the unit proves the instruction set.
    unsafe { _mm512_permutexvar_epi32(cast((unit.lanes() ^ 15).cells), register) }
}

#[inline(always)]
fn refill(unit: Wide, words: &mut Words, state: __m512i) {
    // SAFETY: the unit proves the instruction set.
    unsafe {
        let refilling = _mm512_cmplt_epu32_mask(state, _mm512_set1_epi32(LOWEST_STATE as i32));
        let next = reversed(unit, _mm512_cvtepu16_epi32(cast(words.peek::<{ 2 * LANES }>())));
        words.advance(2 * refilling.count_ones() as usize);
        let next = _mm512_maskz_expand_epi32(refilling, next);
        words.states = cast(_mm512_mask_or_epi32(state, refilling, _mm512_slli_epi32::<16>(state), next));
    }
}

/// Eight ends of every lane's context: two in its place in each register.
#[inline(always)]
fn ends_by_lane(_: Wide, tables: &Tables, places: &Places, half: usize) -> [__m512i; 4] {
    // SAFETY: the unit proves the instruction set.
    unsafe {
        let mut rows = [_mm512_setzero_si512(); 4];
        for lane in 0..LANES {
            let ends = cast::<_, [__m128i; 2]>(*tables.ends_at(places, lane))[half];
            rows[lane % 4] = _mm512_mask_broadcast_i32x4(rows[lane % 4], 15 << (lane / 4 * 4), ends);
        }
        let [a, b, c, d] = rows;
        let (early, late) = (_mm512_unpacklo_epi32(a, b), _mm512_unpacklo_epi32(c, d));
        let (third, fourth) = (_mm512_unpackhi_epi32(a, b), _mm512_unpackhi_epi32(c, d));
        [
            _mm512_unpacklo_epi64(early, late),
            _mm512_unpackhi_epi64(early, late),
            _mm512_unpacklo_epi64(third, fourth),
            _mm512_unpackhi_epi64(third, fourth),
        ]
    }
}

#[inline(always)]
pub fn symbols(unit: Wide, words: &mut Words, tables: &Tables, contexts: &Lanes) -> Lanes {
    let (state, places) = (unit.run(words.states), Places::of(contexts));
    let slot = state & ((1 << PRECISION) - 1);
    // SAFETY: the unit proves the instruction set.
    unsafe {
        // As on AVX2, the least and the greatest of `slot - end` give the span. Each half of a lane
        // follows every other end.
        let slots = cast((slot | slot << 16).cells);
        let (mut place, mut room, mut above) = (slots, _mm512_setzero_si512(), _mm512_setzero_si512());
        let mut seen = 0;
        for half in 0..2 {
            seen += 8;
            for ends in ends_by_lane(unit, tables, &places, half) {
                let distance = _mm512_sub_epi16(slots, ends);
                place = _mm512_min_epu16(place, distance);
                room = _mm512_max_epu16(room, distance);
                above = _mm512_add_epi16(above, _mm512_srli_epi16::<15>(distance));
            }
            if _mm512_movepi32_mask(room) == u16::MAX {
                break;
            }
        }
        let place = _mm512_min_epu16(place, _mm512_srli_epi32::<16>(place));
        let room = _mm512_max_epu16(room, _mm512_srli_epi32::<16>(room));
        let frequency = unit.run::<u32>(cast(_mm512_sub_epi16(place, room))) & 0xffff;
        refill(unit, words, cast((frequency * (state >> PRECISION) + unit.run::<u32>(cast(place))).cells));
        (unit.splat(seen) - unit.run::<u32>(cast(_mm512_madd_epi16(above, _mm512_set1_epi16(1))))).cells
    }
}

#[inline(always)]
pub fn bits(unit: Wide, words: &mut Words, counts: &Lanes) -> Lanes {
    let (state, counts) = (unit.run(words.states), unit.run(*counts));
    refill(unit, words, cast((state >> counts).cells));
    state.without(unit.splat(u32::MAX) << counts).cells
}

/// Writes the low word of each state that `full` flags, and shifts it out.
#[inline(always)]
fn spill(unit: Wide, state: Run<u32, LANES>, full: Mask<LANES>, out: &mut Vec<u8>) -> Run<u32, LANES> {
    // SAFETY: the unit proves the instruction set.
    unsafe {
        let set = _mm512_movepi32_mask(reversed(unit, cast(full.cells)));
        let words = _mm512_maskz_compress_epi32(set, reversed(unit, cast(state.cells)));
        let kept = out.len() + 2 * set.count_ones() as usize;
        out.extend_from_slice(&cast::<_, [u8; 2 * LANES]>(_mm512_cvtepi32_epi16(words)));
        out.truncate(kept);
    }
    full.select(state >> 16, state)
}

#[inline(always)]
pub fn encode(unit: Wide, steps: &Steps, states: Lanes, out: &mut Vec<u8>) -> Lanes {
    let (mut state, mut bytes) = (unit.run(states), std::mem::take(out));
    for (&numbers, &are_bits) in steps.numbers.iter().zip(&steps.are_bits).rev() {
        let (low, high) = (unit.run(numbers) & 0xffff, unit.run(numbers) >> 16);
        if are_bits {
            let lost = state >> 1 >> (unit.splat(31u32) - high);
            state = spill(unit, state, lost.is_above(0), &mut bytes) << high | low;
            continue;
        }
        state = spill(unit, state, (state >> (32 - PRECISION)).is_above(high - 1), &mut bytes);
        // The quotient is below 2^17, so an estimate biased low by 2^-20 is right or one short.
        // SAFETY: the unit proves the instruction set.
        let quotient = unit.run::<u32>(unsafe {
            let inverse = unit.splat(0.999_999f32) / high.real();
            cast(_mm512_cvttps_epi32(_mm512_mul_ps(
                _mm512_cvtepu32_ps(cast(state.cells)),
                cast(inverse.cells),
            )))
        });
        let remainder = state - quotient * high;
        let short = remainder.is_above(high - 1) & (unit.splat(1u32 << PRECISION) - high);
        state = (quotient << PRECISION) + low + remainder + short;
    }
    *out = bytes;
    state.cells
}
