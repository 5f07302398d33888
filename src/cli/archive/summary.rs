//! The report on one converted file.

use std::path::Path;

use h5z_tucker::dataset::report::{Interface, Stored};
use serde_json::{Value, json};

use super::step::{Method, Step};
use crate::cli::report;
use crate::files::hdf5::Dataset;
use anyhow::Result;
use h5z_tucker::Target;
use h5z_tucker::dataset::text::target_name;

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

    /// Reports on each dataset.
    pub fn add(&mut self, steps: &[Step]) {
        for step in steps {
            self.warnings
                .extend(step.job.warnings.iter().map(|own| own.text(step.name(), Interface::Repack)));
            if step.is_coded() {
                let added = step.spooled.bytes + step.index_bytes;
                self.expected_bytes = (self.expected_bytes + added).saturating_sub(step.input_bytes);
            }
            self.rows.push(row(step));
        }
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

    /// Reports on a dataset of the result whose values are those of the input.
    pub fn add_unchanged(&mut self, dataset: &Dataset) -> Result<()> {
        let target = dataset.settings().ok().flatten().map(|settings| settings.target);
        self.rows.push(report::joined([
            json!({
                "name": dataset.name,
                "target": target.map_or("copied".into(), target_name),
                "chunks": dataset.chunk.as_ref().map(|chunk| &chunk[..dataset.rank]),
                "role": dataset.is_bare_dimension()?.then_some("dimension"),
                "lossy": target.is_some_and(|target| target != Target::Lossless),
                "note": "no value changed",
            }),
            report::sizes(dataset.count, dataset.plain_bytes(), dataset.stored_bytes()),
        ]));
        Ok(())
    }

    /// For a file that was only a trial.
    pub fn unwritten(self) -> Self {
        Self { expected_bytes: self.output_bytes.unwrap_or(self.expected_bytes), output_bytes: None, ..self }
    }

    pub fn print(&self, as_json: bool, output: &Path) -> Result<()> {
        self.warnings.iter().for_each(|warning| report::warn(warning));
        let json = self.json();
        report::print_either(as_json, &json, || {
            format!("{}\n\n{}: {}", table(&json), output.display(), outcome(&json))
        })
    }
}

fn row(step: &Step) -> Value {
    let means = match step.method {
        Method::Deflate => "deflate",
        Method::View(_) => "virtual",
        Method::Copy(_) | Method::Tucker => "unchanged",
    };
    let (chunk, bytes) = match step.is_coded() {
        true => (Some(&*step.tiling.tile), step.spooled.bytes),
        false => (step.job.subject.source.chunk.as_deref(), step.input_bytes),
    };
    let mut row = step.job.report(&Stored { means, chunk, plain_bytes: step.plain_bytes, bytes });
    if step.is_dimension {
        row["role"] = "dimension".into();
    }
    row["input_bytes"] = step.input_bytes.into();
    row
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
