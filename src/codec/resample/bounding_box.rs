//! The smallest box around what is not background.

use std::ops::Range;

use super::block::{Block, check_place, piece_origin};
use super::{invalid, strides};
use crate::codec::array::Layout;
use crate::codec::format::pieces;
use crate::error::Result;

/// Finds the smallest box around the values of a chunked dataset that are neither missing nor background.
///
/// Add every chunk, in any order. Those that lie inside the box found so far are not decoded.
#[derive(Debug)]
pub struct BoundingBox {
    dataset: Vec<usize>,
    background: f64,
    tolerance: f64,
    declared: Vec<f64>,
    found: Option<Vec<Range<usize>>>,
}

impl BoundingBox {
    /// Values within `tolerance` of `background` are left out, and so are those that are not finite
    /// or are listed in `missing`. With a `background` of NaN, only missing values are.
    pub fn new(shape: &[usize], background: f64, tolerance: f64, missing: &[f64]) -> Result<Self> {
        if tolerance.is_nan() || tolerance < 0.0 {
            return invalid(format!("the tolerance must be 0 or more, not {tolerance}"));
        }
        Ok(Self { dataset: shape.to_vec(), background, tolerance, declared: missing.to_vec(), found: None })
    }

    /// Adds the compressed chunk that begins at `origin`.
    pub fn add_stream(&mut self, origin: &[usize], stream: &[u8]) -> Result<()> {
        let (layout, pieces) = pieces(stream, 1.0)?;
        check_place(&self.dataset, origin, layout.shape())?;
        for piece in &pieces {
            if let Some(region) = self.unsettled(&piece_origin(origin, piece), &piece.shape) {
                self.scan(&region, &Block::decoded(layout.element(), piece, &piece.values()?))?;
            }
        }
        Ok(())
    }

    /// Adds plain values in the CPU's byte order: a chunk that is unfiltered, or was never written.
    pub fn add_array(&mut self, origin: &[usize], bytes: &[u8], layout: &Layout) -> Result<()> {
        check_place(&self.dataset, origin, layout.shape())?;
        let block = Block::plain(layout, bytes)?;
        self.unsettled(origin, layout.shape()).map_or(Ok(()), |region| self.scan(&region, &block))
    }

    /// The box's range on each axis, or `None` if there is only background.
    pub fn finish(self) -> Option<Vec<Range<usize>>> {
        self.found
    }

    /// A box without its padding, unless it cannot change the result.
    fn unsettled(&self, origin: &[usize], shape: &[usize]) -> Option<Vec<Range<usize>>> {
        let region: Vec<Range<usize>> = (origin.iter().zip(shape).zip(&self.dataset))
            .map(|((&start, &len), &end)| start..start.saturating_add(len).min(end))
            .collect();
        let inside = self.found.as_ref().is_some_and(|found| {
            found
                .iter()
                .zip(&region)
                .all(|(outer, inner)| outer.start <= inner.start && inner.end <= outer.end)
        });
        (!inside && !region.iter().any(Range::is_empty)).then_some(region)
    }

    fn scan(&mut self, region: &[Range<usize>], block: &Block) -> Result<()> {
        let shape: Vec<usize> = region.iter().map(Range::len).collect();
        let positions: Vec<Vec<usize>> = shape.iter().map(|&len| (0..len).collect()).collect();
        let values = block.measured(&positions, &self.declared)?;
        let (background, tolerance, steps) =
            (block.as_stored(self.background), self.tolerance, strides(&shape));
        let counts = |value: &f64| !(value.is_nan() || (value - background).abs() <= tolerance);
        let width = shape.last().copied().unwrap_or(1);
        for (row, line) in values.chunks_exact(width).enumerate() {
            for column in [line.iter().position(counts), line.iter().rposition(counts)].into_iter().flatten()
            {
                let offset = row * width + column;
                let point =
                    region.iter().zip(&steps).map(|(range, step)| range.start + offset / step % range.len());
                let found = self.found.get_or_insert_with(|| point.clone().map(|i| i..i + 1).collect());
                for (range, index) in found.iter_mut().zip(point) {
                    *range = range.start.min(index)..range.end.max(index + 1);
                }
            }
        }
        Ok(())
    }
}
