//! Plain values, from a decoded piece or from a chunk that was never compressed.

use super::{for_each_row, invalid, zeros};
use crate::codec::array::{ElementType, Layout, Number, with_element};
use crate::codec::format::{Piece, PieceValues};
use crate::error::Result;

pub(super) struct Block<'a> {
    element: ElementType,
    shape: &'a [usize],
    bytes: &'a [u8],
    /// What the codec knows to be missing.
    flagged: Option<&'a [bool]>,
}

impl<'a> Block<'a> {
    pub fn plain(layout: &'a Layout, bytes: &'a [u8]) -> Result<Self> {
        layout.check_real("resampled")?;
        if bytes.len() != layout.byte_len() {
            return invalid(format!(
                "an array of shape {:?} takes {} bytes, not {}",
                layout.shape(),
                layout.byte_len(),
                bytes.len()
            ));
        }
        Ok(Self { element: layout.element(), shape: layout.shape(), bytes, flagged: None })
    }

    pub fn decoded(element: ElementType, piece: &'a Piece, values: &'a PieceValues) -> Self {
        Self { element, shape: &piece.shape, bytes: &values.bytes, flagged: values.missing.as_deref() }
    }

    /// The values at the product of `positions`, as they are stored.
    pub fn stored(&self, positions: &[Vec<usize>]) -> Result<Vec<f64>> {
        let mut values = zeros(positions.iter().map(Vec::len).product())?;
        with_element!(self.element, T => self.for_each_line(positions, &mut values, |line, offset, columns| {
            const SIZE: usize = size_of::<T>();
            let cells = self.bytes[offset * SIZE..].as_chunks::<SIZE>().0;
            for (value, &column) in line.iter_mut().zip(columns) {
                *value = T::from_ne_bytes(cells[column]).double();
            }
        }));
        Ok(values)
    }

    /// The same, with NaN for every value that is missing or one of the `declared` marks.
    pub fn measured(&self, positions: &[Vec<usize>], declared: &[f64]) -> Result<Vec<f64>> {
        let mut values = self.stored(positions)?;
        let marks: Vec<f64> = declared.iter().map(|&mark| self.as_stored(mark)).collect();
        self.for_each_line(positions, &mut values, |line, offset, columns| {
            line.iter_mut().for_each(|value| *value = if value.is_finite() { *value } else { f64::NAN });
            for &mark in &marks {
                line.iter_mut().for_each(|value| *value = if *value == mark { f64::NAN } else { *value });
            }
            if let Some(flagged) = self.flagged {
                for (value, column) in line.iter_mut().zip(columns) {
                    *value = if flagged[offset + column] { f64::NAN } else { *value };
                }
            }
        });
        Ok(values)
    }

    /// A number as a floating-point block holds it. Integers match only their own value.
    pub fn as_stored(&self, value: f64) -> f64 {
        if self.element.is_float() {
            with_element!(self.element, T => T::narrow(value).double())
        } else {
            value
        }
    }

    fn for_each_line(
        &self,
        positions: &[Vec<usize>],
        mut values: &mut [f64],
        mut visit: impl FnMut(&mut [f64], usize, &[usize]),
    ) {
        let positions: Vec<&[usize]> = positions.iter().map(Vec::as_slice).collect();
        for_each_row(self.shape, &positions, |offset, columns| {
            let (line, rest) = std::mem::take(&mut values).split_at_mut(columns.len());
            values = rest;
            visit(line, offset, columns);
        });
    }
}

/// Checks that a chunk has the dataset's rank and begins inside it.
pub(super) fn check_place(dataset: &[usize], origin: &[usize], chunk: &[usize]) -> Result<()> {
    let inside = origin.iter().zip(dataset).all(|(&start, &len)| start < len.max(1));
    if origin.len() == dataset.len() && chunk.len() == dataset.len() && inside {
        return Ok(());
    }
    invalid(format!("a chunk of shape {chunk:?} at {origin:?} is no part of a dataset of shape {dataset:?}"))
}

/// Where a piece of the chunk at `origin` begins in the dataset.
pub(super) fn piece_origin(origin: &[usize], piece: &Piece) -> Vec<usize> {
    origin.iter().zip(&piece.origin).map(|(chunk, within)| chunk.saturating_add(*within)).collect()
}
