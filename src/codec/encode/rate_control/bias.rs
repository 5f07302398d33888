//! Bias correction: shifts a brick's values until their errors add up to next to nothing.

use crate::codec::array::block;
use crate::codec::encode::diagnostics::{Stage, timed};
use crate::codec::encode::job::{Bound, LEAST_BIAS, Signal, Tolerance};
use crate::codec::encode::verify::Verdict;
use crate::codec::format::brick::curve::LOSS_UNIT;
use crate::codec::format::brick::{Frame, OutputStage, Reconstruction};
use crate::codec::format::corrections::Corrections;
use crate::codec::kernel::{Real, simd};

/// Shifts that are tried before a biased brick is given up.
const ROUNDS: usize = 8;
/// Corrections undo most of a shift, but a flatter secant than this is noise.
const LEAST_SLOPE: f64 = 0.1;
/// A model that errs by this many budgets, even without its bias, is not worth shifting.
const HOPELESS: f64 = 1.1;
/// A logarithm's bound is the same both ways, which leaves this share of the squared relative
/// bound below each value. It holds on the straight part of a floored curve too.
const SPARE_LOSS: f64 = 0.3;
/// The entropy coder takes twice a count in 31 bits.
const MOST_COUNT: i32 = (1 << 30) - 1;

/// All that a lossy brick has besides its model, and what the check found.
pub struct Checked {
    pub frame: Frame,
    pub corrections: Option<Corrections>,
    pub output: OutputStage,
    /// It holds only if the bias and the total are kept too.
    pub verdict: Verdict,
}

impl Signal<'_> {
    /// Verifies a model's values, with corrections of at most `step` if that is given, and shifts them as needed.
    pub fn unbiased<R: Real>(&self, mut frame: Frame, working: Option<&[R]>, step: Option<f64>) -> Checked {
        let (job, count, mut output) = (self.job, self.job.summary.count, self.output.clone());
        let (mut root, mut least, origin) = (Root::default(), None::<Checked>, frame.offset);
        let most_sum = job.most_drift / self.error_unit(&frame);
        let keeps_total = |verdict: &Verdict| verdict.sum.abs() <= most_sum;
        for _ in 0..ROUNDS {
            let corrections = step.map(|step| self.corrections(&frame, working, step));
            let reconstruction = Reconstruction { frame: &frame, working, corrections: corrections.as_ref() };
            let verdict = timed(Stage::Verify, || self.verify(&reconstruction, &output));
            let (bias, mean) = (verdict.bias(count), verdict.sum / count as f64);
            // A shift cannot mend a bound that is missed by far.
            let is_hopeless = !verdict.holds
                && !matches!(job.bound, Bound::Step { .. })
                && (step.is_some() || verdict.squares * (1.0 - bias * bias) > HOPELESS * self.budget(&frame));
            if is_hopeless || bias.abs() <= job.most_bias && keeps_total(&verdict) {
                return Checked { frame, corrections, output, verdict };
            }
            self.has_drifted.update(|before| before || !keeps_total(&verdict));
            let spread = (verdict.squares / count as f64).sqrt();
            let rank =
                |verdict: &Verdict| (verdict.holds && keeps_total(verdict), -verdict.bias(count).abs());
            if least.as_ref().is_none_or(|least| rank(&verdict) > rank(&least.verdict)) {
                least = Some(Checked { frame, corrections, output: output.clone(), verdict });
            }
            if !bias.is_finite() {
                break;
            }
            // In units: how far a shift of one unit moves the mean error, and how large the errors are.
            let (slope, spread) = match (&mut output.curve, job.bound, self.tolerance) {
                (Some((curve, _)), Bound::Relative(relative), Tolerance::Each(each)) => {
                    let level = job.summary.sum / count as f64 / job.summary.magnitude();
                    let loss = (curve.loss as f64 + mean / level / LOSS_UNIT).round();
                    let most_loss = SPARE_LOSS * relative.share.min(1.0).powi(2) / LOSS_UNIT;
                    if loss != curve.loss as f64 && (0.0..=most_loss).contains(&loss) {
                        (curve.loss, root) = (loss as u64, Root::default());
                        continue;
                    }
                    let level = if curve.floor.is_some() { level.abs() } else { level };
                    (level * std::f64::consts::LN_2 * frame.unit(), 0.5 * each / frame.unit())
                }
                _ => (1.0, spread),
            };
            let (from, longest) =
                (frame.centre() / frame.unit() - origin as f64, 2.0 * self.typical() / frame.unit());
            // The total of a sparse field can need a finer shift than its bias does.
            let spread = spread.min(most_sum / count as f64 / slope.abs() / LEAST_BIAS);
            frame.move_to(
                origin,
                root.after(from, mean / slope, longest),
                spread,
                self.summary,
                self.numbers.element,
            );
        }
        let mut least = least.expect("a round was tried");
        // Whole numbers must keep their total, but their bias only as far as rounding allows.
        least.verdict.holds &= keeps_total(&least.verdict) && (!job.cells.element.is_float() || frame.whole);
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
                *count =
                    ((original - value) * scale).round_ties_even().whole().clamp(-MOST_COUNT, MOST_COUNT);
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
        let slope =
            secant.filter(|slope| slope.is_finite()).map_or(1.0, |slope| slope.clamp(LEAST_SLOPE, 2.0));
        *if y < 0.0 { &mut self.below } else { &mut self.above } = Some(x);
        let next = x - (y / slope).clamp(-longest, longest);
        match (self.below, self.above) {
            (Some(below), Some(above)) if (next - below) * (next - above) >= 0.0 => 0.5 * (below + above),
            _ => next,
        }
    }
}
