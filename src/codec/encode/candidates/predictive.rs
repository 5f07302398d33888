//! Predictive quantisation: numbers rounded to a uniform grid, with no Tucker model under them.

use super::predictor;
use crate::codec::encode::job::Signal;
use crate::codec::format::brick::Frame;
use crate::codec::kernel::ROUNDER;

impl Signal<'_> {
    /// A frame for a uniform grid, which passes through the most `common` number.
    fn grid_frame(&self, common: Option<f64>) -> Option<Frame> {
        let mut frame = self.frame()?;
        frame.whole = self.whole;
        common.into_iter().for_each(|value| frame.centre_on(value));
        Some(frame)
    }

    /// A guess at the bits for each value of [`Self::predictive`].
    pub fn predictive_bits(&self, common: Option<f64>) -> f64 {
        let Some(frame) = self.grid_frame(common) else { return f64::INFINITY };
        let (cells, centre, scale) = (self.numbers, frame.centre(), 1.0 / self.correction_step(&frame));
        let count = |number: f64| ((number - centre) * scale + ROUNDER) - ROUNDER;
        let least = count(self.summary.low);
        let count_at = |cell: usize| {
            let is_open = self.masks.covered.as_ref().is_none_or(|covered| covered[cell] == 0);
            is_open.then(|| count(cells.element.value_of(cells.element.bits_at(&cells.bytes, cell))) - least)
        };
        predictor::bits(&cells.shape, count_at)
    }

    pub fn predictive(&self, common: Option<f64>) -> Option<Vec<u8>> {
        self.correct::<f32>(self.grid_frame(common)?, None)
    }
}
