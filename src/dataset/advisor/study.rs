//! What the advisor learns of one variable before it tries any bound.

use crate::Result;
use crate::dataset::conventions::{Meaning, Role, Variable};
use crate::dataset::evidence::magnitudes;
use crate::dataset::evidence::profile::Profile;
use crate::dataset::grid::{Region, tile};
use crate::dataset::plan::Plan;
use crate::dataset::{Findings, Job, Pass, Subject, Writer};

/// A sample is so many boxes if they can be large enough, since a field may be busy in some parts only.
const SAMPLE_BOXES: usize = 24;
/// The values of a box. A smaller one is coded in another way than a chunk is.
const FEWEST_BOX_VALUES: usize = 1 << 14;
const MOST_BOX_VALUES: usize = 1 << 17;
const MOST_BOXES: usize = 64;

pub struct Study {
    /// It decides, as it would in a conversion, whether the variable is a field, and how its zeros and marks are kept.
    job: Job,
    pub(super) profile: Profile,
}

/// The walk over all of a variable's values. Any thread may run a box of it.
pub struct Survey {
    pub pass: Pass,
    variable: Variable,
    meaning: Meaning,
}

/// What a survey found in one box.
pub struct Surveyed(Findings, Profile);

impl Survey {
    pub fn run(&self, region: &Region, values: &[u8]) -> Result<Surveyed> {
        let profile = Profile::of(&self.variable, region, &magnitudes(&self.variable, &self.meaning, values));
        Ok(Surveyed(self.pass.run(region, values)?.findings, profile))
    }
}

impl Study {
    /// The subject has the [options](super::study_options) of a study. It needs no survey if it is no field.
    pub fn start(subject: Subject) -> Result<(Self, Option<Survey>)> {
        let mut job = Job::new(subject, Writer::File)?;
        let (pass, reading) = (job.prepare()?, &job.subject.reading);
        let survey = pass.zip(reading.meaning.clone());
        let survey =
            survey.map(|(pass, meaning)| Survey { pass, variable: reading.variable.clone(), meaning });
        Ok((Self { job, profile: Profile::default() }, survey))
    }

    pub fn absorb(&mut self, Surveyed(findings, profile): Surveyed) {
        self.job.absorb(findings);
        self.profile.merge(profile);
    }

    /// Ends the survey, and gives boxes that hold about a `share` of the values. With a share of 1 they are the
    /// variable's chunks.
    pub fn sample_regions(&mut self, share: f64) -> Result<Vec<Region>> {
        self.job.end_pass()?;
        let (Some(plan), source) = (self.plan(), &self.subject().source) else { return Ok(Vec::new()) };
        let wanted = (share * self.stored_cells()) as usize;
        if share >= 1.0 || self.stored_cells() <= FEWEST_BOX_VALUES as f64 {
            return Ok(source.stored.retiled(&plan.chunk).regions().collect());
        }
        let values = (wanted / SAMPLE_BOXES).clamp(FEWEST_BOX_VALUES, MOST_BOX_VALUES);
        let shape = source.with_inner_axes(&tile(source.stored.shape(), values));
        let count = wanted.div_ceil(shape.iter().product()).clamp(2, MOST_BOXES);
        Ok(source.stored.retiled(&shape).sample(count))
    }

    pub(super) fn subject(&self) -> &Subject {
        &self.job.subject
    }

    /// `None` if the variable stays exact.
    pub(super) fn plan(&self) -> Option<&Plan> {
        self.job.plan().filter(|plan| plan.is_lossy())
    }

    pub(super) fn stored_cells(&self) -> f64 {
        self.subject().source.stored.regions().map(|region| region.count() as f64).sum()
    }

    /// Only for a variable that the user might have taken for a field.
    pub(super) fn reason_to_stay_exact(&self) -> Option<String> {
        let reading = &self.subject().reading;
        let is_array = reading.meaning.is_some() && !reading.is_series && reading.variable.shape.len() > 1;
        (is_array && reading.role == Role::Field).then(|| self.job.notes().join("; "))
    }
}
