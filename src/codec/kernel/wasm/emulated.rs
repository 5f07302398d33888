//! A multiply-add that rounds once, from instructions that do not.

use super::by_registers;
use crate::codec::kernel::Real;
use std::arch::wasm32::*;

#[inline(always)]
pub fn mul_add<R: Real, const N: usize>(a: [R; N], b: [R; N], c: [R; N]) -> [R; N] {
    if size_of::<R>() == 8 {
        return by_registers([a, b, c], doubles);
    }
    // A product with a power of two is exact unless it leaves the range, which dividing it again shows.
    if b.iter().fold(0, |bits, b| bits | b.single().to_bits() << 9) == 0 {
        let mut is_inexact = u32x4_splat(0);
        let sums = by_registers(
            [a, b, c],
            #[inline(always)]
            |a, b, c| {
                let (product, reciprocal) = (f32x4_mul(a, b), u32x4_sub(u32x4_splat(254 << 23), b));
                let has_changed = f32x4_ne(f32x4_mul(product, reciprocal), a);
                is_inexact = v128_or(is_inexact, v128_and(has_changed, f32x4_ne(b, f32x4_splat(0.0))));
                f32x4_add(product, c)
            },
        );
        if !v128_any_true(is_inexact) {
            return sums;
        }
    }
    by_registers([a, b, c], singles)
}

/// A product of singles is an exact double, and a double that was rounded to odd can be rounded again.
#[inline(always)]
fn singles(a: v128, b: v128, c: v128) -> v128 {
    let sum = |half: fn(v128) -> v128| add_to_odd(f64x2_mul(half(a), half(b)), half(c));
    narrow(sum(low_half), sum(high_half))
}

/// The method of Boldo and Melquiond: an exact product, an exact sum, and their errors added to odd.
#[inline(always)]
fn doubles(a: v128, b: v128, c: v128) -> v128 {
    let product = f64x2_mul(a, b);
    let ((a_high, a_low), (b_high, b_low)) = (split(a), split(b));
    let product_error = [(a_high, b_low), (a_low, b_high), (a_low, b_low)]
        .into_iter()
        .fold(f64x2_sub(f64x2_mul(a_high, b_high), product), |sum, (a, b)| f64x2_add(sum, f64x2_mul(a, b)));
    let (sum, sum_error) = two_sum(c, product);
    let error = add_to_odd(sum_error, product_error);
    // An underflow makes the product's error inexact, and an overflow leaves no finite error.
    let is_large = f64x2_gt(f64x2_abs(product), f64x2_splat(1e-280));
    let is_exact = v128_or(is_large, v128_or(is_zero(a), is_zero(b)));
    if !i64x2_all_true(v128_and(is_exact, f64x2_lt(f64x2_abs(error), f64x2_splat(f64::INFINITY)))) {
        return doubles_by_lanes(a, b, c);
    }
    // Adding a zero could change the sign of one.
    v128_bitselect(sum, f64x2_add(sum, error), is_zero(error))
}

#[cold]
#[inline(never)]
fn doubles_by_lanes(a: v128, b: v128, c: v128) -> v128 {
    let [a, b, c]: [[f64; 2]; 3] = bytemuck::cast([a, b, c]);
    f64x2(a[0].mul_add(b[0], c[0]), a[1].mul_add(b[1], c[1]))
}

/// Two doubles of 26 bits each that add up to `value`, so that their products are exact.
#[inline(always)]
fn split(value: v128) -> (v128, v128) {
    let scaled = f64x2_mul(value, f64x2_splat(134_217_729.0));
    let high = f64x2_sub(scaled, f64x2_sub(scaled, value));
    (high, f64x2_sub(value, high))
}

/// The rounded sum, and its exact error.
#[inline(always)]
fn two_sum(a: v128, b: v128) -> (v128, v128) {
    let sum = f64x2_add(a, b);
    let from_b = f64x2_sub(sum, a);
    (sum, f64x2_add(f64x2_sub(a, f64x2_sub(sum, from_b)), f64x2_sub(b, from_b)))
}

/// The sum if it is a double, and otherwise whichever of the two nearest has its last bit set.
#[inline(always)]
fn add_to_odd(a: v128, b: v128) -> v128 {
    let (sum, error) = two_sum(a, b);
    let outward = v128_xor(error, v128_and(sum, f64x2_splat(-0.0)));
    let (is_too_large, is_too_small) =
        (f64x2_lt(outward, f64x2_splat(0.0)), f64x2_gt(outward, f64x2_splat(0.0)));
    // A mask is -1, so adding it steps toward zero.
    v128_or(i64x2_add(sum, is_too_large), u64x2_shr(v128_or(is_too_large, is_too_small), 63))
}

#[inline(always)]
fn is_zero(values: v128) -> v128 {
    f64x2_eq(values, f64x2_splat(0.0))
}

#[inline(always)]
fn low_half(singles: v128) -> v128 {
    f64x2_promote_low_f32x4(singles)
}

#[inline(always)]
fn high_half(singles: v128) -> v128 {
    f64x2_promote_low_f32x4(i64x2_shuffle::<1, 1>(singles, singles))
}

/// Four doubles as singles.
#[inline(always)]
pub(super) fn narrow(low: v128, high: v128) -> v128 {
    let (low, high) = (f32x4_demote_f64x2_zero(low), f32x4_demote_f64x2_zero(high));
    // The mean of a byte and itself changes nothing. Without it, LLVM converts lane by lane.
    i64x2_shuffle::<0, 2>(u8x16_avgr(low, low), u8x16_avgr(high, high))
}
