//! Fits a lossy brick to its bound, and checks the bound on the values that a reader will get.

use super::corrections::Corrections;
use super::encode::Job;
use super::fill::{fill, patch};
use super::frame::Frame;
use super::masks::Masks;
use super::{CORRECTED, DOUBLE, Kind, LOSSY};
use crate::chunk::Effort;
use crate::chunk::convert::BLOCK;
use crate::coder::compact::{Compact, Search};
use crate::coder::entropy::Writer;
use crate::coder::progressive::Progressive;
use crate::coder::{Decomposition, Goal, Quantised, Seeker};
use crate::kernel::{Real, simd, sum_pairs_by};
use crate::tucker::Tensor;

/// Covers the rounding of sums, ours and a reader's.
const MARGIN: f64 = 1.0 - 1e-5;

#[derive(Debug, Clone, Copy)]
pub enum Tolerance {
    /// The squared errors may add up to `each^2 * shares`.
    Mean {
        each: f64,
        shares: usize,
    },
    Each(f64),
}

impl Tolerance {
    /// The error that one of `count` measured values may have.
    pub fn typical(self, count: usize) -> f64 {
        match self {
            Self::Mean { each, shares } => each * (shares as f64 / count as f64).sqrt(),
            Self::Each(each) => each,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Fit<'a> {
    pub job: &'a Job<'a>,
    pub masks: &'a Masks,
    pub tolerance: Tolerance,
    /// Whether every measured value is a whole number.
    pub whole: bool,
}

/// How the values that a reader would get compare with the originals, in the frame's units.
struct Verdict {
    squared: f64,
    worst: f64,

    /// Measured cells that would come back as a missing value, and so are to be kept exact.
    mistaken: Option<Vec<u8>>,
}

/// The parts of a lossy brick.
struct Draft<'a, R> {
    frame: Frame,
    transform: Option<Box<dyn Quantised<R> + 'a>>,
    corrections: Option<Corrections>,
}

impl Fit<'_> {
    fn typical(&self) -> f64 {
        self.tolerance.typical(self.job.summary.count)
    }

    fn frame(&self) -> Option<Frame> {
        let Job { cells, summary, marks, .. } = self.job;
        let mut frame = Frame::new(
            cells.element,
            summary,
            if self.whole { self.typical().max(0.25) } else { self.typical() },
            marks,
        )?;
        // Rounding adds error to a coarse result, and removes it from a fine one.
        frame.whole = self.whole && (matches!(self.tolerance, Tolerance::Each(_)) || self.typical() < 0.28);
        Some(frame)
    }

    /// The squared error allowed, in units.
    fn budget(&self, frame: &Frame) -> f64 {
        (self.typical() / frame.unit()).powi(2) * self.job.summary.count as f64 * MARGIN
    }

    fn holds(&self, frame: &Frame, verdict: &Verdict) -> bool {
        match self.tolerance {
            Tolerance::Mean { .. } => verdict.squared <= self.budget(frame),
            Tolerance::Each(each) => verdict.worst <= each / frame.unit(),
        }
    }

    fn verify<R: Real>(
        &self,
        frame: &Frame,
        working: Option<&[R]>,
        corrections: Option<&Corrections>,
    ) -> Verdict {
        let Job { cells, summary, marks, .. } = self.job;
        let (scale, slack) = (1.0 / frame.unit(), cells.element.widening_error(summary.magnitude()));
        let reachable: Vec<f64> =
            marks.iter().copied().filter(|mark| (summary.low..=summary.high).contains(mark)).collect();
        let mut verdict = Verdict { squared: 0.0, worst: 0.0, mistaken: None };
        let (mut block, mut worst) = ([0.0; BLOCK], 0);
        cells.for_each_block(&[], |start, originals| {
            let values = &mut block[..originals.len()];
            frame.render(working, corrections, start, values);
            cells.element.round(values);
            let covered = self.masks.covered.as_ref().map(|covered| &covered[start..]);
            for i in (0..if reachable.is_empty() { 0 } else { values.len() })
                .filter(|&i| covered.is_none_or(|covered| covered[i] == 0))
            {
                if reachable.contains(&values[i]) {
                    verdict.mistaken.get_or_insert_with(|| vec![0; cells.count()])[start + i] = 1;
                    values[i] = originals[i];
                }
            }
            let (values, pointwise) = (&mut *values, matches!(self.tolerance, Tolerance::Each(_)));
            let (squared, most) = simd!({
                if let Some(covered) = covered {
                    for ((value, &original), &covered) in values.iter_mut().zip(originals).zip(covered) {
                        *value = if covered != 0 { 0.0 } else { *value - original };
                    }
                }
                let (originals, error) = (
                    if covered.is_some() { &[0.0; BLOCK] } else { originals },
                    |value: f64, original: f64| ((value - original).abs() + slack) * scale,
                );
                if pointwise {
                    // As bits, a NaN is the largest error and not an ignored one.
                    (
                        0.0,
                        values
                            .iter()
                            .zip(originals)
                            .fold(0, |most, (&value, &original)| most.max(error(value, original).to_bits())),
                    )
                } else {
                    (sum_pairs_by(values, originals, |value, original| error(value, original).powi(2)), 0)
                }
            });
            (verdict.squared, worst) = (verdict.squared + squared, worst.max(most));
        });
        Verdict { worst: f64::from_bits(worst), ..verdict }
    }

    fn write<R: Real>(&self, mut draft: Draft<R>, verdict: Verdict) -> Vec<u8> {
        let mut masks = std::borrow::Cow::Borrowed(self.masks);
        if let Some(mistaken) = verdict.mistaken {
            masks.to_mut().add_list(self.job.cells, mistaken);
        }
        let kind = match &draft.transform {
            None => Kind::Flat,
            Some(_) if self.job.settings.progressive => Kind::Progressive,
            Some(_) => Kind::Compact,
        };
        let mut writer = Writer::new();
        draft.frame.code(&mut writer);
        if let Some(transform) = &mut draft.transform {
            transform.write(&mut writer);
        }
        if let Some(corrections) = &mut draft.corrections {
            corrections.code(&mut writer, masks.covered.as_deref());
        }
        let flags = if draft.corrections.is_some() { CORRECTED } else { 0 }
            | if size_of::<R>() == 8 { DOUBLE } else { 0 };
        [masks.head(kind as u8 | LOSSY | flags), writer.finish()].concat()
    }

    /// The step of corrections that keep the bound.
    fn correction_step(&self, frame: &Frame) -> f64 {
        let Job { cells, summary, .. } = self.job;
        let (each, rounding) = (self.typical(), cells.element.narrowing_error(summary.magnitude()));
        match self.tolerance {
            Tolerance::Each(_) if frame.whole => {
                2.0 * (each - cells.element.widening_error(summary.magnitude())).floor().max(0.0) + 1.0
            }
            // Rounding to the type moves a value no further than to the original, so `each` is safe.
            Tolerance::Each(_) => (2.0 * (each - rounding)).max(each) * MARGIN,
            Tolerance::Mean { .. } if frame.whole => (12.0 * each * each + 1.0).sqrt().floor(),
            Tolerance::Mean { .. } => 12f64.sqrt() * 0.98 * each,
        }
    }

    /// Adds corrections to a transform, or to nothing. `None` if they cannot keep the bound.
    fn correct<R: Real>(
        &self,
        frame: Frame,
        transform: Option<Box<dyn Quantised<R> + '_>>,
    ) -> Option<Vec<u8>> {
        let cells = self.job.cells;
        let working = transform.as_ref().map(|transform| transform.model().expand());
        let mut step = self.correction_step(&frame);
        for _ in 0..3 {
            let mut corrections = Corrections::new(&cells.shape, step, frame.unit());
            let (scale, mut block) = (1.0 / corrections.step(frame.unit()), [0.0; BLOCK]);
            cells.for_each_block(&[], |start, originals| {
                let (values, counts) = (&mut block[..originals.len()], &mut corrections.counts[start..]);
                frame.render(working.as_deref(), None, start, values);
                simd!(for ((count, value), original) in counts.iter_mut().zip(&*values).zip(originals) {
                    *count = ((original - value) * scale).round_ties_even().whole();
                });
            });
            corrections.clear(self.masks.covered.as_deref());
            let verdict = self.verify(&frame, working.as_deref(), Some(&corrections));
            if self.holds(&frame, &verdict) {
                corrections.clear(verdict.mistaken.as_deref());
                if transform.is_none() {
                    corrections.choose_differences(self.masks.covered.as_deref());
                }
                return Some(self.write(Draft { frame, transform, corrections: Some(corrections) }, verdict));
            }
            step = if frame.whole { (0.8 * step).floor().max(1.0) } else { 0.8 * step };
        }
        None
    }

    /// Values on a uniform grid, with no transform.
    pub fn grid(&self) -> Option<Vec<u8>> {
        let mut frame = self.frame()?;
        frame.whole = self.whole;
        self.flat(frame).or_else(|| self.correct::<f32>(frame, None))
    }

    /// The frame alone, if its one value is near enough to all.
    fn flat(&self, mut frame: Frame) -> Option<Vec<u8>> {
        frame.drop_idle_limits(&[0.0f32]);
        let verdict = self.verify::<f32>(&frame, None, None);
        self.holds(&frame, &verdict)
            .then(|| self.write::<f32>(Draft { frame, transform: None, corrections: None }, verdict))
    }

    pub fn transform(&self) -> Option<Vec<u8>> {
        let frame = self.frame()?;
        let spread = (self.job.summary.high - self.job.summary.low) / frame.unit();
        // The HOSVD squares the data in its Gram matrices, and so runs out of digits sooner.
        let single_up_to = if self.job.settings.progressive { 3e4 } else { 1e6 };
        if spread < single_up_to { self.transform_in::<f32>(frame) } else { self.transform_in::<f64>(frame) }
    }

    fn transform_in<R: Real>(&self, frame: Frame) -> Option<Vec<u8>> {
        let Job { cells, summary, settings, .. } = self.job;
        let mut tensor = Tensor::<R>::scratch(&cells.shape);
        cells.for_each_block(&[], |start, values| frame.to_working(values, &mut tensor[start..]));
        let holes = self.masks.covered.as_deref();
        let open = holes.map_or(tensor.len(), |holes| holes.iter().filter(|&&hole| hole == 0).count());
        if let Some(holes) = holes {
            tensor
                .iter_mut()
                .zip(holes)
                .for_each(|(value, &hole)| *value = if hole != 0 { R::zero() } else { *value });
        }
        let mut energy = tensor.energy();
        let (goal, near_flat) = match self.tolerance {
            // Error that falls in holes does not count.
            Tolerance::Mean { .. } => (
                Goal::SquaredError(
                    0.999 * self.budget(&frame) * (tensor.len() as f64 / open.max(1) as f64).sqrt(),
                ),
                energy <= 1.05 * self.budget(&frame),
            ),
            Tolerance::Each(each) => (
                Goal::Step(1.35 * self.correction_step(&frame) / frame.unit()),
                summary.high - summary.low <= 2.0 * each,
            ),
        };
        if let Some(flat) = near_flat.then(|| self.flat(frame)).flatten() {
            return Some(flat);
        }
        if self.budget(&frame) == 0.0 && matches!(goal, Goal::SquaredError(_)) {
            return None;
        }
        let search = match settings.effort {
            Effort::Fast => Search::FAST,
            Effort::Default => Search::USUAL,
            Effort::Best => Search::THOROUGH,
        };
        if let Some(holes) = holes {
            fill(&mut tensor, holes);
            // What a coarse copy puts in the holes is cheaper to code than any smooth guess.
            for _ in 0..if settings.effort == Effort::Best { 3 } else { 0 } {
                let guess = Compact::new(&tensor, tensor.energy(), goal, Search::USUAL)
                    .quantise(goal)
                    .model()
                    .expand();
                patch(&mut tensor, holes, &guess);
            }
            energy = tensor.energy();
        }
        let finish = |decomposition: &dyn Decomposition<R>| match goal {
            Goal::SquaredError(aim) => self.land(frame, decomposition, aim),
            Goal::Step(step) => self.balance(frame, decomposition, step),
        };
        if settings.progressive {
            return finish(&Progressive::new(&tensor));
        }
        let first = Compact::new(&tensor, energy, goal, search);
        let mut bricks = vec![finish(&first)];
        if settings.effort == Effort::Best {
            let changes = (0..cells.shape.len()).rev().take(3).map(Some).chain([None]);
            bricks.extend(changes.map(|change| finish(&first.revised(&tensor, change))));
        }
        bricks.into_iter().flatten().min_by_key(Vec::len)
    }

    /// Seeks the coarsest core whose real error fits. Clamping, rounding, holes and the wavelet's
    /// skew all make that differ from the core's error.
    fn land<R: Real>(
        &self,
        frame: Frame,
        decomposition: &dyn Decomposition<R>,
        first_aim: f64,
    ) -> Option<Vec<u8>> {
        let budget = self.budget(&frame);
        let enough = match self.job.settings.effort {
            Effort::Fast => 0.7,
            Effort::Default => 0.945,
            Effort::Best => 0.98,
        };
        let (mut seeker, mut aim) = (Seeker::new(0.997 * budget, 1.0), first_aim);
        let mut fitting: Option<(Draft<R>, Verdict)> = None;
        let mut last = f64::NAN;
        for trial in 0..10 {
            let quantised = decomposition.quantise(Goal::SquaredError(aim));
            let (working, mut frame) = (quantised.model().expand(), frame);
            // A prefix of a progressive brick overshoots more than the whole does.
            if !self.job.settings.progressive {
                frame.drop_idle_limits(&working);
            }
            let verdict = self.verify(&frame, Some(&working), None);
            let error = verdict.squared;
            if error <= budget && fitting.as_ref().is_none_or(|(_, best)| best.squared < error) {
                fitting = Some((Draft { frame, transform: Some(quantised), corrections: None }, verdict));
            }
            if fitting
                .as_ref()
                .is_some_and(|(_, best)| best.squared >= enough * budget || trial >= 4 || error == last)
            {
                break;
            }
            // After several misses, aim well short.
            aim = seeker.after(aim, error)
                * if trial >= 3 && fitting.is_none() { 1.0 - 0.03 * f64::from(trial) } else { 1.0 };
            last = error;
        }
        match fitting {
            Some((draft, verdict)) => Some(self.write(draft, verdict)),
            None => self.correct(frame, Some(decomposition.quantise(Goal::SquaredError(first_aim)))),
        }
    }

    /// Seeks the split of bytes between the core and the corrections, by stepping while it helps.
    fn balance<R: Real>(
        &self,
        frame: Frame,
        decomposition: &dyn Decomposition<R>,
        first_step: f64,
    ) -> Option<Vec<u8>> {
        let at = |step: f64| self.correct(frame, Some(decomposition.quantise(Goal::Step(step))));
        let mut best = at(first_step)?;
        if self.job.settings.effort != Effort::Best {
            return Some(best);
        }
        for factor in [1.2, 1.0 / 1.2] {
            let (before, mut step) = (best.len(), first_step);
            for _ in 0..4 {
                step *= factor;
                let Some(brick) = at(step).filter(|brick| brick.len() < best.len()) else { break };
                best = brick;
            }
            if best.len() < before {
                break;
            }
        }
        Some(best)
    }
}
