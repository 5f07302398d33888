//! An array as bit planes, the most significant first, so that any prefix is a coarser copy.
//!
//! Each plane has two passes. The first sends the leading bits, as arithmetic-coded runs of cells
//! that stay insignificant, with the sign of each cell that becomes significant. The second sends
//! one trailing bit, verbatim, for each cell that was significant before.

use crate::codec::format::entropy::{Channel, Gamma, Reader, Writer, code_below, code_signed, code_unsigned};
use crate::codec::kernel::{Real, simd};
use crate::codec::tucker::Tensor;

pub const PLANES: u32 = 29;
/// The exponent of the lowest plane stays within this of 0.
const EXPONENTS: i64 = 90;

/// Where coding ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stop {
    pub plane: u32,
    /// In that plane, the cells that the first and the second pass cover.
    pub leading: usize,
    pub trailing: usize,
}

pub struct Planes {
    /// In units of `2^exponent`, toward zero.
    pub integers: Tensor<i32>,
    pub exponent: i32,
}

/// The signed middle, in half units, of the interval that the planes down to `plane` leave.
#[inline(always)]
pub fn midpoint(value: i32, plane: u32) -> i32 {
    let known = value.unsigned_abs() >> plane;
    (if known == 0 { 0 } else { (2 * known + 1) << plane }) as i32 * if value < 0 { -1 } else { 1 }
}

fn scaled<R: Real>(halves: &Tensor<i32>, exponent: i32) -> Tensor<R> {
    let half = R::of(0.5 * 2f64.powi(exponent));
    halves.map(move |value| R::of_i32(value) * half)
}

/// Runs are coded by the lengths of the two before.
struct Runs {
    models: Vec<Gamma>,
    recent: [u32; 2],
}

impl Runs {
    fn new() -> Self {
        Self { models: vec![Gamma::NEW; 16], recent: [0; 2] }
    }

    #[inline(always)]
    fn code(&mut self, channel: &mut impl Channel, run: u32) -> u32 {
        let context = (self.recent[0] + self.recent[1]).min(15);
        let run = self.models[context as usize].code(channel, run);
        self.recent = [(run + 1).ilog2(), self.recent[0]];
        run
    }
}

impl Planes {
    pub fn new<R: Real>(values: &Tensor<R>) -> Self {
        let cells = &values[..];
        let largest = simd!(cells.iter().fold(0, |most, value| most.max(value.abs().single().to_bits())));
        let exponent = ((largest >> 23) as i32 - 126 - PLANES as i32).max(-EXPONENTS as i32);
        let scale = R::of(2f64.powi(-exponent));
        Self { integers: values.map(move |value| (value * scale).whole()), exponent }
    }

    pub fn shape(&self) -> &[usize] {
        self.integers.shape()
    }

    /// What [`read`] gives for a stream that ends at `stop`.
    pub fn restore<R: Real>(&self, stop: Stop) -> Tensor<R> {
        let mut halves = self.integers.clone();
        let cells = &mut halves[..];
        simd!(for (cell, value) in (0u32..).zip(cells) {
            let covered = if value.unsigned_abs() >> stop.plane > 1 { stop.trailing } else { stop.leading };
            *value = midpoint(*value, stop.plane + u32::from(cell >= covered as u32));
        });
        scaled(&halves, self.exponent)
    }

    pub fn write(&self, writer: &mut Writer, stop: Stop) {
        let integers = &self.integers[..];
        code_signed(writer, 4, self.exponent.into());
        code_below(writer, PLANES as usize, stop.plane as usize);
        code_below(writer, integers.len() + 1, stop.trailing);
        let words = integers.len().div_ceil(64);
        let (mut significant, mut new, mut runs) = (vec![0u64; words], vec![0u64; words], Runs::new());
        simd!(for plane in (stop.plane..PLANES).rev() {
            let (leading, trailing) =
                if plane == stop.plane { (stop.leading, stop.trailing) } else { (usize::MAX, usize::MAX) };
            for (word, (new, cells)) in new.iter_mut().zip(integers.chunks(64)).enumerate() {
                let found = cells
                    .iter()
                    .enumerate()
                    .fold(0, |set, (i, value)| set | u64::from(value.unsigned_abs() >> plane == 1) << i);
                *new = found & cells_before(leading, word);
            }
            code_unsigned(writer, 0, new.iter().map(|word| u64::from(word.count_ones())).sum());
            let mut run = 0;
            for (word, (&new, &old)) in new.iter().zip(&significant).enumerate() {
                let mut open = !old;
                for bit in set_bits(new) {
                    runs.code(writer, run + (open & ((1 << bit) - 1)).count_ones());
                    writer.few_bits(1, (integers[word * 64 + bit] < 0).into());
                    (run, open) = (0, open & (!1 << bit));
                }
                run += open.count_ones();
            }
            for (word, (old, new)) in significant.iter_mut().zip(&new).enumerate() {
                let refined = *old & cells_before(trailing, word);
                let bits = set_bits(refined).fold(0, |bits, bit| {
                    bits << 1 | u64::from(integers[word * 64 + bit].unsigned_abs() >> plane & 1)
                });
                writer.bits(refined.count_ones(), bits);
                *old |= new;
            }
        });
    }
}

/// The bits of a word of 64 cells that come before cell `end`.
#[inline(always)]
fn cells_before(end: usize, word: usize) -> u64 {
    ((1u128 << end.saturating_sub(word * 64).min(64)) - 1) as u64
}

#[inline(always)]
fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = word.trailing_zeros() as usize;
        word &= word.wrapping_sub(1);
        (bit < 64).then_some(bit)
    })
}

/// Reads an array, and stops early once the reader is past `limit` bytes.
pub fn read<R: Real>(reader: &mut Reader, shape: &[usize], limit: usize) -> Tensor<R> {
    let mut halves = Tensor::<i32>::zeroed(shape);
    let cells = &mut halves[..];
    let exponent = code_signed(reader, 4, 0).clamp(-EXPONENTS, EXPONENTS) as i32;
    let last_plane = code_below(reader, PLANES as usize, 0) as u32;
    let last_trailing = code_below(reader, cells.len() + 1, 0);
    let words = cells.len().div_ceil(64);
    let (mut significant, mut new, mut runs) = (vec![0u64; words], vec![0u64; words], Runs::new());
    simd!('planes: for plane in (last_plane..PLANES).rev() {
        let (mut word, mut open) = (0, !significant[0]);
        for _ in 0..code_unsigned(reader, 0, 0) {
            let mut run = runs.code(reader, 0);
            while run >= open.count_ones() {
                (run, word) = (run - open.count_ones(), word + 1);
                let Some(old) = significant.get(word) else { break 'planes };
                open = !old;
            }
            (0..run).for_each(|_| open &= open - 1);
            let (bit, negative) = (open.trailing_zeros(), reader.few_bits(1, 0) == 1);
            let Some(cell) = cells.get_mut(word * 64 + bit as usize).filter(|_| !reader.is_past(limit))
            else {
                break 'planes;
            };
            *cell = if negative { -3 } else { 3 } << plane;
            new[word] |= 1 << bit;
            open &= open - 1;
        }
        let trailing = if plane == last_plane { last_trailing } else { usize::MAX };
        for (word, (old, new)) in significant.iter_mut().zip(&new).enumerate() {
            let refined = *old & cells_before(trailing, word);
            let mut left = refined.count_ones();
            let bits = reader.bits(left, 0);
            if reader.is_past(limit) {
                break 'planes;
            }
            for bit in set_bits(refined) {
                left -= 1;
                let cell = &mut cells[word * 64 + bit];
                *cell += cell.signum() * ((2 * (bits >> left & 1) as i32 - 1) << plane);
            }
            *old |= new;
        }
    });
    scaled(&halves, exponent)
}
