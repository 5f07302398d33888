//! Keeps a bound with corrections: whole steps that are added to a model, or to nothing.

use crate::codec::encode::assemble::Trial;
use crate::codec::encode::job::{Bound, MARGIN, Signal, Tolerance};

use crate::codec::encode::tuning;
use crate::codec::format::brick::Frame;
use crate::codec::kernel::Real;

impl Signal<'_> {
    /// The step of corrections that keep the bound.
    pub fn correction_step(&self, frame: &Frame) -> f64 {
        let (element, magnitude) = (self.numbers.element, self.summary.magnitude());
        let each = self.typical();
        match self.tolerance {
            Tolerance::Each(_) if frame.whole => {
                2.0 * (each - element.widening_error(magnitude)).floor().max(0.0) + 1.0
            }
            // Rounding to the type moves a value no further than to the original, so `each` is safe.
            Tolerance::Each(_) => (2.0 * (each - element.narrowing_error(magnitude))).max(each) * MARGIN,
            Tolerance::Mean { .. } if frame.whole => (12.0 * each * each + 1.0).sqrt().floor(),
            Tolerance::Mean { .. } => 12f64.sqrt() * tuning::ERROR_AIM * each,
        }
    }

    /// Adds corrections to a model, or to nothing. `None` if they cannot keep the bound.
    pub fn correct<R: Real>(&self, mut frame: Frame, trial: Option<&mut Trial<R>>) -> Option<Vec<u8>> {
        let (mut step, mut fitting) = (self.correction_step(&frame), None);
        for _ in 0..4 {
            let checked = self.unbiased(frame, trial.as_ref().map(|trial| &trial.working[..]), Some(step));
            let (verdict, count) = (&checked.verdict, self.summary.count);
            let listed = verdict.listed.iter().flatten().filter(|&&listed| listed != 0).count();
            let factor = match self.tolerance {
                _ if verdict.is_biased && !verdict.holds => tuning::STEP_BACKOFF,
                // Values that lie on the grid leave factor for a longer step.
                Tolerance::Mean { .. } if !frame.whole => {
                    (tuning::ERROR_AIM * self.budget(&frame) / verdict.squares).sqrt().clamp(0.5, 2.0)
                }
                // Rounding to a coarse type can break a relative bound too often for a list.
                _ if matches!(self.job.bound, Bound::Relative(_))
                    && listed > count / tuning::CELLS_FOR_A_LISTED_ONE =>
                {
                    tuning::STEP_BACKOFF
                }
                _ if verdict.holds => 1.0,
                _ => tuning::STEP_BACKOFF,
            };
            frame = checked.frame;
            if verdict.holds {
                fitting = Some(checked);
                if (tuning::ERROR_AIM..1.0 / tuning::ERROR_AIM).contains(&factor) {
                    break;
                }
            }
            step = if frame.whole { (factor * step).floor().max(1.0) } else { factor * step };
        }
        Some(self.assemble(trial, fitting?))
    }
}
