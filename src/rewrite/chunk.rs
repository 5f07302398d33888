//! A chunk's values, and how they compare with others.

use crate::codec::array::{ElementType, Layout, Region, with_element};
use crate::codec::encode::{Settings, Source, crop, declared};
use crate::codec::kernel::simd;
use std::ops::Range;
use twox_hash::XxHash3_64;

/// Cells that are compared at a time, where most are expected to be of no interest.
const STRETCH: usize = 64;

/// From here on, whole numbers are most of what an `f32` can hold, and no likelier than other values.
const LARGEST_COUNT: f64 = (1 << 21) as f64;

#[derive(Clone, Copy)]
pub struct Chunk<'a> {
    pub layout: &'a Layout,
    pub settings: &'a Settings,
    pub values: &'a [u8],
}

impl<'a> Chunk<'a> {
    pub fn source(self, history: Option<&'a [u8]>) -> Source<'a> {
        Source { layout: self.layout, bytes: self.values, history }
    }

    pub fn bits(self, cell: usize) -> u64 {
        self.layout.element().bits_at(self.values, cell)
    }

    /// Whether a cell holds these bits.
    pub fn has(self, (cell, bits): (usize, u64)) -> bool {
        self.bits(cell) == bits
    }

    /// The cell that has this index along each axis.
    pub fn cell_at(self, index: impl Fn(usize) -> usize) -> usize {
        self.layout.shape().iter().enumerate().fold(0, |cell, (axis, n)| cell * n + index(axis))
    }

    pub fn value(self, cell: usize) -> f64 {
        self.layout.element().value_of(self.bits(cell))
    }

    /// What a store pads this chunk with, unless it leaves zeros.
    pub fn fill(self) -> u64 {
        self.settings.fill_bits.unwrap_or(0) & (u64::MAX >> (64 - 8 * self.layout.element().size()))
    }

    pub fn is_blank(self, cell: usize) -> bool {
        [0, self.fill()].contains(&self.bits(cell))
    }

    /// Whether a cell is unlike the one before it, and is not what padding is made of.
    /// Unrelated chunks seldom agree in such a cell, whatever plateaus they share.
    pub fn is_edge(self, cell: usize) -> bool {
        !self.is_blank(cell) && (cell == 0 || self.bits(cell - 1) != self.bits(cell))
    }

    /// Whether a cell has one of so few values that others like it have the same by accident.
    pub fn is_coarse(self, cell: usize) -> bool {
        let value = self.value(cell);
        !matches!(self.layout.element(), ElementType::F32 | ElementType::F64)
            || value.fract() == 0.0 && value.abs() < LARGEST_COUNT
    }

    pub fn bytes_of(self, cells: Range<usize>) -> Range<usize> {
        let size = self.layout.element().size();
        cells.start * size..cells.end * size
    }

    /// The box of the cells that differ from `old`.
    pub fn changes(self, old: &[u8]) -> Option<Region> {
        let size = self.layout.element().size();
        Region::around(self.layout.shape(), |row| {
            let row = self.bytes_of(row);
            let (new, old) = (&self.values[row.clone()], &old[row]);
            let mut differs = (new != old).then(|| new.iter().zip(old).map(|(new, old)| new != old))?;
            Some((
                differs.clone().position(|differs| differs)? / size,
                differs.rposition(|differs| differs)? / size,
            ))
        })
    }

    pub fn equals_in(self, region: &Region, other: &[u8]) -> bool {
        let mut equal = true;
        region.for_each_run(self.layout.shape(), |run| {
            equal = equal && self.values[self.bytes_of(run.clone())] == other[self.bytes_of(run)];
        });
        equal
    }

    pub fn holds_only(self, region: &Region, allowed: &[u64]) -> bool {
        let mut holds = true;
        region.for_each_run(self.layout.shape(), |mut run| {
            holds = holds && run.all(|cell| allowed.contains(&self.bits(cell)));
        });
        holds
    }

    /// The cells of `region` that have the same bits in `other`.
    pub fn matches(self, region: &Region, other: &[u8]) -> Vec<usize> {
        let mut found = Vec::new();
        with_element!(self.layout.element(), T => {
            let (ours, theirs) = (self.values.as_chunks::<{ size_of::<T>() }>().0, other.as_chunks().0);
            region.for_each_run(self.layout.shape(), |run| {
                let found = &mut found;
                simd!(for start in run.clone().step_by(STRETCH) {
                    let cells = start..run.end.min(start + STRETCH);
                    let pairs = ours[cells.clone()].iter().zip(&theirs[cells.clone()]);
                    if pairs.fold(false, |any, (ours, theirs)| any | (ours == theirs)) {
                        found.extend(cells.filter(|&cell| ours[cell] == theirs[cell]));
                    }
                })
            });
        });
        found
    }

    pub fn edges(self, cells: Range<usize>) -> impl Iterator<Item = usize> {
        self.varied_cells(cells).filter(move |&cell| self.is_edge(cell))
    }

    /// The first cell of each of the first `count` values but the `ignored` ones. Other padding moves none.
    pub fn first_values(self, count: usize, ignored: &[u64]) -> Vec<(usize, u64)> {
        let mut found: Vec<(usize, u64)> = Vec::with_capacity(count);
        for cell in self.varied_cells(0..self.layout.count()) {
            let bits = self.bits(cell);
            if !ignored.contains(&bits) && found.iter().all(|&(_, earlier)| earlier != bits) {
                found.push((cell, bits));
                if found.len() == count {
                    break;
                }
            }
        }
        found
    }

    /// The `cells`, but for stretches that only repeat the cell before them.
    fn varied_cells(self, cells: Range<usize>) -> impl Iterator<Item = usize> {
        let is_flat = move |cells: &Range<usize>| {
            cells.start > 0
                && self.values[self.bytes_of(cells.start - 1..cells.end - 1)]
                    == self.values[self.bytes_of(cells.clone())]
        };
        let stretches =
            cells.clone().step_by(STRETCH).map(move |start| start..cells.end.min(start + STRETCH));
        stretches.filter(move |cells| !is_flat(cells)).flatten()
    }

    /// The box that the padding leaves.
    pub fn data_box(self) -> Option<Region> {
        crop(&self.source(None), &declared(self.layout, self.settings)).1
    }

    pub fn digest(self, region: &Region, seed: u64) -> u64 {
        let cells = region.gather(self.layout.shape(), self.values, self.layout.element().size());
        XxHash3_64::oneshot_with_seed(seed, &cells)
    }
}

pub fn contains(region: &Region, shape: &[usize], mut cell: usize) -> bool {
    shape.iter().enumerate().rev().all(|(axis, n)| {
        let at = cell % n;
        cell /= n;
        (region.origin[axis]..region.origin[axis] + region.shape[axis]).contains(&at)
    })
}

pub fn overlap(a: &Region, b: &Region) -> bool {
    (0..a.shape.len().min(b.shape.len())).all(|axis| {
        a.origin[axis] < b.origin[axis] + b.shape[axis] && b.origin[axis] < a.origin[axis] + a.shape[axis]
    })
}

/// The smallest box that holds them all.
pub fn hull<'a>(regions: impl IntoIterator<Item = &'a Region>) -> Option<Region> {
    regions.into_iter().fold(None, |hull, region| Some(region.hull(hull.as_ref().unwrap_or(region))))
}

/// The directions in which `new` lies wholly beyond `old`. Each axis has two bits: after, and before.
pub fn directions(old: &Region, new: &Region) -> u64 {
    (0..old.shape.len()).fold(0, |directions, axis| {
        let is_after = new.origin[axis] >= old.origin[axis] + old.shape[axis];
        let is_before = new.origin[axis] + new.shape[axis] <= old.origin[axis];
        directions | u64::from(is_after) << (2 * axis) | u64::from(is_before) << (2 * axis + 1)
    })
}
