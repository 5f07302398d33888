//! Trying remedies on a sample, so that a warning names one that works, and what it costs.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::grid::{Region, Tiling, tile};
use super::metrics::Harm;
use super::plan::Subject;
use super::trial::Trial;

/// The most values in a box that remedies are tried on.
const BOX_VALUES: usize = 1 << 17;
/// Besides the box with the harm, so many from all over the variable count toward the ratio.
const OTHER_BOXES: usize = 4;

/// The remedies for one harm, in the order of preference.
#[derive(Serialize, Deserialize)]
pub(super) struct Remedies {
    subject: Subject,
    options: Vec<String>,
    /// The origin of the box in which a remedy must end the harm.
    harmed: Vec<usize>,
}

/// A remedy, and what it made of some boxes.
#[derive(Serialize, Deserialize)]
pub(super) struct Advice {
    /// How many remedies have failed ahead of it.
    rank: usize,
    pub remedy: String,
    plain_bytes: u64,
    stored_bytes: u64,
}

impl Advice {
    pub fn merge(self, other: Self) -> Self {
        if self.rank != other.rank {
            return std::cmp::max_by_key(self, other, |advice| advice.rank);
        }
        Self {
            plain_bytes: self.plain_bytes + other.plain_bytes,
            stored_bytes: self.stored_bytes + other.stored_bytes,
            ..self
        }
    }

    pub fn ratio(&self) -> f64 {
        self.plain_bytes as f64 / self.stored_bytes as f64
    }
}

impl Remedies {
    /// With the boxes to try them on. Lossless coding is the last resort.
    pub fn new(subject: &Subject, harm: &Harm) -> (Self, Tiling) {
        let (source, shape) = (&subject.source, subject.source.stored.shape());
        let side = source.with_inner_axes(&tile(shape, BOX_VALUES));
        let harmed = Vec::from_iter(harm.place.iter().zip(&side).map(|(at, len)| at - at % len));
        let others = source.stored.retiled(&side).sample(OTHER_BOXES).into_iter().map(|region| region.origin);
        let tiling = Tiling::sparse(shape, &side, BTreeSet::from_iter(others.chain([harmed.clone()])));
        let options = harm.remedies.iter().cloned().chain(["lossless".into()]).collect();
        (Self { subject: subject.clone(), options, harmed }, tiling)
    }

    /// In the harmed box, the first remedy that ends the harm. In any other, what the preferred one costs.
    pub fn try_on(&self, region: &Region, values: &[u8]) -> Option<Advice> {
        let samples = [(region.clone(), values.to_vec())];
        self.options.iter().enumerate().find_map(|(rank, remedy)| {
            // The user is told to name the variable.
            let mut subject = self.subject.clone();
            (subject.request.options, subject.request.is_named) =
                (subject.request.options.with(remedy).ok()?, true);
            let Trial { job, .. } = Trial::run(&subject, &samples).ok()?;
            let advice = Advice {
                rank,
                remedy: remedy.clone(),
                plain_bytes: values.len() as u64,
                stored_bytes: job.stream_bytes(),
            };
            (job.harm.is_none() || region.origin != self.harmed).then_some(advice)
        })
    }
}
