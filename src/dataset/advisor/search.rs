//! The loosest bound of one form that keeps the tolerance.

use super::study::Study;
use crate::dataset::encoder::{Encoder, decode};
use crate::dataset::evidence::profile::{Level, Profile};
use crate::dataset::evidence::{magnitudes, share};
use crate::dataset::plan::Plan;
use crate::dataset::trial::Sample;
use crate::{Result, Settings, Target};

/// Another form than an absolute bound can pay only if magnitudes, or the ranges of levels, differ this much.
const UNEVEN: f64 = 3.0;
/// An error that is judged from a part of the values must stay this far within the tolerance.
const SAMPLING_MARGIN: f64 = 0.9;
/// With fewer of a level's values in the samples, its error is judged from that of the others.
const FEWEST_VALUES: f64 = 256.0;
/// The search gives up after so many trials.
const MOST_TRIALS: usize = 10;

#[derive(Clone)]
pub enum Form {
    /// `max_error`.
    Absolute { stable: bool },
    /// `max_rel_error`, or `digits`.
    Relative { stable: bool },
    /// `psnr` with `per`.
    PerLevel { axis: usize, dimension: String },
}

impl Form {
    /// The forms that are worth a search.
    pub fn suiting(study: &Study) -> impl Iterator<Item = Self> {
        let (Profile { whole, levels, .. }, reading) = (&study.profile, &study.subject().reading);
        let ends = [whole.low.abs(), whole.high.abs()];
        let has_one_sign = whole.low >= 0.0 || whole.high <= 0.0;
        let takes_digits = has_one_sign
            && ends[0].max(ends[1]) > UNEVEN * ends[0].min(ends[1])
            && reading.meaning.as_ref().is_some_and(|meaning| meaning.offset == 0.0);
        let unevenness = |axis: usize| {
            let varying = study.profile.varying_levels(&reading.variable).filter(|level| level.0 == axis);
            let (least, most) = varying.fold((f64::INFINITY, 0.0), |(least, most), (.., level)| {
                (level.half_range().min(least), level.half_range().max(most))
            });
            most / least
        };
        let axis = levels.keys().copied().max_by(|&a, &b| unevenness(a).total_cmp(&unevenness(b)));
        let per_level = axis
            .filter(|&axis| unevenness(axis) > UNEVEN)
            .map(|axis| Self::PerLevel { axis, dimension: reading.variable.dimension(axis).into() });
        let pointwise = [false, true].into_iter().flat_map(move |stable| {
            [Some(Self::Absolute { stable }), takes_digits.then_some(Self::Relative { stable })]
        });
        pointwise.chain([per_level]).flatten()
    }

    pub fn is_stable(&self) -> bool {
        matches!(self, Self::Absolute { stable: true } | Self::Relative { stable: true })
    }

    /// What a bound of this form is a share of, among some values.
    fn scale(&self, values: &Level) -> f64 {
        match self {
            Self::Absolute { .. } => 1.0,
            Self::Relative { .. } => values.moments.magnitude(),
            Self::PerLevel { .. } => values.half_range(),
        }
    }
}

/// The numbers of one significant digit, counted from 1: rung 8 is 9, rung 9 is 10, and rung -1 is 0.9.
fn bound_at(rung: i32) -> f64 {
    format!("{}e{}", 1 + rung.rem_euclid(9), rung.div_euclid(9)).parse().unwrap_or(0.0)
}

/// The highest rung that is not above a bound.
fn rung_under(bound: f64) -> i32 {
    let bound = bound.clamp(1e-300, 1e300);
    let decade = bound.log10().floor();
    9 * decade as i32 + (bound / 10f64.powf(decade)).clamp(1.0, 9.0) as i32 - 1
}

/// A bound that has kept the tolerance in every file so far.
#[derive(Clone)]
pub struct Candidate {
    pub form: Form,
    /// `None` before the first file.
    rung: Option<i32>,
    /// The expected size, in all those files.
    pub bytes: f64,
    /// What came nearest to the tolerance.
    pub cause: String,
}

/// The outcome of one bound on the samples.
struct Outcome {
    bytes: f64,
    /// The worst of the shares that the tolerance limits, and what has it.
    share: f64,
    cause: String,
}

impl Candidate {
    pub fn new(form: Form) -> Self {
        Self { form, rung: None, bytes: 0.0, cause: String::new() }
    }

    pub fn target(&self) -> Target {
        let bound = bound_at(self.rung.unwrap_or(0));
        match self.form {
            Form::Absolute { .. } => Target::MaxError(bound),
            Form::Relative { .. } => Target::MaxRelativeError(bound),
            Form::PerLevel { .. } => Target::Psnr((-20.0 * bound.log10()).ceil()),
        }
    }

    /// The same, or a tighter bound if one more file needs it. `None` if no bound will do.
    pub fn tightened(
        &self,
        study: &Study,
        plan: &Plan,
        samples: &[Sample],
        tolerance: f64,
    ) -> Result<Option<Self>> {
        let (data, rank) = (&study.profile, plan.chunk.len());
        if let Form::PerLevel { axis, .. } = self.form
            && data.levels.get(&axis).map(|levels| levels.len())
                != study.subject().reading.variable.shape.get(axis).copied()
        {
            return Ok(None);
        }
        if data.whole.half_range() == 0.0 {
            // A constant keeps any bound, and costs nothing.
            return Ok(Some(self.clone()));
        }
        let sampled =
            samples.iter().map(|(region, _)| region.count() as f64).sum::<f64>() / study.stored_cells();
        let tolerance = if sampled < 1.0 { SAMPLING_MARGIN * tolerance } else { tolerance };
        let smoothest =
            (0..rank).filter_map(|axis| data.difference(axis)).fold(data.whole.half_range(), f64::min);
        let loosest = if let Form::Absolute { .. } = self.form { data.whole.half_range() } else { 0.5 };
        let guess = (tolerance * smoothest / self.form.scale(&data.whole)).max(1e-9 * loosest);

        // Errors grow about in proportion to the bound, so each trial tells where to try next.
        let (mut passed, mut failed) = (None, self.rung.unwrap_or(rung_under(loosest)) + 1);
        let mut rung = self.rung.unwrap_or(rung_under(guess).min(failed - 1));
        for _ in 0..MOST_TRIALS {
            let candidate = Self { rung: Some(rung), ..self.clone() };
            let outcome = candidate.try_on(study, plan, samples)?;
            let estimate = rung_under(bound_at(rung) * (tolerance / outcome.share).clamp(1e-3, 1e2));
            if outcome.share <= tolerance {
                let cause = if self.rung == Some(rung) { self.cause.clone() } else { outcome.cause };
                passed = Some(Self { bytes: self.bytes + outcome.bytes / sampled, cause, ..candidate });
            } else {
                failed = rung;
            }
            let lowest = passed.as_ref().and_then(|passed| passed.rung).map_or(i32::MIN, |rung| rung + 1);
            if lowest >= failed {
                break;
            }
            rung = estimate.clamp(lowest, failed - 1);
        }
        Ok(passed)
    }

    fn try_on(&self, study: &Study, plan: &Plan, samples: &[Sample]) -> Result<Outcome> {
        let (variable, mut errors, mut bytes) = (&study.subject().reading.variable, Profile::default(), 0);
        for (region, values) in samples {
            let (size, mut result, mut chunk) =
                (values.len() / region.count(), values.clone(), region.extent.clone());
            if let Form::PerLevel { axis, .. } = self.form {
                chunk[axis] = 1;
            }
            for part in region.tiles(&chunk) {
                let settings = self.settings(study, plan, &part.origin);
                let encoder =
                    Encoder::new(study.subject(), &Plan { settings, chunk: chunk.clone(), ..plan.clone() });
                let stream = encoder.encode(&part, &part.cut(region, values, size)?, None)?;
                bytes += stream.len();
                part.paste(&decode(&stream, &part, 1)?, region, &mut result, size);
            }
            let [before, mut after] =
                [values, &result].map(|bytes| magnitudes(variable, &plan.meaning, bytes));
            after.iter_mut().zip(before).for_each(|(after, before)| *after -= before);
            errors.merge(Profile::of(variable, region, &after));
        }
        let (share, cause) = self.worst_share(study, &errors);
        Ok(Outcome { bytes: bytes as f64, share, cause })
    }

    /// For the box at `origin`, in stored units.
    fn settings(&self, study: &Study, plan: &Plan, origin: &[usize]) -> Settings {
        let unit = plan.meaning.scale.abs();
        let target = match (self.target(), &self.form) {
            (Target::MaxError(bound), _) => Target::MaxError(bound / unit),
            // A sample spans less than a chunk will, so the whole level's range stands for the chunk's.
            (Target::Psnr(decibels), &Form::PerLevel { axis, .. }) => {
                let range = study.profile.level(axis, origin[axis]).map_or(0.0, Level::half_range);
                Target::Rmse(range / unit / 10f64.powf(decibels / 20.0))
            }
            (other, _) => other,
        };
        let settings = Settings { target, stable: self.form.is_stable(), ..plan.settings };
        if target.validate().is_ok() { settings } else { settings.lossless() }
    }

    /// The largest share that the errors have of the differences along an axis, or of a level's spread.
    fn worst_share(&self, study: &Study, errors: &Profile) -> (f64, String) {
        let (data, variable) = (&study.profile, &study.subject().reading.variable);
        let typical = errors.whole.moments.magnitude();
        let along = (0..variable.shape.len()).filter_map(|axis| {
            // Errors that are independent of their neighbours have this much in their differences.
            let error = errors.difference(axis).unwrap_or(2f64.sqrt() * typical);
            Some((share(error, data.difference(axis)?), axis, None))
        });
        let by_level = data.varying_levels(variable).map(|(axis, index, level)| {
            let measured = errors
                .level(axis, index)
                .filter(|own| own.moments.count >= level.moments.count.min(FEWEST_VALUES));
            let error = measured.map_or_else(
                || self.expected_error(study, errors, (axis, level)),
                |own| own.moments.magnitude(),
            );
            (share(error, level.moments.spread()), axis, Some(index))
        });
        match along.chain(by_level).max_by(|a, b| a.0.abs().total_cmp(&b.0.abs())) {
            Some((share, axis, None)) => {
                (share, format!("the differences along {}", variable.axis_name(axis)))
            }
            Some((share, axis, Some(index))) => {
                (share, format!("level {index} of {}", variable.axis_name(axis)))
            }
            None => (0.0, "its range".into()),
        }
    }

    /// The error of a level that the samples miss: that of the others, in proportion to its scale.
    fn expected_error(&self, study: &Study, errors: &Profile, (axis, level): (usize, &Level)) -> f64 {
        let typical = errors.whole.moments.magnitude();
        match (&self.form, self.target()) {
            (&Form::PerLevel { axis: own, .. }, Target::Psnr(decibels)) if own == axis => {
                level.half_range() / 10f64.powf(decibels / 20.0)
            }
            (Form::Relative { .. }, _) => {
                typical * self.form.scale(level) / self.form.scale(&study.profile.whole)
            }
            _ => typical,
        }
    }
}
