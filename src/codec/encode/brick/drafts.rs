//! Searches for the coarsest model that keeps a brick's bound.

use super::assemble::Draft;
use super::job::Fit;
use super::restore::Original;
use super::settle::Settled;
use crate::codec::encode::decomposition::{Decomposition, Goal};
use crate::codec::encode::seeker::Seeker;
use crate::codec::encode::{Effort, tuning};
use crate::codec::format::brick::Frame;
use crate::codec::format::restoration::Restoration;
use crate::codec::kernel::Real;
use crate::codec::tucker::Tensor;

/// Makes drafts of one decomposition until one suits.
pub struct Drafts<'a, R: Real> {
    fit: &'a Fit<'a>,
    frame: Frame,
    tensor: &'a Tensor<R>,
    decomposition: &'a dyn Decomposition<R>,
    /// Fitted to the first draft: `Some(None)` if it does not pay.
    restoration: Option<Option<Restoration>>,
}

impl<'a, R: Real> Drafts<'a, R> {
    pub fn new(
        fit: &'a Fit<'a>,
        frame: Frame,
        tensor: &'a Tensor<R>,
        decomposition: &'a dyn Decomposition<R>,
    ) -> Self {
        Self { fit, frame, tensor, decomposition, restoration: None }
    }

    fn draft(&mut self, goal: Goal) -> Draft<'a, R> {
        let (model, settings) = (self.decomposition.quantise(goal), self.fit.job.settings);
        let tucker = model.model();
        let is_low_rank = tucker.core.len() * tuning::LOW_RANK <= self.tensor.len();
        let working = tucker.expand();
        let (working, restoration) = match &self.restoration {
            Some(Some(restoration)) => (restoration.apply(working), Some(restoration.clone())),
            Some(None) => (working, None),
            None => {
                let original = Original {
                    values: self.tensor,
                    holes: self.fit.masks.covered.as_deref(),
                    error: self.fit.typical() / self.frame.unit(),
                };
                let fitted = model
                    .nonzero()
                    .and_then(|count| original.restored(&working, count, is_low_rank, settings.effort));
                fitted.map_or((working, None), |(restoration, restored)| (restored, Some(restoration)))
            }
        };
        self.restoration = Some(restoration.clone());
        Draft { model, restoration, working }
    }

    /// With no bound to keep.
    pub fn at_step(mut self, step: f64) -> Option<Vec<u8>> {
        let mut draft = self.draft(Goal::Step(step));
        let settled = self.fit.settle(self.frame, Some(&draft.working), None);
        let is_fair =
            !settled.verdict.is_biased || !self.fit.job.cells.element.is_float() || self.frame.whole;
        (is_fair && settled.verdict.squares.is_finite()).then(|| self.fit.assemble(Some(&mut draft), settled))
    }

    /// Seeks the coarsest core whose real error fits. Clamping, rounding and holes all make that
    /// differ from the core's error.
    pub fn land(mut self, first_aim: f64) -> Option<Vec<u8>> {
        let budget = self.fit.budget(&self.frame);
        let effort = self.fit.job.settings.effort;
        let (mut seeker, mut aim) = (Seeker::new(tuning::LANDING_AIM * budget, 1.0), first_aim);
        let mut fitting: Option<(Draft<R>, Settled)> = None;
        let mut last = f64::NAN;
        for trial in 0..10 {
            let draft = self.draft(Goal::SquaredError(aim));
            let settled = self.fit.settle(self.frame, Some(&draft.working), None);
            let error = settled.verdict.squares;
            let is_tiny = || draft.model.nonzero().is_some_and(|count| count < tuning::TINY_CORE);
            let is_content = self.tensor.len() < tuning::SMALL_BRICK
                && error < tuning::enough_error(effort) * budget
                && (effort != Effort::Best && trial > 0 || is_tiny());
            let enough = tuning::enough_error(effort) * if is_content { tuning::NEARLY_ENOUGH } else { 1.0 };
            self.frame = settled.frame;
            if settled.verdict.holds && fitting.as_ref().is_none_or(|(_, best)| best.verdict.squares < error)
            {
                fitting = Some((draft, settled));
            }
            if let Some((_, best)) = &fitting {
                let used = best.verdict.squares / budget;
                let goes_on = effort == Effort::Best
                    || used < tuning::FAR_SHORT && self.tensor.len() >= tuning::SMOOTH_CORE;
                if used >= enough || trial >= if goes_on { 5 } else { 2 } || error == last {
                    break;
                }
            }
            // After several misses, aim well short.
            aim = seeker.after(aim, error)
                * if trial >= 3 && fitting.is_none() { 1.0 - 0.03 * f64::from(trial) } else { 1.0 };
            last = error;
        }
        match fitting {
            Some((mut draft, settled)) => Some(self.fit.assemble(Some(&mut draft), settled)),
            None => self.corrected(Goal::SquaredError(first_aim)),
        }
    }

    fn corrected(&mut self, goal: Goal) -> Option<Vec<u8>> {
        let mut draft = self.draft(goal);
        self.fit.correct(self.frame, Some(&mut draft))
    }

    /// Seeks the split of bytes between the core and the corrections, by stepping while it helps.
    pub fn balance(mut self, first_step: f64) -> Option<Vec<u8>> {
        let mut best = self.corrected(Goal::Step(first_step))?;
        if self.fit.job.settings.effort != Effort::Best {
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
