//! Keeps a bound by whole steps: on top of a model, or alone as a grid.

use super::assemble::Draft;
use super::job::{Fit, MARGIN, Tolerance};
use super::predict;
use crate::codec::encode::tuning;
use crate::codec::format::brick::Frame;
use crate::codec::kernel::{ROUNDER, Real};

impl Fit<'_> {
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
            Tolerance::Mean { .. } => 12f64.sqrt() * tuning::GRID_AIM * each,
        }
    }

    /// Adds corrections to a model, or to nothing. `None` if they cannot keep the bound.
    pub fn correct<R: Real>(&self, mut frame: Frame, draft: Option<&mut Draft<R>>) -> Option<Vec<u8>> {
        let (mut step, mut fitting) = (self.correction_step(&frame), None);
        for _ in 0..4 {
            let settled = self.settle(frame, draft.as_ref().map(|draft| &draft.working[..]), Some(step));
            let (verdict, count) = (&settled.verdict, self.summary.count);
            let listed = verdict.listed.iter().flatten().filter(|&&listed| listed != 0).count();
            let room = match self.tolerance {
                _ if verdict.is_biased && !verdict.holds => tuning::GRID_RETREAT,
                // Values that lie on the grid leave room for a longer step.
                Tolerance::Mean { .. } if !frame.whole => {
                    (tuning::GRID_AIM * self.budget(&frame) / verdict.squares).sqrt().clamp(0.5, 2.0)
                }
                // Rounding to a coarse type can break a relative bound too often for a list.
                _ if self.finish.curve.is_some() && listed > count / tuning::CELLS_FOR_A_LISTED_ONE => {
                    tuning::GRID_RETREAT
                }
                _ if verdict.holds => 1.0,
                _ => tuning::GRID_RETREAT,
            };
            frame = settled.frame;
            if verdict.holds {
                fitting = Some(settled);
                if (tuning::GRID_AIM..1.0 / tuning::GRID_AIM).contains(&room) {
                    break;
                }
            }
            step = if frame.whole { (room * step).floor().max(1.0) } else { room * step };
        }
        Some(self.assemble(draft, fitting?))
    }

    /// A frame for a uniform grid, which passes through the most `common` number.
    fn grid_frame(&self, common: Option<f64>) -> Option<Frame> {
        let mut frame = self.frame()?;
        frame.whole = self.whole;
        common.into_iter().for_each(|value| frame.centre_on(value));
        Some(frame)
    }

    /// A guess at the bits for each value of [`Self::grid`].
    pub fn grid_bits(&self, common: Option<f64>) -> f64 {
        let Some(frame) = self.grid_frame(common) else { return f64::INFINITY };
        let (cells, centre, scale) = (self.numbers, frame.centre(), 1.0 / self.correction_step(&frame));
        let count = |number: f64| ((number - centre) * scale + ROUNDER) - ROUNDER;
        let least = count(self.summary.low);
        let count_at = |cell: usize| {
            let is_open = self.masks.covered.as_ref().is_none_or(|covered| covered[cell] == 0);
            is_open.then(|| count(cells.element.value_of(cells.element.bits_at(&cells.bytes, cell))) - least)
        };
        predict::bits(&cells.shape, tuning::grid_samples(&cells.shape), count_at)
    }

    /// Numbers on a uniform grid, with no model.
    pub fn grid(&self, common: Option<f64>) -> Option<Vec<u8>> {
        self.correct::<f32>(self.grid_frame(common)?, None)
    }

    /// The frame alone, if its one number is near enough to all.
    /// They lie about `spread` from their mean.
    pub fn flat(&self, spread: f64) -> Option<Vec<u8>> {
        let frame = self.frame_for(spread.min(self.typical()))?;
        let flat = |frame: Frame| {
            let settled = self.settle::<f32>(frame, None, None);
            (settled.verdict.holds && settled.verdict.listed.is_none())
                .then(|| self.assemble::<f32>(None, settled))
        };
        // The mean of whole floats is nearer to them than any whole number.
        let may_be_between = frame.whole
            && self.job.cells.element.is_float()
            && matches!(self.tolerance, Tolerance::Mean { .. });
        flat(frame).or_else(|| may_be_between.then(|| flat(Frame { whole: false, ..frame })).flatten())
    }
}
