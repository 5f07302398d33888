//! What the progressive and the banded encoder have in common.
//!
//! Both work on a tensor scaled so that the allowed error is a few units.

use crate::codec::format::entropy::Writer;
use crate::codec::kernel::Real;
use crate::codec::tucker::Tucker;

/// How coarsely to code.
#[derive(Debug, Clone, Copy)]
pub enum Goal {
    /// The sum of squared errors to aim at.
    SquaredError(f64),
    /// The step of the core's quantiser.
    Step(f64),
}

/// A decomposed tensor, which can be quantised again and again at little cost.
pub trait Decomposition<R: Real> {
    fn quantise(&self, goal: Goal) -> Box<dyn Quantised<R> + '_>;

    /// About how much larger a squared error is in the values than in the core.
    fn error_gain(&self) -> f64 {
        1.0
    }
}

/// What one stream would hold.
pub trait Quantised<R: Real> {
    /// Exactly what a reader gets.
    fn model(&self) -> Tucker<'_, R>;
    /// How many coefficients are not 0, unless they are sent in bit planes.
    fn nonzero(&self) -> Option<usize> {
        None
    }

    fn write(&mut self, writer: &mut Writer);
}
