//! One step for the whole core, with rounding that weighs error against bits.

use super::trellis;
use crate::codec::encode::diagnostics::uses;
use crate::codec::encode::rate_control::secant::Secant;
use crate::codec::encode::tuning::{self, DEAD_ZONE};
use crate::codec::format::coefficients::Bands;
use crate::codec::format::step::Step;
use crate::codec::kernel::{Real, blocks, from_fn, larger, log2, simd, smaller, store, sum_pairs_by};
use crate::codec::tucker::Tensor;
use std::cell::Cell;

const BLOCK: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rounding {
    /// With the same dead zone everywhere. It only serves the first guess at the step.
    Plain,
    /// With a dead zone that widens among zeros.
    Adaptive,
    /// The same, by trellis-coded quantisation.
    Trellis,
}

pub struct Quantiser<R> {
    core: Tensor<R>,
    /// The adaptive dead zone: for each coefficient, how far past half a step it must be to round away from zero.
    /// Plain rounding keeps only one block.
    widening: Tensor<f32>,
    /// Keeps the largest coefficient within 30 bits.
    finest: Step,
    pub rounding: Rounding,
    /// The power of the step that the error was last seen to follow.
    slope: Cell<f64>,
}

/// The whole number of steps for a magnitude of `steps`.
#[inline(always)]
fn round<R: Real>(steps: R, widening: f32) -> R {
    if steps < R::of_f32(0.5 + widening) {
        R::zero()
    } else {
        (steps + R::of_f32(0.5 - 0.75 * widening)).floor()
    }
}

/// About the squared error that the trellis leaves a magnitude of `steps`.
#[inline(always)]
fn trellis_error(steps: f32, widening: f32) -> f32 {
    let peak = tuning::TRELLIS_PEAK + tuning::TRELLIS_RISE * widening * widening
        - tuning::TRELLIS_FALL * larger(steps - tuning::TRELLIS_PEAK_AT, 0.0);
    let busy = tuning::TRELLIS_BUSY * larger(1.0 - 40.0 * widening, 0.0);
    smaller(steps * steps + 0.5 * busy, larger(peak, tuning::TRELLIS_LEVEL + busy))
}

impl<R: Real> Quantiser<R> {
    /// Also returns a better guess at the step for the `allowed` error, if there is one.
    pub fn new(
        core: Tensor<R>,
        energy: f64,
        guess: f64,
        allowed: Option<f64>,
        may_use_trellis: bool,
    ) -> (Self, Step) {
        // The norm bounds every coefficient. Only a very fine step needs the true largest.
        let mut largest = energy.sqrt();
        if largest > guess * f64::from(1 << 24) {
            largest = core.iter().fold(0.0, |most, value| value.abs().wide().max(most));
        }
        let mut widening = Tensor::scratch(&[BLOCK]);
        widening.fill(DEAD_ZONE - 0.5);
        let mut quantiser = Self {
            finest: Step::near(largest * 2.0 / f64::from(1 << 30)),
            core,
            widening,
            rounding: Rounding::Plain,
            slope: Cell::new(tuning::ERROR_SLOPE),
        };
        let step = allowed
            .map_or(Step::near(guess), |allowed| quantiser.seek(allowed, Step::near(guess), 0.75, 1.1));
        quantiser.widening = dead_zone_widening(&quantiser.core, step.size());
        if !uses("adaptive_dead_zone") {
            quantiser.widening.fill(0.08);
        }
        let (values, least) = (&quantiser.core[..], R::of(f64::from(DEAD_ZONE) * step.size()));
        let enough = tuning::TRELLIS_COUNT.max(tuning::TRELLIS_SHARE * values.len() as f64);
        let pays = may_use_trellis
            && uses("trellis")
            && f64::from(simd!(values.iter().map(|value| u32::from(value.abs() >= least)).sum::<u32>()))
                >= enough;
        quantiser.rounding = if pays { Rounding::Trellis } else { Rounding::Adaptive };
        (quantiser, step)
    }

    /// The coefficients and their dead zones, a block at a time.
    fn blocks(&self) -> impl Iterator<Item = (&[R], &[f32])> {
        self.core.chunks(BLOCK).zip(self.widening.chunks(BLOCK).cycle())
    }

    /// For the trellis, an estimate.
    pub fn squared_error(&self, step: Step) -> f64 {
        let (scale, rounding) = (R::of(1.0 / step.size()), self.rounding);
        let block = |(values, widening): (&[R], &[f32])| match rounding {
            Rounding::Trellis => simd!(sum_pairs_by(
                values,
                widening,
                #[inline(always)]
                |value: R, widening| trellis_error((value.abs() * scale).single(), widening)
            )),
            _ => simd!(sum_pairs_by(
                values,
                widening,
                #[inline(always)]
                |value: R, widening| {
                    let steps = value.abs() * scale;
                    let error = steps - round(steps, widening);
                    error * error
                }
            )),
        };
        self.blocks().map(block).sum::<f64>() * step.size() * step.size()
    }

    /// A step, sought from `guess`, whose error is about, or just under, `allowed`; or else the finest tried.
    pub fn step_for(&self, allowed: f64, guess: Step) -> Step {
        self.seek(allowed, guess, 0.98, 1.0)
    }

    /// Stops at an error between these shares of `allowed`.
    fn seek(&self, allowed: f64, guess: Step, least: f64, most: f64) -> Step {
        let mut secant = Secant::new((0.35 * least + 0.65 * most) * allowed, self.slope.get());
        let (mut step, mut fitting) = (guess.max(self.finest), None);
        let mut tried = Vec::new();
        while tried.len() < 12 && !tried.contains(&step) {
            tried.push(step);
            let error = self.squared_error(step);
            if error <= most * allowed {
                fitting = fitting.max(Some(step));
                if error >= least * allowed {
                    break;
                }
            }
            let next = Step::near(secant.after(step.size(), error));
            self.slope.set(secant.slope.clamp(0.2, 2.0));
            // In a large core the error is smooth in the step, so a short extrapolation needs no check.
            let reach = tuning::TRUSTED_WINDOWS * (most - least) * if tried.len() > 1 { 3.0 } else { 1.0 };
            if self.core.len() >= tuning::SMOOTH_CORE && libm::log(error / allowed).abs() < reach {
                return next.max(self.finest);
            }
            step = if error > most * allowed { next.min(Step(step.0 - 1)) } else { next }.max(self.finest);
        }
        fitting.unwrap_or(step)
    }

    /// The step that the integers count in, and the integers, without trailing slices of zeros on the
    /// axes that `may_shrink`.
    pub fn quantise(
        &self,
        step: Step,
        may_shrink: &[bool],
        bands: impl Fn(&[usize]) -> Bands,
    ) -> (Step, Tensor<i32>) {
        let (step, shape) = (step.max(self.finest), self.core.shape());
        if self.rounding == Rounding::Trellis {
            let unit = Step::near(step.size() * tuning::TRELLIS_UNIT);
            return (unit, trellis::quantise(&self.core, &self.widening, &bands(shape), unit.size()));
        }
        let (mut integers, scale) = (Tensor::scratch(shape), R::of(1.0 / step.size()));
        for (out, (values, widening)) in integers.chunks_mut(BLOCK).zip(self.blocks()) {
            simd!(for ((out, value), &widening) in out.iter_mut().zip(values).zip(widening) {
                *out = round(value.abs() * scale, widening).copysign(*value).whole();
            });
        }
        if !may_shrink.contains(&true) {
            return (step, integers);
        }
        let used = integers.ranks().into_iter().zip(shape).zip(may_shrink);
        let ranks: Vec<usize> =
            used.map(|((used, &n), &may_shrink)| if may_shrink { used } else { n }).collect();
        (step, integers.cropped(&ranks))
    }
}

/// The adaptive dead zone of each coefficient.
///
/// A value among zeros costs many bits, itself and through its neighbours' contexts, so it must
/// be larger to be kept. Running off the end of a row into the next only blurs this estimate.
fn dead_zone_widening<R: Real>(core: &Tensor<R>, step: f64) -> Tensor<f32> {
    let (scale, count) = ((1.0 / step) as f32, core.len());
    let axes = (0..core.shape().len()).rev().filter(|&axis| core.shape()[axis] > 1).take(3);
    let strides: Vec<usize> = axes.map(|axis| core.around(axis).2).collect();
    // A line looks further along itself. An axis that is not there adds the same cells again.
    let (row, plane, copies) = match strides[..] {
        [_, row, plane] => (row, plane, 1.0),
        [_, row] => (row, 0, 3.0),
        _ => (3, 0, 3.0),
    };
    let size = move |value: R| {
        let steps = value.abs().single() * scale;
        if steps < DEAD_ZONE { 0.0 } else { smaller(steps, 64.0) }
    };
    // One plane at a time stays in the cache, and so does a piece of a map or line.
    let (piece, margin) = (if plane > 0 { plane } else { (8 * row).max(8192).min(count) }, row + 1);
    let (mut sizes, mut ring) =
        (Tensor::<f32>::scratch(&[piece + 2 * margin + 8]), Tensor::<f32>::scratch(&[3, piece + 8]));
    let mut widening = Tensor::scratch(core.shape());
    let (values, sizes, ring, out) = (&core[..], &mut sizes[..], &mut ring[..], &mut widening[..]);
    let (pieces, ahead) = (count.div_ceil(piece), usize::from(plane > 0));
    simd!(for index in 0..pieces + ahead {
        let place = |index: usize| index.min(pieces - 1) % 3 * (piece + 8);
        if index < pieces {
            let (first, end) =
                ((index * piece).saturating_sub(margin), count.min((index + 1) * piece + margin));
            let (before, rest) = sizes.split_at_mut(first + margin - index * piece);
            let (inside, after) = rest.split_at_mut(end - first);
            inside.iter_mut().zip(&values[first..]).for_each(|(out, &value)| *out = size(value));
            before.fill(0.0);
            after.fill(0.0);
            let sums = &mut ring[place(index)..];
            for at in blocks::<8>(0, piece) {
                let three = |at: usize| {
                    let cells: &[f32; 10] = sizes[at..].first_chunk().expect("a margin");
                    from_fn::<f32, 8>(|k| cells[k] + cells[k + 1] + cells[k + 2])
                };
                let (above, own, below) = (three(at), three(at + row), three(at + 2 * row));
                store::<_, 8>(sums, at, from_fn(|k| above[k] + own[k] + below[k]));
            }
        }
        let Some(ready) = index.checked_sub(ahead) else { continue };
        let around = ring[place(ready.saturating_sub(ahead))..]
            .iter()
            .zip(&ring[place(ready)..])
            .zip(&ring[place(index)..]);
        let cells = out[ready * piece..].iter_mut().zip(&values[ready * piece..]).take(piece);
        for ((out, &value), ((before, own), after)) in cells.zip(around) {
            let neighbours = larger(before + own + after - copies * size(value), 0.0) * (1.0 / 27.0);
            *out = tuning::WIDENING_SCALE
                * log2(1.0 + tuning::WIDENING_KNEE / (neighbours + tuning::WIDENING_FLOOR));
        }
    });
    widening
}
