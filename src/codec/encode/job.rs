//! What is asked of one brick.

use crate::codec::encode::analyse::summary::Summary;
use crate::codec::encode::analyse::survey::Survey;
use crate::codec::encode::effort::Preset;
use crate::codec::encode::source::Cells;
use crate::codec::encode::{Settings, Target};
use crate::codec::format::brick::{Frame, Masks, OutputStage};
use crate::codec::kernel::larger;
use std::cell::Cell;

/// What the measured values must keep.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Bound {
    /// A root mean square error.
    Mean(f64),
    /// For a size target: the core's step, and the one that its bases and ranks are chosen for.
    Step {
        step: f64,
        planned: f64,
    },
    /// An error for every value.
    Each(f64),
    Relative(Relative),
    /// Every bit, by any candidate.
    Exact,
    /// Every bit, by Pco alone.
    Verbatim,
}

impl Bound {
    /// The bound of mode 4 or 7.
    pub fn pointwise(settings: &Settings) -> Option<Self> {
        let floor = settings.floor.map_or(0.0, |floor| f64::from_bits(floor.to_bits() >> 52 << 52));
        match settings.target {
            Target::MaxError(each) => Some(Self::Each(each)),
            Target::MaxRelativeError(share) => Some(Self::Relative(Relative { share, floor })),
            _ => None,
        }
    }
}

/// Every error is at most `share` of the value's magnitude, or of `floor` if that is more.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Relative {
    pub share: f64,
    pub floor: f64,
}

impl Relative {
    #[inline(always)]
    pub fn holds(self, value: f64, original: f64) -> bool {
        // A subnormal product is too coarse to test against, so the error is divided.
        let share = (value - original).abs() / larger(original.abs(), self.floor);
        (value == original) | (share <= self.share * (1.0 - 4.0 * f64::EPSILON))
    }
}

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub cells: &'a Cells<'a>,
    /// Finite values that are not measurements.
    pub marks: &'a [f64],
    /// Of the measured cells.
    pub summary: &'a Summary,
    pub bound: Bound,
    /// The largest mean error, as a share of the root mean square error.
    pub most_bias: f64,
    /// The most that the errors may add up to.
    pub most_drift: f64,
    /// The share of the cells, from the first on, that a size target keeps exact.
    pub exact_share: f64,
    pub settings: &'a Settings,
}

impl<'a> Job<'a> {
    /// For the tile at `index` of a surveyed layer. What is promised of its bias and total is kept with a margin.
    pub fn new(
        cells: &'a Cells,
        survey: &'a Survey,
        index: usize,
        bound: Bound,
        settings: &'a Settings,
    ) -> Self {
        let (summary, whole) = (&survey.by_tile[index], &survey.whole);
        let most_bias = 0.95 * (3.0 / (whole.count as f64).sqrt()).max(LEAST_BIAS);
        // Half of a brick's part goes by its values and half by its size, so that a nearly empty one need not be exact.
        let [own, all] = [summary, whole].map(|summary| summary.sum_of_magnitudes.min(f64::MAX));
        let part = 0.5 * own + 0.5 * all * (summary.count as f64 / whole.count.max(1) as f64);
        let most_drift = if matches!(settings.target, Target::Bits(_)) {
            f64::INFINITY
        } else {
            0.99 * TOTAL_DRIFT * part
        };
        Self {
            cells,
            marks: &survey.marks,
            summary,
            bound,
            most_bias,
            most_drift,
            exact_share: 0.0,
            settings,
        }
    }

    pub fn preset(&self) -> &'static Preset {
        self.settings.effort.preset()
    }
}

/// The bias that is allowed in any chunk, as a share of the root mean square error.
pub const LEAST_BIAS: f64 = 0.02;

/// The most that a chunk's errors may add up to, as a share of the sum of its magnitudes.
const TOTAL_DRIFT: f64 = 0.005;

/// Covers the rounding of sums, ours and a reader's.
pub const MARGIN: f64 = 1.0 - 1e-5;

#[derive(Debug, Clone, Copy)]
pub enum Tolerance {
    /// The squared errors may add up to `each^2 * cells`.
    Mean {
        each: f64,
        cells: usize,
    },
    Each(f64),
}

impl Tolerance {
    /// The error that each of `count` numbers may have.
    pub fn typical(self, count: usize) -> f64 {
        match self {
            Self::Mean { each, cells } => each * (cells as f64 / count as f64).sqrt(),
            Self::Each(each) => each,
        }
    }
}

/// The numbers that a lossy brick codes, and how closely.
#[derive(Clone, Copy)]
pub struct Signal<'a> {
    pub job: &'a Job<'a>,
    pub masks: &'a Masks,
    /// The values, their logarithms, or their places on a lattice. The fields below describe these.
    pub numbers: &'a Cells<'a>,
    pub summary: &'a Summary,
    pub tolerance: Tolerance,
    /// Whether every measured one is a whole number.
    pub whole: bool,
    pub output: &'a OutputStage,
    /// Set once any trial has missed the total.
    pub has_drifted: &'a Cell<bool>,
}

impl Signal<'_> {
    /// The error that one measured number may have.
    pub fn typical(&self) -> f64 {
        self.tolerance.typical(self.job.summary.count)
    }

    /// The squared error allowed, in units.
    pub fn budget(&self, frame: &Frame) -> f64 {
        (self.typical() / frame.unit()).powi(2) * self.job.summary.count as f64 * MARGIN
    }
}
