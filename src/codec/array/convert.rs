//! Moves between stored values, as unaligned bytes in the CPU's order, and `f64`.
//!
//! The codec works on blocks of `f64`, so it is compiled once for all types.

use super::{ElementType, Number, with_element};
use crate::codec::kernel::{Buffer, simd};

/// Values converted at a time: a few such blocks fit in the first-level cache.
pub const BLOCK: usize = 1024;

pub fn block() -> Buffer<f64> {
    Buffer::scratch(BLOCK)
}

impl ElementType {
    pub(crate) fn widen(self, bytes: &[u8], out: &mut [f64]) {
        with_element!(self, T => simd!(for (out, cell) in out.iter_mut().zip(bytes.as_chunks().0) {
            *out = T::from_ne_bytes(*cell).double();
        }))
    }

    pub(crate) fn narrow(self, values: &[f64], out: &mut [u8]) {
        with_element!(self, T => simd!(for (cell, &value) in out.as_chunks_mut().0.iter_mut().zip(values) {
            *cell = T::narrow(value).to_ne_bytes();
        }))
    }

    /// Rounds as storing and reading back would.
    pub(crate) fn round(self, values: &mut [f64]) {
        with_element!(self, T => simd!(values.iter_mut().for_each(|value| *value = T::narrow(*value).double())))
    }

    pub(crate) fn bits_at(self, bytes: &[u8], cell: usize) -> u64 {
        with_element!(self, T => T::from_ne_bytes(bytes.as_chunks().0[cell]).pattern())
    }

    pub(crate) fn value_of(self, bits: u64) -> f64 {
        with_element!(self, T => T::from_pattern(bits).double())
    }

    pub(crate) fn bits_of(self, value: f64) -> u64 {
        with_element!(self, T => T::narrow(value).pattern())
    }

    pub(crate) fn fill(self, out: &mut [u8], bits: u64) {
        with_element!(self, T => out.as_chunks_mut().0.fill(T::from_pattern(bits).to_ne_bytes()))
    }

    /// Writes `bits` where `mask` is set.
    pub(crate) fn fill_where(self, out: &mut [u8], mask: &[u8], bits: u64) {
        with_element!(self, T => {
            let value = T::from_pattern(bits).to_ne_bytes();
            out.as_chunks_mut().0.iter_mut().zip(mask).for_each(|(cell, &set)| *cell = if set != 0 { value } else { *cell });
        })
    }

    /// 1 for each cell that holds exactly `bits`.
    pub(crate) fn matching(self, bytes: &[u8], bits: u64) -> Vec<u8> {
        with_element!(self, T => bytes.as_chunks().0.iter().map(|cell| u8::from(T::from_ne_bytes(*cell).pattern() == bits)).collect())
    }

    /// 1 for each cell that has the same bits in both.
    pub(crate) fn same(self, a: &[u8], b: &[u8]) -> Vec<u8> {
        with_element!(self, T => a.as_chunks::<{ size_of::<T>() }>().0.iter().zip(b.as_chunks().0).map(|(a, b)| u8::from(a == b)).collect())
    }

    /// From the first to the last cell that does not hold `bits`.
    pub(crate) fn span_unlike(self, bytes: &[u8], bits: u64) -> Option<(usize, usize)> {
        with_element!(self, T => {
            let (cells, unlike) = (bytes.as_chunks().0, |cell: &_| T::from_ne_bytes(*cell).pattern() != bits);
            // Whole blocks are compared without a branch for each cell.
            let is_alike = |block: &&[_; 16]| !block.iter().fold(false, |any, cell| any | unlike(cell));
            let start = 16 * cells.as_chunks().0.iter().take_while(is_alike).count();
            let first = start + cells[start..].iter().position(unlike)?;
            let end = cells.len() - 16 * cells.as_rchunks().1.iter().rev().take_while(is_alike).count();
            Some((first, cells[..end].iter().rposition(unlike)?))
        })
    }

    /// How far [`Self::widen`] can be off for values up to `magnitude`.
    pub(crate) fn widening_error(self, magnitude: f64) -> f64 {
        if self.is_float() || magnitude < 2f64.powi(53) { 0.0 } else { magnitude * f64::EPSILON }
    }

    /// How far [`Self::narrow`] can move a floating-point value up to `magnitude`.
    pub(crate) fn narrowing_error(self, magnitude: f64) -> f64 {
        match self {
            Self::F16 => (magnitude * 2f64.powi(-11)).max(2f64.powi(-25)) * 1.001,
            Self::F32 => (magnitude * 2f64.powi(-24)).max(2f64.powi(-150)),
            _ => magnitude * f64::EPSILON,
        }
    }
}
