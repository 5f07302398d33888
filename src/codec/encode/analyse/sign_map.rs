//! The sign map, which keeps each value on its side of zero.

use crate::codec::encode::analyse::summary::Summary;
use crate::codec::encode::source::Cells;
use crate::codec::format::brick::OutputStage;
use crate::codec::kernel::{extremes_by, simd};

impl OutputStage {
    /// Makes the values that no mask covers keep their signs. `open` summarises them.
    pub fn keep_signs(&mut self, cells: &Cells, marks: &[f64], open: &Summary, covered: Option<&[u8]>) {
        // The frame's limits keep values of one sign on their side.
        if open.low > 0.0 || open.high < 0.0 {
            if open.high < 0.0 && self.curve.is_some_and(|(curve, _)| curve.floor.is_none()) {
                self.negative = vec![1; cells.count()];
            }
            return;
        }
        let mut gap = [f64::NEG_INFINITY, f64::INFINITY];
        self.negative = vec![0; cells.count()];
        cells.for_each_block(marks, |start, values| {
            let negative = &mut self.negative[start..];
            let (above, below) = simd!({
                negative
                    .iter_mut()
                    .zip(values)
                    .for_each(|(negative, &value)| *negative = u8::from(value < 0.0));
                extremes_by(values, |value| {
                    (
                        if value > 0.0 { value } else { f64::INFINITY },
                        if value < 0.0 { value } else { f64::NEG_INFINITY },
                    )
                })
            });
            gap = [gap[0].max(below), gap[1].min(above)];
        });
        if self.curve.is_none_or(|(curve, _)| curve.floor.is_some()) {
            self.gap = Some(gap);
            return;
        }
        // Logarithms send every sign, and a hole is cheapest as a copy of the cell before.
        for (cell, _) in
            covered.unwrap_or_default().iter().enumerate().skip(1).filter(|(_, covered)| **covered != 0)
        {
            self.negative[cell] = self.negative[cell - 1];
        }
    }
}
