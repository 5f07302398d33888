//! The first stage: what the values are like, which of them are measurements, and how they are tiled.

pub mod logarithms;
mod masks;
pub mod padding;
mod sign_map;
pub mod spectrum;
pub mod statistics;
pub mod summary;
pub mod survey;
pub mod tiling;
pub mod tiling_probe;

use super::diagnostics::uses;
use super::job::{Bound, Job, Signal, Tolerance};
use super::source::{Cells, SPENT};
use super::stable::Points;
use super::tuning;
use crate::codec::format::brick::{Masks, OutputStage};
use crate::codec::kernel::simd;
use statistics::SampleStatistics;

use std::cell::Cell;
use summary::Summary;

/// What the candidates need to know of a brick.
pub struct Analysis<'a> {
    pub job: &'a Job<'a>,
    pub statistics: SampleStatistics,
    /// Of the missing cells, and of the zeros if those are kept.
    pub masks: Masks,
    /// Whether the cells that no mask covers hold at most one value.
    pub is_constant: bool,
    /// Set once any trial has missed the total.
    pub has_drifted: Cell<bool>,
    output: OutputStage,
    /// The numbers to code, unless they are the values themselves.
    numbers: Option<Cells<'static>>,
    /// Of the numbers that no mask covers.
    summary: Summary,
    whole: bool,
    tolerance: Tolerance,
}

impl<'a> Analysis<'a> {
    pub fn of(job: &'a Job<'a>) -> Self {
        let Job { cells, summary, marks, .. } = *job;
        let mut analysis = Self {
            job,
            statistics: SampleStatistics::of(cells),
            masks: if summary.count < cells.count() {
                Masks::of_unmeasured(cells, marks)
            } else {
                Masks::default()
            },
            is_constant: true,
            has_drifted: Cell::new(false),
            output: OutputStage::default(),
            numbers: None,
            summary: summary.clone(),
            whole: false,
            tolerance: tolerance(job),
        };
        if summary.low < summary.high {
            analysis.find_numbers();
        }

        analysis
    }

    /// Sets the zeros and signs aside if they are kept. The numbers are then the values, their logarithms
    /// under a relative bound, or their places on the lattice of stable values.
    fn find_numbers(&mut self) {
        let Job { cells, summary, marks, bound, settings, .. } = *self.job;
        let points = Points::of(cells.element, settings);
        let curve = match bound {
            Bound::Relative(relative) => Some(relative.curve(cells.element)),
            _ => points.and_then(|points| points.curve),
        };
        let keeps_signs =
            settings.keep_zeros && bound != Bound::Exact || curve.is_some_and(|curve| curve.floor.is_none());
        if keeps_signs && summary.low <= 0.0 && summary.high >= 0.0 {
            self.masks.add_zeros(cells);
            self.summary = Summary::of(cells, &[marks, &[0.0]].concat());
        }
        let covered = self.masks.covered.as_deref();
        self.is_constant = self.summary.low >= self.summary.high;
        self.output.curve = curve.map(|curve| (curve, [self.summary.low, self.summary.high]));
        if keeps_signs {
            self.output.keep_signs(cells, marks, &self.summary, covered);
        }
        if let Some((numbers, lattice)) = points.map(|points| points.numbers(cells, covered)) {
            (self.numbers, self.output.lattice, self.whole) = (Some(numbers), Some(lattice), true);
        } else {
            self.numbers = curve.map(|curve| logarithms::logarithms(cells, curve, covered));
        }
        if let Some(numbers) = &self.numbers {
            self.summary = Summary::of(numbers, &[]);
            return;
        }
        let rounding_helps = matches!(self.tolerance, Tolerance::Each(_))
            || self.tolerance.typical(summary.count) < tuning::WHOLE_MATTERS;
        self.whole = !cells.element.is_float()
            || self.statistics.whole && rounding_helps && uses("whole_floats") && is_whole(cells, marks);
    }

    /// What a lossy candidate codes, if there is anything that one can.
    pub fn signal(&self) -> Option<Signal<'_>> {
        let Self { job, ref masks, ref output, ref summary, whole, tolerance, .. } = *self;
        // Doubles do not hold the largest integers, so these can neither be checked to the bit nor be sent
        // by the output stage. And only whole numbers come back exact from corrections.
        let is_exact = job.bound == Bound::Exact;
        let are_doubles = job.cells.element.widening_error(job.summary.magnitude()) == 0.0;
        let fits = (are_doubles || !is_exact && !output.is_needed()) && (whole || !is_exact);
        let numbers = self.numbers.as_ref().unwrap_or(job.cells);
        (fits && summary.low < summary.high).then_some(Signal {
            job,
            masks,
            numbers,
            summary,
            tolerance,
            whole,
            output,
            has_drifted: &self.has_drifted,
        })
    }
}

fn tolerance(job: &Job) -> Tolerance {
    match job.bound {
        Bound::Mean(each) => Tolerance::Mean { each, cells: unspent_cells(job) },
        // Whatever competes with the transform must match the error of rounding to that step.
        Bound::Step { step, .. } => Tolerance::Mean { each: step / 12f64.sqrt(), cells: job.summary.count },
        Bound::Each(each) => Tolerance::Each(each),
        Bound::Relative(relative) => Tolerance::Each(relative.tolerance(job.cells.element)),
        Bound::Exact | Bound::Verbatim => Tolerance::Each(0.0),
    }
}

/// Counts the measured cells whose share of the error budget no earlier brick has used.
fn unspent_cells(job: &Job) -> usize {
    let Some(history) = &job.cells.history else { return job.summary.count };
    let mut count = 0;
    job.cells.for_each_block(job.marks, |start, values| {
        let cells = values.iter().zip(&history[start..]);
        count += cells.filter(|(value, flags)| value.is_finite() && **flags & SPENT == 0).count();
    });
    count
}

/// Whether every measured value is a whole number.
fn is_whole(cells: &Cells, marks: &[f64]) -> bool {
    let mut whole = true;
    cells.for_each_block(marks, |_, values| {
        whole &= simd!(
            values.iter().fold(true, |all, &value| all & (!value.is_finite() | (value == value.trunc())))
        );
    });
    whole
}
