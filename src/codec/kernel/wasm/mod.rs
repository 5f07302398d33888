//! Fused multiply-adds for WebAssembly, whose 128-bit SIMD has none.
//!
//! The module is built twice. One build uses the instruction of relaxed SIMD, and is loaded only where a
//! probe shows that it rounds once. The other gets the same bits from plain arithmetic.

#[cfg(not(target_feature = "relaxed-simd"))]
mod emulated;
#[cfg(not(target_feature = "relaxed-simd"))]
pub mod product;

use super::{Real, from_fn};
use bytemuck::{cast, cast_slice, cast_slice_mut};
use std::arch::wasm32::*;

/// `a * b + c` in each lane, rounded once.
#[inline(always)]
pub fn mul_add<R: Real, const N: usize>(a: [R; N], b: [R; N], c: [R; N]) -> [R; N] {
    if !size_of::<[R; N]>().is_multiple_of(size_of::<v128>()) {
        return from_fn(|i| a[i].mul_add(b[i], c[i]));
    }
    #[cfg(not(target_feature = "relaxed-simd"))]
    return emulated::mul_add(a, b, c);
    #[cfg(target_feature = "relaxed-simd")]
    by_registers(
        [a, b, c],
        #[inline(always)]
        |a, b, c| {
            if size_of::<R>() == 4 { f32x4_relaxed_madd(a, b, c) } else { f64x2_relaxed_madd(a, b, c) }
        },
    )
}

/// Applies an operation to three blocks that are a whole number of registers long.
#[inline(always)]
fn by_registers<R: Real, const N: usize>(
    [a, b, c]: [[R; N]; 3],
    mut operation: impl FnMut(v128, v128, v128) -> v128,
) -> [R; N] {
    let register = |block: &[R; N], i: usize| cast(cast_slice::<R, [u32; 4]>(block)[i]);
    let mut results = c;
    let registers = cast_slice_mut::<R, [u32; 4]>(&mut results);
    assert!(registers.len() <= 8);
    // LLVM does not unroll a loop with so long a body, and the blocks would then pass through memory.
    macro_rules! unrolled {
        ($($i:literal)*) => {$(
            if let Some(result) = registers.get_mut($i) {
                *result = cast(operation(register(&a, $i), register(&b, $i), register(&c, $i)));
            }
        )*};
    }
    unrolled!(0 1 2 3 4 5 6 7);
    results
}
