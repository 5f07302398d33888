//! One SIMD register of each instruction set, as far as the matrix multiply needs it.

use bytemuck::cast;

/// # Safety
/// Every method needs the register's instruction set, and pointers valid for the values it moves.
pub trait Vector<R>: Copy {
    const WIDTH: usize;
    unsafe fn splat(value: R) -> Self;
    unsafe fn load(from: *const R) -> Self;
    unsafe fn store(self, to: *mut R);
    /// Loads `count <= WIDTH` values, and zeros after them.
    unsafe fn load_first(from: *const R, count: usize) -> Self;
    unsafe fn store_first(self, to: *mut R, count: usize);
    /// `self * factor + sum`, rounded once.
    unsafe fn fused(self, factor: Self, sum: Self) -> Self;
    /// The bits of both.
    unsafe fn or(self, other: Self) -> Self;
    /// Whether no bit is set.
    unsafe fn is_zero(self) -> bool;
    /// A hint, for which any address will do.
    unsafe fn prefetch(_: *const R) {}
}

/// A 128-bit array that the compiler maps to NEON. Without FMA hardware it is exact but slow.
#[derive(Clone, Copy)]
pub struct Portable<R, const N: usize>([R; N]);

impl<R: super::Real, const N: usize> Vector<R> for Portable<R, N> {
    const WIDTH: usize = N;
    #[inline(always)]
    unsafe fn splat(value: R) -> Self {
        Self([value; N])
    }
    #[inline(always)]
    unsafe fn load(from: *const R) -> Self {
        // SAFETY: the trait's contract.
        Self(unsafe { from.cast::<[R; N]>().read() })
    }
    #[inline(always)]
    unsafe fn store(self, to: *mut R) {
        // SAFETY: the trait's contract.
        unsafe { to.cast::<[R; N]>().write(self.0) }
    }
    #[inline(always)]
    unsafe fn load_first(from: *const R, count: usize) -> Self {
        // SAFETY: the trait's contract.
        Self(std::array::from_fn(|i| if i < count { unsafe { *from.add(i) } } else { R::zero() }))
    }
    #[inline(always)]
    unsafe fn store_first(self, to: *mut R, count: usize) {
        // SAFETY: the trait's contract.
        unsafe { to.copy_from_nonoverlapping(self.0.as_ptr(), count) }
    }
    #[inline(always)]
    unsafe fn fused(self, factor: Self, sum: Self) -> Self {
        Self(super::mul_add(self.0, factor.0, sum.0))
    }
    #[inline(always)]
    unsafe fn or(self, other: Self) -> Self {
        Self(cast(cast::<_, u128>(self.0) | cast::<_, u128>(other.0)))
    }
    #[inline(always)]
    unsafe fn is_zero(self) -> bool {
        cast::<_, u128>(self.0) == 0
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::Vector;
    use bytemuck::cast;
    use std::arch::x86_64::*;

    macro_rules! vector {
        ($type:ty, $real:ty, $splat:ident, $load:ident, $store:ident, $fused:ident, $or:ident, $is_zero:ident,
         |$from:ident, $to:ident, $count:ident, $value:ident| $load_first:expr, $store_first:expr) => {
            impl Vector<$real> for $type {
                const WIDTH: usize = size_of::<$type>() / size_of::<$real>();
                #[inline(always)]
                unsafe fn splat(value: $real) -> Self {
                    // SAFETY: the trait's contract.
                    unsafe { $splat(value) }
                }
                #[inline(always)]
                unsafe fn load(from: *const $real) -> Self {
                    // SAFETY: the trait's contract.
                    unsafe { $load(from) }
                }
                #[inline(always)]
                unsafe fn store(self, to: *mut $real) {
                    // SAFETY: the trait's contract.
                    unsafe { $store(to, self) }
                }
                #[inline(always)]
                unsafe fn load_first($from: *const $real, $count: usize) -> Self {
                    // SAFETY: the trait's contract; masked lanes touch no memory.
                    unsafe { $load_first }
                }
                #[inline(always)]
                unsafe fn store_first(self, $to: *mut $real, $count: usize) {
                    let $value = self;
                    // SAFETY: the trait's contract; masked lanes touch no memory.
                    unsafe { $store_first }
                }
                #[inline(always)]
                unsafe fn fused(self, factor: Self, sum: Self) -> Self {
                    // SAFETY: the trait's contract.
                    unsafe { $fused(self, factor, sum) }
                }
                #[inline(always)]
                unsafe fn or(self, other: Self) -> Self {
                    // SAFETY: the trait's contract.
                    unsafe { $or(self, other) }
                }
                #[inline(always)]
                unsafe fn is_zero(self) -> bool {
                    // SAFETY: the trait's contract.
                    unsafe { $is_zero(cast(self)) }
                }
                #[inline(always)]
                unsafe fn prefetch(from: *const $real) {
                    // SAFETY: it reads nothing.
                    unsafe { _mm_prefetch::<_MM_HINT_T1>(from.cast()) }
                }
            }
        };
    }

    /// An AVX2 mask of the first `count` 32-bit words.
    #[target_feature(enable = "avx2")]
    #[inline]
    fn first_words(count: usize) -> __m256i {
        _mm256_cmpgt_epi32(_mm256_set1_epi32(count as i32), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7))
    }

    #[target_feature(enable = "avx2")]
    #[inline]
    fn is_zero_256(bits: __m256i) -> bool {
        _mm256_testz_si256(bits, bits) != 0
    }

    #[target_feature(enable = "avx512f")]
    #[inline]
    fn is_zero_512(bits: __m512i) -> bool {
        _mm512_test_epi64_mask(bits, bits) == 0
    }

    #[inline(always)]
    fn first_bits(count: usize) -> u32 {
        (1 << count) - 1
    }

    vector! { __m256, f32, _mm256_set1_ps, _mm256_loadu_ps, _mm256_storeu_ps, _mm256_fmadd_ps, _mm256_or_ps, is_zero_256,
        |from, to, count, v| _mm256_maskload_ps(from, first_words(count)),
        _mm256_maskstore_ps(to, first_words(count), v)
    }
    vector! { __m256d, f64, _mm256_set1_pd, _mm256_loadu_pd, _mm256_storeu_pd, _mm256_fmadd_pd, _mm256_or_pd, is_zero_256,
        |from, to, count, v| _mm256_maskload_pd(from, first_words(2 * count)),
        _mm256_maskstore_pd(to, first_words(2 * count), v)
    }
    vector! { __m512, f32, _mm512_set1_ps, _mm512_loadu_ps, _mm512_storeu_ps, _mm512_fmadd_ps, _mm512_or_ps, is_zero_512,
        |from, to, count, v| _mm512_maskz_loadu_ps(first_bits(count) as u16, from),
        _mm512_mask_storeu_ps(to, first_bits(count) as u16, v)
    }
    vector! { __m512d, f64, _mm512_set1_pd, _mm512_loadu_pd, _mm512_storeu_pd, _mm512_fmadd_pd, _mm512_or_pd, is_zero_512,
        |from, to, count, v| _mm512_maskz_loadu_pd(first_bits(count) as u8, from),
        _mm512_mask_storeu_pd(to, first_bits(count) as u8, v)
    }
}
