//! A banded decomposition, which can be quantised again and again.

use super::choice::BasisKind;
use super::quantiser::{Quantiser, Rounding};
use super::sweep::Sweep;
use crate::codec::encode::candidates::decomposition::{Decomposition, Goal, Quantised};
use crate::codec::encode::diagnostics::{note, uses};
use crate::codec::encode::effort::Preset;
use crate::codec::encode::tuning;

use crate::codec::format::banded::{Banded, bands};

use crate::codec::format::entropy::Writer;
use crate::codec::format::factor::Factor;
use crate::codec::format::step::Step;
use crate::codec::kernel::Real;
use crate::codec::tucker::{Tensor, Tucker};
use std::borrow::Cow;
use std::cell::Cell;

pub struct Decomposed<R: Real> {
    pub kinds: Vec<Option<BasisKind>>,
    pub runners_up: Vec<Vec<BasisKind>>,
    shape: Vec<usize>,
    preset: Preset,
    factors: Vec<Option<Factor>>,
    columns: Vec<Option<Cow<'static, Tensor<R>>>>,

    quantiser: Quantiser<R>,
    /// The energy outside the core.
    dropped: f64,
    /// The step that the ranks and factors were chosen for.
    planned: f64,
    /// The latest step, and the error that it was found for.
    latest: Cell<(Step, f64)>,
}

impl<R: Real> Decomposed<R> {
    /// `energy` is the sum of the squares of `tensor`.
    pub fn new(tensor: &Tensor<R>, energy: f64, goal: Goal, preset: &Preset) -> Self {
        let plan =
            |plan: Goal| Self::of(Sweep::new(tensor, energy, plan, preset), tensor.shape(), goal, preset);
        let mut found = plan(goal);
        // When noise takes nearly all of the error, the little that rounded factors lose decides
        // the step. Ranks and factors made for a much coarser step must then be made again.
        for _ in 0..4 * usize::from(uses("replan")) {
            let (Goal::SquaredError(error), Self { planned, dropped, .. }) = (goal, &found) else { break };
            let real = found.step_for(error).size();

            if real > tuning::REPLAN * planned && *dropped < error {
                break;
            }
            found = plan(Goal::Step(
                planned * if *dropped < error { (real / planned).sqrt().clamp(0.6, 0.85) } else { 0.4 },
            ));
        }
        found
    }

    pub fn of(sweep: Sweep<R>, shape: &[usize], goal: Goal, preset: &Preset) -> Self {
        let Sweep { kinds, runners_up, tensor, energy, factors, columns, dropped, step, planned, .. } = sweep;

        let allowed = if let Goal::SquaredError(error) = goal {
            Some((error - dropped).max(1e-3 * error))
        } else {
            None
        };
        let (quantiser, step) = Quantiser::new(tensor.into_owned(), energy, step, allowed, preset.trellis);
        let latest = Cell::new((step, f64::NAN));
        Self {
            kinds,
            runners_up,
            shape: shape.to_vec(),
            preset: *preset,
            factors,
            columns,
            quantiser,
            dropped,
            planned,
            latest,
        }
    }

    pub fn step_at(&self, goal: Goal) -> Step {
        match goal {
            Goal::SquaredError(error) => self.step_for(error),
            Goal::Step(step) => Step::near(step),
        }
    }

    /// Whether its ranks leave room for the goal's error, at a step near the planned one.
    pub fn can_meet(&self, goal: Goal) -> bool {
        !matches!(goal, Goal::SquaredError(error) if self.dropped >= error || self.step_for(error).size() < 0.7 * self.planned)
    }

    /// The rate-distortion cost at a step, in bits: those that it really codes to, plus its error at their price.
    pub fn price(&self, step: Step) -> f64 {
        let mut writer = Writer::new();
        self.rounded(step).write(&mut writer);
        let error = self.dropped + self.quantiser.squared_error(step);
        8.0 * writer.finish().len() as f64 + error / (tuning::BIT_PRICE * step.size() * step.size())
    }

    fn rounded(&self, step: Step) -> Rounded<'_, R> {
        let may_shrink: Vec<bool> = self.factors.iter().map(Option::is_some).collect();

        let (step, core) = self
            .quantiser
            .quantise(step, &may_shrink, |ranks| bands(&self.factors, &self.shape, ranks, false));
        Rounded { model: Banded { step, factors: self.factors.clone(), turned: false, core }, from: self }
    }

    fn step_for(&self, error: f64) -> Step {
        let (guess, aim) = self.latest.get();
        if aim != error {
            self.latest
                .set((self.quantiser.step_for((error - self.dropped).max(1e-3 * error), guess), error));
        }
        self.latest.get().0
    }
}

struct Rounded<'a, R: Real> {
    model: Banded,
    from: &'a Decomposed<R>,
}

impl<R: Real> Decomposition<R> for Decomposed<R> {
    fn quantise(&self, goal: Goal) -> Box<dyn Quantised<R> + '_> {
        Box::new(self.rounded(self.step_at(goal)))
    }

    fn error_gain(&self) -> f64 {
        let pyramid = if self.factors.iter().any(Option::is_none) { tuning::PYRAMID_ERROR_GAIN } else { 1.0 };
        pyramid * if self.quantiser.rounding == Rounding::Trellis { tuning::TRELLIS_ERROR_GAIN } else { 1.0 }
    }
}

impl<R: Real> Quantised<R> for Rounded<'_, R> {
    fn model(&self) -> Tucker<'_, R> {
        self.model
            .tucker(self.from.columns.iter().map(|columns| columns.as_deref().map(Cow::Borrowed)).collect())
    }

    fn nonzero(&self) -> Option<usize> {
        Some(self.model.core.nonzero())
    }

    fn write(&mut self, writer: &mut Writer) {
        note(|| {
            format!("bases {:?} (None is the pyramid), core {:?}", self.from.kinds, self.model.core.shape())
        });
        let bands = self.model.bands(&self.from.shape);
        let parameters = self.from.preset.contexts(
            &self.model.core,
            &bands,
            self.from.quantiser.rounding == Rounding::Trellis,
        );
        self.model.write(writer, &self.from.shape, &bands, parameters);
    }
}
