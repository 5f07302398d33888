//! Boxes of an array: choosing chunks, walking over them, and moving values between them.

use anyhow::Result;

use crate::numbers::zeroed;

#[derive(Clone, PartialEq)]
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

    /// The chunk that begins with this box's values, and has the one value `fill` elsewhere.
    pub fn pad(&self, chunk: &[usize], values: &[u8], fill: &[u8]) -> Vec<u8> {
        let outer = self.grown_to(chunk);
        let (mut padded, (len, offsets)) = (fill.repeat(outer.count()), self.runs(&outer));
        for (run, offset) in values.chunks_exact(len * fill.len()).zip(offsets) {
            padded[offset * fill.len()..][..run.len()].copy_from_slice(run);
        }
        padded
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
