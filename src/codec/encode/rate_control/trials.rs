//! Searches for the coarsest model that keeps a brick's bound.

use super::bias::Checked;
use crate::codec::encode::assemble::Trial;
use crate::codec::encode::candidates::decomposition::{Decomposition, Goal};
use crate::codec::encode::candidates::restoration::Original;
use crate::codec::encode::diagnostics::uses;
use crate::codec::encode::job::Signal;
use crate::codec::encode::rate_control::secant::Secant;
use crate::codec::encode::tuning;
use crate::codec::format::brick::Frame;
use crate::codec::format::restoration::Restoration;
use crate::codec::kernel::Real;
use crate::codec::tucker::Tensor;

/// Trial encodes of one decomposition at different steps.
pub struct Trials<'a, R: Real> {
    signal: &'a Signal<'a>,
    frame: Frame,
    tensor: &'a Tensor<R>,
    decomposition: &'a dyn Decomposition<R>,
    /// Fitted to the first trial: `Some(None)` if it does not pay.
    restoration: Option<Option<Restoration>>,
}

impl<'a, R: Real> Trials<'a, R> {
    pub fn new(
        signal: &'a Signal<'a>,
        frame: Frame,
        tensor: &'a Tensor<R>,
        decomposition: &'a dyn Decomposition<R>,
    ) -> Self {
        Self { signal, frame, tensor, decomposition, restoration: None }
    }

    fn trial(&mut self, goal: Goal) -> Trial<'a, R> {
        let (model, preset) = (self.decomposition.quantise(goal), self.signal.job.preset());
        let tucker = model.model();
        let is_low_rank = tucker.core.len() * tuning::LOW_RANK <= self.tensor.len();
        let working = tucker.expand();
        let (working, restoration) = match &self.restoration {
            Some(Some(restoration)) => (restoration.apply(working), Some(restoration.clone())),
            Some(None) => (working, None),
            None => {
                let original = Original {
                    values: self.tensor,
                    holes: self.signal.masks.covered.as_deref(),
                    error: self.signal.typical() / self.frame.unit(),
                };
                let fitted = model
                    .nonzero()
                    .and_then(|count| original.restored(&working, count, is_low_rank, preset.restoration?));
                fitted.map_or((working, None), |(restoration, restored)| (restored, Some(restoration)))
            }
        };
        self.restoration = Some(restoration.clone());
        Trial { model, restoration, working }
    }

    /// For a size target, which has no bound to keep.
    pub fn at_step(mut self, step: f64) -> Option<Vec<u8>> {
        let mut trial = self.trial(Goal::Step(step));
        let checked = self.signal.unbiased(self.frame, Some(&trial.working), None);
        let is_unbiased =
            !checked.verdict.is_biased || !self.signal.job.cells.element.is_float() || self.frame.whole;
        (is_unbiased && checked.verdict.squares.is_finite())
            .then(|| self.signal.assemble(Some(&mut trial), checked))
    }

    /// Seeks the coarsest core whose real error fits. Clamping, rounding and holes all make that
    /// differ from the core's error.
    pub fn meet_mean_error(mut self, first_aim: f64) -> Option<Vec<u8>> {
        let budget = self.signal.budget(&self.frame);
        let preset = self.signal.job.preset();
        let (mut secant, mut aim) = (Secant::new(tuning::ERROR_AIM * budget, 1.0), first_aim);
        let mut fitting: Option<(Trial<R>, Checked)> = None;
        let mut last = f64::NAN;
        for round in 0..10 {
            let trial = self.trial(Goal::SquaredError(aim));
            let checked = self.signal.unbiased(self.frame, Some(&trial.working), None);
            let error = checked.verdict.squares;
            // One more trial costs a small brick much time for a byte or two.
            let is_tiny = || trial.model.nonzero().is_some_and(|count| count < tuning::TINY_CORE);
            let is_hasty =
                self.tensor.len() < tuning::SMALL_BRICK && (!preset.is_thorough && round > 0 || is_tiny());
            let enough = preset.enough_error * if is_hasty { tuning::NEARLY_ENOUGH } else { 1.0 };
            self.frame = checked.frame;
            if checked.verdict.holds && fitting.as_ref().is_none_or(|(_, best)| best.verdict.squares < error)
            {
                fitting = Some((trial, checked));
            }
            if let Some((_, best)) = &fitting {
                let used = best.verdict.squares / budget;

                let is_far_short =
                    used < tuning::FAR_SHORT && self.tensor.len() >= tuning::SMOOTH_CORE && uses("far_short");
                if used >= enough
                    || round >= if preset.is_thorough || is_far_short { 5 } else { 2 }
                    || error == last
                {
                    break;
                }
            }
            // After several misses, aim well short.
            aim = secant.after(aim, error)
                * if round >= 3 && fitting.is_none() { 1.0 - 0.03 * f64::from(round) } else { 1.0 };
            last = error;
        }
        match fitting {
            Some((mut trial, checked)) => Some(self.signal.assemble(Some(&mut trial), checked)),
            None => self.corrected(Goal::SquaredError(first_aim)),
        }
    }

    fn corrected(&mut self, goal: Goal) -> Option<Vec<u8>> {
        let mut trial = self.trial(goal);
        self.signal.correct(self.frame, Some(&mut trial))
    }

    /// Seeks the split of bytes between the core and the corrections, by stepping while it helps.
    pub fn meet_pointwise_bound(mut self, first_step: f64) -> Option<Vec<u8>> {
        let mut best = self.corrected(Goal::Step(first_step))?;
        if !self.signal.job.preset().searches_core_step || !uses("core_step_search") {
            return Some(best);
        }
        for factor in [1.2, 1.0 / 1.2] {
            let (before, mut step) = (best.len(), first_step);
            for _ in 0..4 {
                step *= factor;
                let Some(brick) = self.corrected(Goal::Step(step)).filter(|brick| brick.len() < best.len())
                else {
                    break;
                };
                best = brick;
            }
            if best.len() < before {
                break;
            }
        }
        Some(best)
    }
}
