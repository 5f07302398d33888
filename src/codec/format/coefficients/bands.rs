//! The boxes in which a coefficient array is coded, each seen as planes of rows.

use crate::codec::format::basis::band_edges;
use crate::codec::format::pyramid::low_corner;
use crate::codec::kernel::{LANES, Mask, Run, Unit, from_fn, load, load_padded, store};

/// A line is folded into one column for each lane if its level has bands this long.
const FOLDED_FROM: usize = 256;

/// How magnitudes relate along an axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AxisClass {
    /// Learned or cosine coefficients: a trend under much noise.
    Spectral,
    /// The half octaves of an axis of this many cells.
    HalfOctaves(usize),
    Wavelet,
    Pyramid,
    /// Values in space.
    Spatial,
}

impl AxisClass {
    /// For each index, the earlier one that lies at the same place in the band below.
    fn parents(self) -> Vec<Option<usize>> {
        if self == Self::Wavelet {
            return (0..512).map(|i| (i > 3).then_some(i / 2)).collect();
        }
        let Self::HalfOctaves(n) = self else { return Vec::new() };
        let (edges, mut parents) = (band_edges(n), vec![None; n]);
        for around in edges.windows(3).skip(1) {
            let (below, width) = (around[1] - around[0], around[2] - around[1]);
            (0..width)
                .for_each(|i| parents[around[1] + i] = Some(around[0] + (2 * i + 1) * below / (2 * width)));
        }
        parents
    }
}

/// An earlier band whose magnitudes tell of this one's.
pub struct Relative {
    pub band: usize,
    /// Its plane for each of this band's.
    pub planes: Vec<usize>,
    /// Whether it has one row for two, and one column for two.
    pub halved: [bool; 2],
}

pub struct Band {
    origin: Vec<usize>,
    shape: Vec<usize>,
    /// The first cell of each plane.
    pub planes: Vec<usize>,
    /// The planes along the last of the leading axes.
    pub slab: usize,
    pub rows: usize,
    pub columns: usize,
    /// The columns of the widest band of its level.
    pub widest: usize,
    row_stride: usize,
    /// Above 1 in a folded line, whose cells stop short at `end`.
    pub column_stride: usize,
    end: usize,
    /// 0 for the top of the pyramid, and one more for each finer level.
    pub level: usize,
    pub parent: Option<Relative>,
}

pub struct Bands {
    /// In the order of coding.
    pub all: Vec<Band>,
    /// Of the axes longer than 1.
    pub classes: Vec<AxisClass>,
    /// For the plane axis and the row axis.
    pub parents: [Vec<Option<usize>>; 2],
}

impl Bands {
    pub fn new(shape: &[usize], classes: &[AxisClass]) -> Self {
        let (mut shape, mut classes): (Vec<usize>, Vec<AxisClass>) =
            shape.iter().zip(classes).filter(|(n, _)| **n > 1).unzip();
        if shape.is_empty() {
            (shape, classes) = (vec![1], vec![AxisClass::Spectral]);
        }
        let in_pyramid: Vec<bool> = classes.iter().map(|&class| class == AxisClass::Pyramid).collect();
        let mut corners: Vec<Vec<usize>> =
            std::iter::successors(Some(shape.clone()), |corner| low_corner(corner, &in_pyramid)).collect();
        corners.reverse();
        let mut all = vec![Band::new(&shape, vec![0; shape.len()], corners[0].clone(), &corners[0], 0)];
        for (level, pair) in (1..).zip(corners.windows(2)) {
            let (low, whole) = (&pair[0], &pair[1]);
            let halved: Vec<usize> = (0..shape.len()).rev().filter(|&axis| low[axis] < whole[axis]).collect();
            for set in 1..1usize << halved.len() {
                let (mut origin, mut extent) = (vec![0; shape.len()], low.clone());
                for (_, &axis) in halved.iter().enumerate().filter(|(bit, _)| set >> bit & 1 == 1) {
                    (origin[axis], extent[axis]) = (low[axis], whole[axis] - low[axis]);
                }
                let mut band = Band::new(&shape, origin, extent, low, level);
                band.parent = band.find_parent(&all, low, &corners[level.max(2) - 2]);
                all.push(band);
            }
        }
        let parents = [3, 2].map(|from_end| {
            classes.len().checked_sub(from_end).map_or(Vec::new(), |axis| classes[axis].parents())
        });
        Self { all, classes, parents }
    }
}

impl Band {
    fn new(array: &[usize], origin: Vec<usize>, shape: Vec<usize>, widest: &[usize], level: usize) -> Self {
        let (last, leading) = (array.len() - 1, array.len().saturating_sub(2));
        let mut planes = vec![0];
        for (axis, &n) in array.iter().enumerate() {
            let count = if axis < leading { shape[axis] } else { 1 };
            planes = planes
                .iter()
                .flat_map(|outer| (0..count).map(move |i| outer * n + i))
                .map(|cell| cell + origin[axis])
                .collect();
        }
        let mut band = Self {
            planes,
            slab: leading.checked_sub(1).map_or(1, |axis| shape[axis]),
            rows: last.checked_sub(1).map_or(1, |axis| shape[axis]),
            columns: shape[last],
            widest: widest[last],
            row_stride: array[last],
            column_stride: 1,
            end: origin[last] + shape[last],
            level,
            parent: None,
            origin,
            shape,
        };
        if last == 0 && widest[0] >= FOLDED_FROM {
            band.rows = widest[0].div_ceil(LANES);
            (band.columns, band.widest, band.row_stride, band.column_stride) = (LANES, LANES, 1, band.rows);
        }
        band
    }

    pub fn is_folded(&self) -> bool {
        self.column_stride > 1
    }

    /// The band that is high on the same axes, one level up.
    fn find_parent(&self, earlier: &[Self], low: &[usize], lower: &[usize]) -> Option<Relative> {
        let highs = |band: &Self| band.origin.iter().map(|&start| start > 0).collect::<Vec<_>>();
        let index = earlier.iter().position(|band| {
            band.level + 1 == self.level && band.is_folded() == self.is_folded() && highs(band) == highs(self)
        })?;
        let halved: Vec<bool> = low.iter().zip(lower).map(|(low, lower)| lower < low).collect();
        let last = halved.len() - 1;
        let in_plane =
            if self.is_folded() { [true, false] } else { [last > 0 && halved[last - 1], halved[last]] };
        Some(Relative { band: index, planes: self.planes_in(&earlier[index], &halved), halved: in_plane })
    }

    /// An earlier band of the same level.
    pub fn sibling(&self, index: usize, other: &Self) -> Relative {
        Relative {
            band: index,
            planes: self.planes_in(other, &vec![false; self.shape.len()]),
            halved: [false; 2],
        }
    }

    fn planes_in(&self, other: &Self, halved: &[bool]) -> Vec<usize> {
        (0..self.shape.len().saturating_sub(2)).fold(vec![0], |outer, axis| {
            let n = other.shape[axis];
            let along = move |outer: usize| {
                (0..self.shape[axis]).map(move |i| outer * n + (i >> u8::from(halved[axis])).min(n - 1))
            };
            outer.into_iter().flat_map(along).collect()
        })
    }

    /// The first cell of a row.
    #[inline(always)]
    pub fn start(&self, plane: usize, row: usize) -> usize {
        self.planes[plane] + row * self.row_stride
    }

    /// The columns that the row at `start` has.
    #[cfg(test)]
    pub fn length(&self, start: usize) -> usize {
        if self.is_folded() {
            self.end.saturating_sub(start).div_ceil(self.column_stride)
        } else {
            self.columns
        }
    }

    /// The lanes that are cells, in this run of the row at `start`.
    #[inline(always)]
    pub fn inside<const W: usize>(&self, unit: Unit<W>, start: usize, run: usize) -> Mask<W> {
        if self.is_folded() {
            unit.splat(self.end.wrapping_sub(start) as u32).is_above(unit.lanes() * self.column_stride as u32)
        } else {
            unit.first(self.columns as isize - (run * LANES) as isize)
        }
    }

    /// One run of the row at `start`. Its lanes that are not [`Self::inside`] may hold any of the coefficient array.
    #[inline(always)]
    pub fn gather<T: bytemuck::Pod>(&self, array: &[T], start: usize, run: usize) -> [T; LANES] {
        #[inline(never)]
        fn apart<T: bytemuck::Pod>(cells: &[T], start: usize, stride: usize) -> [T; LANES] {
            from_fn(|lane| cells[(start + lane * stride).min(cells.len() - 1)])
        }
        if self.is_folded() {
            apart(array, start, self.column_stride)
        } else {
            load_padded(array, start + run * LANES)
        }
    }

    /// Adds a run, which has zeros past the row's end, to a coefficient array that began as zeros.
    #[inline(always)]
    pub fn scatter<const W: usize>(
        &self,
        unit: Unit<W>,
        array: &mut [i32],
        start: usize,
        run: usize,
        values: Run<u32, W>,
    ) {
        #[inline(never)]
        fn apart(cells: &mut [i32], first: usize, stride: usize, values: [u32; LANES]) {
            for (lane, value) in values.into_iter().enumerate() {
                if let Some(cell) = cells.get_mut(first + lane * stride) {
                    *cell |= value as i32;
                }
            }
        }
        let first = start + run * LANES;
        if self.is_folded() || first + LANES > array.len() {
            if !values.is_zero() {
                apart(array, first, self.column_stride, values.cells);
            }
        } else {
            let old = unit.run::<i32>(load(array, first)).cast::<u32>();
            store(array, first, (old | values).cast().cells);
        }
    }

    #[inline(always)]
    pub fn is_empty(&self, array: &[i32]) -> bool {
        let (rows, length) =
            if self.is_folded() { (1, self.end - self.planes[0]) } else { (self.rows, self.columns) };
        let is_zero = |start: usize| array[start..][..length].iter().fold(0, |any, value| any | value) == 0;
        (0..self.planes.len()).all(|plane| (0..rows).all(|row| is_zero(self.start(plane, row))))
    }
}
