//! Trellis-coded quantisation. Each column of a band has a state, which its magnitudes drive from
//! row to row. Even states hold even integers, and odd states odd ones and zero.

use crate::codec::kernel::{Run, Unit};

pub const STATES: usize = 8;
/// The state that follows each, after an even and an odd magnitude.
pub const NEXT: [[u32; 2]; STATES] = [[0, 2], [5, 7], [1, 3], [6, 4], [2, 0], [4, 6], [3, 1], [7, 5]];

#[inline(always)]
pub fn next<const W: usize>(unit: Unit<W>, states: Run<u32, W>, magnitudes: Run<u32, W>) -> Run<u32, W> {
    const AFTER_EVEN: u32 = {
        let (mut packed, mut state) = (0, 0);
        while state < STATES {
            packed |= NEXT[state][0] << (4 * state);
            state += 1;
        }
        packed
    };
    (unit.splat(AFTER_EVEN) >> (states << 2) & 7) ^ (magnitudes & 1) << 1
}

/// The sizes of the integers that magnitudes stand for.
#[inline(always)]
pub fn sizes<const W: usize>(states: Run<u32, W>, magnitudes: Run<u32, W>) -> Run<u32, W> {
    (magnitudes << 1) - (states & magnitudes.min(1))
}
