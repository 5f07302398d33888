//! A small regular subset of a variable's cells. It is the same in whatever boxes the variable is read.

use serde::{Deserialize, Serialize};

use super::conventions::Meaning;
use super::grid::{Region, tile};

/// About so many cells are taken.
const CELLS: usize = 1 << 14;
/// A variable of so many axes that its sample would be larger has none.
const MOST_CELLS: usize = 1 << 18;
/// Along each axis, cells are taken in runs of so many neighbours, which gives third differences.
pub(super) const RUN: usize = 4;
/// Every column of a table is taken, up to so many.
pub(super) const MOST_COLUMNS: usize = 256;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RegularSample {
    shape: Vec<usize>,
    /// How many indices of each axis are taken.
    counts: Vec<usize>,
    /// The place of each measured cell in the sample, and its stored value.
    cells: Vec<(u32, f64)>,
}

impl RegularSample {
    /// Of no values yet. `None` if the shape is not fit for one.
    pub fn new(shape: &[usize]) -> Option<Self> {
        let mut counts = tile(shape, CELLS);
        for (count, &len) in counts.iter_mut().zip(shape) {
            let is_whole = *count >= len || len <= RUN || shape.len() == 2 && len <= MOST_COLUMNS;
            *count = if is_whole { len } else { (*count / RUN).max(1) * RUN };
        }
        let fits = counts.iter().try_fold(1usize, |cells, &count| cells.checked_mul(count))? <= MOST_CELLS;
        fits.then(|| Self { shape: shape.to_vec(), counts, cells: Vec::new() })
    }

    /// The index on an axis of the variable that the sample's `nth` stands for.
    fn index(&self, axis: usize, nth: usize) -> usize {
        let (len, count) = (self.shape[axis], self.counts[axis]);
        match count / RUN {
            _ if count == len => nth,
            1 => (len - RUN) / 2 + nth,
            runs => ((nth / RUN) as u128 * (len - RUN) as u128 / (runs - 1) as u128) as usize + nth % RUN,
        }
    }

    /// Takes its cells from a box of real values.
    pub fn add(&mut self, region: &Region, bytes: &[u8], meaning: &Meaning) {
        // The place of each cell in the sample and in the box, built up axis by axis.
        let mut places = vec![(0, 0)];
        for (axis, (&start, &len)) in region.origin.iter().zip(&region.extent).enumerate() {
            let taken = (0..self.counts[axis]).map(|nth| (nth, self.index(axis, nth).wrapping_sub(start)));
            let inside: Vec<_> = taken.filter(|&(_, at)| at < len).collect();
            let count = self.counts[axis];
            let extended = |&(own, other): &(usize, usize)| {
                inside.iter().map(move |(nth, at)| (own * count + nth, other * len + at))
            };
            places = places.iter().flat_map(extended).collect();
        }
        let values = meaning.unscaled().physical_values_at(bytes, places.iter().map(|place| place.1));
        let cells = places.iter().map(|place| place.0 as u32).zip(values);
        self.cells.extend(cells.filter(|cell| !cell.1.is_nan()));
    }

    pub fn merge(&mut self, other: &Self) {
        self.cells.extend(&other.cells);
    }

    pub fn to_array(&self) -> SampleArray<'_> {
        let mut values = vec![f64::NAN; self.counts.iter().product()];
        self.cells.iter().for_each(|&(place, value)| values[place as usize] = value);
        SampleArray { sample: self, values }
    }
}

/// A whole sample in C order, with NaN where a value is missing or was never written.
pub struct SampleArray<'a> {
    sample: &'a RegularSample,
    pub values: Vec<f64>,
}

impl SampleArray<'_> {
    pub fn counts(&self) -> &[usize] {
        &self.sample.counts
    }

    fn stride(&self, axis: usize) -> usize {
        self.sample.counts[axis + 1..].iter().product()
    }

    /// Each `N` measured cells that follow one another along an axis: in the sample or, with `adjacent`, in the variable too.
    pub fn windows<const N: usize>(&self, axis: usize, adjacent: bool) -> impl Iterator<Item = [f64; N]> {
        let (count, stride) = (self.sample.counts[axis], self.stride(axis));
        let may_straddle = !adjacent || count == self.sample.shape[axis];
        let starts =
            (0..(count + 1).saturating_sub(N)).filter(move |nth| may_straddle || nth % RUN + N <= RUN);
        let blocks = self.values.chunks_exact((count * stride).max(1));
        let windows = blocks.flat_map(move |block| {
            let firsts = starts.clone().flat_map(move |nth| nth * stride..(nth + 1) * stride);
            firsts.map(move |first| std::array::from_fn(|step| block[first + step * stride]))
        });
        windows.filter(|window: &[f64; N]| window.iter().all(|value| !value.is_nan()))
    }

    /// The measured values of each slice along an axis, or of none unless all slices are taken.
    pub fn slices(&self, axis: usize) -> impl Iterator<Item = impl Iterator<Item = f64> + Clone> {
        let (count, stride) = (self.sample.counts[axis], self.stride(axis).max(1));
        (0..if count == self.sample.shape[axis] { count } else { 0 }).map(move |nth| {
            self.values
                .chunks_exact(stride)
                .skip(nth)
                .step_by(count)
                .flatten()
                .copied()
                .filter(|value| !value.is_nan())
        })
    }
}
