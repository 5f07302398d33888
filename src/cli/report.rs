//! Results as a table or as JSON.

use std::io::{ErrorKind, Write};

use anyhow::{Context, Result};
pub use h5z_tucker::dataset::report::{joined, sizes};
pub use h5z_tucker::dataset::text::{counted, number, shape};
use serde_json::Value;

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

pub fn bytes(count: u64) -> String {
    indicatif::DecimalBytes(count).to_string()
}

/// Such as `2 MB -> 1 MB, ratio 2`.
pub fn shrinking(before: u64, after: u64) -> String {
    format!("{} -> {}, ratio {}", bytes(before), bytes(after), number(before as f64 / after as f64))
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
