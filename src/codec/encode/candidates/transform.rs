//! Turns a brick's numbers into a tensor, and decomposes it.

use super::fill::{fill, patch};
use crate::codec::encode::candidates::banded::Decomposed;
use crate::codec::encode::candidates::decomposition::{Decomposition, Goal};
use crate::codec::encode::candidates::progressive::Progressive;
use crate::codec::encode::diagnostics::{Stage, timed, uses};
use crate::codec::encode::effort::Preset;
use crate::codec::encode::job::{Bound, Signal, Tolerance};
use crate::codec::encode::rate_control::bias::Checked;
use crate::codec::encode::rate_control::trials::Trials;
use crate::codec::encode::{Effort, tuning};
use crate::codec::format::basis::LONGEST_AXIS;
use crate::codec::format::brick::{Frame, Reconstruction};
use crate::codec::format::corrections::Corrections;
use crate::codec::kernel::{Real, simd};

impl Signal<'_> {
    pub fn transform(&self) -> Option<Vec<u8>> {
        let (frame, progressive) = (self.frame()?, self.job.settings.progressive);
        if progressive && self.numbers.shape.iter().any(|&n| n > LONGEST_AXIS) {
            return None;
        }
        let spread = (self.summary.high - self.summary.low) / frame.unit();
        let single_up_to = if progressive { tuning::SINGLE_SPREAD_OF_HOSVD } else { tuning::SINGLE_SPREAD };
        if spread < single_up_to { self.transform_in::<f32>(frame) } else { self.transform_in::<f64>(frame) }
    }

    fn transform_in<R: Real>(&self, frame: Frame) -> Option<Vec<u8>> {
        let (cells, settings, holes) = (self.numbers, self.job.settings, self.masks.covered.as_deref());
        let mut tensor = frame.to_working::<R>(cells);
        let mut open = tensor.len();
        if let Some(holes) = holes {
            let values = &mut tensor[..];
            open -= simd!({
                values
                    .iter_mut()
                    .zip(holes)
                    .for_each(|(value, &hole)| *value = if hole != 0 { R::zero() } else { *value });
                holes.iter().map(|&hole| u32::from(hole)).sum::<u32>() as usize
            });
        }
        let mut energy = tensor.energy();
        let (goal, near_flat) = match (self.job.bound, self.tolerance) {
            (Bound::Step { planned, .. }, Tolerance::Mean { .. }) => {
                (Goal::Step(planned / frame.unit()), false)
            }
            // Error that falls in holes does not count.
            (_, Tolerance::Mean { .. }) => (
                Goal::SquaredError(
                    0.999 * self.budget(&frame) * (tensor.len() as f64 / open.max(1) as f64).sqrt(),
                ),
                energy <= 1.05 * self.budget(&frame),
            ),
            (_, Tolerance::Each(each)) => (
                Goal::Step(tuning::CORE_STEP * self.correction_step(&frame) / frame.unit()),
                self.summary.high - self.summary.low <= 2.0 * each,
            ),
        };
        if let Some(flat) = (near_flat && uses("flat"))
            .then(|| self.flat((energy / open as f64).sqrt() * frame.unit()))
            .flatten()
        {
            return Some(flat);
        }
        if self.budget(&frame) == 0.0 && matches!(goal, Goal::SquaredError(_)) {
            return None;
        }
        let preset = self.job.preset();
        if let Some(holes) = holes {
            fill(&mut tensor, holes);
            // What a coarse copy puts in the holes is cheaper to code than any smooth guess.
            for _ in 0..preset.refills * usize::from(uses("refills")) {
                let guess = Decomposed::new(
                    &tensor,
                    tensor.energy(),
                    goal,
                    &Preset { trellis: false, ..*Effort::Default.preset() },
                )
                .quantise(goal)
                .model()
                .expand();
                patch(&mut tensor, holes, &guess);
            }
            energy = tensor.energy();
        }
        let finish = |decomposition: &dyn Decomposition<R>| {
            let trials = Trials::new(self, frame, &tensor, decomposition);
            timed(Stage::RateControl, || match (self.job.bound, self.tolerance, goal) {
                (Bound::Step { step, .. }, Tolerance::Mean { .. }, _) => trials.at_step(step / frame.unit()),
                (.., Goal::SquaredError(aim)) => trials.meet_mean_error(aim / decomposition.error_gain()),
                (.., Goal::Step(step)) => trials.meet_pointwise_bound(step),
            })
        };
        if settings.progressive {
            return finish(&Progressive::new(&tensor));
        }
        let first = Decomposed::new(&tensor, energy, goal, preset);
        finish(&if preset.codes_runners_up && uses("runners_up") {
            first.improved(&tensor, energy, goal, preset)
        } else {
            first
        })
    }

    /// A brick with no model, if one number is near enough to all. They lie about `spread` from their mean.
    pub fn flat(&self, spread: f64) -> Option<Vec<u8>> {
        let frame = self.frame_for(spread.min(self.typical()))?;
        let flat = |frame: Frame| {
            let checked = self.unbiased::<f32>(frame, None, None);
            (checked.verdict.holds && checked.verdict.listed.is_none())
                .then(|| self.assemble::<f32>(None, checked))
        };
        // The mean of whole floats is nearer to them than any whole number.
        let is_mean = self.whole && matches!(self.tolerance, Tolerance::Mean { .. });
        flat(frame).or_else(|| match self.job.cells.element.is_float() {
            true if is_mean && frame.whole => flat(Frame { whole: false, ..frame }),
            false if is_mean && self.has_drifted.get() => self.two_levels(),
            _ => None,
        })
    }

    /// A flat brick of integers that keeps their total: its first cells take the integer above their mean,
    /// and the others the one below.
    fn two_levels(&self) -> Option<Vec<u8>> {
        let (mean, mut frame) = (self.summary.sum / self.summary.count as f64, self.frame_for(0.0)?);
        frame.centre_on(mean.floor());
        let mut corrections = Corrections::new(&self.numbers.shape, 1.0 / frame.unit());
        let mut raised = ((mean - mean.floor()) * self.summary.count as f64).round() as usize;
        for (cell, count) in corrections.counts.iter_mut().enumerate() {
            let is_raised =
                raised > 0 && self.masks.covered.as_ref().is_none_or(|covered| covered[cell] == 0);
            (*count, raised) = (is_raised.into(), raised - usize::from(is_raised));
        }
        let reconstruction =
            Reconstruction::<f32> { frame: &frame, working: None, corrections: Some(&corrections) };
        let verdict = self.verify(&reconstruction, self.output);
        let holds = verdict.holds && verdict.sum.abs() * frame.unit() <= self.job.most_drift;
        let checked = Checked { frame, corrections: Some(corrections), output: self.output.clone(), verdict };
        holds.then(|| self.assemble::<f32>(None, checked))
    }
}
