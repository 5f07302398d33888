//! Statistics of a few pairs of neighbours, which tell the candidates that are worth a try.

use crate::codec::encode::source::Cells;
use crate::codec::encode::tuning;
use crate::codec::kernel::{log2, simd, sum_pairs_by};

const PAIRS: usize = 256;
/// Multiplying by this spreads numbers evenly.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

pub struct SampleStatistics {
    /// Whether every finite value seen is a whole number.
    pub whole: bool,
    /// The bits of the most common value, and its share of the cells.
    pub common: (u64, f64),
    /// One cell that holds it.
    pub common_cell: usize,
    /// The share of cells that hold the common value while their neighbour does not, or the reverse.
    pub borders: f64,
    /// An optimistic estimate of Pco's bits for each value.
    pub lossless_bits: f64,
}

/// A low-discrepancy sample of a brick's cells, which no period of its axes aliases.
pub fn scattered(cells: usize, count: usize) -> impl Iterator<Item = usize> {
    (1..=count as u64).map(move |i| {
        let mixed = i.wrapping_mul(GOLDEN);
        ((u128::from(mixed ^ mixed << 32 >> 12) * cells as u128) >> 64) as usize
    })
}

/// The share of neighbours that differ in a mask, along the axis where it changes least.
pub fn borders(mask: &[u8], shape: &[usize]) -> f64 {
    let along = |axis: usize| {
        let pairs = mask.iter().zip(&mask[shape[axis + 1..].iter().product::<usize>()..]);
        simd!(pairs.map(|(a, b)| u32::from(a ^ b)).sum::<u32>())
    };
    f64::from((0..shape.len()).map(along).min().unwrap_or(0)) / mask.len() as f64
}

/// Returns the entropy, and the most common item with its count. There are at most [`PAIRS`] items.
fn tally(items: impl Iterator<Item = u64>) -> (f64, (u64, usize)) {
    let (mut slots, mut seen) = ([0u16; 4 * PAIRS], Vec::<(u64, usize)>::with_capacity(PAIRS));
    for item in items {
        let mut slot = (item.wrapping_mul(GOLDEN) >> 54) as usize;
        // A slot holds one more than its item's place in `seen`.
        loop {
            slot %= slots.len();
            match usize::from(slots[slot]).checked_sub(1) {
                Some(place) if seen[place].0 == item => break seen[place].1 += 1,
                Some(_) => slot += 1,
                None => {
                    seen.push((item, 1));
                    break slots[slot] = seen.len() as u16;
                }
            }
        }
    }
    let total: usize = seen.iter().map(|(_, count)| count).sum();
    let repeats: f32 = seen
        .iter()
        .filter(|(_, count)| *count > 1)
        .map(|&(_, count)| count as f32 * log2(count as f32))
        .sum();
    let entropy = log2(total as f32) - repeats / total as f32;
    (entropy.into(), seen.into_iter().max_by_key(|&(_, count)| count).unwrap_or_default())
}

/// Whether the steps from a common `value` to its neighbours are far larger than those between other values.
pub fn has_cliffs(cells: &Cells, marks: &[f64], value: f64) -> bool {
    let (mut sizes, mut counts) = ([0.0; 2], [0.0; 2]);
    cells.for_each_block(marks, |_, values| {
        for (sides, (size, count)) in sizes.iter_mut().zip(&mut counts).enumerate() {
            let step = move |a: f64, b: f64| {
                let is_counted =
                    (a - b).is_finite() & (usize::from(a == value) + usize::from(b == value) == sides);
                is_counted.then_some((a - b).abs())
            };
            let (before, after) = (&values[..values.len() - 1], &values[1..]);
            *size += simd!(sum_pairs_by(before, after, |a, b| step(a, b).unwrap_or(0.0)));
            *count += simd!(sum_pairs_by(before, after, |a, b| f64::from(step(a, b).is_some())));
        }
    });
    sizes[1] * counts[0] >= tuning::CLIFF * sizes[0] * counts[1]
}

impl SampleStatistics {
    pub fn of(cells: &Cells) -> Self {
        let (element, last) = (cells.element, cells.count() - 1);
        let pair = |cell: usize| {
            (element.bits_at(&cells.bytes, cell), element.bits_at(&cells.bytes, last.min(cell + 1)))
        };
        let drawn = || scattered(last + 1, PAIRS.min(16 + last / 4).min(last + 1));
        let pairs: Vec<(u64, u64)> = drawn().map(pair).collect();
        let (value_bits, (common, count)) = tally(pairs.iter().map(|pair| pair.0));
        let (step_bits, _) =
            tally(pairs.iter().map(|&(a, b)| {
                if a == b { 0 } else { (element.value_of(b) - element.value_of(a)).to_bits() }
            }));
        let share = |count: usize| count as f64 / pairs.len() as f64;
        Self {
            whole: pairs
                .iter()
                .map(|pair| element.value_of(pair.0))
                .all(|value| !value.is_finite() || value == value.trunc()),
            common: (common, share(count)),
            common_cell: drawn().zip(&pairs).find(|(_, pair)| pair.0 == common).map_or(0, |(cell, _)| cell),
            borders: share(pairs.iter().filter(|&&(a, b)| (a == common) != (b == common)).count()),
            // So few pairs cannot tell many distinct values from noise.
            lossless_bits: Some(value_bits.min(step_bits))
                .filter(|&bits| bits < 0.75 * f64::from(log2(pairs.len() as f32)))
                .unwrap_or(10.0),
        }
    }
}
