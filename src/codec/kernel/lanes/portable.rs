//! The rANS lanes in plain code, which the other kernels must match.

use super::shared::{LANES, LOWEST_STATE, Lanes, PRECISION, Steps, Tables, Words};

pub fn symbols(words: &mut Words, tables: &Tables, contexts: &Lanes) -> Lanes {
    let mut symbols = [0; LANES];
    for (lane, state) in words.states.iter_mut().enumerate() {
        let slot = *state & ((1 << PRECISION) - 1);
        symbols[lane] = tables.find(contexts[lane], slot);
        let (start, frequency) = tables.span(contexts[lane], symbols[lane]);
        *state = frequency * (*state >> PRECISION) + slot - start;
    }
    refill(words);
    symbols
}

pub fn bits(words: &mut Words, counts: &Lanes) -> Lanes {
    let bits = std::array::from_fn(|lane| words.states[lane] & ((1 << counts[lane]) - 1));
    words.states.iter_mut().zip(counts).for_each(|(state, count)| *state >>= count);
    refill(words);
    bits
}

fn refill(words: &mut Words) {
    let (next, mut taken) = (words.peek::<{ 2 * LANES }>(), 0);
    for state in &mut words.states {
        let word = u16::from_le_bytes(next.as_chunks().0[(LANES - 1).wrapping_sub(taken) % LANES]);
        let refilling = *state < LOWEST_STATE;
        *state = std::hint::select_unpredictable(refilling, *state << 16 | u32::from(word), *state);
        taken += usize::from(refilling);
    }
    words.advance(2 * taken);
}

pub fn encode(steps: &Steps, mut states: Lanes, out: &mut Vec<u8>) -> Lanes {
    for (numbers, &are_bits) in steps.numbers.iter().zip(&steps.are_bits).rev() {
        for (state, number) in states.iter_mut().zip(numbers).rev() {
            let (low, high) = (number & 0xffff, number >> 16);
            let limit = if are_bits { 1 << (32 - high) } else { u64::from(high) << (32 - PRECISION) };
            if u64::from(*state) >= limit {
                out.extend_from_slice(&(*state as u16).to_le_bytes());
                *state >>= 16;
            }
            *state =
                low + if are_bits { *state << high } else { ((*state / high) << PRECISION) + *state % high };
        }
    }
    states
}
