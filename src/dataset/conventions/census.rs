//! What must be known of a variable's values before any is compressed.

use super::meaning::{Meaning, values};
use super::moments::Moments;
use super::role::Reading;
use super::words::is_map_axis;
use crate::codec::array::Number;
use crate::{Element, with_element};

/// A table has at most so many columns, and at least `ROWS_PER_COLUMN` times as many rows.
const MOST_COLUMNS: usize = 256;
const ROWS_PER_COLUMN: usize = 4;
/// An axis up to this length may count components, wherever a table would not have its columns.
const MOST_COMPONENTS: usize = 32;

/// Counts and extremes of the measured values, in stored units.
#[derive(Debug, Clone)]
pub struct Census {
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
    /// The axis that may count the columns of a table, and the values of each.
    pub(super) column_axis: Option<usize>,
    pub(super) columns: Vec<Moments>,
}

fn column_axis(reading: &Reading) -> Option<usize> {
    let (shape, names) = (&reading.variable.shape, &reading.variable.dimensions);
    let axis = match **shape {
        [rows, columns] if columns <= MOST_COLUMNS && rows >= ROWS_PER_COLUMN * columns => 1,
        // Fortran and MATLAB turn a table on its side.
        [columns, rows] if columns <= MOST_COMPONENTS && rows >= ROWS_PER_COLUMN * columns => 0,
        [.., rows, columns] if columns <= MOST_COMPONENTS && rows > columns => shape.len() - 1,
        _ => return None,
    };
    (shape[axis] > 1 && !names.get(axis).is_some_and(|name| is_map_axis(name))).then_some(axis)
}

impl Census {
    /// An empty census, or `None` if the variable does not hold numbers.
    pub fn new(reading: &Reading) -> Option<Self> {
        let meaning = reading.meaning.clone()?;
        let (zero, column_axis) = (-meaning.offset / meaning.scale, column_axis(reading));
        Some(Self {
            parts: if reading.variable.values.is_complex() { 2 } else { 1 },
            zero: with_element!(meaning.element, T => {
                if T::TYPE.is_float() { T::narrow(zero).double() } else { zero.round() }
            }),
            count: 0,
            zeros: 0,
            low: f64::INFINITY,
            high: f64::NEG_INFINITY,
            is_whole: true,
            moments: Moments::default(),
            column_axis,
            columns: vec![Moments::default(); column_axis.map_or(0, |axis| reading.variable.shape[axis])],
            meaning,
        })
    }

    pub(super) fn meaning(&self) -> &Meaning {
        &self.meaning
    }

    /// Counts a box of the variable, whose stored values are in C order and the CPU's byte order.
    pub fn add(&mut self, origin: &[usize], extent: &[usize], bytes: &[u8]) {
        let mut zeros = 0;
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
            self.add_columns::<T>(origin, extent, bytes);
        });
        self.zeros += zeros as u64;
    }

    fn add_columns<T: Element>(&mut self, origin: &[usize], extent: &[usize], bytes: &[u8]) {
        let Some(axis) = self.column_axis.filter(|_| !bytes.is_empty()) else { return };
        let is_measured = self.meaning.is_measured::<T>();
        let run = extent[axis + 1..].iter().product::<usize>() * self.parts * size_of::<T>();
        for (run, column) in bytes.chunks_exact(run).zip((0..extent[axis]).cycle()) {
            let moments = &mut self.columns[origin[axis] + column];
            values::<T>(run)
                .filter(|&value| is_measured(value))
                .for_each(|value| moments.add(value.double()));
        }
    }

    /// The counts, to send to another process.
    pub(crate) fn to_numbers(&self) -> Vec<f64> {
        let head = [self.count as f64, self.zeros as f64, self.low, self.high, self.is_whole.into()];
        let moments = [&self.moments].into_iter().chain(&self.columns);
        head.into_iter().chain(moments.flat_map(|moments| moments.to_numbers())).collect()
    }

    /// Adds what [`to_numbers`](Self::to_numbers) gave for other boxes of the same variable.
    pub(crate) fn merge_numbers(&mut self, numbers: &[f64]) -> Option<()> {
        let (&[count, zeros, low, high, is_whole], rest) = numbers.split_first_chunk()?;
        let mut rest = rest.as_chunks().0.iter().copied().map(Moments::from_numbers);
        let (moments, columns) = (rest.next()?, rest.collect());
        let (count, zeros, is_whole) = (count as u64, zeros as u64, is_whole != 0.0);
        self.merge(&Self { count, zeros, low, high, is_whole, moments, columns, ..self.clone() });
        Some(())
    }

    /// Adds the census of other boxes of the same variable.
    pub fn merge(&mut self, other: &Self) {
        (self.count, self.zeros) = (self.count + other.count, self.zeros + other.zeros);
        (self.low, self.high) = (self.low.min(other.low), self.high.max(other.high));
        self.is_whole &= other.is_whole;
        self.moments.merge(&other.moments);
        self.columns.iter_mut().zip(&other.columns).for_each(|(own, other)| own.merge(other));
    }
}
