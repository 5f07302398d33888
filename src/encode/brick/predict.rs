//! Fits the predictor of a grid's counts.

use super::glance::scattered;
use crate::encode::{Effort, least_squares, tuning};
use crate::format::prediction::{FRACTION, Predictor, Stage, stages};
use crate::kernel::{log2, simd};
use crate::tucker::Tensor;

const ONE: i32 = 1 << FRACTION;

/// The least count and a predictor, unless the counts are cheaper as they are.
pub fn choose(counts: &Tensor<i32>, covered: Option<&[u8]>, effort: Effort) -> Option<(i32, Predictor)> {
    let cells = &counts[..];
    let (least, most) = simd!(
        cells.iter().fold((0, 0), |(least, most): (i32, i32), &count| (least.min(count), most.max(count)))
    );
    most.checked_sub(least)?;
    let count_at = |cell: usize| {
        covered.is_none_or(|covered| covered[cell] == 0).then(|| f64::from(cells[cell] - least))
    };
    let wanted = tuning::predictor_samples(cells.len(), effort);
    let fitted = stages(counts.shape())
        .iter()
        .map(|stage| {
            fit_stage(
                stage,
                counts.shape(),
                wanted * stage.cells.len() / cells.len(),
                -f64::from(least),
                &count_at,
            )
            .0
        })
        .collect();
    Some((least, Predictor(fitted)))
}

/// A guess at the bits for each count, none of them below 0, from a few.
pub fn bits(shape: &[usize], samples: usize, count_at: impl Fn(usize) -> Option<f64>) -> f64 {
    let largest = stages(shape).into_iter().max_by_key(|stage| stage.cells.len()).expect("a brick has cells");
    fit_stage(&largest, shape, samples, 0.0, &count_at).1
}

/// About the bits of a residual.
fn price(residual: f64) -> f32 {
    if residual.abs() < 0.5 {
        0.0
    } else {
        tuning::RESIDUAL_BITS + log2((residual.abs() + 0.5) as u64 as f32)
    }
}

/// The cheapest weights on a sample, and their bits for each cell. `usual` is the most common count.
fn fit_stage(
    stage: &Stage,
    shape: &[usize],
    wanted: usize,
    usual: f64,
    count_at: &dyn Fn(usize) -> Option<f64>,
) -> (Vec<i32>, f64) {
    let (terms, drawn) = (stage.distances.len(), wanted.max(32).min(stage.cells.len()));
    // Each row holds the neighbours, 1 for the constant, and the count.
    let mut rows: Vec<f64> = Vec::with_capacity(drawn * (terms + 2));
    for cell in scattered(stage.cells.len(), drawn).map(|cell| cell + stage.cells.start) {
        if let Some(count) = count_at(cell) {
            let around = |&distance: &usize| cell.checked_sub(distance).and_then(count_at);
            let nearest = stage.distances.iter().find_map(around).unwrap_or(count);
            rows.extend(
                stage
                    .distances
                    .iter()
                    .map(|distance| around(distance).unwrap_or(nearest))
                    .chain([1.0, count]),
            );
        }
    }
    let rows: Vec<&[f64]> = rows.chunks_exact(terms + 2).collect();
    let residual = |weights: &[i32], row: &[f64]| {
        let sum: f64 = weights.iter().zip(row).map(|(&weight, value)| f64::from(weight) * value).sum();
        row[terms + 1] - (sum / f64::from(ONE)).max(0.0)
    };
    let priced = |weights: Vec<i32>, bits_to_send: f64| {
        let bits: f32 = rows.iter().map(|row| price(residual(&weights, row))).sum();
        (weights, f64::from(bits) / drawn as f64 + bits_to_send / stage.cells.len() as f64)
    };
    let cheaper = |a: (Vec<i32>, f64), b: (Vec<i32>, f64)| if b.1 < a.1 { b } else { a };
    let constant = [vec![0; terms], vec![(usual as i32).saturating_mul(ONE)]].concat();
    let mut best =
        differences(stage, shape).map(|weights| priced(weights, 0.0)).fold(priced(constant, 0.0), cheaper);
    for _ in 0..if rows.len() >= tuning::SAMPLES_FOR_A_WEIGHT * terms { 2 } else { 0 } {
        // Bits follow the logarithm of a residual, so busy places get less say.
        let mut weighted = Tensor::scratch(&[rows.len(), terms + 2]);
        for (to, row) in weighted.chunks_exact_mut(terms + 2).zip(&rows) {
            let busy = row[..terms].iter().map(|value| (value - row[0]).abs()).sum::<f64>() / terms as f64;
            let say = 1.0 / (1.0 + residual(&best.0, row).abs() + 0.1 * busy);
            to.iter_mut().zip(*row).for_each(|(to, value)| *to = say * value);
            // As the format does, predict the step from the last count.
            to[terms + 1] -= to[0];
            (1..terms).for_each(|term| to[term] -= to[0]);
        }
        // Rounding one weight at a time lets the others make up for it.
        let (mut sums, mut weights) = (least_squares::Sums::of(&weighted, 1e-3), vec![0; terms + 1]);
        let grain = if stage.cells.len() < tuning::FINE_WEIGHTS_FROM { 16 } else { 1 };
        for some in [terms / 2..terms, 1..terms / 2, 0..1, terms..terms + 1] {
            let fitted = sums.solve();
            for term in some {
                weights[term] =
                    grain * (fitted[term] * f64::from(ONE / grain)).round().clamp(-1e6, 1e6) as i32;
                sums.fix(term, f64::from(weights[term]) / f64::from(ONE));
            }
        }
        weights[0] += ONE - weights[1..terms].iter().sum::<i32>();
        // A fit flatters its own sample.
        let (weights, bits) = priced(weights, 8.0 * terms as f64);
        best = cheaper(best, (weights, bits + terms as f64 / drawn as f64));
    }
    best
}

/// The weights of plain differences along each set of the axes that the stage can look back on.
fn differences<'a>(stage: &'a Stage, shape: &[usize]) -> impl Iterator<Item = Vec<i32>> + use<'a> {
    let strides: Vec<usize> =
        (0..shape.len().min(3)).map(|from_end| shape[shape.len() - from_end..].iter().product()).collect();
    (1..1usize << strides.len()).filter_map(move |axes| {
        let mut weights = vec![0; stage.distances.len() + 1];
        for corner in (1..=axes).filter(|corner| corner & !axes == 0) {
            let distance: usize = strides
                .iter()
                .enumerate()
                .filter(|(axis, _)| corner >> axis & 1 == 1)
                .map(|(_, stride)| stride)
                .sum();
            weights[stage.distances.iter().position(|&other| other == distance)?] +=
                if corner.count_ones() % 2 == 1 { ONE } else { -ONE };
        }
        Some(weights)
    })
}
