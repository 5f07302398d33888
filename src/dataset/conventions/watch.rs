//! Telling when a target holds and yet ruins the data.

use super::meaning::Meaning;
use super::moments::Moments;
use super::plan::Plan;
use super::role::Reading;
use super::words::{is_level_axis, is_map_axis};
use crate::Target;

/// Values are drowned when their error is more than this share of their spread.
const DROWNED: f64 = 0.4;
/// The cells that are looked at in one box, and the fewest that a verdict may rest on.
const SAMPLES: usize = 1 << 14;
const FEWEST_SAMPLES: f64 = 24.0;
/// The bulk of a box leaves out this share of the values at each end.
const TAIL: f64 = 0.25;
/// A peak sets the range when that is this many times as wide as the bulk.
const PEAK: f64 = 20.0;
/// A longer axis is watched in this many runs.
const MOST_SLOTS: usize = 1024;
/// One of the last two axes counts levels or columns up to this length. A longer one runs across a picture,
/// whose margins may well be quiet, so there this share of the rows must be lost outright.
const MOST_LEVELS: usize = 32;
const LOST_ROWS: f64 = 0.25;
/// Steps of this share of a box never fall into step with its rows.
const GOLDEN_SECTION: f64 = 0.618_033_988_749_895;

/// What a target did to a variable.
#[derive(Debug, Clone, PartialEq)]
pub struct Warning {
    /// A clause that follows the variable's name.
    pub problem: String,
    /// A target that would not do it.
    pub remedy: Target,
}

/// Some physical values and their errors.
#[derive(Clone, Copy, Default)]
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

/// What a [`Watch`] saw in one box.
pub struct Glimpse {
    whole: Tally,
    /// For each axis, the first slot that the box reaches, and the tallies from there on.
    slices: Vec<(usize, Vec<Tally>)>,
    /// The bulk of the values, if a peak drowns it.
    bulk: Option<Tally>,
}

impl Glimpse {
    /// The tallies, to send to another process.
    pub(crate) fn to_numbers(&self) -> Vec<f64> {
        let flat = |tally: &Tally| tally.values.to_numbers().into_iter().chain([tally.squared_errors]);
        let mut numbers: Vec<f64> = flat(&self.whole).chain(flat(&self.bulk.unwrap_or_default())).collect();
        for (first, tallies) in &self.slices {
            numbers.extend([*first as f64, tallies.len() as f64]);
            numbers.extend(tallies.iter().flat_map(flat));
        }
        numbers
    }

    pub(crate) fn from_numbers(mut numbers: &[f64]) -> Option<Self> {
        fn take<const N: usize>(numbers: &mut &[f64]) -> Option<[f64; N]> {
            numbers.split_off(..N)?.try_into().ok()
        }
        let tally = |numbers: &mut &[f64]| {
            Some(Tally {
                values: Moments::from_numbers(take(numbers)?),
                squared_errors: take::<1>(numbers)?[0],
            })
        };
        let (whole, bulk, mut slices) = (tally(&mut numbers)?, tally(&mut numbers)?, Vec::new());
        while let Some([first, count]) = take(&mut numbers) {
            slices.push((
                first as usize,
                (0..count as usize).map(|_| tally(&mut numbers)).collect::<Option<_>>()?,
            ));
        }
        Some(Self { whole, slices, bulk: (bulk.values.count > 0.0).then_some(bulk) })
    }
}

/// Compares a variable's errors with its spread: as a whole, level by level, and beside its peaks.
#[derive(Clone)]
pub struct Watch {
    meaning: Meaning,
    target: Target,
    keeps_zeros: bool,
    parts: usize,
    shape: Vec<usize>,
    dimensions: Vec<String>,
}

impl Watch {
    /// A watch on a variable that is compressed by `plan`.
    pub fn new(reading: &Reading, plan: &Plan) -> Self {
        Self {
            meaning: plan.meaning.clone(),
            target: plan.target,
            keeps_zeros: plan.keep_zeros,
            parts: if reading.variable.values.is_complex() { 2 } else { 1 },
            shape: reading.variable.shape.clone(),
            dimensions: reading.variable.dimensions.clone(),
        }
    }

    fn slot(&self, axis: usize, index: usize) -> usize {
        index / self.shape[axis].div_ceil(MOST_SLOTS)
    }

    /// Looks at the stored values of one chunk, without padding, and at what they decode to.
    pub fn look(&self, origin: &[usize], extent: &[usize], before: &[u8], after: &[u8]) -> Glimpse {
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
        let slices = (0..extent.len()).map(reach).collect();
        let (mut glimpse, mut cells) = (Glimpse { whole: Tally::default(), slices, bulk: None }, Vec::new());
        for ((place, value), result) in places.into_iter().zip(old).zip(new) {
            let (error, mut rest) = (result - value, place / self.parts);
            if error.is_nan() || self.keeps_zeros && value == 0.0 {
                continue;
            }
            cells.push((value, error));
            glimpse.whole.add(value, error);
            for (axis, (first, tallies)) in glimpse.slices.iter_mut().enumerate().rev() {
                tallies[self.slot(axis, origin[axis] + rest % extent[axis]) - *first].add(value, error);
                rest /= extent[axis];
            }
        }
        if matches!(self.target, Target::Psnr(_) | Target::RelativeError(_) | Target::Bits(_)) {
            glimpse.bulk = self.drowned_bulk(cells, before);
        }
        glimpse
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

    /// Adds a glimpse to the sum of the earlier ones.
    pub fn gather(&self, sum: &mut Option<Glimpse>, next: &Glimpse) {
        let empty = |&len: &usize| (0, vec![Tally::default(); len.min(MOST_SLOTS)]);
        let sum = sum.get_or_insert_with(|| Glimpse {
            whole: Tally::default(),
            slices: self.shape.iter().map(empty).collect(),
            bulk: None,
        });
        sum.whole.merge(&next.whole);
        for ((_, all), (first, tallies)) in sum.slices.iter_mut().zip(&next.slices) {
            all[*first..].iter_mut().zip(tallies).for_each(|(total, tally)| total.merge(tally));
        }
        sum.bulk = sum.bulk.into_iter().chain(next.bulk).max_by(|a, b| a.loss().total_cmp(&b.loss()));
    }

    /// The gravest harm in the sum of a variable's glimpses, if there is any.
    pub fn warning(&self, seen: &Glimpse) -> Option<Warning> {
        let figures = |tally: &Tally| {
            format!("an error of {:.1e} on a spread of {:.1e}", tally.error(), tally.values.spread())
        };
        if let Some(bulk) = &seen.bulk {
            let problem = format!("a peak or wild values set its range, and the rest has {}", figures(bulk));
            return Some(Warning { problem, remedy: bulk.fair_target() });
        }
        let (whole, spread) = (&seen.whole, seen.whole.values.spread());
        let is_wide = matches!(self.target, Target::MaxError(bound) | Target::Rmse(bound) if bound > spread);
        if whole.loss() > DROWNED || is_wide && whole.loss() > 0.0 {
            let problem = format!("the bound is too wide for its values, and leaves {}", figures(whole));
            return Some(Warning { problem, remedy: whole.fair_target() });
        }
        let axes = if self.shape.len() > 1 { &seen.slices[..] } else { &[] };
        axes.iter().enumerate().find_map(|(axis, (_, tallies))| {
            let (slot, quietest, drowned) = self.drowned_slices(axis, tallies)?;
            let run = self.shape[axis].div_ceil(MOST_SLOTS);
            let name = self
                .dimensions
                .get(axis)
                .filter(|name| !name.is_empty())
                .cloned()
                .unwrap_or_else(|| format!("axis {axis}"));
            let problem = format!(
                "{} of its {} slices along {name} drown in the error, and slice {} has {}",
                (drowned * run).min(self.shape[axis]),
                self.shape[axis],
                slot * run,
                figures(quietest)
            );
            // Digits serve a level that is small, and not one that is flat.
            let is_small = quietest.values.magnitude() < 10.0 * quietest.values.spread();
            let takes_digits = is_small && !matches!(self.target, Target::MaxRelativeError(_));
            let remedy = if takes_digits { Target::MaxRelativeError(5e-4) } else { quietest.fair_target() };
            Some(Warning { problem, remedy })
        })
    }

    /// The worst slice along an axis, with its slot, and the number of drowned ones.
    fn drowned_slices<'a>(&self, axis: usize, tallies: &'a [Tally]) -> Option<(usize, &'a Tally, usize)> {
        let (name, len) = (self.dimensions.get(axis).map_or("", String::as_str), self.shape[axis]);
        let is_table = self.shape.len() == 2 && 4 * len <= self.shape[1 - axis];
        let counts_levels = is_level_axis(name)
            || !is_map_axis(name) && (axis + 2 < self.shape.len() || len <= MOST_LEVELS || is_table);
        let (limit, fewest) = match counts_levels {
            true => (DROWNED, 1),
            false => (1.0, (LOST_ROWS * tallies.len() as f64).ceil() as usize),
        };
        // A level that only rounding has ruffled is a constant.
        let has_pattern =
            |Tally { values, .. }: &Tally| values.spread() > f64::from(f32::EPSILON) * values.mean.abs();
        let drowned =
            tallies.iter().enumerate().filter(|(_, tally)| tally.loss() > limit && has_pattern(tally));
        let (slot, quietest) =
            drowned.clone().min_by(|a, b| a.1.values.spread().total_cmp(&b.1.values.spread()))?;
        Some((slot, quietest, drowned.count())).filter(|found| found.2 >= fewest)
    }
}
