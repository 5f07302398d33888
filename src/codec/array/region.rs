//! Boxes of a chunk, and the order in which a brick holds a box's cells.

use crate::codec::kernel::{self, Buffer};
use crate::codec::tucker::for_each_row;
use std::ops::{Deref, Range};

/// Cells where they lie, or copied into scratch memory.
pub enum Bytes<'a> {
    Borrowed(&'a [u8]),
    Copied(Buffer<u8>),
}

impl Deref for Bytes<'_> {
    type Target = [u8];
    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Copied(bytes) => bytes,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Region {
    pub origin: Vec<usize>,
    pub shape: Vec<usize>,
}

impl Region {
    pub fn whole(shape: &[usize]) -> Self {
        Self { origin: vec![0; shape.len()], shape: shape.to_vec() }
    }

    pub fn count(&self) -> usize {
        self.shape.iter().product()
    }

    /// The smallest box that holds both.
    pub fn hull(&self, other: &Self) -> Self {
        let axis = |a: usize| {
            let start = self.origin[a].min(other.origin[a]);
            (start, (self.origin[a] + self.shape[a]).max(other.origin[a] + other.shape[a]) - start)
        };
        let (origin, shape) = (0..self.shape.len()).map(axis).unzip();
        Self { origin, shape }
    }

    /// The box around the cells of a chunk that `span` finds, as the first and last of each row.
    pub fn around(chunk: &[usize], span: impl Fn(Range<usize>) -> Option<(usize, usize)>) -> Option<Self> {
        let Some((&columns, leading)) = chunk.split_last() else {
            return span(0..1).map(|_| Self::whole(chunk));
        };
        let (mut first, mut last) = (chunk.to_vec(), vec![0; chunk.len()]);
        let mut index = vec![0; chunk.len()];
        for row in 0..leading.iter().product() {
            if let Some((left, right)) = span(row * columns..(row + 1) * columns) {
                for (axis, &at) in index.iter().enumerate() {
                    let (low, high) = if axis == leading.len() { (left, right) } else { (at, at) };
                    (first[axis], last[axis]) = (first[axis].min(low), last[axis].max(high));
                }
            }
            for (at, &n) in index.iter_mut().zip(leading).rev() {
                *at = if *at + 1 < n { *at + 1 } else { 0 };
                if *at != 0 {
                    break;
                }
            }
        }
        let shape = first
            .iter()
            .zip(last)
            .map(|(&first, last)| Some(last.checked_sub(first)? + 1))
            .collect::<Option<_>>()?;
        Some(Self { origin: first, shape })
    }

    /// Splits each axis into `splits` nearly equal parts, and gives the boxes in C order.
    pub fn tiles(&self, splits: &[usize]) -> impl Iterator<Item = Self> {
        (0..splits.iter().product()).map(move |mut index: usize| {
            let mut tile = self.clone();
            for (axis, &parts) in splits.iter().enumerate().rev() {
                let edge = |part: usize| (self.shape[axis] as u128 * part as u128 / parts as u128) as usize;
                let part = index % parts;
                (tile.origin[axis], tile.shape[axis]) =
                    (self.origin[axis] + edge(part), edge(part + 1) - edge(part));
                index /= parts;
            }
            tile
        })
    }

    /// Disjoint boxes that cover the rest of the chunk.
    pub fn outside(&self, chunk: &[usize]) -> Vec<Self> {
        let (mut rest, mut boxes) = (Self::whole(chunk), Vec::new());
        for (axis, &n) in chunk.iter().enumerate() {
            let end = self.origin[axis] + self.shape[axis];
            for (start, len) in [(0, self.origin[axis]), (end, n - end)] {
                (rest.origin[axis], rest.shape[axis]) = (start, len);
                boxes.extend((len > 0).then(|| rest.clone()));
            }
            (rest.origin[axis], rest.shape[axis]) = (self.origin[axis], self.shape[axis]);
        }
        boxes
    }

    /// Visits the box's stretches of adjacent chunk cells, in C order.
    pub fn for_each_run(&self, chunk: &[usize], mut visit: impl FnMut(Range<usize>)) {
        let Some(cut) = (0..chunk.len()).rfind(|&axis| self.shape[axis] != chunk[axis]) else {
            return visit(0..self.count());
        };
        let after: usize = chunk[cut + 1..].iter().product();
        let (outer, origin, shape) = (&chunk[..=cut], &self.origin[..=cut], &self.shape[..=cut]);
        for_each_row(outer, origin, shape, |start| visit(start * after..(start + shape[cut]) * after));
    }

    /// The axes that a brick works on. Those of length 1 are dropped, and when the last is too
    /// short to fill SIMD lanes, the first of the longest moves behind it.
    pub fn brick_axes(&self) -> Vec<usize> {
        let mut axes: Vec<usize> = (0..self.shape.len()).filter(|&axis| self.shape[axis] > 1).collect();
        let longest = self.shape.iter().copied().max().unwrap_or(1);
        if axes.last().is_some_and(|&last| self.shape[last] < longest.min(16)) {
            let moved = axes
                .remove(axes.iter().position(|&axis| self.shape[axis] == longest).expect("it is above 1"));
            axes.push(moved);
        }
        axes
    }

    pub fn brick_shape(&self) -> Vec<usize> {
        let shape: Vec<usize> = self.brick_axes().iter().map(|&axis| self.shape[axis]).collect();
        if shape.is_empty() { vec![1] } else { shape }
    }

    /// The length of the axis that a brick moves, and the cells behind it.
    fn moved(&self) -> Option<(usize, usize)> {
        let axes = self.brick_axes();
        let &last = axes.last().filter(|_| !axes.is_sorted())?;
        Some((self.shape[last], self.shape[last + 1..].iter().product()))
    }

    /// The box's cells, if they are adjacent in the chunk.
    fn only_run(&self, chunk: &[usize]) -> Option<Range<usize>> {
        let first_long = self.shape.iter().position(|&n| n > 1).map_or(chunk.len(), |axis| axis + 1);
        let start = chunk.iter().zip(&self.origin).fold(0, |cell, (n, i)| cell * n + i);
        (self.shape[first_long..] == chunk[first_long..]).then(|| start..start + self.count())
    }

    /// The chunk's cells that are the brick's, if they are adjacent and in its order.
    pub fn in_place(&self, chunk: &[usize]) -> Option<Range<usize>> {
        self.only_run(chunk).filter(|_| self.moved().is_none())
    }

    /// The box's cells of `size` bytes, in the brick's order.
    pub fn gather<'a>(&self, chunk: &[usize], bytes: &'a [u8], size: usize) -> Bytes<'a> {
        let cells = match self.only_run(chunk) {
            Some(run) => Bytes::Borrowed(&bytes[run.start * size..run.end * size]),
            None => {
                let mut copy = Buffer::scratch(self.count() * size);
                let mut rest = &mut copy[..];
                self.for_each_run(chunk, |run| {
                    rest.split_off_mut(..run.len() * size)
                        .expect("room for each cell")
                        .copy_from_slice(&bytes[run.start * size..run.end * size])
                });
                Bytes::Copied(copy)
            }
        };
        match self.moved() {
            Some((n, after)) => Bytes::Copied(transpose(&cells, n, after, size)),
            None => cells,
        }
    }

    /// A brick's cells in the box's C order.
    pub fn in_c_order<'a>(&self, cells: &'a [u8], size: usize) -> Bytes<'a> {
        self.moved()
            .map_or(Bytes::Borrowed(cells), |(n, after)| Bytes::Copied(transpose(cells, after, n, size)))
    }

    /// Writes cells in C order into the chunk, except where `except` is set.
    pub fn scatter(
        &self,
        chunk: &[usize],
        mut cells: &[u8],
        mut except: Option<&[u8]>,
        out: &mut [u8],
        size: usize,
    ) {
        self.for_each_run(chunk, |run| {
            let to = &mut out[run.start * size..run.end * size];
            let from = cells.split_off(..to.len()).expect("a value for each cell");
            let Some(except) = except.as_mut().and_then(|except| except.split_off(..run.len())) else {
                return to.copy_from_slice(from);
            };
            let pairs = to.chunks_exact_mut(size).zip(from.chunks_exact(size));
            pairs
                .zip(except)
                .filter(|(_, except)| **except == 0)
                .for_each(|((to, from), _)| to.copy_from_slice(from));
        });
    }
}

/// Transposes each of the `rows x columns` matrices that follow one another in `bytes`.
fn transpose(bytes: &[u8], rows: usize, columns: usize, size: usize) -> Buffer<u8> {
    fn sized<const N: usize>(from: &[u8], to: &mut [u8], rows: usize, columns: usize) {
        let matrices = from
            .as_chunks::<N>()
            .0
            .chunks_exact(rows * columns)
            .zip(to.as_chunks_mut::<N>().0.chunks_exact_mut(rows * columns));
        matrices.for_each(|(from, to)| kernel::transpose(from, to, columns));
    }
    let mut out = Buffer::scratch(bytes.len());
    match size {
        1 => sized::<1>(bytes, &mut out, rows, columns),
        2 => sized::<2>(bytes, &mut out, rows, columns),
        4 => sized::<4>(bytes, &mut out, rows, columns),
        _ => sized::<8>(bytes, &mut out, rows, columns),
    }
    out
}
