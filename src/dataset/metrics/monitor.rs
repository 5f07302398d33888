//! Sampling the errors of each chunk, so that `harm` can tell when a target holds and yet ruins the data.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Target;
use crate::dataset::conventions::{Meaning, Variable};
use crate::dataset::grid::{GOLDEN_SECTION, Region};
use crate::dataset::moments::Moments;
use crate::dataset::patterns::Rise;
use crate::dataset::plan::{Plan, Subject};
use crate::dataset::slices::{FEWEST_VALUES, is_uniform};

/// Values are drowned when their error is more than this share of their spread.
pub(super) const DROWNED: f64 = 0.4;
/// The cells that are looked at in one box.
const SAMPLES: usize = 1 << 14;
/// The bulk of a box leaves out this share of the values at each end.
const TAIL: f64 = 0.25;
/// A peak sets the range when that is this many times as wide as the bulk.
const PEAK: f64 = 20.0;
/// The values of a peak are at most this share of a box.
const RARE: f64 = 0.02;
/// A medium is nearly even if it varies by less than this share of its mean.
const EVEN: f64 = 1e-3;
/// A longer axis is tallied in this many runs.
const MOST_SLOTS: usize = 1024;

/// Some physical values and their errors.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Tally {
    pub values: Moments,
    squared_errors: f64,
}

impl Tally {
    fn add(&mut self, value: f64, error: f64) {
        self.values.add(value);
        self.squared_errors += error * error;
    }

    fn merge(&mut self, other: &Self) {
        self.values.merge(&other.values);
        self.squared_errors += other.squared_errors;
    }

    pub fn error(&self) -> f64 {
        (self.squared_errors / self.values.count).sqrt()
    }

    /// The error over the spread. A constant has no pattern to lose.
    pub fn loss(&self) -> f64 {
        let spread = self.values.spread();
        if self.values.count >= FEWEST_VALUES && spread > 0.0 { self.error() / spread } else { 0.0 }
    }
}

/// What a [`Monitor`] found in some boxes.
#[derive(Serialize, Deserialize)]
pub struct Tallies {
    pub(super) whole: Tally,
    /// The values that are not zero: those under the floor, and those above it.
    pub(super) by_floor: [Tally; 2],
    /// For each axis, a tally for each run of slices.
    pub(super) slices: Vec<BTreeMap<usize, Tally>>,
    /// The bulk of a box's values if a peak drowns it, and the origin of that box.
    pub(super) bulk: Option<(Tally, Vec<usize>)>,
    /// Steps along the axis on which the values never fell, and those that now do.
    pub(super) steps: usize,
    pub(super) falls: usize,
}

impl Tallies {
    pub fn merge(&mut self, other: &Self) {
        self.whole.merge(&other.whole);
        self.by_floor.iter_mut().zip(&other.by_floor).for_each(|(own, other)| own.merge(other));
        for (own, other) in self.slices.iter_mut().zip(&other.slices) {
            other.iter().for_each(|(&slot, tally)| own.entry(slot).or_default().merge(tally));
        }
        self.bulk = self
            .bulk
            .take()
            .into_iter()
            .chain(other.bulk.clone())
            .max_by(|a, b| a.0.loss().total_cmp(&b.0.loss()));
        (self.steps, self.falls) = (self.steps + other.steps, self.falls + other.falls);
    }
}

/// Compares a variable's errors with its spread: as a whole, level by level, and beside its peaks.
#[derive(Clone, Serialize, Deserialize)]
pub struct Monitor {
    pub(super) variable: Variable,
    meaning: Meaning,
    pub(super) target: Target,
    pub(super) floor: f64,
    pub(super) shares_floor: bool,
    pub(super) is_stable: bool,
    pub(super) rise: Option<Rise>,
    keeps_zeros: bool,
}

impl Monitor {
    pub fn new(subject: &Subject, plan: &Plan) -> Self {
        Self {
            variable: subject.reading.variable.clone(),
            meaning: plan.meaning.clone(),
            target: plan.target,
            floor: plan.floor.unwrap_or(0.0),
            shares_floor: subject.request.shares_floor,
            is_stable: plan.settings.stable,
            rise: plan.rise,
            keeps_zeros: plan.keep_zeros,
        }
    }

    /// How many slices along an axis share a tally.
    pub(super) fn run_len(&self, axis: usize) -> usize {
        self.variable.shape[axis].div_ceil(MOST_SLOTS)
    }

    fn slot(&self, axis: usize, index: usize) -> usize {
        index / self.run_len(axis)
    }

    /// Samples the stored values of one chunk, without padding, and what they decode to.
    pub fn tally(&self, Region { origin, extent }: &Region, before: &[u8], after: &[u8]) -> Tallies {
        let size = self.meaning.element.size();
        let count = before.len() / size;
        let places: Vec<usize> = match count {
            ..=SAMPLES => (0..count).collect(),
            _ => {
                (0..SAMPLES).map(|i| ((i as f64 * GOLDEN_SECTION).fract() * count as f64) as usize).collect()
            }
        };
        let [old, new] =
            [before, after].map(|bytes| self.meaning.physical_values_at(bytes, places.iter().copied()));
        let [steps, falls] = self.count_falls(extent, &places, [before, after]);
        let reach = |axis: usize| {
            let [first, last] = [0, extent[axis].max(1) - 1].map(|i| self.slot(axis, origin[axis] + i));
            (first, vec![Tally::default(); last + 1 - first])
        };
        let mut slices: Vec<_> = (0..extent.len()).map(reach).collect();
        let (mut whole, mut by_floor, mut cells) = (Tally::default(), [Tally::default(); 2], Vec::new());
        let parts = if self.variable.values.is_complex() { 2 } else { 1 };
        for ((place, value), result) in places.into_iter().zip(old).zip(new) {
            let (error, mut rest) = (result - value, place / parts);
            if error.is_nan() || self.keeps_zeros && value == 0.0 {
                continue;
            }
            cells.push((value, error));
            whole.add(value, error);
            if self.floor > 0.0 && value != 0.0 {
                by_floor[usize::from(value.abs() >= self.floor)].add(value, error);
            }
            for (axis, (first, tallies)) in slices.iter_mut().enumerate().rev() {
                tallies[self.slot(axis, origin[axis] + rest % extent[axis]) - *first].add(value, error);
                rest /= extent[axis];
            }
        }
        let has_range = matches!(self.target, Target::Psnr(_) | Target::RelativeError(_) | Target::Bits(_));
        Tallies {
            whole,
            by_floor,
            slices: slices.into_iter().map(|(first, tallies)| (first..).zip(tallies).collect()).collect(),
            bulk: has_range
                .then(|| self.drowned_bulk(cells, before))
                .flatten()
                .map(|bulk| (bulk, origin.clone())),
            steps,
            falls,
        }
    }

    fn drowned_bulk(&self, mut cells: Vec<(f64, f64)>, chunk: &[u8]) -> Option<Tally> {
        cells.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let tail = (TAIL * cells.len() as f64) as usize;
        let (middle, mut bulk) = (&cells[tail..cells.len() - tail], Tally::default());
        middle.iter().for_each(|&(value, error)| bulk.add(value, error));
        let width = middle.last()?.0 - middle.first()?.0;
        // The samples can miss a few wild values.
        let range = || {
            let ([low, high], _) = self.meaning.extremes(chunk);
            (high - low) * self.meaning.scale.abs()
        };
        // A nearly even medium is a far field if a structure in it sets the range, and not a few values.
        let is_far_field = || {
            let rare = (RARE * cells.len() as f64) as usize;
            let has_structure = PEAK * (cells[cells.len() - 1 - rare].0 - cells[rare].0) > range();
            is_uniform(&bulk.values) || has_structure && bulk.values.spread() < EVEN * bulk.values.mean.abs()
        };
        (bulk.loss() > DROWNED && range() > PEAK * width && !is_far_field()).then_some(bulk)
    }

    /// Of the sampled steps along the axis on which the values never fall, how many there are and how many now do.
    fn count_falls(&self, extent: &[usize], places: &[usize], chunks: [&[u8]; 2]) -> [usize; 2] {
        let Some(Rise { axis, .. }) = self.rise else { return [0; 2] };
        let stride: usize = extent[axis + 1..].iter().product();
        let firsts = places.iter().filter(|&&at| at / stride % extent[axis] + 1 < extent[axis]);
        let [old, new] = chunks.map(|bytes| {
            self.meaning.physical_values_at(bytes, firsts.clone().flat_map(|&at| [at, at + stride]))
        });
        let steps = old.chunks_exact(2).zip(new.chunks_exact(2)).filter(|(old, _)| old[1] >= old[0]);
        [steps.clone().count(), steps.filter(|(_, new)| new[1] < new[0]).count()]
    }
}
