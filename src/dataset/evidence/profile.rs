//! The sizes of an array's values by level, and of their differences along each axis.

use std::collections::{BTreeMap, HashMap};

use crate::codec::kernel::{extremes_by, simd, sum_pairs_by};
use crate::dataset::conventions::Variable;
use crate::dataset::conventions::words::is_level_axis;
use crate::dataset::grid::{GOLDEN_SECTION, Region};
use crate::dataset::moments::Moments;

/// A longer axis is measured in this many runs of levels.
const MOST_LEVELS: usize = 1024;
/// A level's spread says nothing if it has fewer values.
const FEWEST_VALUES: f64 = 24.0;
/// A level is nearly constant if its spread is below this share of its mean.
const RIPPLE: f64 = 1e-4;
/// So is a slice of a volume that has less than this share of the busiest one's spread, if it is a plateau.
const QUIET: f64 = 0.1;
/// A plateau's mean is so many times its spread, or else a few cells stray from it by so many times.
const FLAT: f64 = 30.0;
const STRAY: f64 = 6.0;
/// The cells that are sampled from the face of a box one cell thick. A thicker box needs fewer.
const FACE_SAMPLES: usize = 1 << 15;
const FEWEST_FACE_SAMPLES: usize = 256;
/// The most samples that may wait for the box on the other side.
const MOST_WAITING: usize = 1 << 21;

/// The values of one level, or of the whole array. NaN is left out.
#[derive(Clone, Copy)]
pub struct Level {
    pub(in crate::dataset) moments: Moments,
    pub low: f64,
    pub high: f64,
}

impl Default for Level {
    fn default() -> Self {
        Self { moments: Moments::default(), low: f64::INFINITY, high: f64::NEG_INFINITY }
    }
}

impl Level {
    pub fn of(values: &[f64]) -> Self {
        // In short runs, a missing value makes little extra work.
        let mut level = Self::default();
        for run in values.chunks(4096) {
            let (low, high) = simd!(extremes_by(run, |value| (value, value)));
            level.merge(&Self { moments: Moments::of_finite(run), low, high });
        }
        level
    }

    pub fn merge(&mut self, other: &Self) {
        self.moments.merge(&other.moments);
        (self.low, self.high) = (self.low.min(other.low), self.high.max(other.high));
    }

    pub fn half_range(&self) -> f64 {
        (self.high / 2.0 - self.low / 2.0).max(0.0)
    }

    /// Whether it is the still surroundings of what happens in another slice, and has no scale of its own.
    fn is_background_of(&self, busiest: &Self) -> bool {
        let (mean, spread) = (self.moments.mean, self.moments.spread());
        let stray = (self.high - mean).max(mean - self.low);
        spread < QUIET * busiest.moments.spread()
            && (busiest.low - spread..=busiest.high + spread).contains(&mean)
            && (mean.abs() > FLAT * spread || stray > STRAY * spread)
    }

    fn varies(&self) -> bool {
        self.moments.count >= FEWEST_VALUES && self.moments.spread() > RIPPLE * self.moments.mean.abs()
    }
}

/// Differences between neighbours along one axis.
#[derive(Clone, Copy, Default)]
struct Differences {
    count: f64,
    squares: f64,
}

impl Differences {
    fn add(&mut self, before: &[f64], after: &[f64], weight: f64) {
        let or_zero = |value: f64, term: f64| if value.is_nan() { 0.0 } else { term };
        self.count += weight * simd!(sum_pairs_by(before, after, |a, b| or_zero(b - a, 1.0)));
        self.squares += weight * simd!(sum_pairs_by(before, after, |a, b| or_zero(b - a, (b - a) * (b - a))));
    }
}

/// Some cells of the first or the last slice of a box. Two boxes that meet sample the same places.
struct Face {
    samples: Vec<f64>,
    cells: usize,
}

/// It is gathered box by box, in any order. Differences within a box are all counted, and those between
/// two boxes are sampled.
#[derive(Default)]
pub struct Profile {
    pub whole: Level,
    /// For each axis that counts levels, each level by its first index.
    pub levels: BTreeMap<usize, BTreeMap<usize, Level>>,
    differences: BTreeMap<usize, Differences>,
    /// By the axis that crosses it, and the origin of the box that lies after it.
    faces: HashMap<(usize, Vec<usize>), Face>,
    waiting: usize,
}

impl Profile {
    /// Of one box of a variable. NaN stands for a missing value.
    pub fn of(variable: &Variable, region: &Region, values: &[f64]) -> Self {
        let mut profile = Self { whole: Level::of(values), ..Self::default() };
        for (axis, &len) in region.extent.iter().enumerate().filter(|_| !values.is_empty()) {
            let stride: usize = region.extent[axis + 1..].iter().product();
            let differences = profile.differences.entry(axis).or_default();
            for block in values.chunks_exact(len * stride) {
                differences.add(&block[..block.len() - stride], &block[stride..], 1.0);
            }
            if variable.counts_levels(axis) {
                let mut levels = vec![Level::default(); len];
                for (slice, index) in values.chunks_exact(stride).zip((0..len).cycle()) {
                    levels[index].merge(&Level::of(slice));
                }
                let (run, runs) =
                    (variable.shape[axis].div_ceil(MOST_LEVELS), profile.levels.entry(axis).or_default());
                for (index, level) in (region.origin[axis]..).zip(&levels) {
                    runs.entry(index / run * run).or_default().merge(level);
                }
            }
            let mut after = region.origin.clone();
            after[axis] += len;
            for (index, origin) in [(0, region.origin.clone()), (len - 1, after)] {
                if (1..variable.shape[axis]).contains(&origin[axis]) {
                    profile.faces.insert((axis, origin), Face::of(values, len, stride, index));
                }
            }
        }
        profile
    }

    /// Adds the profile of one more box.
    pub fn merge(&mut self, other: Self) {
        self.whole.merge(&other.whole);
        for (axis, levels) in other.levels {
            let own = self.levels.entry(axis).or_default();
            levels.iter().for_each(|(&index, level)| own.entry(index).or_default().merge(level));
        }
        for (axis, Differences { count, squares }) in other.differences {
            let own = self.differences.entry(axis).or_default();
            *own = Differences { count: own.count + count, squares: own.squares + squares };
        }
        // In a fixed order, so that the profiles of the data and of the errors keep the same faces.
        for (place, face) in BTreeMap::from_iter(other.faces) {
            if let Some(met) = self.faces.remove(&place) {
                let count = face.samples.len().min(met.samples.len());
                let (differences, weight) =
                    (self.differences.entry(place.0).or_default(), face.cells as f64 / count as f64);
                differences.add(&met.samples[..count], &face.samples[..count], weight);
                self.waiting -= met.samples.len();
            } else if self.waiting < MOST_WAITING {
                self.waiting += face.samples.len();
                self.faces.insert(place, face);
            }
        }
    }

    /// The root mean square of the differences along an axis, unless no two values are neighbours on it.
    pub fn difference(&self, axis: usize) -> Option<f64> {
        self.differences.get(&axis).filter(|own| own.count > 0.0).map(|own| (own.squares / own.count).sqrt())
    }

    pub fn level(&self, axis: usize, index: usize) -> Option<&Level> {
        self.levels.get(&axis)?.get(&index)
    }

    /// The axis, the index and the values of each level that is not nearly constant.
    pub fn varying_levels(&self, variable: &Variable) -> impl Iterator<Item = (usize, usize, &Level)> {
        self.levels.iter().flat_map(|(&axis, levels)| {
            let busiest = levels.values().max_by(|a, b| a.moments.spread().total_cmp(&b.moments.spread()));
            let busiest = busiest.filter(|_| !is_level_axis(variable.dimension(axis)));
            let varies = move |level: &Level| {
                level.varies() && !busiest.is_some_and(|own| level.is_background_of(own))
            };
            levels
                .iter()
                .filter(move |(_, level)| varies(level))
                .map(move |(&index, level)| (axis, index, level))
        })
    }
}

impl Face {
    /// Of the slice at `index`, along an axis of `len` cells that lie `stride` apart.
    fn of(values: &[f64], len: usize, stride: usize, index: usize) -> Self {
        fn common_divisor(a: usize, b: usize) -> usize {
            if b == 0 { a } else { common_divisor(b, a % b) }
        }
        let cells = values.len() / len;
        // Steps with no divisor in common with the count visit each cell once.
        let step =
            ((GOLDEN_SECTION * cells as f64) as usize..).find(|&step| common_divisor(cells, step) == 1);
        let places = std::iter::successors(Some(0), |place| Some((place + step?) % cells));
        let count = (FACE_SAMPLES / len).max(FEWEST_FACE_SAMPLES).min(cells);
        let value = |place: usize| values[(place / stride * len + index) * stride + place % stride];
        Self { samples: places.take(count).map(value).collect(), cells }
    }
}
