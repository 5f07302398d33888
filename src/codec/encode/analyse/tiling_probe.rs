//! Prices one tile of a large map, to choose between tiles with matrices and one pyramid over the whole.

use super::logarithms::logarithms;
use crate::codec::encode::analyse::summary::Summary;
use crate::codec::encode::candidates::banded::Sweep;
use crate::codec::encode::candidates::decomposition::Goal;
use crate::codec::encode::effort::Preset;
use crate::codec::encode::job::Bound;
use crate::codec::encode::source::Cells;
use crate::codec::encode::tuning;
use crate::codec::tucker::Tensor;

pub fn prefers_matrices(cells: &Cells, marks: &[f64], bound: Bound, preset: &Preset) -> bool {
    let (error, goal) = match bound {
        Bound::Mean(error) => (error, Goal::SquaredError(cells.count() as f64)),
        Bound::Each(error) => (error, Goal::Step(2.0 * tuning::CORE_STEP)),
        Bound::Relative(relative) => {
            let numbers = logarithms(cells, relative.curve(cells.element), None);
            return marks.is_empty()
                && prefers_matrices(&numbers, &[], Bound::Each(relative.tolerance(cells.element)), preset);
        }
        Bound::Step { .. } | Bound::Verbatim => return false,
        Bound::Exact => (0.5, Goal::Step(2.0 * tuning::CORE_STEP)),
    };
    let summary = Summary::of(cells, marks);
    let (mean, spread) = (summary.sum / summary.count as f64, (summary.high - summary.low) / error);
    // Holes and flat tiles suit a pyramid, and say nothing of the rest.
    if summary.count < cells.count() || !(spread > 4.0 && spread < 1e12 && mean.is_finite()) {
        return false;
    }
    // Finer errors than `f32` holds are taken as coarser ones.
    let (scale, mut tensor) = ((1e6 / spread).min(1.0) / error, Tensor::<f32>::scratch(&cells.shape));
    cells.for_each_block(&[], |start, values| {
        tensor[start..].iter_mut().zip(values).for_each(|(out, value)| *out = ((value - mean) * scale) as f32)
    });

    Sweep::prefers_matrices(&tensor, goal, preset)
}
