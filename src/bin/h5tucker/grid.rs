//! Boxes of an array: choosing chunks, walking over them, and moving values between them.

use anyhow::Result;

use crate::numbers::zeroed;

/// About 128^3: enough for the factors to pay, and small enough to read a part of the dataset.
const CHUNK_VALUES: f64 = (1 << 21) as f64;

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

/// Chunks that suit the codec: near a cube on the last three axes, and with little padding.
pub fn good_chunk(shape: &[usize]) -> Vec<usize> {
    let first = shape.len().saturating_sub(3);
    let mut inner: Vec<usize> = (first..shape.len()).collect();
    // A short axis goes first, and leaves its share to the others.
    inner.sort_by_key(|&axis| shape[axis]);
    let (mut chunk, mut room) = (vec![1; shape.len()], CHUNK_VALUES);
    for (done, axis) in inner.iter().copied().chain((0..first).rev()).enumerate() {
        let sharers = inner.len().saturating_sub(done).max(1);
        chunk[axis] = even_part(shape[axis].max(1), room.powf(1.0 / sharers as f64));
        room /= chunk[axis] as f64;
    }
    chunk
}

/// A length near `ideal` that divides `len`, or nearly does.
fn even_part(len: usize, ideal: f64) -> usize {
    let fewest = len.div_ceil(((1.3 * ideal) as usize).max(1));
    let padding = |parts: &usize| len.div_ceil(*parts) * parts - len;
    len.div_ceil((fewest..=fewest + (fewest / 2).min(1000)).min_by_key(padding).unwrap_or(fewest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chunks_are_a_few_million_values_with_little_padding() {
        assert_eq!(good_chunk(&[256, 256, 256]), [128, 128, 128]);
        assert_eq!(good_chunk(&[1, 14, 64, 128]), [1, 14, 64, 128]);
        assert_eq!(good_chunk(&[0, 5]), [1, 5]);
        let shapes: [&[usize]; 6] = [
            &[8760, 721, 1440],
            &[3, 4001, 4001],
            &[365, 37, 181, 360],
            &[9973, 9973],
            &[1 << 24, 3],
            &[9000, 8, 9, 10],
        ];
        for shape in shapes {
            let chunk = good_chunk(shape);
            let (count, total) = (chunk.iter().product::<usize>(), shape.iter().product::<usize>());
            assert!((1_000_000..8_000_000).contains(&count), "{shape:?}: {chunk:?}");
            assert!(tiles(shape, &chunk).len() * count < total + total / 30, "{shape:?}: {chunk:?}");
        }
    }
}
