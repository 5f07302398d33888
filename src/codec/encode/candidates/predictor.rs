//! Fits the linear predictor of predictive quantisation. A *count* is a quantised number.

use crate::codec::encode::analyse::statistics::scattered;
use crate::codec::encode::candidates::least_squares::Sums;
use crate::codec::encode::diagnostics::uses;
use crate::codec::encode::{effort::Preset, tuning};
use crate::codec::format::prediction::{FRACTION, Predictor, Stage, stages};
use crate::codec::kernel::{larger, log2, simd, sum_by};
use crate::codec::tucker::Tensor;
use std::slice::ChunksExact;

const ONE: i32 = 1 << FRACTION;

/// The least count and a predictor, unless the counts are cheaper as they are.
pub fn choose(counts: &Tensor<i32>, covered: Option<&[u8]>, preset: &Preset) -> Option<(i32, Predictor)> {
    let cells = &counts[..];
    let (least, most) = simd!(
        cells.iter().fold((0, 0), |(least, most): (i32, i32), &count| (least.min(count), most.max(count)))
    );
    most.checked_sub(least)?;
    let count_at = |cell: usize| {
        covered.is_none_or(|covered| covered[cell] == 0).then(|| f64::from(cells[cell] - least))
    };
    let wanted = (cells.len() / preset.predictor_samples.0).min(preset.predictor_samples.1);
    let fitted = stages(counts.shape())
        .iter()
        .map(|stage| {
            fit_stage(
                stage,
                counts.shape(),
                wanted * stage.cells.len() / cells.len(),
                -f64::from(least),
                count_at,
            )
            .0
        })
        .collect();
    Some((least, Predictor(fitted)))
}

/// A guess at the bits for each count, none of them below 0, from a few.
pub fn bits(shape: &[usize], count_at: impl Fn(usize) -> Option<f64>) -> f64 {
    // A line gains most from fitted weights, which need more samples.
    let cells: usize = shape.iter().product();
    let samples = (cells / 512).max(if shape.len() == 1 { (cells / 32).min(192) } else { 0 }).clamp(32, 1024);
    let largest = stages(shape).into_iter().max_by_key(|stage| stage.cells.len()).expect("a brick has cells");
    fit_stage(&largest, shape, samples, 0.0, count_at).1
}

/// About the bits of a residual.
#[inline(always)]
fn price(residual: f64) -> f32 {
    let size = residual.abs() as f32;
    if size < 0.5 { 0.0 } else { tuning::RESIDUAL_BITS + log2((size + 0.5).floor()) }
}

/// Some cells of a stage, one in each column: a row for each neighbour, 1 for the constant, and the count.
struct Table(Tensor<f64>);

impl Table {
    /// `None` if every cell that is drawn is covered.
    fn draw(stage: &Stage, drawn: usize, count_at: impl Fn(usize) -> Option<f64>) -> Option<Self> {
        let cells = scattered(stage.cells.len(), drawn).map(|cell| cell + stage.cells.start);
        let open: Vec<(usize, f64)> = cells.filter_map(|cell| Some((cell, count_at(cell)?))).collect();
        let terms = stage.distances.len();
        let mut table = Tensor::scratch(&[terms + 2, open.len()]);
        for (column, &(cell, count)) in open.iter().enumerate() {
            let around = |&distance: &usize| cell.checked_sub(distance).and_then(&count_at);
            let nearest = stage.distances.iter().find_map(around).unwrap_or(count);
            let values = stage.distances.iter().map(|distance| around(distance).unwrap_or(nearest));
            values
                .chain([1.0, count])
                .enumerate()
                .for_each(|(row, value)| table[row * open.len() + column] = value);
        }
        (!open.is_empty()).then_some(Self(table))
    }

    fn cells(&self) -> usize {
        self.0.shape()[1]
    }

    fn rows(&self) -> ChunksExact<'_, f64> {
        self.0.chunks_exact(self.cells())
    }

    fn residuals(&self, weights: &[i32]) -> Vec<f64> {
        simd!({
            let mut sums = vec![0.0; self.cells()];
            for (&weight, row) in weights.iter().zip(self.rows()).filter(|(weight, _)| **weight != 0) {
                let weight = f64::from(weight) / f64::from(ONE);
                sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
            }
            let counts = &self.0[weights.len() * self.cells()..];
            sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum = count - larger(*sum, 0.0));
            sums
        })
    }

    fn bits(&self, weights: &[i32]) -> f64 {
        let residuals = self.residuals(weights);
        simd!(sum_by(&residuals, price))
    }

    /// The sums for a fit of the step from the last count, which is what the format predicts. Bits follow
    /// the logarithm of a residual, so places that are busy, or that `weights` miss, get less weight.
    fn sums(&self, weights: &[i32]) -> Sums {
        let (terms, last) = (weights.len() - 1, &self.0[..self.cells()]);
        let (mut emphases, mut weighted) = (self.residuals(weights), Tensor::scratch(self.0.shape()));
        let (emphases, out, share) = (&mut emphases[..], &mut weighted[..], 0.1 / terms as f64);
        simd!({
            emphases.iter_mut().for_each(|emphasis| *emphasis = 1.0 + emphasis.abs());
            for row in self.rows().take(terms) {
                emphases
                    .iter_mut()
                    .zip(row)
                    .zip(last)
                    .for_each(|((emphasis, value), last)| *emphasis += share * (value - last).abs());
            }
            emphases.iter_mut().for_each(|emphasis| *emphasis = emphasis.recip());
            for (term, (to, row)) in out.chunks_exact_mut(last.len()).zip(self.rows()).enumerate() {
                let from_last = f64::from(term != 0 && term != terms);
                for ((to, emphasis), (value, last)) in to.iter_mut().zip(&*emphases).zip(row.iter().zip(last))
                {
                    *to = emphasis * (value - from_last * last);
                }
            }
        });
        Sums::of(&weighted.turned(), 1e-3)
    }
}

/// The cheapest weights on a sample, and their bits for each cell. `usual` is the most common count.
fn fit_stage(
    stage: &Stage,
    shape: &[usize],
    wanted: usize,
    usual: f64,
    count_at: impl Fn(usize) -> Option<f64>,
) -> (Vec<i32>, f64) {
    let (terms, drawn) = (stage.distances.len(), wanted.max(32).min(stage.cells.len()));
    let constant = [vec![0; terms], vec![(usual as i32).saturating_mul(ONE)]].concat();
    let Some(table) = Table::draw(stage, drawn, count_at) else { return (constant, 0.0) };
    let priced = |weights: Vec<i32>, bits_to_send: f64| {
        let bits = table.bits(&weights) / drawn as f64 + bits_to_send / stage.cells.len() as f64;
        (weights, bits)
    };
    let cheaper = |a: (Vec<i32>, f64), b: (Vec<i32>, f64)| if b.1 < a.1 { b } else { a };
    let mut best =
        differences(stage, shape).map(|weights| priced(weights, 0.0)).fold(priced(constant, 0.0), cheaper);
    for _ in 0..if table.cells() >= tuning::SAMPLES_FOR_A_WEIGHT * terms && uses("fitted_predictor") {
        1 + usize::from(uses("predictor_refit"))
    } else {
        0
    } {
        // Rounding one weight at a time lets the others make up for it.
        let (mut sums, mut weights) = (table.sums(&best.0), vec![0; terms + 1]);

        for some in [terms / 2..terms, 1..terms / 2, 0..1, terms..terms + 1] {
            let fitted = sums.solve();
            for term in some {
                weights[term] = (fitted[term] * f64::from(ONE)).round().clamp(-1e6, 1e6) as i32;
                sums.fix(term, f64::from(weights[term]) / f64::from(ONE));
            }
        }
        weights[0] += ONE - weights[1..terms].iter().sum::<i32>();
        // A fit looks better on its own sample than it is.
        let (weights, bits) = priced(weights, 8.0 * terms as f64);
        let bits = bits + terms as f64 / drawn as f64;
        if bits >= best.1 {
            break;
        }
        best = (weights, bits);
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
