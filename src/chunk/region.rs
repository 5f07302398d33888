//! Boxes of a chunk, and the order in which a brick holds a box's cells.

use crate::tucker::for_each_row;
use std::borrow::Cow;
use std::ops::Range;

#[derive(Debug, Clone, PartialEq, Eq)]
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

    /// Whether the brick's cells are the chunk's, in the same order.
    pub fn is_all_of(&self, chunk: &[usize]) -> bool {
        self.shape == chunk && self.moved().is_none()
    }

    /// The box's cells of `size` bytes, in the brick's order.
    pub fn gather<'a>(&self, chunk: &[usize], bytes: &'a [u8], size: usize) -> Cow<'a, [u8]> {
        let mut cells = Cow::Borrowed(bytes);
        if self.shape != chunk {
            let mut copy = Vec::with_capacity(self.count() * size);
            self.for_each_run(chunk, |run| copy.extend_from_slice(&bytes[run.start * size..run.end * size]));
            cells = Cow::Owned(copy);
        }
        match self.moved() {
            Some((n, after)) => Cow::Owned(transpose(&cells, n, after, size)),
            None => cells,
        }
    }

    /// A brick's cells in the box's C order.
    pub fn in_c_order<'a>(&self, cells: &'a [u8], size: usize) -> Cow<'a, [u8]> {
        self.moved().map_or(Cow::Borrowed(cells), |(n, after)| Cow::Owned(transpose(cells, after, n, size)))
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
fn transpose(bytes: &[u8], rows: usize, columns: usize, size: usize) -> Vec<u8> {
    fn sized<const N: usize>(from: &[u8], rows: usize, columns: usize) -> Vec<u8> {
        let mut out = Vec::with_capacity(from.len() / N);
        for matrix in from.as_chunks::<N>().0.chunks_exact(rows * columns) {
            (0..columns).for_each(|column| out.extend((0..rows).map(|row| matrix[row * columns + column])));
        }
        out.into_flattened()
    }
    match size {
        1 => sized::<1>(bytes, rows, columns),
        2 => sized::<2>(bytes, rows, columns),
        4 => sized::<4>(bytes, rows, columns),
        _ => sized::<8>(bytes, rows, columns),
    }
}
