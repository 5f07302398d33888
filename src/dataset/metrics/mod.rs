//! Measuring a result against its original.

mod errors;
mod harm;
mod monitor;

use serde::{Deserialize, Serialize};

use super::grid::Region;
use super::plan::{Plan, Subject};
use super::refuse;
use super::text::target_name;
use crate::{Result, Target};
pub use errors::{Errors, Measure};
pub use harm::Harm;
use monitor::{Monitor, Tallies};

/// Measures the errors of a variable, and holds them to what was promised.
#[derive(Clone, Serialize, Deserialize)]
pub struct Checker {
    pub measure: Measure,
    monitor: Option<Monitor>,
    /// What the errors must keep.
    pub bound: Option<Target>,
    keeps_zeros: bool,
}

/// What a checker found in some boxes.
#[derive(Default, Serialize, Deserialize)]
pub struct Measured {
    pub errors: Errors,
    tallies: Option<Tallies>,
}

impl Measured {
    /// Adds what was found in other boxes of the same variable.
    pub fn merge(&mut self, other: Self) {
        self.errors.merge(&other.errors);
        match (&mut self.tallies, other.tallies) {
            (Some(own), Some(other)) => own.merge(&other),
            (own @ None, other) => *own = other,
            (Some(_), None) => {}
        }
    }
}

impl From<Measure> for Checker {
    fn from(measure: Measure) -> Self {
        Self { measure, monitor: None, bound: None, keeps_zeros: false }
    }
}

impl Checker {
    /// For a variable that is compressed by a plan.
    pub fn new(subject: &Subject, plan: &Plan) -> Self {
        Self {
            measure: Measure::alike(&plan.meaning, subject.reading.variable.values.is_complex(), plan.floor),
            monitor: plan.is_lossy().then(|| Monitor::new(subject, plan)),
            bound: Some(plan.target),
            keeps_zeros: plan.keep_zeros,
        }
    }

    /// Compares the stored values of one box with what came back of them.
    pub fn check(&self, region: &Region, before: &[u8], after: &[u8]) -> Measured {
        let tallies = self.monitor.as_ref().map(|monitor| monitor.tally(region, before, after));
        Measured { errors: self.measure.errors(before, after), tallies }
    }

    /// Fails if a variable's errors break a promise.
    pub fn ensure_kept(&self, name: &str, errors: &Errors) -> Result<()> {
        match (errors.missing_changed, errors.signs_changed, self.bound) {
            (places @ 1.., ..) => refuse(format!("{name} does not keep what is missing, in {places} places")),
            (_, places @ 1.., _) if self.keeps_zeros => {
                refuse(format!("{name} does not keep its zeros and signs, in {places} places"))
            }
            (.., Some(bound)) if !errors.keep(bound) => {
                refuse(format!("{name} does not keep {}: {}", target_name(bound), errors.report()))
            }
            _ => Ok(()),
        }
    }

    /// The gravest harm that was done within the bound, if there is any.
    pub fn harm(&self, measured: &Measured) -> Option<Harm> {
        self.monitor.as_ref()?.harm(measured.tallies.as_ref()?, &measured.errors)
    }
}
