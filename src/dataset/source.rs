//! How a variable's values are stored before they are compressed.

use serde::{Deserialize, Serialize};

use super::conventions::Variable;
use super::grid::{Tiling, slab};
use super::loss::Loss;

/// The values of a box that is read only for its statistics.
const SURVEY_VALUES: usize = 1 << 19;
/// A larger chunk of the source is surveyed in parts.
const MOST_SURVEY_VALUES: usize = 1 << 23;
/// Chunks with fewer values compress badly, and are merged.
const FEWEST_CHUNK_VALUES: usize = 4096;

#[derive(Clone, Serialize, Deserialize)]
pub struct Source {
    /// The boxes that hold anything.
    pub stored: Tiling,
    /// Its own chunks or blocks, which are the cheapest boxes to read.
    pub chunk: Option<Vec<usize>>,
    /// The axes from this one on are those of an array type, and no box may divide them.
    pub rank: usize,
    /// The axes along which the result can grow.
    pub unlimited: Vec<usize>,
    /// One cell of what pads edge chunks, and shows where nothing was written.
    pub fill: Vec<u8>,
    /// A chunk of nothing but the fill value need not be stored.
    pub fills_gaps: bool,
    /// The `missing` that it was compressed with, which no attribute need repeat.
    pub mark: Option<f64>,
    /// This filter has changed its values before.
    pub is_lossy: bool,
    /// All that is known of such changes, also those before it was stored so.
    pub loss: Loss,
    /// The most bytes that the result may take. If it needs more, the variable stays as it is.
    pub limit: Option<u64>,
}

impl Source {
    /// Plain values in memory, or in a file that has no chunks.
    pub fn plain(variable: &Variable) -> Self {
        let size = variable.values.stream_element().map_or(1, |element| element.size());
        Self {
            stored: Tiling::dense(&variable.shape, &slab(&variable.shape, SURVEY_VALUES)),
            chunk: None,
            rank: variable.shape.len(),
            unlimited: Vec::new(),
            fill: vec![0; size],
            fills_gaps: false,
            mark: None,
            is_lossy: false,
            loss: Loss::default(),
            limit: None,
        }
    }

    /// A box, with the axes of an array type made whole.
    pub fn with_inner_axes(&self, chunk: &[usize]) -> Vec<usize> {
        [&chunk[..self.rank], &self.stored.shape()[self.rank..]].concat()
    }

    /// Whether new chunks would cover what was never written. Tiny ones that are mostly there may be merged.
    pub fn has_gaps_to_keep(&self) -> bool {
        let is_nearly_full = self.fills_gaps && self.stored.count() > self.stored.grid_count() / 2;
        self.chunk.is_some() && !self.stored.is_dense() && !(self.has_tiny_chunks() && is_nearly_full)
    }

    pub fn has_tiny_chunks(&self) -> bool {
        let whole = self.stored.shape().iter().fold(1usize, |count, &len| count.saturating_mul(len));
        self.stored.tile.iter().product::<usize>() < FEWEST_CHUNK_VALUES.min(whole)
    }

    /// Whether a box holds only what a reader would get if it were not stored.
    pub fn is_fill(&self, values: &[u8]) -> bool {
        self.fills_gaps && values.chunks_exact(self.fill.len()).all(|value| value == self.fill)
    }

    /// Boxes that are cheap to read in any order, and cover only what is stored.
    pub(super) fn survey_tiling(&self) -> Tiling {
        let shape = self.stored.shape();
        let tile = match self.chunk.as_ref().map(|chunk| (chunk, chunk.iter().product::<usize>())) {
            Some(_) if !self.stored.is_dense() => return self.stored.clone(),
            None => slab(shape, SURVEY_VALUES),
            Some((chunk, MOST_SURVEY_VALUES..)) => slab(chunk, MOST_SURVEY_VALUES / 4),
            Some((chunk, count)) => {
                let grid: Vec<usize> =
                    shape.iter().zip(chunk).map(|(len, side)| len.div_ceil(*side)).collect();
                slab(&grid, SURVEY_VALUES / count)
                    .iter()
                    .zip(chunk)
                    .map(|(count, side)| count * side)
                    .collect()
            }
        };
        self.stored.retiled(&self.with_inner_axes(&tile))
    }
}
