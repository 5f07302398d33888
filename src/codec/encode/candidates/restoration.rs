//! Fits the restoration filter to a model's error.

use super::fill::patch;
use crate::codec::array::BLOCK;
use crate::codec::encode::analyse::statistics::scattered;
use crate::codec::encode::candidates::least_squares::Sums;
use crate::codec::encode::diagnostics::uses;
use crate::codec::encode::{effort::RestorationSearch, tuning};
use crate::codec::format::restoration::{Padded, Restoration, WEIGHT_UNIT, fits};
use crate::codec::kernel::{Buffer, Real, simd, sum_pairs_by};
use crate::codec::tucker::Tensor;

/// The head of the filter costs as much as this many pairs.
const HEAD_PAIRS: f64 = 3.0;

/// What a filter should bring a model's values near to, outside the holes.
pub struct Original<'a, R> {
    pub values: &'a [R],
    pub holes: Option<&'a [u8]>,
    /// The typical error that is allowed.
    pub error: f64,
}

impl<R: Real> Original<'_, R> {
    /// The best filter for `working` and its result, if it pays. `nonzero` counts the model's coefficients.
    pub fn restored(
        &self,
        working: &Tensor<R>,
        nonzero: usize,
        is_low_rank: bool,
        search: RestorationSearch,
    ) -> Option<(Restoration, Tensor<R>)> {
        let (cells, (every, fewest, most)) = (working.len(), search.samples);
        let (samples, least_gain) =
            ((cells / every).clamp(fewest, most), search.least_gains[usize::from(is_low_rank)]);
        // The share of the squared error that one pair must remove.
        let price = tuning::RESTORATION_PAIR_BITS / (tuning::RESTORATION_SAVING * nonzero as f64);
        // With most coefficients kept, the error is white and no filter finds it.
        if cells < search.from
            || !uses("restoration")
            || self.error == 0.0
            || price > tuning::RESTORATION_DEAREST
            || 2 * nonzero > cells
            || !fits(working.shape())
        {
            return None;
        }
        let mut drawn: Vec<usize> =
            if cells <= samples { (0..cells).collect() } else { scattered(cells, samples).collect() };
        drawn.retain(|&cell| self.holes.is_none_or(|holes| holes[cell] == 0));
        let around = Padded::new(working);
        let sums = self.sums(working, &around, &drawn);
        let (terms, before) = (2 * around.distances.len(), sums.left());
        // A fit looks better on its own sample than it is.
        let price = price + if drawn.len() < cells { 4.0 / drawn.len() as f64 } else { 0.0 };
        let (chosen, left) = choose_pairs(sums.clone(), terms, price * before);
        let least_gain = (price * (HEAD_PAIRS + chosen.len() as f64)).max(least_gain);
        if chosen.is_empty() || left > (1.0 - least_gain) * before {
            return None;
        }
        let restoration = Restoration { clip: self.clip() as u64, weights: weights(sums, terms, &chosen) };
        // A sample can miss the few peaks that the filter would ruin.
        let mut restored = Tensor::scratch(working.shape());
        restoration.filter(&around, &mut restored);
        let error = |values: &[R]| squared_error(self.values, values, self.holes);
        (error(&restored) < (1.0 - least_gain) * error(working)).then_some((restoration, restored))
    }

    fn clip(&self) -> f64 {
        (tuning::RESTORATION_CLIP * self.error).ceil()
    }

    /// Of the terms and the error, in the `drawn` cells.
    fn sums(&self, working: &[R], around: &Padded<R>, drawn: &[usize]) -> Sums {
        let (terms, clip) = (2 * around.distances.len(), R::of(self.clip()));
        let mut table = Tensor::<R>::scratch(&[drawn.len(), terms + 1]);
        let rows = &mut table[..];
        simd!(for (row, &cell) in rows.chunks_exact_mut(terms + 1).zip(drawn) {
            around.all_terms(cell, clip, &mut row[..terms]);
            row[terms] = self.values[cell] - working[cell];
        });
        Sums::of(&table, self.error * self.error)
    }
}

/// The first term of each pair that removes more than `least` of the squared error, and what they leave.
fn choose_pairs(mut rest: Sums, terms: usize, least: f64) -> (Vec<usize>, f64) {
    let (mut unused, mut chosen) = (Vec::from_iter((0..terms).step_by(2)), Vec::new());
    while let Some((index, _)) = unused
        .iter()
        .map(|&term| rest.gain([term, term + 1]))
        .enumerate()
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .filter(|(_, gain)| *gain > least)
    {
        let term = unused.swap_remove(index);
        chosen.push(term);
        (term..term + 2).for_each(|term| rest.explain(term));
    }
    (chosen, rest.left())
}

/// Rounding one weight at a time lets the others make up for it.
fn weights(mut sums: Sums, terms: usize, chosen: &[usize]) -> Vec<[i64; 2]> {
    (0..terms).filter(|term| !chosen.contains(&(term & !1))).for_each(|term| sums.fix(term, 0.0));
    let mut weights = vec![0; terms];
    for term in [0, 1].into_iter().flat_map(|half| chosen.iter().map(move |first| first + half)) {
        weights[term] = (sums.solve()[term] / WEIGHT_UNIT).round().clamp(-1e4, 1e4) as i64;
        sums.fix(term, weights[term] as f64 * WEIGHT_UNIT);
    }
    weights.as_chunks().0.to_vec()
}

fn squared_error<R: Real>(original: &[R], working: &[R], holes: Option<&[u8]>) -> f64 {
    let square = |a: R, b: R| (a - b) * (a - b);
    match holes {
        None => simd!(sum_pairs_by(original, working, square)),
        Some(holes) => {
            let mut open = Buffer::<R>::scratch(BLOCK);
            let block = |((original, working), holes): ((&[R], &[R]), &[u8])| {
                let open = &mut open[..original.len()];
                open.copy_from_slice(working);
                patch(open, holes, original);
                squared_error(original, open, None)
            };
            original.chunks(BLOCK).zip(working.chunks(BLOCK)).zip(holes.chunks(BLOCK)).map(block).sum()
        }
    }
}
