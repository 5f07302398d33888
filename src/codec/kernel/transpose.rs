//! Transposes a matrix, in tiles that stay in registers.

#[cfg(target_arch = "x86_64")]
use super::isa::Unit;
use bytemuck::Pod;

/// Rows that are taken together, which keeps both sides in cache.
const BAND: usize = 16;

/// Transposes a row-major matrix of `columns` columns.
pub fn transpose<T: Pod>(from: &[T], to: &mut [T], columns: usize) {
    let rows = from.len() / columns;
    #[cfg(target_arch = "x86_64")]
    if let Some(unit) = Unit::avx2().filter(|_| size_of::<T>() == 4 && rows >= 8 && columns >= 8) {
        let (from, to) = (from.as_ptr().cast(), to[..from.len()].as_mut_ptr().cast());
        // SAFETY: the unit proves AVX2, and both slices hold the matrix.
        return super::in_runs!(avx2, unit, unsafe { in_tiles(from, to, rows, columns) });
    }
    for (band, from) in from.chunks(BAND * columns).enumerate() {
        let count = from.len() / columns;
        for (column, to) in to.chunks_exact_mut(rows).enumerate() {
            to[BAND * band..][..count]
                .iter_mut()
                .enumerate()
                .for_each(|(row, to)| *to = from[row * columns + column]);
        }
    }
}

/// # Safety
/// The CPU has AVX2, and each pointer has room for the matrix, which is at least 8 by 8.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
unsafe fn in_tiles(from: *const f32, to: *mut f32, rows: usize, columns: usize) {
    use std::arch::x86_64::*;
    for band in (0..rows).step_by(BAND) {
        for left in (0..columns).step_by(4) {
            for top in [band, band + 8] {
                // The last tiles overlap those before them.
                let (top, left) = (top.min(rows - 8), left.min(columns - 4));
                // SAFETY: the tile of 8 rows and 4 columns lies within the matrix.
                unsafe {
                    let (from, to) = (from.add(top * columns + left), to.add(left * rows + top));
                    let mut pairs = [_mm256_setzero_ps(); 4];
                    for (row, pair) in pairs.iter_mut().enumerate() {
                        *pair = _mm256_loadu2_m128(from.add((row + 4) * columns), from.add(row * columns));
                    }
                    let [a, b, c, d] = pairs;
                    let (early, late) = (_mm256_unpacklo_ps(a, b), _mm256_unpacklo_ps(c, d));
                    _mm256_storeu_ps(to, _mm256_shuffle_ps::<0x44>(early, late));
                    _mm256_storeu_ps(to.add(rows), _mm256_shuffle_ps::<0xee>(early, late));
                    let (early, late) = (_mm256_unpackhi_ps(a, b), _mm256_unpackhi_ps(c, d));
                    _mm256_storeu_ps(to.add(2 * rows), _mm256_shuffle_ps::<0x44>(early, late));
                    _mm256_storeu_ps(to.add(3 * rows), _mm256_shuffle_ps::<0xee>(early, late));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::kernel::on_every_isa;

    #[test]
    fn every_cell_lands_in_its_place() {
        for (rows, columns) in (1..36).flat_map(|rows| (1..22).map(move |columns| (rows, columns))) {
            let from: Vec<u32> = (0..).take(rows * columns).collect();
            on_every_isa(|| {
                let mut to = vec![0; from.len()];
                transpose(&from, &mut to, columns);
                assert!((0..to.len()).all(|cell| to[cell] == from[cell % rows * columns + cell / rows]));
            });
        }
    }
}
