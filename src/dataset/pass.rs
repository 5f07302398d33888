//! One walk over a variable's values. Its boxes may be handled in any order, on any thread or machine.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::advice::{Advice, Remedies};
use super::encoder::{Encoder, decode};
use super::grid::{Region, Tiling};
use super::metrics::{Checker, Measured};
use super::source::Source;
use super::statistics::Statistics;
use crate::{Result, Target};

/// A chunk, by its origin.
pub(super) type Origin = Vec<usize>;

#[derive(Serialize, Deserialize)]
pub struct Pass {
    /// The boxes to read.
    pub tiling: Tiling,
    pub(super) work: Work,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Work {
    /// It holds the statistics of no values.
    Survey(Statistics),
    Pool(Encoder),
    /// Measures the error that each chunk makes under its share.
    PoolAgain(Encoder, BTreeMap<Origin, Target>),
    Encode(Box<Encoding>),
    Advise(Box<Remedies>),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Encoding {
    pub encoder: Encoder,
    pub source: Source,
    /// Each chunk's target, if the error is pooled.
    pub shares: BTreeMap<Origin, Target>,
    pub checker: Checker,
    /// The chunks that are decoded again and measured. `None` is all.
    pub checked: Option<BTreeSet<Origin>>,
    /// The chunks that are also coded without their zeros, to learn what those cost.
    pub zero_trials: BTreeSet<Origin>,
}

/// What a pass makes of one box.
pub struct Output {
    /// The chunk to store, if there is one.
    pub stream: Option<Vec<u8>>,
    pub findings: Findings,
}

/// What a [`Job`](super::Job) needs to know of one box.
#[derive(Default, Serialize, Deserialize)]
pub struct Findings {
    pub(super) statistics: Option<Statistics>,
    /// The bytes of a [`Demand`](crate::pool::Demand).
    pub(super) demand: Option<(Origin, Vec<u8>)>,
    pub(super) error_norm: Option<(Origin, f64)>,
    pub(super) stream_bytes: u64,
    /// The sizes with zeros kept and without.
    pub(super) zero_trial: [u64; 2],
    pub(super) measured: Measured,
    pub(super) advice: Option<Advice>,
}

impl From<Measured> for Findings {
    fn from(measured: Measured) -> Self {
        Self { measured, ..Self::default() }
    }
}

impl Pass {
    /// Handles one box of the tiling. Its values are in C order and the CPU's byte order.
    pub fn run(&self, region: &Region, values: &[u8]) -> Result<Output> {
        let mut findings = Findings::default();
        match &self.work {
            Work::Survey(empty) => findings.statistics.insert(empty.clone()).add(region, values),
            Work::Pool(encoder) => {
                let demand = encoder.demand(region, values)?;
                findings.demand = Some((region.origin.clone(), bytemuck::bytes_of(&demand).into()));
            }
            Work::Advise(remedies) => findings.advice = remedies.try_on(region, values),
            Work::PoolAgain(encoder, shares) => {
                let norm = encoder.error_norm(region, values, shares.get(&region.origin).copied())?;
                findings.error_norm = Some((region.origin.clone(), norm));
            }
            Work::Encode(encoding) => return encoding.run(region, values),
        }
        Ok(Output { stream: None, findings })
    }
}

impl Encoding {
    fn run(&self, region: &Region, values: &[u8]) -> Result<Output> {
        let is_checked = self.checked.as_ref().is_none_or(|origins| origins.contains(&region.origin));
        let mut findings = Findings::default();
        if self.source.is_fill(values) {
            if is_checked {
                findings.measured = self.checker.check(region, values, values);
            }
            return Ok(Output { stream: None, findings });
        }
        let share = self.shares.get(&region.origin).copied();
        let stream = self.encoder.encode(region, values, share)?;
        findings.stream_bytes = stream.len() as u64;
        if self.zero_trials.contains(&region.origin) {
            let mut without = self.encoder.clone();
            without.settings.keep_zeros = false;
            findings.zero_trial =
                [findings.stream_bytes, without.encode(region, values, share)?.len() as u64];
        }
        if is_checked {
            findings.measured =
                self.checker.check(region, values, &decode(&stream, region, self.encoder.settings.threads)?);
        }
        Ok(Output { stream: Some(stream), findings })
    }
}
