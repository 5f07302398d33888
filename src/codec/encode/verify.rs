//! The last stage: checks a brick's promises on the values that a reader will get.

use super::job::{Bound, Job, Signal, Tolerance};
use crate::codec::array::{ElementType, block};
use crate::codec::format::brick::{Frame, OutputStage, Reconstruction};
use crate::codec::kernel::{Real, moments_by, simd};

/// Sums of squares below these may have lost their terms to underflow, in `f64` and in `f32`.
const UNDERFLOW: f64 = 1e-280;
const UNDERFLOW_IN_SINGLES: f64 = 1e-25;

/// Errors are in the frame's units, or under a relative bound in those of the largest magnitude.
#[derive(Default)]
pub struct Verdict {
    /// Whether the bound holds, once the listed cells are exact.
    pub holds: bool,
    /// Set when no shift removed the bias.
    pub is_biased: bool,
    pub sum: f64,
    pub squares: f64,
    /// Measured cells that must be kept exact: they would come back missing, on the wrong side of
    /// zero, too far for a relative bound, or not exact when all must be.
    pub listed: Option<Vec<u8>>,
    /// The sum and the norm, unscaled, of the errors whose squares underflow.
    tiny: (f64, f64),
}

impl Verdict {
    /// The mean error of `count` values over their root mean square error.
    pub fn bias(&self, count: usize) -> f64 {
        match self.tiny {
            _ if self.squares >= UNDERFLOW => self.sum / (self.squares * count as f64).sqrt(),
            (sum, norm) if norm > 0.0 => sum / norm / (count as f64).sqrt(),
            _ => 0.0,
        }
    }

    fn add_tiny(&mut self, values: &[f64], originals: &[f64]) {
        let errors = || values.iter().zip(originals).map(|(value, original)| value - original);
        if simd!(errors().fold(false, |any, error| any | (error != 0.0))) {
            self.tiny =
                errors().fold(self.tiny, |(sum, norm), error| (sum + error, libm::hypot(norm, error)));
        }
    }
}

impl Signal<'_> {
    /// What a verdict's errors count in.
    pub fn error_unit(&self, frame: &Frame) -> f64 {
        if self.output.curve.is_some() {
            self.job.summary.magnitude().max(f64::MIN_POSITIVE)
        } else {
            frame.unit()
        }
    }

    pub fn verify<R: Real>(&self, reconstruction: &Reconstruction<R>, output: &OutputStage) -> Verdict {
        let Job { cells, summary, marks, bound, settings, exact_share, .. } = *self.job;
        let unit = self.error_unit(reconstruction.frame);
        let (scale, slack) = (1.0 / unit, cells.element.widening_error(summary.magnitude()));
        let reachable: Vec<f64> =
            marks.iter().copied().filter(|mark| (summary.low..=summary.high).contains(mark)).collect();
        let (covered, budget) = (self.masks.covered.as_deref(), self.budget(reconstruction.frame));
        let is_plain = reachable.is_empty()
            && covered.is_none()
            && !output.is_needed()
            && !settings.keep_zeros
            && exact_share == 0.0;
        // The usual case needs one pass.
        let moments = match cells.element {
            _ if !is_plain || !matches!(self.tolerance, Tolerance::Mean { .. }) => None,
            ElementType::F32 => reconstruction
                .in_singles()
                .map(|(working, render)| {
                    moments(working, render, cells.bytes.as_chunks().0, f32::from_ne_bytes, scale)
                })
                .filter(|&(_, squares)| squares >= UNDERFLOW_IN_SINGLES),
            ElementType::F64 => reconstruction
                .in_doubles()
                .map(|(working, render)| {
                    moments(working, render, cells.bytes.as_chunks().0, f64::from_ne_bytes, scale)
                })
                .filter(|&(_, squares)| squares >= UNDERFLOW),
            _ => None,
        };
        if let Some((sum, squares)) = moments {
            return Verdict { holds: squares <= budget, sum, squares, ..Verdict::default() };
        }
        let (mut verdict, mut largest, mut block) = (Verdict::default(), 0, block());
        let mut unmasked = block.clone();
        cells.for_each_block(&[], |start, originals| {
            let values = &mut block[..originals.len()];
            reconstruction.render(start, values);
            output.apply(start, values);
            cells.element.round(values);
            // A mask restores its cells exactly, so both sides take the same harmless number there.
            let originals = covered.map_or(originals, |covered| {
                let cells = values.iter_mut().zip(unmasked.iter_mut()).zip(originals).zip(&covered[start..]);
                simd!(cells.for_each(|(((value, slot), &original), &covered)| (*value, *slot) =
                    if covered != 0 { (0.0, 0.0) } else { (*value, original) }));
                &unmasked[..originals.len()]
            });
            let mut faults =
                Faults { values, originals, start, count: cells.count(), listed: &mut verdict.listed };
            let bought = (start..(exact_share * cells.count() as f64) as usize).take(originals.len());
            bought
                .filter(|&cell| covered.is_none_or(|covered| covered[cell] == 0))
                .for_each(|cell| faults.add(cell - start));
            if bound == Bound::Exact {
                return faults.list(|value, original| value.to_bits() != original.to_bits());
            }
            reachable
                .iter()
                .for_each(|&mark| faults.list(move |value, original| value == mark && original != mark));
            if settings.keep_zeros {
                faults.list(|value, original| {
                    ((value > 0.0) != (original > 0.0)) | ((value < 0.0) != (original < 0.0))
                });
            }
            if let Bound::Relative(relative) = bound {
                faults.list(move |value, original| !relative.holds(value, original));
            }
            let values = &*values;
            let (sum, squares) = simd!(moments_by(
                values,
                originals,
                #[inline(always)]
                |value, original| (value - original) * scale
            ));
            (verdict.sum, verdict.squares) = (verdict.sum + sum, verdict.squares + squares);
            if squares < UNDERFLOW {
                verdict.add_tiny(values, originals);
            }
            if matches!(self.tolerance, Tolerance::Each(_)) && output.curve.is_none() {
                // As bits, a NaN is the largest error and not an ignored one.
                let errors = values
                    .iter()
                    .zip(originals)
                    .map(|(value, original)| (value - original).abs().to_bits() as i64);
                largest = simd!(errors.fold(largest, i64::max));
            }
        });
        verdict.holds = match self.tolerance {
            _ if output.curve.is_some() => verdict.squares.is_finite(),
            Tolerance::Mean { .. } => {
                verdict.squares.sqrt() + slack * scale * (summary.count as f64).sqrt() <= budget.sqrt()
            }
            Tolerance::Each(each) => f64::from_bits(largest as u64) + slack <= each,
        };
        verdict
    }
}

/// The sum of the scaled errors, and of their squares.
fn moments<R: Real, T: Real, const SIZE: usize>(
    working: &[R],
    render: impl Fn(R) -> T + Copy,
    originals: &[[u8; SIZE]],
    read: impl Fn([u8; SIZE]) -> T + Copy,
    scale: f64,
) -> (f64, f64) {
    let scale = T::of(scale);
    simd!(moments_by(
        working,
        originals,
        #[inline(always)]
        |working, cell| (render(working) - read(cell)) * scale
    ))
}

/// One block's values beside their originals.
struct Faults<'a> {
    values: &'a mut [f64],
    originals: &'a [f64],
    start: usize,
    count: usize,
    listed: &'a mut Option<Vec<u8>>,
}

impl Faults<'_> {
    /// Lists the cells that are wrong, and makes them exact.
    #[inline(always)]
    fn list(&mut self, is_wrong: impl Fn(f64, f64) -> bool + Copy) {
        let pairs = self.values.iter().zip(self.originals);
        if !simd!(pairs.fold(false, |any, (&value, &original)| any | is_wrong(value, original))) {
            return;
        }
        for index in 0..self.values.len() {
            if is_wrong(self.values[index], self.originals[index]) {
                self.add(index);
            }
        }
    }

    fn add(&mut self, index: usize) {
        self.values[index] = self.originals[index];
        self.listed.get_or_insert_with(|| vec![0; self.count])[self.start + index] = 1;
    }
}
