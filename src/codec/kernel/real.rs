//! The two working precisions, and arithmetic written so that it vectorises.

use super::vector::{Portable, Vector};

/// `f32` or `f64`.
pub trait Real: num_traits::Float + num_traits::NumAssign + bytemuck::Pod + Send + Sync {
    type Portable: Vector<Self>;
    #[cfg(target_arch = "x86_64")]
    type Avx2: Vector<Self>;
    #[cfg(target_arch = "x86_64")]
    type Avx512: Vector<Self>;

    fn of(value: f64) -> Self;
    fn of_f32(value: f32) -> Self;
    fn of_i32(value: i32) -> Self;
    fn wide(self) -> f64;
    fn single(self) -> f32;
    /// Toward zero, within 2^30 of it.
    fn whole(self) -> i32;
}

macro_rules! real {
    ($type:ty, $portable:literal, $avx2:ident, $avx512:ident) => {
        #[allow(clippy::unnecessary_cast)]
        impl Real for $type {
            type Portable = Portable<$type, $portable>;
            #[cfg(target_arch = "x86_64")]
            type Avx2 = std::arch::x86_64::$avx2;
            #[cfg(target_arch = "x86_64")]
            type Avx512 = std::arch::x86_64::$avx512;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn of_f32(value: f32) -> Self {
                value as Self
            }
            #[inline(always)]
            fn of_i32(value: i32) -> Self {
                value as Self
            }
            #[inline(always)]
            fn wide(self) -> f64 {
                self as f64
            }
            #[inline(always)]
            fn single(self) -> f32 {
                self as f32
            }
            #[inline(always)]
            fn whole(self) -> i32 {
                let limit = (1 << 30) as Self;
                // SAFETY: the clamp gives a limit for NaN too, so the value fits. `as` does not vectorise.
                unsafe { smaller(larger(self, -limit), limit).to_int_unchecked() }
            }
        }
    };
}
real!(f32, 4, __m256, __m512);
real!(f64, 2, __m256d, __m512d);

/// Adding this rounds to a whole number, which the sum then holds in its low bits. It needs no call.
pub const ROUNDER: f64 = 6755399441055744.0;

/// `max` in one instruction: `b` when either is NaN.
#[inline(always)]
pub fn larger<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

/// `min` in one instruction: `b` when either is NaN.
#[inline(always)]
pub fn smaller<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// The logarithm of a positive number to within 0.01, for estimates.
#[inline(always)]
pub fn log2(value: f32) -> f32 {
    const SCALE: f32 = 1.0 / (1 << 23) as f32;
    let bits = value.to_bits() as i32;
    let fraction = (bits & 0x7f_ffff) as f32 * SCALE;
    (bits - (127 << 23)) as f32 * SCALE + 0.346 * fraction * (1.0 - fraction)
}

/// The starts of the blocks of `N` from `first` to `end`, for a loop that works on whole arrays.
///
/// The compiler turns an array into one register only if it does not also try to vectorise across
/// the iterations; an opaque call in the loop stops that.
#[inline(always)]
pub fn blocks<const N: usize>(first: usize, end: usize) -> impl Iterator<Item = usize> {
    let mut next = first;
    std::iter::from_fn(
        #[inline(always)]
        move || {
            #[cfg(not(target_arch = "wasm32"))]
            // SAFETY: the assembly is empty.
            unsafe {
                std::arch::asm!("", options(nomem, nostack, preserves_flags))
            };
            // Stable Rust has no assembly for WebAssembly.
            #[cfg(target_arch = "wasm32")]
            std::hint::black_box(());
            next += N;
            (next - N < end).then_some(next - N)
        },
    )
}

/// `array::from_fn` that is always inlined. The standard one may be compiled apart, without SIMD.
#[inline(always)]
pub fn from_fn<T: Copy + bytemuck::Zeroable, const N: usize>(mut value: impl FnMut(usize) -> T) -> [T; N] {
    let mut block = [T::zeroed(); N];
    for (i, slot) in block.iter_mut().enumerate() {
        *slot = value(i);
    }
    block
}

/// `a * b + c` in each lane, rounded once. In WebAssembly this is far faster than a loop over the lanes.
#[inline(always)]
pub fn mul_add<R: Real, const N: usize>(a: [R; N], b: [R; N], c: [R; N]) -> [R; N] {
    #[cfg(target_arch = "wasm32")]
    return super::wasm::mul_add(a, b, c);
    #[cfg(not(target_arch = "wasm32"))]
    from_fn(
        #[inline(always)]
        |i| a[i].mul_add(b[i], c[i]),
    )
}

#[inline(always)]
pub fn load<T: Copy, const N: usize>(cells: &[T], at: usize) -> [T; N] {
    *cells[at..].first_chunk().expect("a whole block")
}

#[inline(always)]
pub fn store<T: Copy, const N: usize>(cells: &mut [T], at: usize, block: [T; N]) {
    *cells[at..].first_chunk_mut().expect("a whole block") = block;
}

/// [`load`] with zeros past the end.
#[inline(always)]
pub fn load_padded<T: bytemuck::Pod, const N: usize>(cells: &[T], at: usize) -> [T; N] {
    #[cold]
    #[inline(never)]
    fn pad<T: bytemuck::Pod>(cells: &[T], at: usize, spare: &mut [std::mem::MaybeUninit<T>]) {
        spare
            .iter_mut()
            .zip(at..)
            .for_each(|(slot, cell)| _ = slot.write(cells.get(cell).copied().unwrap_or_else(T::zeroed)));
    }
    // Choosing between two addresses leaves one plain load, which the compiler keeps in a register.
    let mut spare = [std::mem::MaybeUninit::uninit(); N];
    let from = match cells.get(at..at + N) {
        Some(block) => block.as_ptr(),
        None => {
            pad(cells, at, &mut spare);
            spare.as_ptr().cast()
        }
    };
    // SAFETY: either place holds `N` initialised values.
    unsafe { from.cast::<[T; N]>().read() }
}

/// [`store`] of as much as fits.
#[inline(always)]
pub fn store_clipped<T: Copy, const N: usize>(cells: &mut [T], at: usize, block: [T; N]) {
    #[cold]
    #[inline(never)]
    fn clip<T: Copy>(cells: &mut [T], at: usize, block: &[T]) {
        cells.iter_mut().skip(at).zip(block).for_each(|(cell, value)| *cell = *value);
    }
    let mut spare = std::mem::MaybeUninit::<[T; N]>::uninit();
    let fits = at + N <= cells.len();
    let to = if fits { cells[at..].as_mut_ptr().cast() } else { spare.as_mut_ptr() };
    // SAFETY: either place has room for `N` values.
    unsafe { to.write(block) };
    if !fits {
        // SAFETY: it was just written.
        clip(cells, at, unsafe { spare.assume_init_ref() });
    }
}

/// The even cells of a block, or the odd ones. Whole pairs move as one number, which vectorises.
#[inline(always)]
pub fn unzip<T: bytemuck::Pod, const BOTH: usize, const N: usize>(both: [T; BOTH], odd: bool) -> [T; N] {
    if size_of::<T>() != 4 || cfg!(target_endian = "big") {
        return from_fn(|i| both[2 * i + usize::from(odd)]);
    }
    let pairs: [u64; N] = bytemuck::cast(both);
    bytemuck::cast(from_fn::<u32, N>(|i| (pairs[i] >> (32 * u32::from(odd))) as u32))
}

/// The block that has these even and odd cells.
#[inline(always)]
pub fn zip<T: bytemuck::Pod, const BOTH: usize, const N: usize>(even: [T; N], odd: [T; N]) -> [T; BOTH] {
    if size_of::<T>() != 4 || cfg!(target_endian = "big") {
        return from_fn(|i| if i % 2 == 0 { even[i / 2] } else { odd[i / 2] });
    }
    let [even, odd]: [[u32; N]; 2] = [bytemuck::cast(even), bytemuck::cast(odd)];
    bytemuck::cast(from_fn::<u64, N>(|i| u64::from(even[i]) | u64::from(odd[i]) << 32))
}

/// Passes a block through memory. Without that, the compiler may compute it lane by lane to suit
/// whatever uses it next.
#[inline(always)]
pub fn settled<T, const N: usize>(block: [T; N]) -> [T; N] {
    #[repr(align(64))]
    struct Aligned<B>(B);
    let mut aligned = Aligned(block);
    std::hint::black_box(&mut aligned);
    aligned.0
}

/// The sum of `term` over pairs, in a fixed order. Call it inside `simd!`.
#[inline(always)]
pub fn sum_pairs_by<A: Copy, B: Copy, R: Real>(a: &[A], b: &[B], term: impl Fn(A, B) -> R) -> f64 {
    // Short partial sums keep the rounding of `f32` small.
    const PART: usize = 1024;
    let mut total = 0.0;
    for (a, b) in a.chunks(PART).zip(b.chunks(PART)) {
        let whole = a.len() / 16 * 16;
        let mut lanes = [R::zero(); 16];
        for at in blocks::<16>(0, whole) {
            let (a, b): ([A; 16], [B; 16]) = (load(a, at), load(b, at));
            for i in 0..16 {
                lanes[i] += term(a[i], b[i]);
            }
        }
        let lanes = settled(lanes);
        let eight: [R; 8] = from_fn(|i| lanes[i] + lanes[i + 8]);
        let four: [R; 4] = from_fn(|i| eight[i] + eight[i + 4]);
        let mut sum = (four[0] + four[2]) + (four[1] + four[3]);
        for (&a, &b) in a[whole..].iter().zip(&b[whole..]) {
            sum += term(a, b);
        }
        total += sum.wide();
    }
    total
}

/// The sum of `term` over pairs, and of its square, in a fixed order. Call it inside `simd!`.
#[inline(always)]
pub fn moments_by<A: Copy, B: Copy, R: Real>(a: &[A], b: &[B], term: impl Fn(A, B) -> R) -> (f64, f64) {
    let mut totals = (0.0, 0.0);
    for (a, b) in a.chunks(1024).zip(b.chunks(1024)) {
        let whole = a.len() / 16 * 16;
        let (mut sums, mut squares) = ([R::zero(); 16], [R::zero(); 16]);
        for at in blocks::<16>(0, whole) {
            let (a, b): ([A; 16], [B; 16]) = (load(a, at), load(b, at));
            let terms: [R; 16] = from_fn(|i| term(a[i], b[i]));
            (sums, squares) =
                (from_fn(|i| sums[i] + terms[i]), from_fn(|i| squares[i] + terms[i] * terms[i]));
        }
        let rest =
            a[whole..].iter().zip(&b[whole..]).map(|(&a, &b)| term(a, b)).map(|term| (term, term * term));
        let parts = settled(sums).into_iter().zip(settled(squares)).chain(rest);
        totals = parts.fold(totals, |(sum, squares), part| (sum + part.0.wide(), squares + part.1.wide()));
    }
    totals
}

/// The sum of `term` over values, in a fixed order. Call it inside `simd!`.
#[inline(always)]
pub fn sum_by<A: Copy, R: Real>(values: &[A], term: impl Fn(A) -> R) -> f64 {
    sum_pairs_by(
        values,
        values,
        #[inline(always)]
        |value, _| term(value),
    )
}

/// `sum += scale * row`, for lengths that are multiples of 8. Call it inside `simd!`.
#[inline(always)]
pub fn add_scaled(sum: &mut [f64], scale: f64, row: &[f64]) {
    let row = &row[..sum.len()];
    for at in blocks::<8>(0, sum.len()) {
        let (old, row): ([f64; 8], [f64; 8]) = (load(sum, at), load(row, at));
        store::<_, 8>(sum, at, from_fn(|i| old[i] + scale * row[i]));
    }
}

/// The least and the greatest of what `sides` makes of each value. Call it inside `simd!`.
#[inline(always)]
pub fn extremes_by<R: Real>(values: &[R], sides: impl Fn(R) -> (R, R)) -> (R, R) {
    let (mut lows, mut highs) = ([R::infinity(); 16], [R::neg_infinity(); 16]);
    let whole = values.len() / 16 * 16;
    for at in blocks::<16>(0, whole) {
        let block: [R; 16] = load(values, at);
        for i in 0..16 {
            (lows[i], highs[i]) = (smaller(sides(block[i]).0, lows[i]), larger(sides(block[i]).1, highs[i]));
        }
    }
    let all = settled(lows)
        .into_iter()
        .zip(settled(highs))
        .chain(values[whole..].iter().map(|&value| sides(value)));
    all.fold((R::infinity(), R::neg_infinity()), |all, one| (smaller(one.0, all.0), larger(one.1, all.1)))
}
