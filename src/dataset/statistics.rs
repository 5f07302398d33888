//! What must be known of a variable's values before any is compressed. It is gathered box by box, in any order.

use serde::{Deserialize, Serialize};

use super::conventions::{Meaning, Reading};
use super::grid::Region;
use super::moments::{Columns, Moments};
use super::numbers::values;
use super::sample::RegularSample;
use crate::codec::array::Number;
use crate::with_element;

/// The slices of a longer axis are not told apart.
const MOST_SLICES: usize = 1024;
/// The filter can protect two values, so it is enough to know that there are more.
const MOST_UNMEASURED: usize = 3;
/// Where each slice has so many rows, one in `ROW_STEP` tells enough of its scale.
const PLENTY_OF_ROWS: usize = 64;
const ROW_STEP: usize = 5;
/// So many values stay in the cache as doubles.
const BLOCK_VALUES: usize = 4096;

/// Counts, extremes and moments of the measured values, in stored units.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Statistics {
    meaning: Meaning,
    /// Numbers in one cell.
    parts: usize,
    /// The stored value that stands for zero.
    pub(super) zero: f64,
    pub(super) count: u64,
    pub(super) zeros: u64,
    pub(super) low: f64,
    pub(super) high: f64,
    pub(super) is_whole: bool,
    /// Gathered only if there is an offset, without which the codec finds the norm by itself.
    pub(super) moments: Moments,
    /// The bits of the first few finite values that are missing.
    pub(super) unmeasured: Vec<u64>,
    /// For each axis, the moments of each slice. A long axis has none.
    pub(super) slices: Vec<Vec<Moments>>,
    /// They come from one row in so many, along diagonals, which cross every slice.
    row_step: usize,
    /// Complex values have none.
    pub(super) sample: Option<RegularSample>,
}

impl Statistics {
    /// Of no values yet. The moments of slices take time, and are gathered only on request.
    pub fn new(reading: &Reading, meaning: &Meaning, with_slices: bool) -> Self {
        let (zero, shape) = (-meaning.offset / meaning.scale, &reading.variable.shape);
        let slices = |&len: &usize| vec![Moments::default(); if len <= MOST_SLICES { len } else { 0 }];
        let outer = &shape[..shape.len().saturating_sub(1)];
        let rows = outer.iter().fold(1usize, |rows, &len| rows.saturating_mul(len));
        let rows_per_slice =
            rows / outer.iter().copied().filter(|&len| len <= MOST_SLICES).fold(1, usize::max);
        Self {
            meaning: meaning.clone(),
            parts: if reading.variable.values.is_complex() { 2 } else { 1 },
            zero: with_element!(meaning.element, T => {
                if meaning.element.is_float() { T::narrow(zero).double() } else { zero.round() }
            }),
            count: 0,
            zeros: 0,
            low: f64::INFINITY,
            high: f64::NEG_INFINITY,
            is_whole: true,
            moments: Moments::default(),
            unmeasured: Vec::new(),
            row_step: if rows_per_slice >= PLENTY_OF_ROWS { ROW_STEP } else { 1 },
            sample: RegularSample::new(shape).filter(|_| !reading.variable.values.is_complex()),
            slices: shape.iter().filter(|_| with_slices && shape.len() > 1).map(slices).collect(),
        }
    }

    /// Adds a box of the variable, whose stored values are in C order and the CPU's byte order.
    pub fn add(&mut self, region: &Region, bytes: &[u8]) {
        let (mut zeros, earlier) = (0, self.count);
        self.meaning.for_each_run(bytes, |run, [low, high]| {
            (self.count, self.low, self.high) =
                (self.count + run.len() as u64, self.low.min(low), self.high.max(high));
            zeros += run.iter().filter(|&&value| value == self.zero).count();
            self.is_whole = self.is_whole && run.iter().all(|&value| value == value as i64 as f64);
            if self.meaning.offset != 0.0 {
                self.moments.merge(&Moments::of(run));
            }
        });
        with_element!(self.meaning.element, T => {
            if self.parts == 2 {
                // A real number among complex ones is no zero.
                let cells = bytes.chunks_exact(2 * size_of::<T>());
                zeros = 2 * cells.filter(|cell| values::<T>(cell).all(|part| part.double() == 0.0)).count();
            }
            if self.count - earlier < (bytes.len() / size_of::<T>()) as u64 {
                let is_measured = self.meaning.is_measured::<T>();
                let unmeasured = values::<T>(bytes).filter(|&value| value.double().is_finite() && !is_measured(value));
                self.add_unmeasured(unmeasured.map(Number::pattern));
            }
        });
        self.zeros += zeros as u64;
        self.sample.iter_mut().for_each(|sample| sample.add(region, bytes, &self.meaning));
        if !self.slices.is_empty() && !bytes.is_empty() {
            self.add_slices(region, bytes);
        }
    }

    fn add_unmeasured(&mut self, found: impl Iterator<Item = u64>) {
        for bits in found {
            if self.unmeasured.len() == MOST_UNMEASURED {
                return;
            } else if !self.unmeasured.contains(&bits) {
                self.unmeasured.push(bits);
            }
        }
    }

    fn add_slices(&mut self, region: &Region, bytes: &[u8]) {
        let (last, stored, row_step) = (region.extent.len() - 1, self.meaning.unscaled(), self.row_step);
        let (row_len, mut taken) = (region.extent[last] * self.parts, Vec::new());
        let mut columns = Columns::new(if self.slices[last].is_empty() { 0 } else { row_len });
        // The index of a row on each axis but the last, from the innermost on.
        let indices = |row: usize| {
            (0..last).rev().scan(row, |rest, axis| {
                let at = region.origin[axis] + *rest % region.extent[axis];
                *rest /= region.extent[axis];
                Some((axis, at))
            })
        };
        let is_taken = |&(row, _): &(usize, &[u8])| {
            indices(row).map(|(_, at)| at).sum::<usize>().is_multiple_of(row_step)
        };
        let mut rows =
            bytes.chunks_exact(row_len * stored.element.size()).enumerate().filter(is_taken).peekable();
        while rows.peek().is_some() {
            let block = Vec::from_iter(rows.by_ref().take(BLOCK_VALUES.div_ceil(row_len)));
            taken.clear();
            block.iter().for_each(|(_, row)| taken.extend_from_slice(row));
            for (&(row, _), values) in block.iter().zip(stored.physical_values(&taken).chunks_exact(row_len))
            {
                columns.add(values);
                let moments = Moments::of_finite(values);
                for (axis, at) in indices(row) {
                    self.slices[axis].get_mut(at).into_iter().for_each(|slice| slice.merge(&moments));
                }
            }
        }
        for (column, moments) in columns.moments().enumerate() {
            self.slices[last][region.origin[last] + column / self.parts].merge(&moments);
        }
    }

    /// Adds the statistics of other boxes of the same variable.
    pub fn merge(&mut self, other: &Self) {
        (self.count, self.zeros) = (self.count + other.count, self.zeros + other.zeros);
        (self.low, self.high) = (self.low.min(other.low), self.high.max(other.high));
        self.is_whole &= other.is_whole;
        self.moments.merge(&other.moments);
        self.sample.iter_mut().zip(&other.sample).for_each(|(own, other)| own.merge(other));
        self.add_unmeasured(other.unmeasured.iter().copied());
        let slices = self.slices.iter_mut().flatten().zip(other.slices.iter().flatten());
        slices.for_each(|(own, other)| own.merge(other));
    }
}
