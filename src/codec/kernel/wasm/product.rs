//! The matrix multiply of singles, where there is no fused multiply-add.
//!
//! Sums stay in doubles, in which a product of singles is exact, and each step rounds away the bits that a
//! single lacks. That is right unless a sum lies halfway between two singles, and such a row is done again.

use super::emulated::{mul_add, narrow};
use crate::codec::kernel::{Buffer, Real, View, extremes_by, from_fn, load_padded};
use bytemuck::cast;
use std::arch::wasm32::*;

/// The columns of a strip of `b`.
const STRIP: usize = 16;
/// The bits of a double that a single lacks.
const DROPPED: u64 = (1 << 29) - 1;

/// A row of a strip that is not all zeros.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Term {
    cells: [f64; STRIP],
    row: u64,
}

/// Writes `a * b` into `out`. Returns false, with the work unfinished, if a sum might leave the range in which
/// singles have all their bits. Row `i` of `a` has only zeros past `lengths[i]`.
pub fn try_product<R: Real>(a: View<R>, b: View<R>, lengths: &[u32], out: &mut [R]) -> bool {
    let (factors, mut terms) = (a.by_rows(), Buffer::<Term>::scratch(b.rows()));
    let (least, most) = magnitudes(&factors);
    for first in (0..b.columns()).step_by(STRIP) {
        let (width, mut kept) = (STRIP.min(b.columns() - first), 0);
        for row in 0..b.rows() {
            let cells: [R; STRIP] = load_padded(b.row(row), first);
            if cells.iter().fold(false, |any, cell| any | !cell.is_zero()) {
                // A larger product might overflow a sum, and a smaller one has bits below the least subnormal.
                let (low, high) = (R::of(1e-30 / least), R::of(1e30 / most));
                let fits = |cell: &R| cell.is_zero() | ((cell.abs() > low) & (cell.abs() < high));
                if !cells.iter().fold(true, |all, cell| all & fits(cell)) {
                    return false;
                }
                terms[kept] = Term { cells: from_fn(|i| cells[i].wide()), row: row as u64 };
                kept += 1;
            }
        }
        let rows = factors.chunks_exact(a.columns()).zip(lengths).zip(out.chunks_exact_mut(b.columns()));
        for ((factors, &length), out) in rows {
            let (factors, terms) = (&factors[..length as usize], &terms[..kept]);
            let sums = chains(factors, terms).unwrap_or_else(|| careful_chains(factors, terms));
            out[first..][..width].iter_mut().zip(sums).for_each(|(out, sum)| *out = R::of_f32(sum));
        }
    }
    true
}

/// The least and the greatest magnitude, zeros aside.
fn magnitudes<R: Real>(values: &[R]) -> (f64, f64) {
    let (least, most) =
        extremes_by(values, |value| (if value.is_zero() { R::infinity() } else { value.abs() }, value.abs()));
    (least.wide(), most.wide())
}

/// `None` if any sum lay halfway between two singles.
#[inline(always)]
fn chains<R: Real>(factors: &[R], terms: &[Term]) -> Option<[f32; STRIP]> {
    let (mut sums, mut nearest) = ([[f64x2_splat(0.0); 2]; STRIP / 4], u32x4_splat(u32::MAX));
    // V8 would build plain constants anew in each turn of the loop.
    let [half, kept] = std::hint::black_box([u64x2_splat(DROPPED / 2 + 1), u64x2_splat(!DROPPED)]);
    for term in terms {
        let Some(factor) = factors.get(term.row as usize) else { break };
        let (factor, cells) = (f64x2_splat(factor.wide()), cast::<_, [[v128; 2]; STRIP / 4]>(term.cells));
        for (sums, cells) in sums.iter_mut().zip(cells) {
            let [low, high] = from_fn(|i| i64x2_add(f64x2_add(f64x2_mul(factor, cells[i]), sums[i]), half));
            *sums = [v128_and(low, kept), v128_and(high, kept)];
            // The dropped bits are all zeros only if the sum lay halfway.
            nearest = u32x4_min(nearest, u32x4_shl(u32x4_shuffle::<0, 2, 4, 6>(low, high), 3));
        }
    }
    u32x4_all_true(nearest).then(|| cast(sums.map(|[low, high]| narrow(low, high))))
}

#[inline(never)]
fn careful_chains<R: Real>(factors: &[R], terms: &[Term]) -> [f32; STRIP] {
    let mut sums = [0.0; STRIP];
    for term in terms {
        let Some(factor) = factors.get(term.row as usize) else { break };
        sums = mul_add(from_fn(|i| term.cells[i] as f32), [factor.single(); STRIP], sums);
    }
    sums
}
