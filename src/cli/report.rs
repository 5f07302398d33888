//! Results as a table or as JSON.

use std::io::{ErrorKind, Write};

use anyhow::{Context, Result};
use serde_json::{Value, json};

/// The columns that tell what compression did to a dataset.
pub const COMPRESSION_COLUMNS: [&str; 8] =
    ["name", "target", "plain_bytes", "stored_bytes", "ratio", "rmse", "max_error", "psnr"];

/// Writes to stdout. A reader that has gone away, such as `head`, is no error.
pub fn print(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot print the report"),
    }
}

/// Writes a line to stderr. If that fails, there is nowhere to say so.
pub fn complain(line: &str) {
    _ = writeln!(std::io::stderr(), "{line}");
}

pub fn warn(message: &str) {
    complain(&format!("warning: {message}"));
}

/// Prints `report` as JSON, or else the text.
pub fn print_either(as_json: bool, report: &Value, text: impl FnOnce() -> String) -> Result<()> {
    print(&if as_json { format!("{report:#}") } else { text() })
}

/// The fields of all the objects, as one.
pub fn joined<const N: usize>(objects: [Value; N]) -> Value {
    Value::Object(objects.iter().filter_map(Value::as_object).flat_map(Clone::clone).collect())
}

pub fn sizes(values: u64, plain_bytes: u64, stored_bytes: u64) -> Value {
    json!({
        "plain_bytes": plain_bytes,
        "stored_bytes": stored_bytes,
        "ratio": plain_bytes as f64 / stored_bytes as f64,
        "bits": 8.0 * stored_bytes as f64 / values as f64,
    })
}

/// A word as a shell must get it.
pub fn quoted(word: &str) -> String {
    match word.chars().all(|c| c.is_alphanumeric() || "/_-+.:=,".contains(c)) {
        true => word.into(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}

/// Four significant digits.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

pub fn bytes(count: u64) -> String {
    indicatif::DecimalBytes(count).to_string()
}

/// Such as `2 MB -> 1 MB, ratio 2`.
pub fn shrinking(before: u64, after: u64) -> String {
    format!("{} -> {}, ratio {}", bytes(before), bytes(after), number(before as f64 / after as f64))
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn shape(lengths: &[usize]) -> String {
    if lengths.is_empty() {
        "scalar".into()
    } else {
        lengths.iter().map(usize::to_string).collect::<Vec<_>>().join("x")
    }
}

/// A table of the named fields. Text is set to the left, and numbers to the right.
pub fn table(rows: &[Value], fields: &[&str]) -> String {
    let mut lines = vec![String::new(); rows.len() + 1];
    for &field in fields {
        let cell = |row: &Value| match &row[field] {
            Value::Null => "-".into(),
            Value::String(text) => text.clone(),
            Value::Bool(yes) => if *yes { "yes" } else { "no" }.into(),
            Value::Array(list) => {
                shape(&list.iter().filter_map(Value::as_u64).map(|n| n as usize).collect::<Vec<_>>())
            }
            Value::Number(count) if field.ends_with("_bytes") => bytes(count.as_u64().unwrap_or(0)),
            Value::Number(value) if value.is_f64() => value.as_f64().map(number).unwrap_or_default(),
            other => other.to_string(),
        };
        let heading = field.trim_end_matches("_bytes").replace('_', " ");
        let cells: Vec<String> = [heading].into_iter().chain(rows.iter().map(cell)).collect();
        let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
        let numeric = rows.iter().any(|row| row[field].is_number());
        for (line, cell) in lines.iter_mut().zip(cells) {
            *line += &if numeric { format!("{cell:>width$}  ") } else { format!("{cell:width$}  ") };
        }
    }
    lines.iter().map(|line| line.trim_end()).collect::<Vec<_>>().join("\n")
}
