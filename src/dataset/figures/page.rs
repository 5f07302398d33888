//! The report of a comparison, as one HTML page that needs no network and no script.

use std::collections::HashMap;

use serde_json::Value;

use super::{escaped, section};
use crate::dataset::evidence::{Evidence, Examiner};
use crate::dataset::text::{counted, number};

/// The page keeps the worst rows and pictures that fit in so many bytes.
const TABLE_BYTES: usize = 7_000_000;
const PICTURE_BYTES: usize = 11_000_000;

/// A row's key, its heading, and whether it is a share to be shown in percent.
const COLUMNS: [(&str, &str, bool); 9] = [
    ("ratio", "Ratio", false),
    ("max_error", "Largest error", false),
    ("rmse", "RMS error", false),
    ("gradient_error", "Gradient error", true),
    ("level_error", "Worst level", true),
    ("total_change", "Change of total", true),
    ("min_change", "Change of minimum", false),
    ("max_change", "Change of maximum", false),
    ("crossover_wavelength", "Crossover", false),
];

/// Whether a variable has failed, its worst share, and whether it has changed at all.
type Severity = (bool, f64, bool);

struct Fragment {
    severity: Severity,
    /// Its place among all variables, which ties a row to its pictures.
    id: usize,
    name: String,
    html: String,
}

/// Variables are added one by one. Its memory does not grow past that of the page.
#[derive(Default)]
pub struct Page {
    rows: Vec<Fragment>,
    row_bytes: usize,
    pictures: Vec<Fragment>,
    count: usize,
    changed: usize,
    checked: usize,
    failed: usize,
    differences: Vec<String>,
}

fn worst_first(fragments: &mut [Fragment]) {
    fragments.sort_by(|a, b| b.severity.partial_cmp(&a.severity).unwrap_or(std::cmp::Ordering::Equal));
}

/// Drops what does not fit, from the end. Gives the bytes that are left.
fn cut_to(fragments: &mut Vec<Fragment>, limit: usize) -> usize {
    let mut bytes = fragments.iter().map(|own| own.html.len()).sum();
    while bytes > limit {
        bytes -= fragments.pop().map_or(0, |own| own.html.len());
    }
    bytes
}

impl Page {
    /// Adds a row of a comparison. A variable of numbers has evidence, and the rise of the latitude in its plane.
    pub fn add(&mut self, row: &Value, evidence: Option<(&Examiner, &Evidence, [f64; 2])>) {
        let text = |key: &str| escaped(row[key].as_str().unwrap_or_default());
        let figure = |key: &str| row[key].as_f64().unwrap_or(0.0);
        let has_failed = row["within_bound"] == false || row["comparable"] == false;
        let has_changed =
            figure("max_error") != 0.0 || figure("missing_changed") > 0.0 || row["note"] == "differs";
        let severity = (has_failed, figure("gradient_error").max(figure("level_error")), has_changed);
        let (id, name) = (self.count, text("name"));
        self.count += 1;
        self.changed += usize::from(has_changed);
        self.checked += usize::from(row["within_bound"].is_boolean());
        self.failed += usize::from(has_failed);

        let title = if row["file"].is_string() { format!("{} {name}", text("file")) } else { name.clone() };
        let verdict = match row["within_bound"].as_bool() {
            _ if row["comparable"] == false => text("note"),
            Some(false) if figure("missing_changed") > 0.0 => "missing values changed".into(),
            Some(false) => "broken".into(),
            _ if !has_changed => "identical".into(),
            Some(true) => "kept".into(),
            None if figure("missing_changed") > 0.0 => "missing values changed".into(),
            None => "changed".into(),
        };
        let cell = |&(key, _, is_share): &(&str, &str, bool)| match row[key].as_f64() {
            Some(value) if has_changed || key == "ratio" => format!("<td>{}", short(value, is_share)),
            _ => "<td>".into(),
        };
        let class = if has_failed { " class=\"failed\"" } else { "" };
        let cells = String::from_iter(COLUMNS.iter().map(cell));
        let html = format!(
            "<tr{class}><th>{title}<td>{verdict}<td>{}<td>{}{cells}\n",
            text("bound").replace(',', ", ").replace('-', "\u{2011}"),
            text("units")
        );
        self.row_bytes += html.len();
        self.rows.push(Fragment { severity, id, name: name.clone(), html });
        if self.row_bytes > 2 * TABLE_BYTES {
            worst_first(&mut self.rows);
            self.row_bytes = cut_to(&mut self.rows, TABLE_BYTES);
        }

        if let Some((examiner, evidence, rise)) =
            evidence.filter(|_| has_changed && self.has_room_for(&name, severity))
        {
            let html =
                format!("<h2 id=\"v{id}\">{title}</h2>{}\n", section::pictures(examiner, evidence, rise));
            self.pictures.push(Fragment { severity, id, name, html });
            self.drop_spare_pictures();
        }
    }

    /// Notes a difference in links or attributes.
    pub fn note(&mut self, difference: &str) {
        const MOST: usize = 200;
        match self.differences.len() {
            ..MOST => self.differences.push(escaped(&String::from_iter(difference.chars().take(500)))),
            MOST => self.differences.push("and more".into()),
            _ => {}
        }
    }

    /// False if the pictures would only be dropped again.
    fn has_room_for(&self, name: &str, severity: Severity) -> bool {
        let bytes: usize = self.pictures.iter().map(|own| own.html.len()).sum();
        10 * bytes < 9 * PICTURE_BYTES
            || self.pictures.last().is_some_and(|last| last.severity < severity)
            || self.pictures.iter().all(|own| own.name != name || own.severity < severity)
    }

    /// A folder has each variable in many files, so the worst of each name goes ahead of the second of any.
    fn drop_spare_pictures(&mut self) {
        worst_first(&mut self.pictures);
        let mut firsts = HashMap::new();
        self.pictures.iter().for_each(|own| _ = firsts.entry(own.name.clone()).or_insert(own.id));
        self.pictures.sort_by_key(|own| firsts[&own.name] != own.id && !own.severity.0);
        cut_to(&mut self.pictures, PICTURE_BYTES);
    }

    /// `sizes` are the bytes of the original and of the result, if both are files.
    pub fn html(mut self, [original, result]: [&str; 2], sizes: Option<[u64; 2]>) -> String {
        worst_first(&mut self.rows);
        worst_first(&mut self.pictures);
        cut_to(&mut self.rows, TABLE_BYTES);
        let all = counted(self.count, "variable");
        let (class, verdict) = match (self.failed, self.checked) {
            (0, 0) => ("", format!("No bound was checked. {} of {all} changed.", self.changed)),
            (0, _) => {
                ("passed", format!("Every bound holds. {} of {all} changed within theirs.", self.changed))
            }
            (failed, _) => ("failed", format!("{failed} of {all} failed.")),
        };
        let mut summary = Vec::from_iter(sizes.map(|[before, after]| {
            let megabytes = [before, after].map(|bytes| short(bytes as f64 / 1e6, false));
            format!(
                "{} MB became {} MB, a ratio of {}.",
                megabytes[0],
                megabytes[1],
                short(before as f64 / after as f64, false)
            )
        }));
        if self.rows.len() < self.count {
            summary.push(format!("The table has the worst {}.", self.rows.len()));
        }
        if self.pictures.len() < self.changed {
            summary.push(format!("{} have pictures, the worst of each name first.", self.pictures.len()));
        }
        let linked = |row: &Fragment| match self.pictures.iter().any(|own| own.id == row.id) {
            true => row
                .html
                .replacen("<th>", &format!("<th><a href=\"#v{}\">", row.id), 1)
                .replacen("<td>", "</a><td>", 1),
            false => row.html.clone(),
        };
        let differences = String::from_iter(self.differences.iter().map(|line| format!("<li>{line}")));
        format!(
            include_str!("page.html"),
            style = include_str!("page.css"),
            original = escaped(original),
            result = escaped(result),
            class = class,
            verdict = verdict,
            summary = summary.join(" "),
            headings = String::from_iter(COLUMNS.iter().map(|(_, heading, _)| format!("<th>{heading}"))),
            rows = String::from_iter(self.rows.iter().map(linked)),
            differences = if differences.is_empty() {
                differences
            } else {
                format!("<h2>Other differences</h2><ul>{differences}</ul>")
            },
            pictures = String::from_iter(self.pictures.iter().map(|own| &*own.html)),
            version = env!("CARGO_PKG_VERSION"),
        )
    }
}

/// Three significant digits.
fn short(value: f64, is_share: bool) -> String {
    let (value, sign) = if is_share { (100.0 * value, "%") } else { (value, "") };
    match format!("{value:.2e}").parse::<f64>() {
        Ok(rounded) if rounded.is_finite() => format!("{}{sign}", number(rounded)),
        _ => "∞".into(),
    }
}
