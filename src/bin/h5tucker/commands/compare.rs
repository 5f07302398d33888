use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::Target;
use serde_json::{Value, json};

use super::Common;
use crate::array::{Array, choose};
use crate::encode;
use crate::h5::File;
use crate::options::{Location, TargetArgs, target_name};
use crate::report;
use crate::workers::Workers;

/// Show the errors between two datasets or two files, and fail if they break a bound
///
/// Two files are compared on every dataset of numbers that the first has. Errors are in physical units.
/// With a target, the exit status is 1 if any dataset breaks it or has a changed missing value.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  h5tucker compare in.nc out.nc
  h5tucker compare field.npy out.h5:/temperature --max-error 0.05")]
pub struct Arguments {
    /// FILE, FILE:/path or a .npy file
    original: Location,
    /// The same, to measure against the original
    result: Location,
    #[command(flatten)]
    bound: TargetArgs,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    let Arguments { original, result, bound } = arguments;
    let bound = bound.get();
    let is_whole_file = |location: &Location| location.dataset.is_none() && !location.has_extension(&["npy"]);
    let mut rows = Vec::new();
    if is_whole_file(original) && is_whole_file(result) {
        let (first, second) = (File::open(&original.file)?, File::open(&result.file)?);
        for path in first.datasets()? {
            let dataset = first.dataset(&path)?;
            if dataset.element.is_some() {
                let other = Array::from_dataset(choose(&second, Some(&path))?)?;
                rows.push(row(&Array::from_dataset(dataset)?, &other, bound, common.workers)?);
            }
        }
        ensure!(!rows.is_empty(), "{} has no dataset of numbers", original.file.display());
    } else {
        // A path on one side serves for both.
        let open = |location: &Location, other: &Location| {
            Array::open(&Location {
                dataset: location.dataset.clone().or(other.dataset.clone()),
                ..location.clone()
            })
        };
        rows.push(row(&open(original, result)?, &open(result, original)?, bound, common.workers)?);
    }
    report::print_either(common.json, &json!({ "datasets": rows }), || {
        let columns = ["name", "rmse", "max_error", "rel_error", "psnr", "missing_changed", "ratio"];
        report::table(&rows, &[&columns[..], bound.map(|_| "within_bound").as_slice()].concat())
    })?;
    let broken: Vec<&str> = rows
        .iter()
        .filter(|row| row["within_bound"] == false)
        .filter_map(|row| row["name"].as_str())
        .collect();
    match bound {
        Some(bound) if !broken.is_empty() => {
            bail!("{} is broken by {}", target_name(bound), broken.join(", "))
        }
        _ => Ok(()),
    }
}

fn row(original: &Array, result: &Array, bound: Option<Target>, workers: Workers) -> Result<Value> {
    let errors = encode::compare(original, result, workers)?;
    let sizes = result
        .dataset()
        .map(|stored| report::sizes(stored.count, stored.plain_bytes(), stored.stored_bytes()));
    let small_enough = match bound {
        Some(Target::Bits(bits)) => {
            let stored = result.dataset().context("--bits needs a dataset as the result")?;
            8.0 * stored.stored_bytes() as f64 <= bits * stored.count as f64
        }
        _ => true,
    };
    let verdict = bound.map(|bound| json!({ "within_bound": small_enough && errors.keep(bound) }));
    let name = json!({ "name": original.name });
    Ok(report::joined([name, errors.report(), sizes.unwrap_or_default(), verdict.unwrap_or_default()]))
}
