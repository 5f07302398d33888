//! The rANS lanes in two AVX2 registers.

use super::shared::{LANES, Lanes, PRECISION, Places, Steps, Tables, Words};
use bytemuck::cast;
use std::arch::x86_64::*;

/// For each set of refilling lanes: which of the eight words at the end of the stream each takes.
static TAKEN: [[u8; 8]; 256] = {
    let (mut table, mut cell) = ([[0; 8]; 256], 0usize);
    while cell < 8 * 256 {
        let (set, lane) = (cell / 8, cell % 8);
        table[set][lane] = 7 - (set & ((1 << lane) - 1)).count_ones() as u8;
        cell += 1;
    }
    table
};

/// For each set of full lanes: those lanes, the last first.
static SPILLED: [[u8; 8]; 256] = {
    let (mut table, mut cell) = ([[0; 8]; 256], 0usize);
    while cell < 8 * 256 {
        let (set, lane) = (cell / 8, cell % 8);
        if set >> lane & 1 == 1 {
            table[set][(set >> (lane + 1)).count_ones() as usize] = lane as u8;
        }
        cell += 1;
    }
    table
};

/// Returns the lanes that `flags` sets, and the permutation that `table` has for them.
#[target_feature(enable = "avx2")]
#[inline]
fn look_up(table: &[[u8; 8]; 256], flags: __m256i) -> (u8, __m256i) {
    let set = _mm256_movemask_ps(_mm256_castsi256_ps(flags)) as u8;
    (set, _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(table[usize::from(set)]))))
}

#[target_feature(enable = "avx2,popcnt")]
#[inline]
fn refill(words: &mut Words, state: __m256i) -> __m256i {
    let refilling = _mm256_cmpeq_epi32(_mm256_srli_epi32::<16>(state), _mm256_setzero_si256());
    let (set, order) = look_up(&TAKEN, refilling);
    let next = _mm256_permutevar8x32_epi32(_mm256_cvtepu16_epi32(cast(words.peek::<16>())), order);
    words.advance(2 * set.count_ones() as usize);
    _mm256_blendv_epi8(state, _mm256_or_si256(_mm256_slli_epi32::<16>(state), next), refilling)
}

/// Eight ends of every lane's context: one symbol in each register, and the lanes in the order
/// that packing two registers gives them. It does not depend on the states, so it does not wait.
#[target_feature(enable = "avx2")]
#[inline]
fn ends_by_symbol(tables: &Tables, places: &Places, half: usize) -> [__m256i; 8] {
    let ends = |lane: usize| cast::<_, [__m128i; 2]>(*tables.ends_at(places, lane))[half];
    let pair = |lane: usize| {
        let (a, b) =
            (_mm256_set_m128i(ends(lane + 4), ends(lane)), _mm256_set_m128i(ends(lane + 5), ends(lane + 1)));
        [_mm256_unpacklo_epi16(a, b), _mm256_unpackhi_epi16(a, b)]
    };
    let four = |[a, b]: [__m256i; 2], [c, d]: [__m256i; 2]| {
        [
            _mm256_unpacklo_epi32(a, c),
            _mm256_unpackhi_epi32(a, c),
            _mm256_unpacklo_epi32(b, d),
            _mm256_unpackhi_epi32(b, d),
        ]
    };
    let (first, second) = (four(pair(0), pair(2)), four(pair(8), pair(10)));
    let mut by_symbol = [_mm256_setzero_si256(); 8];
    for i in 0..4 {
        by_symbol[2 * i] = _mm256_unpacklo_epi64(first[i], second[i]);
        by_symbol[2 * i + 1] = _mm256_unpackhi_epi64(first[i], second[i]);
    }
    by_symbol
}

#[target_feature(enable = "avx2,popcnt")]
#[inline]
pub fn symbols(words: &mut Words, tables: &Tables, contexts: &Lanes) -> Lanes {
    let ([a, b], zero): ([__m256i; 2], _) = (cast(words.states), _mm256_setzero_si256());
    let rows = Places::of(contexts);
    let slot_bits = _mm256_set1_epi32((1 << PRECISION) - 1);
    let slots = _mm256_packus_epi32(_mm256_and_si256(a, slot_bits), _mm256_and_si256(b, slot_bits));
    // `slot - end` wraps for ends above the slot. Its least value is then the slot's place in its
    // span, and its greatest is minus the room above, so no gather is needed.
    let (mut place, mut room, mut symbols) = (slots, zero, zero);
    for half in 0..2 {
        symbols = _mm256_add_epi16(symbols, _mm256_set1_epi16(8));
        for ends in ends_by_symbol(tables, &rows, half) {
            let distance = _mm256_sub_epi16(slots, ends);
            place = _mm256_min_epu16(place, distance);
            room = _mm256_max_epu16(room, distance);
            symbols = _mm256_add_epi16(symbols, _mm256_srai_epi16::<15>(distance));
        }
        if _mm256_testc_si256(room, _mm256_set1_epi16(i16::MIN)) != 0 {
            break;
        }
    }
    let widen = |halves| [_mm256_unpacklo_epi16(halves, zero), _mm256_unpackhi_epi16(halves, zero)];
    let (frequencies, places) = (widen(_mm256_sub_epi16(place, room)), widen(place));
    let mut states = [a, b];
    for (i, state) in states.iter_mut().enumerate() {
        let scaled = _mm256_mullo_epi32(frequencies[i], _mm256_srli_epi32::<{ PRECISION as i32 }>(*state));
        *state = refill(words, _mm256_add_epi32(scaled, places[i]));
    }
    words.states = cast(states);
    cast(widen(symbols))
}

#[target_feature(enable = "avx2,popcnt")]
#[inline]
pub fn bits(words: &mut Words, counts: &Lanes) -> Lanes {
    let (mut states, counts): ([__m256i; 2], [__m256i; 2]) = (cast(words.states), cast(*counts));
    let mut bits = states;
    for i in 0..2 {
        bits[i] = _mm256_andnot_si256(_mm256_sllv_epi32(_mm256_set1_epi32(-1), counts[i]), states[i]);
        states[i] = refill(words, _mm256_srlv_epi32(states[i], counts[i]));
    }
    words.states = cast(states);
    cast(bits)
}

/// Writes the low word of each state that `full` flags, and shifts it out.
#[target_feature(enable = "avx2,popcnt")]
#[inline]
fn spill(state: __m256i, full: __m256i, out: &mut Vec<u8>) -> __m256i {
    let (set, order) = look_up(&SPILLED, full);
    let low = _mm256_and_si256(_mm256_permutevar8x32_epi32(state, order), _mm256_set1_epi32(0xffff));
    let words: [u8; LANES] =
        cast(_mm_packus_epi32(_mm256_castsi256_si128(low), _mm256_extracti128_si256::<1>(low)));
    let kept = out.len() + 2 * set.count_ones() as usize;
    out.extend_from_slice(&words);
    out.truncate(kept);
    _mm256_blendv_epi8(state, _mm256_srli_epi32::<16>(state), full)
}

#[target_feature(enable = "avx2,fma,popcnt")]
pub fn encode(steps: &Steps, states: Lanes, out: &mut Vec<u8>) -> Lanes {
    let (mut states, one, low_half): ([__m256i; 2], _, _) =
        (cast(states), _mm256_set1_epi32(1), _mm256_set1_epi32(0xffff));
    let whole = _mm256_set1_epi32(1 << PRECISION);
    let mut bytes = std::mem::take(out);
    for (numbers, &are_bits) in steps.numbers.iter().zip(&steps.are_bits).rev() {
        let numbers: [__m256i; 2] = cast(*numbers);
        for i in [1, 0] {
            let (low, high) = (_mm256_and_si256(numbers[i], low_half), _mm256_srli_epi32::<16>(numbers[i]));
            if are_bits {
                let lost = _mm256_srlv_epi32(states[i], _mm256_sub_epi32(_mm256_set1_epi32(32), high));
                let state = spill(states[i], _mm256_cmpgt_epi32(lost, _mm256_setzero_si256()), &mut bytes);
                states[i] = _mm256_or_si256(_mm256_sllv_epi32(state, high), low);
                continue;
            }
            let below = _mm256_sub_epi32(high, one);
            let full = _mm256_cmpgt_epi32(_mm256_srli_epi32::<{ 32 - PRECISION as i32 }>(states[i]), below);
            let state = spill(states[i], full, &mut bytes);
            // The quotient is below 2^17, so an estimate biased low by 2^-20 is right or one short.
            let inverse = _mm256_div_ps(_mm256_set1_ps(0.999_999), _mm256_cvtepi32_ps(high));
            let upper = _mm256_cvtepi32_ps(_mm256_srli_epi32::<16>(state));
            let size = _mm256_fmadd_ps(
                upper,
                _mm256_set1_ps(65536.0),
                _mm256_cvtepi32_ps(_mm256_and_si256(state, low_half)),
            );
            let quotient = _mm256_cvttps_epi32(_mm256_mul_ps(size, inverse));
            let remainder = _mm256_sub_epi32(state, _mm256_mullo_epi32(quotient, high));
            let short = _mm256_and_si256(_mm256_cmpgt_epi32(remainder, below), _mm256_sub_epi32(whole, high));
            let base = _mm256_add_epi32(_mm256_slli_epi32::<{ PRECISION as i32 }>(quotient), low);
            states[i] = _mm256_add_epi32(_mm256_add_epi32(base, remainder), short);
        }
    }
    *out = bytes;
    cast(states)
}
