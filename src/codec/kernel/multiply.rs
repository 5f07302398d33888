//! The matrix multiply behind every mode product and Gram matrix.
//!
//! Each result is one chain of fused multiply-adds in ascending order, starting from zero. Tiles
//! only decide which chains run together, so every instruction set gives the same bits. Terms that
//! are zero for a whole tile are left out, so that time follows what a sparse core holds.

use super::isa::{Isa, simd};
use super::vector::Vector;
use super::{Buffer, Real, transpose};

/// A matrix that lies in a slice at any strides.
#[derive(Clone, Copy)]
pub struct View<'a, R> {
    data: &'a [R],
    rows: usize,
    columns: usize,
    row_stride: usize,
    column_stride: usize,
}

impl<'a, R: Copy> View<'a, R> {
    /// A row-major matrix.
    pub fn new(data: &'a [R], rows: usize, columns: usize) -> Self {
        assert!(rows.checked_mul(columns).is_some_and(|len| len <= data.len()));
        Self { data, rows, columns, row_stride: columns, column_stride: 1 }
    }

    pub fn rows(self) -> usize {
        self.rows
    }

    pub fn columns(self) -> usize {
        self.columns
    }

    pub fn transposed(self) -> Self {
        let Self { data, rows, columns, row_stride, column_stride } = self;
        Self { data, rows: columns, columns: rows, row_stride: column_stride, column_stride: row_stride }
    }

    /// The rows in `range`, which is not empty.
    pub fn row_range(self, range: std::ops::Range<usize>) -> Self {
        assert!(range.start < range.end && range.end <= self.rows);
        Self { data: &self.data[range.start * self.row_stride..], rows: range.len(), ..self }
    }

    pub fn first_columns(self, columns: usize) -> Self {
        assert!(columns <= self.columns);
        Self { columns, ..self }
    }

    /// A row of a matrix whose columns are adjacent.
    #[cfg(target_arch = "wasm32")]
    pub fn row(self, row: usize) -> &'a [R] {
        &self.data[row * self.row_stride..][..self.columns]
    }

    #[inline(always)]
    pub fn at(self, row: usize, column: usize) -> R {
        self.data[row * self.row_stride + column * self.column_stride]
    }
}

impl<R: Real> View<'_, R> {
    /// A row-major copy.
    pub fn by_rows(self) -> Buffer<R> {
        let mut copy = Buffer::scratch(self.rows * self.columns);
        if self.row_stride == 1 && self.column_stride == self.rows && !copy.is_empty() {
            transpose(&self.data[..copy.len()], &mut copy, self.rows);
        } else {
            for (i, row) in copy.chunks_exact_mut(self.columns.max(1)).enumerate() {
                row.iter_mut().enumerate().for_each(|(j, cell)| *cell = self.at(i, j));
            }
        }
        copy
    }
}

/// Writes `a * b` for each of `bs` in turn into `out`, row-major.
pub fn multiply<'a, R: Real>(a: View<R>, bs: impl IntoIterator<Item = View<'a, R>>, out: &mut [R]) {
    let mut scratch = Scratch {
        panel: Buffer::scratch(a.columns * PANEL_BYTES / size_of::<R>()),
        offsets: Buffer::scratch(a.columns),
        lengths: lengths(a),
    };
    let mut rest = out;
    for b in bs {
        let (out, after) = rest.split_at_mut(a.rows * b.columns);
        rest = after;
        if b.column_stride == 1 {
            product(a, b, out, &mut scratch);
        } else {
            product(a, View::new(&b.by_rows(), b.rows, b.columns), out, &mut scratch);
        }
    }
    assert!(rest.is_empty());
}

struct Scratch<R> {
    /// The rows of a strip of `b` that are not all zeros, and where their factors lie in a row of `a`.
    panel: Buffer<R>,
    offsets: Buffer<usize>,
    /// For each row of `a`, a length past which it holds only zeros.
    lengths: Buffer<u32>,
}

fn lengths<R: Real>(a: View<R>) -> Buffer<u32> {
    let mut lengths = Buffer::scratch(a.rows);
    lengths.fill(a.columns as u32);
    if a.column_stride == 1 && a.columns >= 8 {
        let lengths = &mut lengths[..];
        simd!(for (row, length) in lengths.iter_mut().enumerate() {
            let blocks = a.data[row * a.row_stride..][..a.columns].as_rchunks::<8>().1;
            *length -= 8 * blocks.iter().rev().take_while(|block| is_zero(&block[..])).count() as u32;
        });
    }
    lengths
}

#[inline(always)]
fn is_zero<R: Real>(values: &[R]) -> bool {
    values.iter().fold(true, |all, value| all & value.is_zero())
}

/// The widest strip of `b` that a tile covers.
const PANEL_BYTES: usize = 256;

fn product<R: Real>(a: View<R>, b: View<R>, out: &mut [R], scratch: &mut Scratch<R>) {
    assert!(a.columns == b.rows && b.column_stride == 1 && out.len() == a.rows * b.columns);
    assert!(size_of_val(&scratch.panel[..]) >= b.rows * PANEL_BYTES && scratch.offsets.len() == b.rows);
    if out.is_empty() || a.columns == 0 {
        return out.fill(R::zero());
    }
    #[cfg(target_arch = "x86_64")]
    if let Some(unit) = super::Unit::avx512() {
        // SAFETY: the unit proves the instruction set, and the shapes were checked above.
        return super::in_runs!(avx512, unit, unsafe { wide_strips::<R, R::Avx512>(a, b, out, scratch) });
    } else if let Some(unit) = super::Unit::avx2() {
        // SAFETY: as above.
        return super::in_runs!(avx2, unit, unsafe { narrow_strips::<R, R::Avx2>(a, b, out, scratch) });
    }
    #[cfg(all(target_arch = "wasm32", not(target_feature = "relaxed-simd")))]
    if size_of::<R>() == 4 && super::wasm::product::try_product(a, b, &scratch.lengths, out) {
        return;
    }
    // SAFETY: every CPU has the portable registers, and the shapes were checked above.
    unsafe {
        match Isa::current() {
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            Isa::Neon => wide_strips::<R, R::Portable>(a, b, out, scratch),
            _ => narrow_strips::<R, R::Portable>(a, b, out, scratch),
        }
    }
}

/// The first column of each strip. The last strip comes first: its last register may run on into the
/// next row, since a masked store is slow.
#[inline(always)]
fn strips<R>(b: View<R>, span: usize) -> impl Iterator<Item = usize> {
    let last = (b.columns - 1) / span * span;
    (0..=last / span).map(move |strip| strip.checked_sub(1).map_or(last, |strip| strip * span))
}

/// Tiles for 16 registers. Safety: as for [`strip`].
#[inline(always)]
unsafe fn narrow_strips<R: Real, V: Vector<R>>(
    a: View<R>,
    b: View<R>,
    out: &mut [R],
    scratch: &mut Scratch<R>,
) {
    for first in strips(b, 2 * V::WIDTH) {
        // SAFETY: the caller's contract, and the strip's last register holds a column.
        unsafe {
            match (b.columns - first).div_ceil(V::WIDTH) {
                1 => strip::<R, V, 8, 1>(a, b, first, out, scratch),
                _ => strip::<R, V, 6, 2>(a, b, first, out, scratch),
            }
        }
    }
}

/// Tiles for 32 registers. Safety: as for [`strip`].
#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_endian = "little")))]
#[inline(always)]
unsafe fn wide_strips<R: Real, V: Vector<R>>(
    a: View<R>,
    b: View<R>,
    out: &mut [R],
    scratch: &mut Scratch<R>,
) {
    for first in strips(b, 4 * V::WIDTH) {
        // SAFETY: the caller's contract, and the strip's last register holds a column.
        unsafe {
            match (b.columns - first).div_ceil(V::WIDTH) {
                1 => strip::<R, V, 8, 1>(a, b, first, out, scratch),
                2 => strip::<R, V, 6, 2>(a, b, first, out, scratch),
                3 => strip::<R, V, 4, 3>(a, b, first, out, scratch),
                _ => strip::<R, V, 4, 4>(a, b, first, out, scratch),
            }
        }
    }
}

/// Computes the `WIDE` registers of output columns that start at `first`, `TALL` rows at a time.
///
/// # Safety
/// The CPU has `V`, the shapes are as [`product`] checks, and the last register holds a column.
#[inline(always)]
unsafe fn strip<R: Real, V: Vector<R>, const TALL: usize, const WIDE: usize>(
    a: View<R>,
    b: View<R>,
    first: usize,
    out: &mut [R],
    scratch: &mut Scratch<R>,
) {
    // SAFETY: the caller's contract, and each tile's rows are rows of `a`.
    unsafe {
        let kept = pack::<R, V, WIDE>(b, first, a.column_stride, scratch);
        let strip = Strip { a, columns: b.columns, first, kept, scratch };
        let mut top = 0;
        while top < a.rows {
            // The last tile may overlap the one before.
            top += match a.rows - top {
                left if a.rows >= TALL && left > 4 || left >= TALL => {
                    strip.tile::<V, TALL, WIDE>(top.min(a.rows - TALL), out)
                }
                3.. if a.rows >= 4 => strip.tile::<V, 4, WIDE>(top.min(a.rows - 4), out),
                _ if a.rows >= 2 => strip.tile::<V, 2, WIDE>(top.min(a.rows - 2), out),
                _ => strip.tile::<V, 1, WIDE>(top, out),
            };
        }
    }
}

/// Copies the rows of a strip of `b` that are not all zeros into the panel, and counts them. That avoids
/// the cache conflicts of power-of-two strides. Safety: as for [`strip`].
#[inline(always)]
unsafe fn pack<R: Real, V: Vector<R>, const WIDE: usize>(
    b: View<R>,
    first: usize,
    factor_stride: usize,
    scratch: &mut Scratch<R>,
) -> usize {
    let (span, panel, offsets) = (WIDE * V::WIDTH, scratch.panel.as_mut_ptr(), scratch.offsets.as_mut_ptr());
    let (width, mut kept) = (span.min(b.columns - first), 0);
    // SAFETY: a view's cells lie in its slice, and the scratch has room for every row.
    unsafe {
        for k in 0..b.rows {
            let (from, to) = (b.data.as_ptr().add(k * b.row_stride + first), panel.add(kept * span));
            V::prefetch(from.wrapping_add(2 * span));
            let mut any = V::splat(R::zero());
            for v in 0..WIDE {
                let (from, count) = (from.add(v * V::WIDTH), width - v * V::WIDTH);
                let value =
                    if v + 1 < WIDE || width == span { V::load(from) } else { V::load_first(from, count) };
                value.store(to.add(v * V::WIDTH));
                any = any.or(value);
            }
            *offsets.add(kept) = k * factor_stride;
            kept += usize::from(!any.is_zero());
        }
    }
    kept
}

/// A strip of output columns, whose rows of `b` are in the panel.
struct Strip<'a, R> {
    a: View<'a, R>,
    columns: usize,
    first: usize,
    kept: usize,
    scratch: &'a Scratch<R>,
}

impl<R: Real> Strip<'_, R> {
    /// Computes `TALL` rows from `top` on, and returns that number. Safety: as for [`strip`], and `a` has them.
    #[inline(always)]
    unsafe fn tile<V: Vector<R>, const TALL: usize, const WIDE: usize>(
        &self,
        top: usize,
        out: &mut [R],
    ) -> usize {
        let (a, span, scratch) = (self.a, WIDE * V::WIDTH, self.scratch);
        // SAFETY: a view's cells lie in its slice, and where `out` ends, a register moves only its columns.
        unsafe {
            let rows = a.data.as_ptr().add(top * a.row_stride);
            // The kept rows ascend, so none past that many can meet a factor that is not zero.
            let length = scratch
                .lengths
                .get_unchecked(top..top + TALL)
                .iter()
                .fold(0, |most, &length| length.max(most));
            let mut sums = [[V::splat(R::zero()); WIDE]; TALL];
            for (k, &offset) in
                scratch.offsets.get_unchecked(..self.kept.min(length as usize)).iter().enumerate()
            {
                let mut right = [V::splat(R::zero()); WIDE];
                for (v, right) in right.iter_mut().enumerate() {
                    *right = V::load(scratch.panel.as_ptr().add(k * span + v * V::WIDTH));
                }
                for (i, sums) in sums.iter_mut().enumerate() {
                    let left = V::splat(*rows.add(offset + i * a.row_stride));
                    for v in 0..WIDE {
                        sums[v] = left.fused(right[v], sums[v]);
                    }
                }
            }
            let start = top * self.columns + self.first;
            let (to, tail) = (out.as_mut_ptr().add(start), self.columns - self.first - (WIDE - 1) * V::WIDTH);
            let has_room = start + (TALL - 1) * self.columns + span <= out.len();
            macro_rules! store {
                (|$sum:ident, $to:ident| $store_last:expr) => {
                    for (i, sums) in sums.iter().enumerate() {
                        for (v, $sum) in sums.iter().enumerate() {
                            let $to = to.add(i * self.columns + v * V::WIDTH);
                            if v + 1 < WIDE { $sum.store($to) } else { $store_last }
                        }
                    }
                };
            }
            if has_room {
                store!(|sum, to| sum.store(to));
            } else {
                store!(|sum, to| sum.store_first(to, tail));
            }
        }
        TALL
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::kernel::on_every_isa;
    use crate::testing::Random;

    fn matches_the_plain_chain<R: Real>() {
        let mut random = Random::new(1);
        for _ in 0..200 {
            let [m, k, n] = [(); 3].map(|()| 1 + random.below(80));
            let rarity = 1 << random.below(8);
            let mut value = |_| R::of(if random.below(rarity) == 0 { random.normal() } else { 0.0 });
            let [left, right] = [m * k, k * n].map(|len| (0..len).map(&mut value).collect::<Vec<_>>());
            let mut view = |data, rows, columns| match random.below(2) {
                0 => View::new(data, rows, columns),
                _ => View::new(data, columns, rows).transposed(),
            };
            let (a, b) = (view(&left, m, k), view(&right, k, n));
            let chain = |i, j| (0..k).fold(R::zero(), |sum, l| a.at(i, l).mul_add(b.at(l, j), sum));
            let expected: Vec<R> = (0..m * n).map(|cell| chain(cell / n, cell % n)).collect();
            on_every_isa(|| {
                let mut out = vec![R::nan(); m * n];
                multiply(a, [b], &mut out);
                assert!(out == expected, "{m} x {k} x {n}");
            });
        }
    }

    #[test]
    fn every_kernel_gives_the_bits_of_the_plain_chain() {
        matches_the_plain_chain::<f32>();
        matches_the_plain_chain::<f64>();
    }
}
