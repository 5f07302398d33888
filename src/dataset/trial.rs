//! What a target would make of a variable, judged from some of its boxes.

use serde_json::{Value, json};

use super::chunks::read_costs;
use super::encoder::decode;
use super::grid::Region;
use super::job::{Job, Writer};
use super::plan::{Plan, Subject};
use super::report::{joined, sizes};
use super::text::target_name;
use super::{idle_options, refuse};
use crate::Result;

/// A box of a variable, and its stored values.
pub type Sample = (Region, Vec<u8>);

/// Up to `wanted` chunks from all over a variable, as they are before its values are known.
pub fn sample_regions(subject: &Subject, wanted: usize) -> Result<Vec<Region>> {
    let Subject { name, reading, request, source } = subject;
    let (shape, Some(meaning)) = (&reading.variable.shape, &reading.meaning) else {
        return refuse(format!("{name} does not hold plain numbers"));
    };
    if shape.is_empty() || shape.contains(&0) {
        return refuse(format!("{name} holds no array of values"));
    } else if shape.len() == 1 && !request.options.series {
        return refuse(format!(
            "{name} has one axis, so it is stored exactly: give --series, or series=True"
        ));
    } else if source.stored.count() == 0 {
        return refuse(format!("{name} was never written"));
    } else if let Some((option, why)) =
        idle_options(&request.options, [&Job::new(subject.clone(), Writer::Array)?].into_iter()).pop()
    {
        return refuse(format!("the option {option} {why}"));
    }
    Ok(source.stored.retiled(&Plan::lossless(subject, meaning, "").chunk).sample(wanted))
}

/// One target, tried.
pub struct Trial {
    /// It has measured the samples, and holds the plan and the warnings.
    pub job: Job,
    /// The share of the stored values that the samples hold.
    pub sampled: f64,
    /// What came back of each sample.
    pub results: Vec<Vec<u8>>,
}

impl Trial {
    /// Plans and encodes the samples as if they were the whole variable. It seeks no remedy for any harm.
    pub fn run(subject: &Subject, samples: &[Sample]) -> Result<Self> {
        let mut subject = subject.clone();
        (subject.request.options.pool, subject.source.fills_gaps) = (false, false);
        let stored: usize = subject.source.stored.regions().map(|region| region.count()).sum();
        let sampled = samples.iter().map(|(region, _)| region.count()).sum::<usize>() as f64 / stored as f64;
        let mut job = Job::new(subject, Writer::Array)?;
        while let Some(pass) = job.prepare()? {
            for (region, values) in samples {
                job.absorb(pass.run(region, values)?.findings);
            }
        }
        job.warnings.clear();
        let (Some(pass), Some(checker)) = (job.encode(Some(0)), job.checker.as_mut()) else {
            return refuse(format!("{} does not hold plain numbers", job.subject.name));
        };
        // The samples need not have the whole variable's norm or range.
        checker.bound = None;
        let (checker, mut results) = (checker.clone(), Vec::new());
        for (region, values) in samples {
            let (size, mut result) = (values.len() / region.count(), values.clone());
            for chunk in region.tiles(&pass.tiling.tile) {
                let before = chunk.cut(region, values, size)?;
                let output = pass.run(&chunk, &before)?;
                let after = decode(&output.stream.unwrap_or_default(), &chunk, 1)?;
                job.absorb(output.findings);
                job.absorb(checker.check(&chunk, &before, &after).into());
                chunk.paste(&after, region, &mut result, size);
            }
            results.push(result);
        }
        job.conclude()?;
        Ok(Self { job, sampled: sampled.min(1.0), results })
    }

    fn plain_bytes(&self) -> u64 {
        let variable = &self.job.subject.reading.variable;
        (variable.count() as u64)
            .saturating_mul(variable.values.stream_element().map_or(0, |own| own.size() as u64))
    }

    /// The sizes for the whole variable, the errors, and what one map and one series cost to read.
    pub fn report(&self) -> Value {
        let (Self { job, sampled, .. }, variable) = (self, &self.job.subject.reading.variable);
        let problems = job.warnings.iter().map(|warning| warning.problem.clone());
        let costs = job.plan().map(|plan| read_costs(&variable.shape, &plan.chunk)).unwrap_or_default();
        joined([
            json!({ "target": job.subject.request.options.target.map(target_name) }),
            sizes(
                variable.count() as u64,
                self.plain_bytes(),
                (job.stream_bytes() as f64 / sampled).round() as u64,
            ),
            job.errors().report(),
            json!({
                "map_values": costs[0],
                "series_values": costs[1],
                "keep_zeros": job.plan().is_some_and(|plan| plan.keep_zeros),
                "note": job.notes().into_iter().chain(problems).collect::<Vec<_>>().join("; "),
            }),
        ])
    }
}
