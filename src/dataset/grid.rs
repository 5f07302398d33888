//! Boxes of an array: walking over them, and moving values between them.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::numbers::zeroed;
use crate::Result;

/// Steps of this share of an array never fall into step with its rows.
pub(super) const GOLDEN_SECTION: f64 = 0.618_033_988_749_895;

/// A box of an array.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Region {
    pub origin: Vec<usize>,
    pub extent: Vec<usize>,
}

impl Region {
    pub fn whole(shape: &[usize]) -> Self {
        Self { origin: vec![0; shape.len()], extent: shape.to_vec() }
    }

    pub fn count(&self) -> usize {
        self.extent.iter().product()
    }

    /// The tiles of this box, in C order. Those at its far edges are cut short.
    pub fn tiles(&self, tile: &[usize]) -> impl ExactSizeIterator<Item = Self> + use<> {
        let counts: Vec<usize> =
            self.extent.iter().zip(tile).map(|(len, side)| len.div_ceil(*side)).collect();
        let (whole, tile, steps) = (self.clone(), tile.to_vec(), strides(&counts));
        (0..counts.iter().product()).map(move |number: usize| {
            let (origin, extent) = (0..counts.len())
                .map(|axis| {
                    let start = number / steps[axis] % counts[axis] * tile[axis];
                    (whole.origin[axis] + start, tile[axis].min(whole.extent[axis] - start))
                })
                .unzip();
            Self { origin, extent }
        })
    }

    /// Where this box begins in the values of `outer`.
    fn offset_in(&self, outer: &Self) -> usize {
        let steps = strides(&outer.extent);
        (0..steps.len()).map(|axis| (self.origin[axis] - outer.origin[axis]) * steps[axis]).sum()
    }

    /// The runs of this box that are contiguous in `outer`: their length, and each one's offset.
    pub fn runs(&self, outer: &Self) -> (usize, impl Iterator<Item = usize> + use<>) {
        let first_inner =
            (0..self.extent.len()).rfind(|&axis| self.extent[axis] != outer.extent[axis]).unwrap_or(0);
        let (counts, steps) = (self.extent[..first_inner].to_vec(), strides(&outer.extent));
        let (start, places) = (self.offset_in(outer), strides(&counts));
        let offsets = (0..counts.iter().product()).map(move |run: usize| {
            start
                + (0..counts.len()).map(|axis| run / places[axis] % counts[axis] * steps[axis]).sum::<usize>()
        });
        (self.extent[first_inner..].iter().product(), offsets)
    }

    /// This box's values, out of those of `outer`. Each takes `size` bytes.
    pub fn cut(&self, outer: &Self, values: &[u8], size: usize) -> Result<Vec<u8>> {
        let (mut part, (len, offsets)) = (zeroed(self.count() * size)?, self.runs(outer));
        for (run, offset) in part.chunks_exact_mut(len * size).zip(offsets) {
            run.copy_from_slice(&values[offset * size..][..run.len()]);
        }
        Ok(part)
    }

    /// Puts this box's values among those of `outer`. Each takes `size` bytes.
    pub fn paste(&self, values: &[u8], outer: &Self, into: &mut [u8], size: usize) {
        let (len, offsets) = self.runs(outer);
        for (run, offset) in values.chunks_exact(len * size).zip(offsets) {
            into[offset * size..][..run.len()].copy_from_slice(run);
        }
    }

    /// The chunk that begins with this box's values, and repeats `fill` elsewhere.
    pub fn pad<'a>(&self, chunk: &[usize], values: &'a [u8], fill: &[u8]) -> Cow<'a, [u8]> {
        if self.extent == chunk {
            return values.into();
        }
        let outer = self.grown_to(chunk);
        let size = values.len() / self.count();
        let mut padded = fill.repeat(outer.count() * size / fill.len());
        self.paste(values, &outer, &mut padded, size);
        padded.into()
    }

    /// What this box shares with another that it meets.
    pub fn overlap(&self, other: &Self) -> Self {
        let end = |region: &Self, axis: usize| region.origin[axis].saturating_add(region.extent[axis]);
        let (origin, extent) = (0..self.origin.len())
            .map(|axis| {
                let start = self.origin[axis].max(other.origin[axis]);
                (start, end(self, axis).min(end(other, axis)).saturating_sub(start))
            })
            .unzip();
        Self { origin, extent }
    }

    /// The whole tiles of a grid that this box meets.
    pub fn tiles_met(&self, tile: &[usize]) -> impl ExactSizeIterator<Item = Self> + use<> {
        let (origin, extent) = (0..tile.len())
            .map(|axis| {
                let lead = self.origin[axis] % tile[axis];
                (self.origin[axis] - lead, (lead + self.extent[axis]).next_multiple_of(tile[axis]))
            })
            .unzip();
        Self { origin, extent }.tiles(tile)
    }

    pub fn grown_to(&self, extent: &[usize]) -> Self {
        Self { origin: self.origin.clone(), extent: extent.to_vec() }
    }

    pub fn reversed(&self) -> Self {
        Self { origin: reversed(&self.origin), extent: reversed(&self.extent) }
    }
}

pub fn tiles(shape: &[usize], tile: &[usize]) -> impl ExactSizeIterator<Item = Region> + use<> {
    Region::whole(shape).tiles(tile)
}

/// The tiles of an array: all of them, or in a sparse one those that hold anything.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Tiling {
    whole: Region,
    pub tile: Vec<usize>,
    /// The origins of the tiles, unless all count.
    only: Option<Arc<BTreeSet<Vec<usize>>>>,
}

impl Tiling {
    pub fn dense(shape: &[usize], tile: &[usize]) -> Self {
        Self { whole: Region::whole(shape), tile: tile.to_vec(), only: None }
    }

    pub fn sparse(shape: &[usize], tile: &[usize], origins: BTreeSet<Vec<usize>>) -> Self {
        Self { only: Some(origins.into()), ..Self::dense(shape, tile) }
    }

    /// The shape of the array.
    pub fn shape(&self) -> &[usize] {
        &self.whole.extent
    }

    pub fn is_dense(&self) -> bool {
        self.only.is_none()
    }

    pub fn has(&self, origin: &[usize]) -> bool {
        self.only.as_ref().is_none_or(|origins| origins.contains(origin))
    }

    pub fn count(&self) -> usize {
        self.only.as_ref().map_or_else(|| self.grid_count(), |origins| origins.len())
    }

    /// The number of tiles, had none been left out.
    pub fn grid_count(&self) -> usize {
        let counts = self.whole.extent.iter().zip(&self.tile).map(|(len, side)| len.div_ceil(*side));
        counts.fold(1, usize::saturating_mul)
    }

    /// The tiles in C order. Those at the far edges are cut short.
    pub fn regions(&self) -> Box<dyn Iterator<Item = Region>> {
        let Self { whole, tile, only } = self.clone();
        let Some(origins) = only else { return Box::new(whole.tiles(&tile)) };
        let origins = BTreeSet::clone(&origins).into_iter();
        Box::new(origins.map(move |origin| Region { origin, extent: tile.clone() }.overlap(&whole)))
    }

    /// Up to `wanted` tiles from all over the array: one from each of so many equal runs.
    pub fn sample(&self, wanted: usize) -> Vec<Region> {
        let (total, wanted) = (self.count(), wanted.min(self.count()));
        let place = |run: usize| {
            let (start, end) = (run * total / wanted, (run + 1) * total / wanted);
            start + ((0.5 + run as f64 * GOLDEN_SECTION).fract() * (end - start) as f64) as usize
        };
        let places: BTreeSet<usize> = (0..wanted).map(place).collect();
        self.regions()
            .zip(0..)
            .filter(|(_, place)| places.contains(place))
            .map(|(region, _)| region)
            .collect()
    }

    /// The tiles of another shape that cover these.
    pub fn retiled(&self, tile: &[usize]) -> Self {
        let origins =
            || self.regions().flat_map(|region| region.tiles_met(tile)).map(|met| met.origin).collect();
        Self {
            whole: self.whole.clone(),
            tile: tile.to_vec(),
            only: self.only.as_ref().map(|_| Arc::new(origins())),
        }
    }

    /// These tiles, and those that cover `other`.
    pub fn union(&self, other: &Self) -> Self {
        let both = self.only.as_ref().and_then(|own| Some(&**own | &*other.retiled(&self.tile).only?));
        Self { only: both.map(Arc::new), ..self.clone() }
    }
}

/// A box of at most `limit` values that is contiguous in C order, and leaves little over at the far edge.
pub fn slab(shape: &[usize], limit: usize) -> Vec<usize> {
    let (mut slab, mut room) = (shape.to_vec(), limit.max(1));
    for len in slab.iter_mut().rev() {
        *len = len.div_ceil(len.div_ceil(room).max(1)).max(1);
        room /= *len;
    }
    slab
}

pub fn reversed(list: &[usize]) -> Vec<usize> {
    list.iter().rev().copied().collect()
}

fn strides(shape: &[usize]) -> Vec<usize> {
    (0..shape.len()).map(|axis| shape[axis + 1..].iter().product()).collect()
}

/// An array with its axes in reverse order. Each value takes `size` bytes.
pub fn transpose(values: &[u8], shape: &[usize], size: usize) -> Result<Vec<u8>> {
    let mut result = zeroed(values.len())?;
    let (steps, mut index, mut offset) = (strides(shape), vec![0; shape.len()], 0);
    for cell in result.chunks_exact_mut(size) {
        cell.copy_from_slice(&values[offset * size..][..size]);
        for axis in 0..shape.len() {
            (index[axis], offset) = (index[axis] + 1, offset + steps[axis]);
            if index[axis] < shape[axis] {
                break;
            }
            (index[axis], offset) = (0, offset - shape[axis] * steps[axis]);
        }
    }
    Ok(result)
}

/// A box of at most `limit` values, from halving the longest axis.
pub fn tile(shape: &[usize], limit: usize) -> Vec<usize> {
    let mut tile: Vec<usize> = shape.iter().map(|&len| len.max(1)).collect();
    while tile.iter().fold(1usize, |count, &len| count.saturating_mul(len)) > limit.max(1) {
        if let Some(longest) = tile.iter_mut().rev().max() {
            *longest = longest.div_ceil(2);
        }
    }
    tile
}
