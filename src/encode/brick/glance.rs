//! Guesses, from a few pairs of neighbours, which other ways of storing a brick are worth a try.

use crate::encode::Effort;
use crate::encode::source::Cells;
use crate::kernel::{log2, simd};

const PAIRS: usize = 256;

pub struct Glance {
    /// Whether every finite value seen is a whole number.
    pub whole: bool,
    /// The bits of the most common value, and its share of the cells.
    pub common: (u64, f64),
    /// The share of cells that hold the common value while their neighbour does not, or the reverse.
    pub borders: f64,
    /// A hopeful guess at lossless bits for each value.
    lossless_bits: f64,
}

/// Cells spread evenly over a brick, in step with none of its axes.
pub fn scattered(cells: usize, count: usize) -> impl Iterator<Item = usize> {
    (1..=count as u64).map(move |i| {
        let mixed = i.wrapping_mul(0x9e37_79b9_7f4a_7c15);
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

/// Returns the entropy, and the most common item with its count.
fn tally(mut items: Vec<u64>) -> (f64, (u64, usize)) {
    items.sort_unstable();
    let runs = || items.chunk_by(|a, b| a == b);
    let share = |run: &[u64]| run.len() as f32 / items.len() as f32;
    let entropy: f32 = runs().map(|run| -share(run) * log2(share(run))).sum();
    (
        entropy.into(),
        runs().map(|run| (run[0], run.len())).max_by_key(|&(_, count)| count).unwrap_or_default(),
    )
}

impl Glance {
    /// Whether coding the values as they lie might beat this many bits for each.
    pub fn invites_lossless(&self, bits: f64, effort: Effort) -> bool {
        bits > self.lossless_bits * if effort == Effort::Best { 0.3 } else { 0.8 }
    }

    pub fn at(cells: &Cells) -> Self {
        let (element, last) = (cells.element, cells.count() - 1);
        let pair = |cell: usize| {
            (element.bits_at(&cells.bytes, cell), element.bits_at(&cells.bytes, last.min(cell + 1)))
        };
        let pairs: Vec<(u64, u64)> =
            scattered(last + 1, PAIRS.min(16 + last / 4).min(last + 1)).map(pair).collect();
        let (value_bits, (common, count)) = tally(pairs.iter().map(|pair| pair.0).collect());
        let (step_bits, _) = tally(
            pairs
                .iter()
                .map(|&(a, b)| if a == b { 0 } else { (element.value_of(b) - element.value_of(a)).to_bits() })
                .collect(),
        );
        let share = |count: usize| count as f64 / pairs.len() as f64;
        Self {
            whole: pairs
                .iter()
                .map(|pair| element.value_of(pair.0))
                .all(|value| !value.is_finite() || value == value.trunc()),
            common: (common, share(count)),
            borders: share(pairs.iter().filter(|&&(a, b)| (a == common) != (b == common)).count()),
            // So few pairs cannot tell many distinct values from noise.
            lossless_bits: Some(value_bits.min(step_bits))
                .filter(|&bits| bits < 0.75 * f64::from(log2(pairs.len() as f32)))
                .unwrap_or(10.0),
        }
    }
}
