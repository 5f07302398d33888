//! The report on one converted file.

use std::path::Path;

use anyhow::Result;
use h5z_tucker::Target;
use h5z_tucker::dataset::conventions::Warning;
use serde_json::{Value, json};

use super::step::{Method, Step};
use crate::cli::arguments::{advice, target_name};
use crate::cli::report::{self, quoted};

pub struct Summary {
    rows: Vec<Value>,
    pub warnings: Vec<String>,
    /// The flags that found nothing to apply to in this file.
    pub idle: Vec<String>,
    input_bytes: u64,
    /// `None` after a dry run.
    pub output_bytes: Option<u64>,
    /// What the file would take, from the sizes of its datasets.
    expected_bytes: u64,
}

impl Summary {
    pub fn new(input_bytes: u64) -> Self {
        let (rows, warnings, idle) = Default::default();
        Self { rows, warnings, idle, input_bytes, output_bytes: None, expected_bytes: input_bytes }
    }

    /// Reports on each dataset, and fails if one has broken a promise.
    pub fn add(&mut self, steps: &[Step]) -> Result<()> {
        for step in steps {
            let harm =
                step.judge.as_ref().map(|judge| judge.conclude(&step.name, &step.verdict)).transpose()?;
            if let Some(Warning { problem, remedy }) = harm.flatten() {
                let [own, name] = [format!("{}:{}", step.name, advice(remedy)), step.name.clone()]
                    .map(|word| quoted(&word));
                self.warnings
                    .push(format!("{}: {problem}. Give --var {own}, or --exclude {name}", step.name));
            }
            let stored = if step.is_coded() { step.spooled.bytes } else { step.facts.stored_bytes };
            self.expected_bytes = (self.expected_bytes + stored).saturating_sub(step.facts.stored_bytes);
            self.rows.push(row(step, stored));
        }
        Ok(())
    }

    pub fn json(&self) -> Value {
        let (before, after) = (self.input_bytes, self.output_bytes.unwrap_or(self.expected_bytes));
        json!({
            "datasets": self.rows,
            "input_bytes": before,
            "output_bytes": after,
            "ratio": before as f64 / after as f64,
            "verified": self.output_bytes.is_some(),
            "warnings": self.warnings,
        })
    }

    pub fn text(&self, output: &Path) -> String {
        let json = self.json();
        format!("{}\n\n{}: {}", table(&json), output.display(), outcome(&json))
    }
}

fn row(step: &Step, stored_bytes: u64) -> Value {
    let Step { facts, reading, .. } = step;
    let (target, storage) = match &step.method {
        Method::Tucker(_) if !step.is_lossy() => (target_name(Target::Lossless), "h5z-tucker"),
        Method::Tucker(tucker) => (target_name(tucker.plan.target), "h5z-tucker"),
        Method::Deflate => ("copied".into(), "deflate"),
        Method::View(_) => ("copied".into(), "virtual"),
        _ => ("copied".into(), "unchanged"),
    };
    let chunks = if step.is_coded() { Some(&step.tiling.tile) } else { facts.chunk.as_ref() };
    report::joined([
        json!({ "name": step.name, "target": target, "chunks": chunks.map(|chunk| &chunk[..facts.rank]) }),
        report::sizes(facts.count, facts.count.saturating_mul(facts.value_size as u64), stored_bytes),
        step.verdict.errors.report(),
        json!({
            "note": step.notes.join("; "),
            "role": if step.is_dimension { "dimension" } else { reading.role.name() },
            "lossy": step.is_lossy(),
            "keep_zeros": step.tucker().is_some_and(|tucker| tucker.plan.keep_zeros),
            "storage": storage,
            "input_bytes": facts.stored_bytes,
        }),
    ])
}

fn variables(summary: &Value) -> Vec<Value> {
    summary["datasets"]
        .as_array()
        .into_iter()
        .flatten()
        .filter(|row| row["role"] != "dimension")
        .cloned()
        .collect()
}

/// The variables of a file, from its JSON.
pub fn table(summary: &Value) -> String {
    report::table(&variables(summary), &[&report::COMPRESSION_COLUMNS[..], &["note"]].concat())
}

/// The sizes of a file and what became of it, from its JSON.
pub fn outcome(summary: &Value) -> String {
    let [before, after] = ["input_bytes", "output_bytes"].map(|key| summary[key].as_u64().unwrap_or(0));
    let (rows, warnings) = (variables(summary), summary["warnings"].as_array().map_or(0, Vec::len));
    let lossy = rows.iter().filter(|row| row["lossy"] == true).count();
    let warned =
        if warnings > 0 { format!(", {}", report::counted(warnings, "warning")) } else { String::new() };
    let end = if summary["verified"] == true { "verified" } else { "not written" };
    format!(
        "{}, {lossy} of {} lossy{warned}, {end}",
        report::shrinking(before, after),
        report::counted(rows.len(), "variable")
    )
}
