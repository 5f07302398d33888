//! Telling when a target holds and yet ruins the data.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Target;
use crate::dataset::conventions::words::{is_level_axis, is_map_axis};
use crate::dataset::conventions::{Meaning, Variable};
use crate::dataset::grid::{GOLDEN_SECTION, Region};
use crate::dataset::moments::Moments;
use crate::dataset::plan::{Plan, Subject};
use crate::dataset::report::Warning;
use crate::dataset::text::{number, shortest_name};

/// Values are drowned when their error is more than this share of their spread.
const DROWNED: f64 = 0.4;
/// The cells that are looked at in one box, and the fewest that a verdict may rest on.
const SAMPLES: usize = 1 << 14;
const FEWEST_SAMPLES: f64 = 24.0;
/// The bulk of a box leaves out this share of the values at each end.
const TAIL: f64 = 0.25;
/// A peak sets the range when that is this many times as wide as the bulk.
const PEAK: f64 = 20.0;
/// A longer axis is tallied in this many runs.
const MOST_SLOTS: usize = 1024;
/// One of the last two axes counts levels or columns up to this length. A longer one runs across a picture,
/// whose margins may well be quiet, so there this share of the rows must be lost outright.
const MOST_LEVELS: usize = 32;
const LOST_ROWS: f64 = 0.25;

/// Some physical values and their errors.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
struct Tally {
    values: Moments,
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

    fn error(&self) -> f64 {
        (self.squared_errors / self.values.count).sqrt()
    }

    /// The error over the spread. A constant has no pattern to lose.
    fn loss(&self) -> f64 {
        let spread = self.values.spread();
        if self.values.count >= FEWEST_SAMPLES && spread > 0.0 { self.error() / spread } else { 0.0 }
    }

    /// A largest error that leaves the pattern of these values plain to see.
    fn fair_target(&self) -> Target {
        let power = (self.values.spread() / 30.0).log10().floor();
        Target::MaxError(format!("1e{power}").parse().unwrap_or(f64::MIN_POSITIVE))
    }
}

/// What a [`Monitor`] found in some boxes.
#[derive(Serialize, Deserialize)]
pub struct Tallies {
    whole: Tally,
    /// The values that are not zero: those under the floor, and those above it.
    by_floor: [Tally; 2],
    /// For each axis, a tally for each run of slices.
    slices: Vec<BTreeMap<usize, Tally>>,
    /// The bulk of a box's values, if a peak drowns it.
    bulk: Option<Tally>,
}

impl Tallies {
    pub fn merge(&mut self, other: &Self) {
        self.whole.merge(&other.whole);
        self.by_floor.iter_mut().zip(&other.by_floor).for_each(|(own, other)| own.merge(other));
        for (own, other) in self.slices.iter_mut().zip(&other.slices) {
            other.iter().for_each(|(&slot, tally)| own.entry(slot).or_default().merge(tally));
        }
        self.bulk = self.bulk.into_iter().chain(other.bulk).max_by(|a, b| a.loss().total_cmp(&b.loss()));
    }
}

/// Compares a variable's errors with its spread: as a whole, level by level, and beside its peaks.
#[derive(Clone, Serialize, Deserialize)]
pub struct Monitor {
    variable: Variable,
    meaning: Meaning,
    target: Target,
    floor: f64,
    shares_floor: bool,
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
            keeps_zeros: plan.keep_zeros,
        }
    }

    fn slot(&self, axis: usize, index: usize) -> usize {
        index / self.variable.shape[axis].div_ceil(MOST_SLOTS)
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
        let [old, new] = [before, after].map(|bytes| {
            let picked: Vec<u8> = places.iter().flat_map(|at| &bytes[at * size..][..size]).copied().collect();
            self.meaning.physical_values(&picked)
        });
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
            bulk: has_range.then(|| self.drowned_bulk(cells, before)).flatten(),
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
        (bulk.loss() > DROWNED && range() > PEAK * width).then_some(bulk)
    }

    /// The gravest harm in a variable's tallies, if there is any.
    pub fn warning(&self, seen: &Tallies) -> Option<Warning> {
        let [under, over] = seen.by_floor.map(|tally| tally.values.count);
        if under > over && (self.shares_floor || seen.whole.values.magnitude() < self.floor) {
            let (share, floor) = (100.0 * under / (under + over), number(self.floor));
            let problem =
                format!("{share:.0}% of its values lie under the floor of {floor}, and lose their digits");
            return Some(Warning::with_remedy(problem, format!("{},floor=0", shortest_name(self.target))));
        }
        let figures = |tally: &Tally| {
            format!("an error of {:.1e} on a spread of {:.1e}", tally.error(), tally.values.spread())
        };
        if let Some(bulk) = &seen.bulk {
            let problem = format!("a peak or wild values set its range, and the rest has {}", figures(bulk));
            return Some(Warning::with_remedy(problem, shortest_name(bulk.fair_target())));
        }
        let (whole, spread) = (&seen.whole, seen.whole.values.spread());
        let is_wide = matches!(self.target, Target::MaxError(bound) | Target::Rmse(bound) if bound > spread);
        if whole.loss() > DROWNED || is_wide && whole.loss() > 0.0 {
            let problem = format!("the bound is too wide for its values, and leaves {}", figures(whole));
            return Some(Warning::with_remedy(problem, shortest_name(whole.fair_target())));
        }
        let axes = if self.variable.shape.len() > 1 { &seen.slices[..] } else { &[] };
        axes.iter().enumerate().find_map(|(axis, tallies)| {
            let (slot, quietest, drowned) = self.drowned_slices(axis, tallies)?;
            let run = self.variable.shape[axis].div_ceil(MOST_SLOTS);
            let name = self.variable.axis_name(axis);
            let problem = format!(
                "{} of its {} slices along {name} drown in the error, and slice {} has {}",
                (drowned * run).min(self.variable.shape[axis]),
                self.variable.shape[axis],
                slot * run,
                figures(quietest)
            );
            // Digits serve a level that is small, and not one that is flat.
            let is_small = quietest.values.magnitude() < 10.0 * quietest.values.spread();
            let takes_digits = is_small && !matches!(self.target, Target::MaxRelativeError(_));
            let remedy = if takes_digits { Target::MaxRelativeError(5e-4) } else { quietest.fair_target() };
            Some(Warning::with_remedy(problem, shortest_name(remedy)))
        })
    }

    /// The worst slice along an axis, with its slot, and the number of drowned ones.
    fn drowned_slices<'a>(
        &self,
        axis: usize,
        tallies: &'a BTreeMap<usize, Tally>,
    ) -> Option<(usize, &'a Tally, usize)> {
        let (name, len) = (self.variable.dimension(axis), self.variable.shape[axis]);
        let is_table = self.variable.shape.len() == 2 && 4 * len <= self.variable.shape[1 - axis];
        let counts_levels = is_level_axis(name)
            || !is_map_axis(name) && (axis + 2 < self.variable.shape.len() || len <= MOST_LEVELS || is_table);
        let (limit, fewest) = match counts_levels {
            true => (DROWNED, 1),
            false => (1.0, (LOST_ROWS * tallies.len() as f64).ceil() as usize),
        };
        // A level that only rounding has ruffled is a constant.
        let has_pattern =
            |Tally { values, .. }: &Tally| values.spread() > f64::from(f32::EPSILON) * values.mean.abs();
        let drowned = tallies
            .iter()
            .map(|(&slot, tally)| (slot, tally))
            .filter(|(_, tally)| tally.loss() > limit && has_pattern(tally));
        let (slot, quietest) =
            drowned.clone().min_by(|a, b| a.1.values.spread().total_cmp(&b.1.values.spread()))?;
        Some((slot, quietest, drowned.count())).filter(|found| found.2 >= fewest)
    }
}
