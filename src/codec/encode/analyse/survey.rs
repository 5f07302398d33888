//! What a chunk's measured values are like, and which values are not measurements at all.

use super::spectrum::Spectrum;
use super::summary::{Summary, extremes};
use crate::codec::encode::Target;
use crate::codec::encode::source::{Cells, Tiles};
use crate::codec::kernel::{simd, sum_by};

/// The most undeclared marks that are sought at each end of the range.
const DEEPEST: usize = 4;
/// A mark lies this many ranges from the rest if it is repeated or well known, and otherwise the second.
const LIKELY_GAP: f64 = 0.25;
const LONE_GAP: f64 = 8.0;
/// Under an absolute target, an undeclared mark lies at least this many targets from the rest.
const MARK_GAP: f64 = 4.0;

/// Whether a value is one that people use to mean "missing": all nines, a huge power of ten,
/// netCDF's default, or the end of a type's range.
pub fn looks_missing(value: f64) -> bool {
    let size = value.abs();
    let near = |other: f64| (size / other - 1.0).abs() < 1e-6;
    let power = libm::exp10(libm::log10(size).round());
    let nines = size > 99.0
        && (3..=9).any(|digits| near(power * (1.0 - 1.0 / f64::from(10u32.pow(digits)))))
        && size < power;
    nines
        || size >= 1e9 && near(power)
        || [9.969_21e36, f32::MAX.into(), f64::MAX].into_iter().any(near)
        || [-32767.0, -32768.0, -2147483647.0, -2147483648.0].contains(&value)
}

/// The tiles of a chunk that are about to be coded.
pub struct Survey<'a> {
    tiles: &'a Tiles<'a>,
    threads: usize,
    /// Finite values that are kept exact and are not measurements.
    pub marks: Vec<f64>,
    /// How many of them were declared.
    declared: usize,
    /// Whether any cell is left out even before marks are guessed.
    pub has_missing: bool,
    pub whole: Summary,
    pub by_tile: Vec<Summary>,
}

impl<'a> Survey<'a> {
    pub fn new(tiles: &'a Tiles<'a>, threads: usize, declared: &[u64]) -> Self {
        let element = tiles.source.layout.element();
        let marks: Vec<f64> =
            declared.iter().map(|&bits| element.value_of(bits)).filter(|value| value.is_finite()).collect();
        let mut survey = Self {
            tiles,
            threads,
            declared: marks.len(),
            marks,
            has_missing: false,
            whole: Summary::EMPTY,
            by_tile: Vec::new(),
        };
        survey.summarise();
        survey.has_missing = survey.whole.count < tiles.count();
        survey
    }

    pub fn guessed(&self) -> &[f64] {
        &self.marks[self.declared..]
    }

    fn summarise(&mut self) {
        self.by_tile = self.tiles.map(self.threads, |_, cells| Summary::of(cells, &self.marks));
        self.whole = Summary::EMPTY;
        self.by_tile.iter().for_each(|summary| self.whole.absorb(summary));
    }

    /// Folds `measure` of every block, in an order that does not depend on the threads.
    fn fold<T: Copy + Send + Sync>(
        &self,
        zero: T,
        measure: impl Fn(&[f64]) -> T + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> T {
        let tile = |_, cells: &Cells| {
            let mut total = zero;
            cells.for_each_block(&self.marks, |_, values| total = merge(total, measure(values)));
            total
        };
        self.tiles.map(self.threads, tile).into_iter().fold(zero, &merge)
    }

    /// The next values inward of `low` and `high`, and how often those two occur.
    fn inside(&self, low: f64, high: f64) -> ([f64; 2], [usize; 2]) {
        let measure = |values: &[f64]| {
            simd!((
                extremes(values, low, high).into(),
                [low, high].map(
                    #[inline(always)]
                    |end| values.iter().filter(|&&value| value == end).count()
                )
            ))
        };
        let merge = |(a, m): ([f64; 2], [usize; 2]), (b, n): ([f64; 2], [usize; 2])| {
            ([a[0].min(b[0]), a[1].max(b[1])], [m[0] + n[0], m[1] + n[1]])
        };
        self.fold(([f64::INFINITY, f64::NEG_INFINITY], [0; 2]), measure, merge)
    }

    /// Adds the values that lie far from the rest to the marks. Returns the largest absolute target under
    /// which the same ones are found.
    pub fn find_marks(&mut self, target: Target) -> f64 {
        let least_gap = match target {
            Target::Rmse(tolerance) | Target::MaxError(tolerance) => MARK_GAP * tolerance,
            Target::Lossless => MARK_GAP,
            _ => 0.0,
        };
        if !self.whole.may_have_gap(DEEPEST, 0.99 * LIKELY_GAP)
            || self.whole.high - self.whole.low <= least_gap
        {
            return f64::INFINITY;
        }
        // The distinct values nearest to each end, in order, with their counts.
        let (mut ends, mut found) = ([self.whole.low, self.whole.high], Vec::new());
        while found.len() < 2 * DEEPEST + 2 && ends[0] <= ends[1] {
            let last = found.len() == 2 * DEEPEST;
            let (next, counts) = if last { (ends, [0; 2]) } else { self.inside(ends[0], ends[1]) };
            found.extend(ends.into_iter().zip(counts));
            ends = next;
        }
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        found.dedup_by_key(|(value, _)| *value);

        let is_far = |outliers: &[(f64, usize)], gap: f64, range: f64| {
            let likely = outliers.iter().all(|&(value, count)| count > 2 || looks_missing(value));
            gap > least_gap && gap > range * if likely { LIKELY_GAP } else { LONE_GAP }
        };
        let last = found.len() - 1;
        let mut cuts: Vec<(usize, usize)> = (0..=DEEPEST.min(last))
            .flat_map(|low| (last.saturating_sub(DEEPEST).max(low)..=last).map(move |high| (low, high)))
            .collect();
        cuts.retain(|&(low, high)| {
            let range = found[high].0 - found[low].0;
            (low == 0 || is_far(&found[..low], found[low].0 - found[low - 1].0, range))
                && (high == last || is_far(&found[high + 1..], found[high + 1].0 - found[high].0, range))
        });
        // Take as many marks as possible, and leave the values that look least like marks.
        let Some((low, high)) =
            cuts.into_iter().min_by_key(|&(low, high)| (high - low, looks_missing(found[low].0)))
        else {
            return f64::INFINITY;
        };
        if high - low < last {
            self.marks.extend(found[..low].iter().chain(&found[high + 1..]).map(|(value, _)| value));
            self.summarise();
        }
        let gap = |below: Option<usize>| {
            below
                .filter(|&below| below < last)
                .map_or(f64::INFINITY, |below| found[below + 1].0 - found[below].0)
        };
        0.999 * gap(low.checked_sub(1)).min(gap(Some(high))) / MARK_GAP
    }

    pub fn spectra(&self) -> Vec<Spectrum> {
        self.tiles.map(self.threads, |index, cells| Spectrum::of(cells, &self.marks, &self.by_tile[index]))
    }

    /// Zeros at either end are left out: they may be cells not yet written.
    pub fn range(&self) -> [f64; 2] {
        let Summary { low, high, .. } = self.whole;
        let (low, high) = match (low == 0.0, high == 0.0) {
            (false, false) => (low, high),
            (true, _) => (self.inside(low, high).0[0].min(high), high),
            (_, true) => (low, self.inside(low, high).0[1].max(low)),
        };
        let slack = self.tiles.source.layout.element().widening_error(self.whole.magnitude());
        [low + slack, high - slack]
    }

    pub fn half_range(&self) -> f64 {
        let [low, high] = self.range();
        (0.5 * high - 0.5 * low).max(0.0)
    }

    pub fn root_mean_square(&self) -> f64 {
        let unit = self.whole.magnitude().max(f64::MIN_POSITIVE);
        let scale = 1.0 / unit;
        let squares = |values: &[f64]| {
            simd!(sum_by(values, |value| if value.is_finite() {
                (value * scale) * (value * scale)
            } else {
                0.0
            }))
        };
        (self.fold(0.0, squares, |a, b| a + b) / self.whole.count.max(1) as f64).sqrt() * unit
    }
}

#[cfg(test)]
mod tests {
    use super::looks_missing;

    #[test]
    fn only_conventional_marks_look_missing() {
        let marks = [-999.0, 9999.0, -99.99, -999.9, 999_999.0, -9.99e33, -1e10, 1e20, 9.96921e36, -32767.0];
        assert!(marks.into_iter().all(|mark: f32| looks_missing(mark.into())));
        assert!(
            ![0.0, 1.0, 0.999, 100.0, 255.0, 1000.0, 65535.0, 1e6, 2.5e10, 3e33]
                .into_iter()
                .any(looks_missing)
        );
    }
}
