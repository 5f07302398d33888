//! Fits the restoration filter to a model's error.

use super::fill::patch;
use super::glance::scattered;
use crate::array::BLOCK;
use crate::encode::{Effort, least_squares, tuning};
use crate::format::restoration::{Restoration, Surrounded, WEIGHT_UNIT, fits};
use crate::kernel::{Buffer, Real, simd, sum_pairs_by};
use crate::tucker::Tensor;

/// The filter that brings `working` nearest to `original` outside the holes, and its result, if it pays.
/// `error` is the typical one, and `nonzero` counts the model's coefficients.
pub fn restored<R: Real>(
    original: &[R],
    working: &Tensor<R>,
    holes: Option<&[u8]>,
    error: f64,
    nonzero: usize,
    is_low_rank: bool,
    effort: Effort,
) -> Option<(Restoration, Tensor<R>)> {
    let (samples, least_gain) = match effort {
        Effort::Best => (tuning::RESTORATION_SAMPLES, 0.0),
        Effort::Default if original.len() >= tuning::RESTORED_FROM => {
            let least_gain =
                if is_low_rank { tuning::LOW_RANK_LEAST_GAIN } else { tuning::RESTORATION_LEAST_GAIN };
            ((original.len() / 32).min(tuning::QUICK_RESTORATION_SAMPLES), least_gain)
        }
        _ => return None,
    };
    // The share of the squared error that one pair must remove.
    let price = tuning::RESTORATION_PAIR_BITS / (tuning::RESTORATION_SAVING * nonzero as f64);
    // With most coefficients kept, the error is white and no filter finds it.
    if error == 0.0 || price > tuning::RESTORATION_DEAREST || 2 * nonzero > original.len() {
        return None;
    }
    if !fits(working.shape()) {
        return None;
    }
    let (around, clip) = (Surrounded::new(working), (tuning::RESTORATION_CLIP * error).ceil());
    let drawn: Vec<usize> = if original.len() <= samples {
        (0..original.len()).collect()
    } else {
        scattered(original.len(), samples).collect()
    };
    let drawn: Vec<usize> =
        drawn.into_iter().filter(|&cell| holes.is_none_or(|holes| holes[cell] == 0)).collect();
    let terms = 2 * around.distances.len();
    let mut rows = Tensor::<R>::scratch(&[drawn.len(), terms + 1]);
    {
        let (rows, around, drawn, working) = (&mut rows[..], &around, &drawn[..], &working[..]);
        simd!(for (row, &cell) in rows.chunks_exact_mut(terms + 1).zip(drawn) {
            around.all_terms(cell, R::of(clip), &mut row[..terms]);
            row[terms] = original[cell] - working[cell];
        });
    }
    let mut sums = least_squares::Sums::of(&rows, error * error);
    // A fit flatters its own sample.
    let price = price + if drawn.len() < original.len() { 4.0 / drawn.len() as f64 } else { 0.0 };
    let (before, mut rest, mut unused) = (sums.left(), sums.clone(), Vec::from_iter((0..terms).step_by(2)));
    let mut chosen = Vec::new();
    while let Some((index, _)) = unused
        .iter()
        .map(|&term| rest.gain([term, term + 1]))
        .enumerate()
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .filter(|(_, gain)| *gain > price * before)
    {
        let term = unused.swap_remove(index);
        chosen.extend([term, term + 1]);
        (term..term + 2).for_each(|term| rest.explain(term));
    }
    // The head of the filter costs as much as three pairs.
    let least_gain = (price * (3 + chosen.len() / 2) as f64).max(least_gain);
    if chosen.is_empty() || rest.left() > (1.0 - least_gain) * before {
        return None;
    }
    unused.iter().flat_map(|&term| [term, term + 1]).for_each(|term| sums.fix(term, 0.0));
    // Rounding one weight at a time lets the others make up for it.
    let mut weights = vec![0; terms];
    for &term in chosen.iter().step_by(2).chain(chosen[1..].iter().step_by(2)) {
        weights[term] = (sums.solve()[term] / WEIGHT_UNIT).round().clamp(-1e4, 1e4) as i64;
        sums.fix(term, weights[term] as f64 * WEIGHT_UNIT);
    }
    let restoration = Restoration { clip: clip as u64, weights: weights.as_chunks().0.to_vec() };
    // A sample can miss the few peaks that the filter would ruin.
    let mut restored = Tensor::scratch(working.shape());
    restoration.filter(&around, &mut restored);
    (squared_error(original, &restored, holes) < (1.0 - least_gain) * squared_error(original, working, holes))
        .then_some((restoration, restored))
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
