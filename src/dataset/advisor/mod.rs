//! A policy from the data: for each field, the loosest bound that leaves its gradients and levels intact.
//!
//! For each variable of each file: start a [`Study`], run its [`Survey`] over every box, read the
//! [samples](Study::sample_regions), and [add](Advisor::add) both to the advisor.

mod search;
mod study;

use std::collections::BTreeMap;

use super::options::Options;
use super::refuse;
use super::text::{counted, number, shortest_name};
use super::trial::Sample;
use crate::codec::kernel::parallel;
use crate::{Result, Target};
use search::{Candidate, Form};
pub use study::{Study, Survey, Surveyed};

/// Stable values are worth this many times the bytes.
const STABLE_PRICE: f64 = 1.1;
/// Bounds are tried on this share of the values, so that a plan takes less time than the conversion.
const SAMPLED_SHARE: f64 = 1.0 / 64.0;
/// So many values take little time in any case.
const FREE_VALUES: f64 = 3e6;

/// What is known of the variables at one path, in all files so far.
#[derive(Default)]
struct Field {
    units: String,
    plain_bytes: f64,
    /// `None` until a file has shown which forms suit the field.
    candidates: Option<Vec<Candidate>>,
    /// In some file the variable at this path stays exact.
    is_exact_somewhere: bool,
    /// Why it does, if the user might have taken it for a field.
    reason: Option<String>,
}

pub struct Advisor {
    tolerance: f64,
    /// The share of each variable to try.
    pub sampled: f64,
    fields: BTreeMap<String, Field>,
}

/// The options that a subject of a study must have. The bound's size does not matter.
pub fn study_options() -> Options {
    Options { target: Some(Target::MaxError(1.0)), ..Options::default() }
}

impl Advisor {
    /// `values` is about how many the fields of all files hold.
    pub fn new(tolerance: f64, values: f64) -> Result<Self> {
        if !(tolerance > 0.0 && tolerance < 1.0) {
            return refuse(format!(
                "the tolerance is a share between 0 and 1, such as 0.05, and not {tolerance}"
            ));
        }
        Ok(Self { tolerance, sampled: (FREE_VALUES / values).max(SAMPLED_SHARE), fields: BTreeMap::new() })
    }

    /// Tightens the variable's bounds until they suit this file too.
    pub fn add(&mut self, study: &Study, samples: &[Sample], threads: usize) -> Result<()> {
        let subject = study.subject();
        let path = format!("/{}", subject.name.trim_start_matches('/')).replace("_nc4_non_coord_", "");
        let field = self.fields.entry(path).or_default();
        let Some(plan) = study.plan() else {
            (field.is_exact_somewhere, field.reason) = (true, study.reason_to_stay_exact());
            return Ok(());
        };
        let earlier =
            field.candidates.take().unwrap_or_else(|| Form::suiting(study).map(Candidate::new).collect());
        let search = |earlier: &Candidate| earlier.tightened(study, plan, samples, self.tolerance);
        let found: Vec<_> = parallel::map(&earlier, threads, search).into_iter().collect::<Result<_>>()?;
        field.candidates = Some(found.into_iter().flatten().collect());
        field.units.clone_from(&subject.reading.units);
        field.plain_bytes += study.stored_cells() * subject.source.fill.len() as f64;
        Ok(())
    }

    /// The policy, as TOML. `source` names what was surveyed.
    pub fn policy(&self, source: &str) -> Result<String> {
        let (planned, exact): (Vec<_>, Vec<_>) =
            self.fields.iter().partition(|(_, field)| field.candidates.is_some());
        let reasons = exact
            .iter()
            .filter_map(|(path, field)| Some(format!("{path} stays exact: {}", field.reason.as_ref()?)));
        if planned.is_empty() {
            return refuse(
                reasons
                    .fold(format!("{source} has no field to compress"), |text, line| text + "\n  " + &line),
            );
        }
        let percent = number(100.0 * self.tolerance);
        let mut text = comment(&format!(
            "Bounds for the {} of {source}, from `h5tucker plan`.",
            counted(planned.len(), "field")
        ));
        text += &comment(&format!(
            "Each keeps the RMS error of the differences between neighbours under {percent}% of their own RMS,"
        ));
        text +=
            &comment(&format!("and the RMS error of each level under {percent}% of its standard deviation."));
        text += &comment(
            "The first rule that matches a variable decides. A variable that none matches stays exact.",
        );
        text.extend(planned.iter().map(|(path, field)| format!("\n{}", field.rule(path))));
        text.extend(reasons.clone().next().map(|_| "\n"));
        text.extend(reasons.map(|line| comment(&line)));
        Ok(text)
    }
}

/// A file's names may hold characters that would end a comment, or that TOML forbids in one.
fn comment(line: &str) -> String {
    format!("# {}\n", line.replace(char::is_control, " "))
}

/// JSON's strings are also TOML's, but for one character that only JSON leaves as it is.
fn string(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\x7f', "\\u007f")
}

impl Field {
    /// A rule that spells a name out overrules the variable's role. Where that would be wrong, one letter goes into
    /// brackets, which makes a pattern that reaches only fields.
    fn name(&self, path: &str) -> String {
        match path.rfind(char::is_alphanumeric) {
            _ if path.contains(['*', '?', '[']) => string(&glob::Pattern::escape(path)),
            Some(at) if self.is_exact_somewhere => {
                let (start, mut rest) = (&path[..at], path[at..].chars());
                let pattern = format!("{start}[{}]{}", rest.next().unwrap_or_default(), rest.as_str());
                string(&pattern) + "  # a pattern, since in some files this is no field"
            }
            _ => string(path),
        }
    }

    fn rule(&self, path: &str) -> String {
        let name = self.name(path);
        let cost = |own: &&Candidate| own.bytes / if own.form.is_stable() { STABLE_PRICE } else { 1.0 };
        let Some(best) = self.candidates.iter().flatten().min_by(|a, b| cost(a).total_cmp(&cost(b))) else {
            return comment("No bound keeps the tolerance.")
                + &format!("[[rule]]\nname = {name}\nlossless = true\n");
        };
        let ratio: f64 = format!("{:.1e}", self.plain_bytes / best.bytes).parse().unwrap_or(1.0);
        let bound = shortest_name(best.target()).replacen('=', " = ", 1);
        let (key, value) = bound.split_once(' ').unwrap_or_default();
        let mut text =
            comment(&format!("Expected ratio {}. The bound is set by {}.", number(ratio), best.cause));
        text += &format!("[[rule]]\nname = {name}\n{} {value}", key.replace('-', "_"));
        text += &match best.form {
            Form::Absolute { .. } if !self.units.is_empty() => format!("  {}", comment(&self.units)),
            Form::PerLevel { ref dimension, .. } if !dimension.is_empty() => {
                format!("\nper = {}\n", string(dimension))
            }
            Form::PerLevel { axis, .. } => format!("\nper = {axis}\n"),
            _ => "\n".into(),
        };
        text + if best.form.is_stable() { "stable = true\n" } else { "" }
    }
}
