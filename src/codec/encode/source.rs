//! The values that the encoder is given, and what it may do with each.

use crate::codec::array::{BLOCK, Bytes, ElementType, Layout, Region, block};
use crate::codec::kernel::{Buffer, parallel, simd};

/// In a rewrite: an earlier brick already holds this value.
pub const KEPT: u8 = 1;
/// In a rewrite: an earlier brick has used this cell's share of the error.
pub const SPENT: u8 = 2;

/// A whole chunk.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub layout: &'a Layout,
    pub bytes: &'a [u8],
    /// [`KEPT`] and [`SPENT`] flags for each cell.
    pub history: Option<&'a [u8]>,
}

/// One brick's cells, in its own order.
pub struct Cells<'a> {
    pub element: ElementType,
    pub shape: Vec<usize>,
    pub bytes: Bytes<'a>,
    pub history: Option<Bytes<'a>>,
    /// Values outside these limits are not measurements.
    pub valid: Option<[f64; 2]>,
}

impl<'a> Source<'a> {
    /// All the cells, as one axis.
    pub fn line(&self) -> Cells<'a> {
        let (element, shape) = (self.layout.element(), vec![self.layout.count()]);
        Cells { element, shape, bytes: Bytes::Borrowed(self.bytes), history: None, valid: None }
    }

    pub fn cells(&self, region: &Region) -> Cells<'a> {
        let (element, chunk) = (self.layout.element(), self.layout.shape());
        let history = self.history.map(|history| region.gather(chunk, history, 1));
        Cells {
            element,
            shape: region.brick_shape(),
            bytes: region.gather(chunk, self.bytes, element.size()),
            history,
            valid: None,
        }
    }
}

/// The boxes of a chunk that become bricks.
pub struct Tiles<'a> {
    pub source: Source<'a>,
    valid: Option<[f64; 2]>,
    /// A small chunk's cells are gathered once; a large one's each time, to bound the memory.
    tiles: Vec<(usize, Region, Option<Cells<'a>>)>,
}

impl<'a> Tiles<'a> {
    pub fn new(source: Source<'a>, regions: Vec<Region>, valid: Option<[f64; 2]>) -> Self {
        let tile = |(index, region)| {
            let cells = (source.bytes.len() <= 4 << 20).then(|| Cells { valid, ..source.cells(&region) });
            (index, region, cells)
        };
        Self { source, valid, tiles: regions.into_iter().enumerate().map(tile).collect() }
    }

    /// The cells of all the tiles.
    pub fn count(&self) -> usize {
        self.tiles.iter().map(|(_, region, _)| region.count()).sum()
    }

    /// `work` on each tile's index and cells, in order.
    pub fn map<T: Send>(&self, threads: usize, work: impl Fn(usize, &Cells) -> T + Sync) -> Vec<T> {
        parallel::map(&self.tiles, threads, |(index, region, cells)| match cells {
            Some(cells) => work(*index, cells),
            None => work(*index, &Cells { valid: self.valid, ..self.source.cells(region) }),
        })
    }
}

impl Cells<'_> {
    pub fn count(&self) -> usize {
        self.bytes.len() / self.element.size()
    }

    /// Doubles that `convert` makes of the values, a block at a time. It sees NaN where `covered` is set.
    pub fn map(&self, covered: Option<&[u8]>, mut convert: impl FnMut(&[f64], &mut [f64])) -> Cells<'static> {
        let (mut bytes, mut open) = (Buffer::<u8>::scratch(8 * self.count()), block());
        let numbers: &mut [f64] = bytemuck::cast_slice_mut(&mut bytes);
        self.for_each_block(&[], |start, values| {
            let out = &mut numbers[start..][..values.len()];
            let Some(covered) = covered else { return convert(values, out) };
            let cells = open.iter_mut().zip(values).zip(&covered[start..]);
            simd!(
                cells.for_each(
                    |((open, &value), &covered)| *open = if covered != 0 { f64::NAN } else { value }
                )
            );
            let values = &open[..values.len()];
            convert(values, out)
        });
        Cells {
            element: ElementType::F64,
            shape: self.shape.clone(),
            bytes: Bytes::Copied(bytes),
            history: None,
            valid: None,
        }
    }

    /// Visits the values a block at a time, with the block's first cell. Kept cells and those
    /// equal to one of `aside` read as NaN, so the measured values are the finite ones.
    pub fn for_each_block(&self, aside: &[f64], mut visit: impl FnMut(usize, &[f64])) {
        let mut block = block();
        for (index, bytes) in self.bytes.chunks(BLOCK * self.element.size()).enumerate() {
            let values = &mut block[..bytes.len() / self.element.size()];
            self.element.widen(bytes, values);
            for &mark in aside {
                let values = &mut *values;
                simd!(
                    values
                        .iter_mut()
                        .for_each(|value| *value = if *value == mark { f64::NAN } else { *value })
                );
            }
            if let Some([low, high]) = self.valid {
                values
                    .iter_mut()
                    .for_each(|value| *value = if (low..=high).contains(value) { *value } else { f64::NAN });
            }
            if let Some(history) = &self.history {
                let flagged = values.iter_mut().zip(&history[index * BLOCK..]);
                flagged.for_each(|(value, flags)| *value = if flags & KEPT != 0 { f64::NAN } else { *value });
            }
            visit(index * BLOCK, values);
        }
    }
}
