//! Corrects and checks a model's values, and moves them until their errors add up to nothing.

use crate::codec::array::block;
use crate::codec::encode::diagnostics::{Stage, timed};
use crate::codec::encode::job::{Bound, Signal, Tolerance};
use crate::codec::encode::tuning;
use crate::codec::encode::verify::Verdict;
use crate::codec::format::brick::curve::LOSS_UNIT;
use crate::codec::format::brick::{Frame, OutputStage, Reconstruction};
use crate::codec::format::corrections::Corrections;
use crate::codec::kernel::{Real, simd};

/// All that a lossy brick has besides its model.
pub struct Checked {
    pub frame: Frame,
    pub corrections: Option<Corrections>,
    pub output: OutputStage,
    /// It holds only if the bias is small enough too.
    pub verdict: Verdict,
}

impl Signal<'_> {
    /// With a `step`, corrections of at most that size are added.
    pub fn unbiased<R: Real>(&self, mut frame: Frame, working: Option<&[R]>, step: Option<f64>) -> Checked {
        let (count, mut output) = (self.job.summary.count, self.output.clone());
        let (mut root, mut least, origin) = (Root::default(), None::<Checked>, frame.offset);
        for _ in 0..tuning::BIAS_ROUNDS {
            let corrections = step.map(|step| self.corrections(&frame, working, step));
            let reconstruction = Reconstruction { frame: &frame, working, corrections: corrections.as_ref() };
            let verdict = timed(Stage::Verify, || self.verify(&reconstruction, &output));
            let (bias, mean, spread) =
                (verdict.bias(count), verdict.sum / count as f64, (verdict.squares / count as f64).sqrt());
            // Moving the values cannot mend a bound that is missed by far.
            let is_hopeless = !verdict.holds
                && (step.is_some()
                    || verdict.squares * (1.0 - bias * bias) > tuning::HOPELESS * self.budget(&frame));
            let is_free = matches!(self.job.bound, Bound::Step { .. });
            if bias.abs() <= self.job.most_bias || !bias.is_finite() || is_hopeless && !is_free {
                return Checked { frame, corrections, output, verdict };
            }
            if least.as_ref().is_none_or(|least| {
                (verdict.holds, -bias.abs()) > (least.verdict.holds, -least.verdict.bias(count).abs())
            }) {
                least = Some(Checked { frame, corrections, output: output.clone(), verdict });
            }
            // In units: how far a shift of one unit moves the mean error, and how large errors are.
            let (slope, spread) = match (&mut output.curve, self.job.bound, self.tolerance) {
                (Some((curve, _)), Bound::Relative(relative), Tolerance::Each(each)) => {
                    let level = self.job.summary.sum / count as f64 / self.job.summary.magnitude();
                    let loss = (curve.loss as f64 + mean / level / LOSS_UNIT).round();
                    if loss != curve.loss as f64
                        && (0.0..=tuning::SPARE_LOSS * relative.share.min(1.0).powi(2) / LOSS_UNIT)
                            .contains(&loss)
                    {
                        (curve.loss, root) = (loss as u64, Root::default());
                        continue;
                    }
                    let level = if curve.floor.is_some() { level.abs() } else { level };
                    (level * std::f64::consts::LN_2 * frame.unit(), 0.5 * each / frame.unit())
                }
                _ => (1.0, spread),
            };
            let shift = root.after(
                frame.centre() / frame.unit() - origin as f64,
                mean / slope,
                2.0 * self.typical() / frame.unit(),
            );
            frame.move_to(origin, shift, spread, self.summary, self.numbers.element);
        }
        let mut least = least.expect("a round was tried");
        // Whole numbers come as near as rounding allows.
        least.verdict.holds &= !self.job.cells.element.is_float() || frame.whole;
        least.verdict.is_biased = true;
        least
    }

    fn corrections<R: Real>(&self, frame: &Frame, working: Option<&[R]>, step: f64) -> Corrections {
        let mut corrections = Corrections::new(&self.numbers.shape, step / frame.unit());
        let (scale, mut block) = (1.0 / (corrections.step * frame.unit()), block());
        self.numbers.for_each_block(&[], |start, originals| {
            let (values, counts) = (&mut block[..originals.len()], &mut corrections.counts[start..]);
            Reconstruction { frame, working, corrections: None }.render_uncorrected(start, values);
            simd!(for ((count, value), original) in counts.iter_mut().zip(&*values).zip(originals) {
                *count = ((original - value) * scale).round_ties_even().whole();
            });
        });
        clear(&mut corrections.counts, self.masks.covered.as_deref());
        corrections
    }
}

/// Drops the corrections of cells that a mask covers.
pub fn clear(counts: &mut [i32], covered: Option<&[u8]>) {
    simd!(
        counts
            .iter_mut()
            .zip(covered.unwrap_or_default())
            .for_each(|(count, &covered)| *count = if covered != 0 { 0 } else { *count })
    );
}

/// A secant search for the zero of a function that mostly rises, with a slope of at most about 1.
#[derive(Default)]
struct Root {
    last: Option<(f64, f64)>,
    below: Option<f64>,
    above: Option<f64>,
}

impl Root {
    fn after(&mut self, x: f64, y: f64, longest: f64) -> f64 {
        let secant = self.last.replace((x, y)).map(|(last_x, last_y)| (y - last_y) / (x - last_x));
        let slope = secant
            .filter(|slope| slope.is_finite())
            .map_or(1.0, |slope| slope.clamp(tuning::LEAST_BIAS_SLOPE, 2.0));
        *if y < 0.0 { &mut self.below } else { &mut self.above } = Some(x);
        let next = x - (y / slope).clamp(-longest, longest);
        match (self.below, self.above) {
            (Some(below), Some(above)) if (next - below) * (next - above) >= 0.0 => 0.5 * (below + above),
            _ => next,
        }
    }
}
