//! Chooses how a coefficient array is coded, and fits the weights of its contexts.

use crate::codec::encode::diagnostics::uses;
use crate::codec::encode::effort::Preset;
use crate::codec::encode::tuning;
use crate::codec::format::coefficients::{Bands, ContextParameters, Neighbours, TERMS, Weights};
use crate::codec::format::entropy::Magnitudes;
use crate::codec::kernel::{LANES, in_runs, simd, sum_pairs_by};

pub fn choose(values: &[i32], bands: &Bands, trellis: bool, preset: &Preset) -> ContextParameters {
    let nonzero = simd!(values.iter().map(|&value| u32::from(value != 0)).sum::<u32>()) as usize;
    let in_lanes = nonzero >= preset.lanes_from;
    let mut parameters = ContextParameters {
        in_lanes,
        splits: in_lanes && bands.classes.len() > 1 && preset.splits_rows && uses("split_rows"),
        trellis,
        ..ContextParameters::plain(bands)
    };
    if preset.fits_context_weights && uses("context_weights") && nonzero >= tuning::WEIGHTS_FROM {
        let every = (2 * nonzero).min(values.len()) / tuning::WEIGHT_SAMPLES;
        parameters.weights = Samples::draw(values, bands, parameters, every).fit(bands, parameters.weights);
    }
    parameters
}

/// Some cells, with what each term expected of them.
#[derive(Default)]
struct Samples {
    terms: [Vec<f32>; TERMS],
    beside: Vec<f32>,
    actual: Vec<f32>,
}

impl Samples {
    /// Takes one in `every` of the cells that are not all but certain to be 0.
    fn draw(values: &[i32], bands: &Bands, parameters: ContextParameters, every: usize) -> Self {
        let (mut samples, mut neighbours) =
            (Self::default(), Neighbours::new(bands, &parameters.weights, false));
        let (scale, every, mut column) = (if parameters.trellis { 0.5 } else { 1.0 }, every | 1, 0);
        for (index, band) in bands.all.iter().enumerate().filter(|(_, band)| simd!(!band.is_empty(values))) {
            neighbours.begin_band(index);
            let (samples, neighbours, column) = (&mut samples, &mut neighbours, &mut column);
            let mut given = vec![[0.0; LANES]; neighbours.columns().len()];
            in_runs!(|unit| {
                for plane in 0..band.planes.len() {
                    neighbours.begin_plane(unit, plane);
                    for row in 0..band.rows {
                        let start = band.start(plane, row);
                        for (run, (given, columns)) in given.iter_mut().zip(neighbours.columns()).enumerate()
                        {
                            let values = unit.run(band.gather(values, start, run)).cast::<u32>();
                            let sizes = (values & band.inside(unit, start, run)).abs().real() * scale;
                            (*given, columns.latest) = (sizes.cells, (sizes + Magnitudes::FLOOR).cells);
                        }
                        while *column < band.columns {
                            samples.take(neighbours, &given.as_flattened()[..band.columns], row, *column);
                            *column += every;
                        }
                        *column -= band.columns;
                        neighbours.end_row(unit, row);
                    }
                    neighbours.end_plane(unit);
                }
                neighbours.end_band();
            });
        }
        samples
    }

    /// Adds one cell of a row that has these `sizes`.
    fn take(&mut self, neighbours: &mut Neighbours, sizes: &[f32], row: usize, column: usize) {
        let expected = neighbours.columns()[column / LANES].expected[column % LANES];
        if expected > tuning::INFORMATIVE {
            let terms = neighbours.terms(row, column);
            self.terms.iter_mut().zip(terms).for_each(|(all, term)| all.push(term.unwrap_or(expected)));
            let [left, right] =
                [column.wrapping_sub(1), column + 1].map(|k| *sizes.get(k).unwrap_or(&expected));
            self.beside.push(0.5 * (left + right) + Magnitudes::FLOOR);
            self.actual.push(sizes[column]);
        }
    }

    fn fit(&self, bands: &Bands, start: Weights) -> Weights {
        let possible = Weights::possible(bands);
        let chosen: Vec<usize> = (0..TERMS).filter(|&term| possible[term]).collect();
        if self.actual.len() < 16 * chosen.len() {
            return start;
        }
        let terms: Vec<&[f32]> = chosen.iter().map(|&term| &self.terms[term][..]).collect();
        let (weights, expected) =
            likeliest(&terms, chosen.iter().map(|&term| start.values()[term] + 2.0).collect(), &self.actual);
        let (largest, mut fitted) = (weights.iter().copied().fold(f32::MIN_POSITIVE, f32::max), start);
        chosen.iter().zip(&weights).for_each(|(&term, weight)| {
            fitted.terms[term] = (12.0 * (weight / largest).sqrt()).round() as u8
        });
        let (pair, _) = likeliest(&[&expected, &self.beside], vec![0.8, 0.2], &self.actual);
        fitted.beside = (16.0 * pair[1] / (pair[0] + pair[1])).round().min(15.0) as u8;
        fitted
    }
}

/// The weights of the sum of `terms` that makes `actual` likeliest under a geometric law, and that sum.
fn likeliest(terms: &[&[f32]], mut weights: Vec<f32>, actual: &[f32]) -> (Vec<f32>, Vec<f32>) {
    let total: f32 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
    let [mut expected, mut up, mut down] = [(); 3].map(|()| vec![0.0f32; actual.len()]);
    simd!({
        for _ in 0..12 {
            expected.fill(1e-4);
            for (term, weight) in terms.iter().zip(&weights) {
                expected.iter_mut().zip(*term).for_each(|(sum, value)| *sum += weight * value);
            }
            for (((up, down), expected), actual) in up.iter_mut().zip(&mut down).zip(&expected).zip(actual) {
                *down = 1.0 / (expected + 1.0);
                *up = *down * actual / expected;
            }
            let slope = |term: &[f32], by: &[f32]| sum_pairs_by(term, by, |a, b| a * b) + 1e-9;
            // A power of the usual update quickens it. The scale is set apart, or it would swing.
            let mut sums = [0.0; 2];
            for (term, weight) in terms.iter().zip(&mut weights) {
                let ratio = (slope(term, &up) / slope(term, &down)) as f32;
                sums[0] += *weight * ratio;
                *weight *= (ratio * ratio) * (ratio * ratio);
                sums[1] += *weight;
            }
            weights.iter_mut().for_each(|weight| *weight *= sums[0] / sums[1].max(f32::MIN_POSITIVE));
        }
        (weights, expected)
    })
}
