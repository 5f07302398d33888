//! The wavelet pyramid: each level halves its axes, and the next works on the corner that is low on all.

use super::lifting::{CACHED, Direction, lift};
use crate::codec::kernel::Real;
use crate::codec::tucker::Tensor;

/// A pyramid leaves a shorter axis as it is.
pub const SHORTEST: usize = 8;

/// The corner that the next level works on, or `None` if `shape` is the top.
pub fn low_corner(shape: &[usize], in_pyramid: &[bool]) -> Option<Vec<usize>> {
    let halve = |(&n, &chosen): (&usize, &bool)| {
        if chosen && n >= SHORTEST { n.div_ceil(2) } else { n }
    };
    Some(shape.iter().zip(in_pyramid).map(halve).collect()).filter(|corner| corner != shape)
}

pub fn analyse<R: Real>(mut tensor: Tensor<R>, in_pyramid: &[bool]) -> Tensor<R> {
    let shape = tensor.shape().to_vec();
    if let Some(corner) = low_corner(&shape, in_pyramid) {
        level(&mut tensor, &shape, &corner, Direction::Analysis);
        tensor.paste(&analyse(tensor.corner(&corner), in_pyramid));
    }
    tensor
}

pub fn synthesise<R: Real>(mut core: Tensor<R>, in_pyramid: &[bool]) -> Tensor<R> {
    let shape = core.shape().to_vec();
    if let Some(corner) = low_corner(&shape, in_pyramid) {
        core.paste(&synthesise(core.corner(&corner), in_pyramid));
        level(&mut core, &shape, &corner, Direction::Synthesis);
    }
    core
}

/// Lifts each axis that is shorter in `corner`, of each array of this shape in `cells`.
/// Synthesis takes the axes in ascending order.
fn level<R: Real>(cells: &mut [R], shape: &[usize], corner: &[usize], direction: Direction) {
    let Some((&n, rest)) = shape.split_first() else { return };
    let after: usize = rest.iter().product();
    let is_halved = corner[0] < n;
    if is_halved && direction == Direction::Synthesis {
        lift(cells, n, after, direction);
    }
    // A few slices at a time stay in the cache for all the later axes.
    for some in cells.chunks_mut(after * (CACHED / after).max(1)) {
        level(some, rest, &corner[1..], direction);
    }
    if is_halved && direction == Direction::Analysis {
        lift(cells, n, after, direction);
    }
}
