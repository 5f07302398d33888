//! Sixteen numbers that are worked on at once, for loops that the compiler vectorises badly.
//!
//! Each operation is defined on plain numbers, which the compiler maps to NEON. The AVX2 and AVX-512
//! instructions beside it give the same bits for 32-bit numbers.

use super::isa::Unit;
#[cfg(target_arch = "x86_64")]
use super::isa::{AVX2, AVX512};
use super::real::{Real, from_fn, larger, smaller};
use bytemuck::{Pod, cast};
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

pub const LANES: usize = 16;

#[derive(Clone, Copy)]
pub struct Run<T, const W: usize> {
    pub cells: [T; LANES],
    unit: Unit<W>,
}

/// A comparison gives all ones in each lane where it holds, and zeros in the others.
pub type Mask<const W: usize> = Run<u32, W>;

/// A run, or one number for all its lanes.
pub trait Operand<T, const W: usize>: Copy {
    fn spread(self, unit: Unit<W>) -> Run<T, W>;
}

impl<T: Pod, const W: usize> Operand<T, W> for Run<T, W> {
    #[inline(always)]
    fn spread(self, _: Unit<W>) -> Self {
        self
    }
}

impl<T: Pod, const W: usize> Operand<T, W> for T {
    #[inline(always)]
    fn spread(self, unit: Unit<W>) -> Run<T, W> {
        unit.splat(self)
    }
}

/// Returns from the function, if `$type` has 32 bits and the registers hold `$width` of them.
macro_rules! on_x86 {
    ($type:ty, $($width:pat => $result:expr),+ $(,)?) => {
        #[cfg(target_arch = "x86_64")]
        if size_of::<$type>() == 4 {
            // SAFETY: a unit proves the instruction set of its width, and every run holds its unit.
            unsafe {
                match W {
                    $($width => return $result,)+
                    _ => {}
                }
            }
        }
    };
}

/// The run that has `$plain` in each lane, or an instruction's result in each register.
macro_rules! lanewise {
    ($type:ty, $unit:expr, |$($run:ident),+| $plain:expr, $avx2:expr, $avx512:expr) => {{
        on_x86!($type,
            AVX2 => $unit.join([
                { $(let $run = cast($run.registers()[0]);)+ cast($avx2) },
                { $(let $run = cast($run.registers()[1]);)+ cast($avx2) },
            ]),
            AVX512 => { $(let $run = cast($run.cells);)+ $unit.run(cast($avx512)) },
        );
        $unit.run(from_fn(#[inline(always)] |lane| { $(let $run = $run.cells[lane];)+ $plain }))
    }};
}

/// Methods of one more operand.
macro_rules! pairwise {
    ($type:ty: $($(#[$doc:meta])* $visibility:vis fn $name:ident($a:ident, $b:ident) -> $result:ty = $plain:expr, $avx2:expr, $avx512:expr;)+) => {$(
        $(#[$doc])*
        #[inline(always)]
        $visibility fn $name(self, other: impl Operand<$type, W>) -> Run<$result, W> {
            let ($a, $b) = (self, other.spread(self.unit));
            lanewise!($type, self.unit, |$a, $b| $plain, $avx2, $avx512)
        }
    )+};
}

macro_rules! operators {
    ($type:ty, $generics:tt: $($trait:ident $name:ident($a:ident, $b:ident) = $plain:expr, $avx2:expr, $avx512:expr;)+) => {
        $(operators!(@ $type, $generics, $trait, $name, $a, $b, $plain, $avx2, $avx512);)+
    };
    (@ $type:ty, [$($generics:tt)*], $trait:ident, $name:ident, $a:ident, $b:ident, $plain:expr, $avx2:expr, $avx512:expr) => {
        impl<$($generics)* O: Operand<$type, W>, const W: usize> std::ops::$trait<O> for Run<$type, W> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: O) -> Self {
                let ($a, $b) = (self, other.spread(self.unit));
                lanewise!($type, self.unit, |$a, $b| $plain, $avx2, $avx512)
            }
        }
    };
}

operators! { R, [R: Real,]:
    Add add(a, b) = a + b, _mm256_add_ps(a, b), _mm512_add_ps(a, b);
    Sub sub(a, b) = a - b, _mm256_sub_ps(a, b), _mm512_sub_ps(a, b);
    Mul mul(a, b) = a * b, _mm256_mul_ps(a, b), _mm512_mul_ps(a, b);
    Div div(a, b) = a / b, _mm256_div_ps(a, b), _mm512_div_ps(a, b);
}

// Sums and products wrap. A shift is by less than 32.
operators! { u32, []:
    Add add(a, b) = a.wrapping_add(b), _mm256_add_epi32(a, b), _mm512_add_epi32(a, b);
    Sub sub(a, b) = a.wrapping_sub(b), _mm256_sub_epi32(a, b), _mm512_sub_epi32(a, b);
    Mul mul(a, b) = a.wrapping_mul(b), _mm256_mullo_epi32(a, b), _mm512_mullo_epi32(a, b);
    BitAnd bitand(a, b) = a & b, _mm256_and_si256(a, b), _mm512_and_si512(a, b);
    BitOr bitor(a, b) = a | b, _mm256_or_si256(a, b), _mm512_or_si512(a, b);
    BitXor bitxor(a, b) = a ^ b, _mm256_xor_si256(a, b), _mm512_xor_si512(a, b);
    Shl shl(a, b) = a.wrapping_shl(b), _mm256_sllv_epi32(a, b), _mm512_sllv_epi32(a, b);
    Shr shr(a, b) = a.wrapping_shr(b), _mm256_srlv_epi32(a, b), _mm512_srlv_epi32(a, b);
}

#[inline(always)]
fn mask(holds: bool) -> u32 {
    0u32.wrapping_sub(holds.into())
}

impl<const W: usize> Unit<W> {
    #[inline(always)]
    pub fn run<T: Pod>(self, cells: [T; LANES]) -> Run<T, W> {
        Run { cells, unit: self }
    }

    #[inline(always)]
    pub fn splat<T: Pod>(self, value: T) -> Run<T, W> {
        on_x86!(T,
            AVX2 => self.join([_mm256_set1_epi32(cast(value)); 2]),
            AVX512 => self.run(cast(_mm512_set1_epi32(cast(value)))),
        );
        self.run([value; LANES])
    }

    /// Each lane's number.
    #[inline(always)]
    pub fn lanes(self) -> Run<u32, W> {
        self.run([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15])
    }

    /// The first `count` lanes.
    #[inline(always)]
    pub fn first(self, count: isize) -> Mask<W> {
        self.splat(count as u32).is_above(self.lanes())
    }

    #[inline(always)]
    pub fn widen(self, bytes: [u8; LANES]) -> Run<u32, W> {
        on_x86!(u32,
            AVX2 => {
                let [low, high]: [i64; 2] = cast(bytes);
                self.join([
                    _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(low)),
                    _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(high)),
                ])
            },
            AVX512 => self.run(cast(_mm512_cvtepu8_epi32(cast(bytes)))),
        );
        self.run(from_fn(|lane| bytes[lane].into()))
    }

    /// Each of eight cells twice.
    #[inline(always)]
    pub fn doubled<T: Pod>(self, cells: [T; LANES / 2]) -> Run<T, W> {
        on_x86!(T,
            AVX2 => self.join([
                _mm256_permutevar8x32_epi32(cast(cells), cast([0, 0, 1, 1, 2, 2, 3, 3])),
                _mm256_permutevar8x32_epi32(cast(cells), cast([4, 4, 5, 5, 6, 6, 7, 7])),
            ]),
            AVX512 => {
                let cells = _mm512_castsi256_si512(cast(cells));
                self.run(cast(_mm512_permutexvar_epi32(cast((self.lanes() >> 1).cells), cells)))
            },
        );
        self.run(from_fn(|lane| cells[lane / 2]))
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn join<T: Pod>(self, registers: [__m256i; 2]) -> Run<T, W> {
        self.run(cast(registers))
    }
}

impl<T: Pod, const W: usize> Run<T, W> {
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn registers(self) -> [__m256i; 2] {
        cast(self.cells)
    }

    /// The cells of this run and the next that `place` names for each lane. Safety: the CPU has AVX-512.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    unsafe fn pick(self, next: Self, place: impl Fn(u32) -> u32) -> Self {
        let places: [u32; LANES] = from_fn(|lane| place(lane as u32));
        // SAFETY: the caller's contract.
        self.unit
            .run(cast(unsafe { _mm512_permutex2var_epi32(cast(self.cells), cast(places), cast(next.cells)) }))
    }

    /// The same bits, as numbers of another type.
    #[inline(always)]
    pub fn cast<U: Pod>(self) -> Run<U, W> {
        self.unit.run(cast(self.cells))
    }

    /// The cells two and one before each lane's, and one and two after it.
    #[inline(always)]
    pub fn neighbours(self, before: Self, after: Self) -> [Self; 4] {
        on_x86!(T,
            AVX2 => {
                let ([_, left], [low, high], [right, _]) =
                    (before.registers(), self.registers(), after.registers());
                let early = _mm256_permute2x128_si256::<0x21>(left, low);
                let middle = _mm256_permute2x128_si256::<0x21>(low, high);
                let late = _mm256_permute2x128_si256::<0x21>(high, right);
                [
                    self.unit.join([_mm256_alignr_epi8::<8>(low, early), _mm256_alignr_epi8::<8>(high, middle)]),
                    self.unit
                        .join([_mm256_alignr_epi8::<12>(low, early), _mm256_alignr_epi8::<12>(high, middle)]),
                    self.unit.join([_mm256_alignr_epi8::<4>(middle, low), _mm256_alignr_epi8::<4>(late, high)]),
                    self.unit.join([_mm256_alignr_epi8::<8>(middle, low), _mm256_alignr_epi8::<8>(late, high)]),
                ]
            },
            AVX512 => [
                before.pick(self, |lane| lane + 14),
                before.pick(self, |lane| lane + 15),
                self.pick(after, |lane| lane + 1),
                self.pick(after, |lane| lane + 2),
            ],
        );
        let all = [before.cells, self.cells, after.cells];
        let from = |first: usize| self.unit.run(from_fn(|lane| all.as_flattened()[first + lane]));
        [from(LANES - 2), from(LANES - 1), from(LANES + 1), from(LANES + 2)]
    }

    /// The even and the odd cells of this run and the next.
    #[inline(always)]
    pub fn unzip(self, next: Self) -> [Self; 2] {
        on_x86!(T,
            AVX2 => {
                let ([a, b], [c, d]): ([__m256; 2], [__m256; 2]) = (cast(self.cells), cast(next.cells));
                macro_rules! pick {
                    ($lanes:literal, $a:ident, $b:ident) => {
                        _mm256_permute4x64_epi64::<0xd8>(cast(_mm256_shuffle_ps::<$lanes>($a, $b)))
                    };
                }
                [
                    self.unit.join([pick!(0x88, a, b), pick!(0x88, c, d)]),
                    self.unit.join([pick!(0xdd, a, b), pick!(0xdd, c, d)]),
                ]
            },
            AVX512 => [self.pick(next, |lane| 2 * lane), self.pick(next, |lane| 2 * lane + 1)],
        );
        let both = [self.cells, next.cells];
        let from = |first: usize| self.unit.run(from_fn(|lane| both.as_flattened()[first + 2 * lane]));
        [from(0), from(1)]
    }

    /// The two runs that have these even cells and those `odd` ones.
    #[inline(always)]
    pub fn zip(self, odd: Self) -> [Self; 2] {
        on_x86!(T,
            AVX2 => {
                macro_rules! mix {
                    ($half:literal) => {{
                        let (even, odd) = (self.registers()[$half], odd.registers()[$half]);
                        let (low, high) = (_mm256_unpacklo_epi32(even, odd), _mm256_unpackhi_epi32(even, odd));
                        self.unit.join([
                            _mm256_permute2x128_si256::<0x20>(low, high),
                            _mm256_permute2x128_si256::<0x31>(low, high),
                        ])
                    }};
                }
                [mix!(0), mix!(1)]
            },
            AVX512 => [
                self.pick(odd, |lane| lane / 2 + lane % 2 * 16),
                self.pick(odd, |lane| lane / 2 + lane % 2 * 16 + 8),
            ],
        );
        let both = [self.cells, odd.cells];
        let from = |first: usize| self.unit.run(from_fn(|lane| both[lane % 2][first + lane / 2]));
        [from(0), from(LANES / 2)]
    }
}

impl<R: Real, const W: usize> Run<R, W> {
    pairwise! { R:
        pub fn min(a, b) -> R = smaller(a, b), _mm256_min_ps(a, b), _mm512_min_ps(a, b);
        pub fn max(a, b) -> R = larger(a, b), _mm256_max_ps(a, b), _mm512_max_ps(a, b);
        pub fn is_below(a, b) -> u32 = mask(a < b), _mm256_cmp_ps::<_CMP_LT_OQ>(a, b),
            _mm512_movm_epi32(_mm512_cmp_ps_mask::<_CMP_LT_OQ>(a, b));
    }

    /// `self * factor + sum`, rounded once.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand<R, W>, sum: impl Operand<R, W>) -> Self {
        let (a, b, c) = (self, factor.spread(self.unit), sum.spread(self.unit));
        if cfg!(target_arch = "wasm32") {
            return self.unit.run(super::mul_add(a.cells, b.cells, c.cells));
        }
        lanewise!(R, self.unit, |a, b, c| a.mul_add(b, c), _mm256_fmadd_ps(a, b, c), _mm512_fmadd_ps(a, b, c))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        let a = self;
        lanewise!(
            R,
            self.unit,
            |a| a.abs(),
            _mm256_andnot_ps(_mm256_set1_ps(-0.0), a),
            _mm512_andnot_ps(_mm512_set1_ps(-0.0), a)
        )
    }

    #[inline(always)]
    pub fn floor(self) -> Self {
        let a = self;
        lanewise!(
            R,
            self.unit,
            |a| a.floor(),
            _mm256_floor_ps(a),
            _mm512_roundscale_ps::<_MM_FROUND_FLOOR>(a)
        )
    }

    #[inline(always)]
    pub fn single(self) -> Run<f32, W> {
        if size_of::<R>() == 4 {
            self.cast()
        } else {
            self.unit.run(from_fn(|lane| self.cells[lane].single()))
        }
    }

    /// The whole parts of numbers that are not negative, up to 2^30.
    #[inline(always)]
    pub fn whole(self) -> Run<u32, W> {
        let a = self.min(R::of_i32(1 << 30));
        lanewise!(R, self.unit, |a| a.whole() as u32, _mm256_cvttps_epi32(a), _mm512_cvttps_epi32(a))
    }
}

impl<const W: usize> Run<u32, W> {
    pairwise! { u32:
        pub fn min(a, b) -> u32 = a.min(b), _mm256_min_epu32(a, b), _mm512_min_epu32(a, b);
        pub fn max(a, b) -> u32 = a.max(b), _mm256_max_epu32(a, b), _mm512_max_epu32(a, b);
        pub fn equals(a, b) -> u32 = mask(a == b), _mm256_cmpeq_epi32(a, b),
            _mm512_movm_epi32(_mm512_cmpeq_epi32_mask(a, b));
        /// Without the bits that the operand has.
        pub fn without(a, b) -> u32 = a & !b, _mm256_andnot_si256(b, a), _mm512_andnot_si512(b, a);
        /// This and the next three take the numbers as signed.
        pub fn signed_max(a, b) -> u32 = (a as i32).max(b as i32) as u32, _mm256_max_epi32(a, b), _mm512_max_epi32(a, b);
        pub fn is_above(a, b) -> u32 = mask(a as i32 > b as i32), _mm256_cmpgt_epi32(a, b),
            _mm512_movm_epi32(_mm512_cmpgt_epi32_mask(a, b));
        pub fn signed_shr(a, b) -> u32 = (a as i32).wrapping_shr(b) as u32, _mm256_srav_epi32(a, b), _mm512_srav_epi32(a, b);
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        let a = self;
        lanewise!(u32, self.unit, |a| (a as i32).unsigned_abs(), _mm256_abs_epi32(a), _mm512_abs_epi32(a))
    }

    /// Of numbers below 2^31.
    #[inline(always)]
    pub fn real(self) -> Run<f32, W> {
        let a = self;
        lanewise!(u32, self.unit, |a| a as i32 as f32, _mm256_cvtepi32_ps(a), _mm512_cvtepi32_ps(a))
    }

    /// Takes `set` where this mask is, and `clear` elsewhere.
    #[inline(always)]
    pub fn select<T: Pod>(self, set: Run<T, W>, clear: Run<T, W>) -> Run<T, W> {
        let a = self;
        lanewise!(
            T,
            self.unit,
            |a, set, clear| if a != 0 { set } else { clear },
            _mm256_blendv_ps(clear, set, a),
            _mm512_mask_blend_ps(_mm512_movepi32_mask(a), clear, set)
        )
    }

    /// Each lane's highest bit, the first lane's lowest.
    #[inline(always)]
    pub fn flags(self) -> u16 {
        on_x86!(u32,
            AVX2 => {
                let [low, high] = cast(self.cells);
                (_mm256_movemask_ps(low) | _mm256_movemask_ps(high) << 8) as u16
            },
            AVX512 => _mm512_movepi32_mask(cast(self.cells)),
        );
        (self.signed_shr(31) & self.unit.splat(1u32) << self.unit.lanes()).sum() as u16
    }

    #[inline(always)]
    pub fn is_zero(self) -> bool {
        on_x86!(u32,
            AVX2 => {
                let any = _mm256_or_si256(self.registers()[0], self.registers()[1]);
                _mm256_testz_si256(any, any) != 0
            },
            AVX512 => _mm512_test_epi32_mask(cast(self.cells), cast(self.cells)) == 0,
        );
        self.cells.iter().fold(0, |any, cell| any | cell) == 0
    }

    #[inline(always)]
    pub fn sum(self) -> u32 {
        on_x86!(u32,
            AVX2 | AVX512 => {
                let eight = _mm256_add_epi32(self.registers()[0], self.registers()[1]);
                let four = _mm_add_epi32(_mm256_castsi256_si128(eight), _mm256_extracti128_si256::<1>(eight));
                let two = _mm_add_epi32(four, _mm_shuffle_epi32::<0xee>(four));
                _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<0x55>(two))) as u32
            },
        );
        self.cells.iter().fold(0, |sum, &cell| sum.wrapping_add(cell))
    }
}

#[cfg(test)]
mod tests {
    use crate::codec::kernel::{from_fn, in_runs, on_every_isa};
    use crate::testing::Random;

    #[test]
    fn every_instruction_set_gives_the_bits_of_the_plain_definitions() {
        let mut random = Random::new(1);
        for _ in 0..500 {
            let [a, b]: [[u32; 16]; 2] = from_fn(|_| from_fn(|_| random.bits() as u32 >> random.below(32)));
            let [x, y, z]: [[f32; 16]; 3] = from_fn(|_| from_fn(|_| (random.normal() * 1e3) as f32));
            let results = on_every_isa(|| {
                in_runs!(|unit| {
                    let (a, b, x, y, z) = (unit.run(a), unit.run(b), unit.run(x), unit.run(y), unit.run(z));
                    let (shift, bytes) = (b & 31, from_fn(|lane| a.cells[lane] as u8));
                    let mut all =
                        vec![a + b, a - b, a * b, a & b, a | b, a ^ b, a << shift, a >> shift, a.abs()];
                    all.extend([a.min(b), a.max(b), a.signed_max(b), a.without(b), a.signed_shr(shift)]);
                    all.extend([
                        a.equals(a.min(b)),
                        a.is_above(b),
                        x.is_below(y),
                        x.abs().whole(),
                        unit.widen(bytes),
                    ]);
                    all.extend([
                        unit.first(shift.cells[0] as isize - 8),
                        unit.doubled(from_fn(|lane| a.cells[lane])),
                    ]);
                    all.extend(
                        [a.sum(), a.flags().into(), (a >> 31).is_zero().into()].map(|one| unit.splat(one)),
                    );
                    all.extend(a.neighbours(b, shift).into_iter().chain(a.unzip(b)).chain(a.zip(b)));
                    let reals = [x + y, x - y, x * y, x / y, x.min(y), x.max(y), x.mul_add(y, z), x.floor()];
                    all.extend(
                        reals
                            .into_iter()
                            .chain([(a >> 1).real(), a.is_above(b).select(x, y)])
                            .map(|run| run.cast()),
                    );
                    Vec::from_iter(all.into_iter().map(|run| run.cells))
                })
            });
            assert!(results.iter().all(|result| *result == results[0]));
        }
    }
}
