//! How a box is cut into bricks.

use crate::codec::array::Region;
use crate::codec::encode::diagnostics::uses;
use crate::codec::encode::settings::{Settings, Target};

use crate::codec::format::basis::LONGEST_AXIS;
use crate::codec::format::brick::MOST_VALUES;

/// How many bricks to make along each axis. A mode product's cost for each value grows with the
/// edge, and so does what a basis can find. With `long`, maps and lines keep edges that only a
/// pyramid can span.
pub fn splits(region: &Region, settings: &Settings, long: bool) -> Vec<usize> {
    if settings.target == Target::Lossless {
        cut(region, usize::MAX, 1 << 20)
    } else {
        model_splits(region, settings, long)
    }
}

/// The same for bricks that may have a model.
pub fn model_splits(region: &Region, settings: &Settings, long: bool) -> Vec<usize> {
    let shape = &region.shape;
    let long_axes = shape.iter().filter(|&&n| n > 4).count();
    let is_flat = shape.iter().filter(|&&n| n >= 32).count() < 3;
    let (edge, most) = match long_axes {
        _ if is_line(shape) => (usize::MAX, 1 << 20),
        3.. if settings.progressive => (LONGEST_AXIS, MOST_VALUES),
        _ if settings.progressive => (128, 1 << 21),
        _ if long && uses("long_bricks") && is_flat && shape.iter().any(|&n| n > 256) => {
            (usize::MAX, 1 << 21)
        }
        3.. if settings.effort.preset().volume_edge > 128 => (settings.effort.preset().volume_edge, 1 << 24),
        2 => (256, 1 << 21),
        _ => (128, 1 << 21),
    };
    cut(region, edge, most)
}

/// Splits that give bricks of at most `most` cells, and of at most `edge` on each axis.
fn cut(region: &Region, edge: usize, most: usize) -> Vec<usize> {
    let shape = &region.shape;
    // A long edge pays for its matrix only over as many fibres.
    let edge_for = |n: usize| match region.count() / n {
        _ if edge == usize::MAX => edge,
        // Lengthening a chunk of small cross-section should not raise its cost for each value.
        1024..=4096 if edge == 128 && n > edge && shape.iter().filter(|&&n| n > 64).count() == 1 => 64,
        fibres => edge.min(fibres.max(256)),
    };
    let mut splits: Vec<usize> = shape.iter().map(|&n| n.div_ceil(edge_for(n))).collect();
    let lengths = |splits: &[usize]| -> Vec<usize> {
        shape.iter().zip(splits).map(|(n, parts)| n.div_ceil(*parts)).collect()
    };
    while lengths(&splits).iter().product::<usize>() > most {
        // Rows stay twice as long as the other edges, since SIMD runs along them.
        let weight = |&(axis, n): &(usize, usize)| if axis + 1 == shape.len() { n } else { 2 * n - 1 };
        let (axis, _) =
            lengths(&splits).into_iter().enumerate().rev().max_by_key(weight).expect("a large box has axes");
        splits[axis] += 1;
    }
    splits
}

/// Whether a box is too thin for a matrix to pay on its longest axis.
fn is_line(shape: &[usize]) -> bool {
    let longest = shape.iter().copied().max().unwrap_or(1);
    longest > 128 && shape.iter().product::<usize>() < 8 * longest
}
