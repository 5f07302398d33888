use std::collections::HashSet;
use std::ffi::CStr;

use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::Target;
use h5z_tucker::dataset::conventions::{Meaning, Values};
use serde_json::{Value, json};

use super::Common;
use crate::cli::arguments::{Location, TargetArgs, positive};
use crate::cli::report;
use crate::files::array::{Array, choose};
use crate::files::compare::compare;
use crate::files::hdf5::{Dataset, File, LinkKind, Side};
use crate::files::suffix::Suffix;
use crate::files::workers::Workers;
use h5z_tucker::dataset::metrics::Measure;
use h5z_tucker::dataset::text::target_name;

/// Attributes in which HDF5 and netCDF keep their own books, and that their readers hide.
const BOOKKEEPING: [&CStr; 7] = [
    c"NAME",
    c"REFERENCE_LIST",
    c"_NCProperties",
    c"_nc3_strict",
    c"_Netcdf4Dimid",
    c"_Netcdf4Coordinates",
    c"_Netcdf4BeginId",
];

/// Show the errors between two datasets or two files, and fail if they break a bound
///
/// Two files are compared on every dataset, link and attribute. Errors are in physical units, and each file
/// has its own marks for what is missing. With a target, the exit status is 1 if a dataset of numbers
/// breaks it or has a changed missing value, or if any other dataset differs at all.
#[derive(clap::Args)]
#[command(aliases = ["diff", "verify", "check"], after_help = "\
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
    /// With --digits or --max-rel-error: smaller magnitudes may err as much as F may
    #[arg(long, value_name = "F", value_parser = positive, allow_hyphen_values = true)]
    floor: Option<f64>,
    /// Fail if a zero or a sign has changed
    #[arg(long)]
    keep_zeros: bool,
}

struct Comparison<'a> {
    arguments: &'a Arguments,
    workers: Workers,
    rows: Vec<Value>,
    /// In links and attributes.
    differences: Vec<String>,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    let Arguments { original, result, .. } = arguments;
    let bound = arguments.bound.get();
    let has_digits = matches!(bound, None | Some(Target::MaxRelativeError(_)));
    ensure!(arguments.floor.is_none() || has_digits, "--floor goes with --digits or --max-rel-error");
    let mut comparison =
        Comparison { arguments, workers: common.workers, rows: Vec::new(), differences: Vec::new() };
    // A path on one side serves for both.
    let [first, second] = [(original, result), (result, original)].map(|(own, other)| Location {
        dataset: own.dataset.clone().or(other.dataset.clone()),
        ..own.clone()
    });
    if [original, result].iter().any(|location| location.suffix() == Suffix::Npy) {
        comparison.numbers(&Array::open(&first)?, &Array::open(&second)?)?;
    } else {
        let files = [File::open(&first.file)?, File::open(&second.file)?];
        let [old, new] = [Side::new(&files[0])?, Side::new(&files[1])?];
        match first.dataset.as_deref() {
            None => comparison.files(&old, &new)?,
            name => comparison.datasets(
                &old,
                choose(old.file, name)?,
                &new,
                choose(new.file, second.dataset.as_deref())?,
            )?,
        }
    }

    let Comparison { rows, differences, .. } = &comparison;
    report::print_either(common.json, &json!({ "datasets": rows, "differences": differences }), || {
        let mut columns =
            vec!["name", "rmse", "max_error", "rel_error", "max_rel_error", "psnr", "missing_changed"];
        columns.extend(arguments.keep_zeros.then_some("signs_changed").into_iter().chain(["ratio"]));
        columns.extend(
            ["within_bound", "note"].iter().filter(|key| rows.iter().any(|row| !row[**key].is_null())),
        );
        differences.iter().fold(report::table(rows, &columns), |text, line| format!("{text}\n{line}"))
    })?;
    let names = |test: fn(&Value) -> bool| {
        rows.iter()
            .filter(|row| test(row))
            .filter_map(|row| row["name"].as_str())
            .collect::<Vec<_>>()
            .join(", ")
    };
    let (unmatched, broken) =
        (names(|row| row["comparable"] == false), names(|row| row["within_bound"] == false));
    ensure!(
        unmatched.is_empty(),
        "{} has no dataset of the same shape and kind for {unmatched}",
        result.file.display()
    );
    if !broken.is_empty() {
        let promises =
            bound.map(target_name).into_iter().chain(arguments.keep_zeros.then(|| "keep-zeros".into()));
        bail!("{} is broken by {broken}", promises.collect::<Vec<_>>().join(" or "));
    }
    Ok(())
}

impl Comparison<'_> {
    fn files(&mut self, old: &Side, new: &Side) -> Result<()> {
        let mut compared = HashSet::new();
        for entry in &old.entries {
            // What a link leads to may differ although the link does not.
            let is_followed = entry.kind == LinkKind::Dataset || entry.pointer().is_some();
            if let Some(first) = if is_followed { old.file.find(&entry.path)? } else { None } {
                match new.file.find(&entry.path)? {
                    Some(second) => self.datasets(old, first, new, second)?,
                    None => self.refuse(&first.name, "the result lacks it"),
                }
                compared.insert(entry.name());
            } else if let Some(far) = entry.pointer() {
                self.differences.push(format!(
                    "{} leads into {}, and is not compared",
                    entry.name(),
                    far.file.display()
                ));
            }
        }
        ensure!(!self.rows.is_empty(), "{} has no dataset", old.file.path.display());
        let links = old.differing_links(new).into_iter().filter(|path| !compared.contains(path));
        self.differences.extend(links.map(|path| format!("{path} is in only one file, or leads elsewhere")));
        let objects = old.entries.iter().filter(|entry| entry.is_object());
        for path in objects.map(|entry| entry.path.as_c_str()).chain([c"/"]) {
            if new.file.find_object(path)?.is_some() {
                let names = old.differing_attributes(new, path).with_context(|| old.file.describe(path))?;
                let shown = names.iter().filter(|name| !BOOKKEEPING.contains(&name.as_c_str()));
                let path = path.to_string_lossy();
                self.differences
                    .extend(shown.map(|name| format!("{path} differs in the attribute {name:?}")));
            }
        }
        Ok(())
    }

    fn refuse(&mut self, name: &str, why: &str) {
        self.rows.push(json!({ "name": name, "comparable": false, "note": why }));
    }

    fn datasets(&mut self, old: &Side, first: Dataset, new: &Side, second: Dataset) -> Result<()> {
        let name = first.name.clone();
        // Writers differ in the length that they give the stand-in for an unlimited dimension.
        if first.is_bare_dimension()? && second.is_bare_dimension()? {
            self.rows.push(json!({ "name": name, "rmse": 0.0, "max_error": 0.0, "note": "a dimension, which has no values" }));
            return Ok(());
        }
        match (first.values, second.values) {
            _ if first.shape != second.shape => {
                let [a, b] = [&first, &second].map(|dataset| report::shape(&dataset.shape));
                self.refuse(&name, &format!("the shapes differ: {a} and {b}"));
            }
            (Values::Real(_), Values::Real(_)) | (Values::Complex(_), Values::Complex(_)) => {
                self.numbers(
                    &Array::from_dataset(old.file, first)?,
                    &Array::from_dataset(new.file, second)?,
                )?;
            }
            (Values::Real(_), _) => self.refuse(&name, "the types differ"),
            _ => {
                first.ensure_sources().and(second.ensure_sources())?;
                let is_same = old.same_values(&first, new, &second)?;
                let (error, note) = if is_same { (Some(0.0), "identical") } else { (None, "differs") };
                let row = json!({ "name": name, "rmse": error, "max_error": error, "note": note });
                self.rows.push(report::joined([row, sizes(&second), self.verdict(is_same)]));
            }
        }
        Ok(())
    }

    fn verdict(&self, holds: bool) -> Value {
        let has_promise = self.arguments.bound.get().is_some() || self.arguments.keep_zeros;
        if has_promise { json!({ "within_bound": holds }) } else { Value::Null }
    }

    fn numbers(&mut self, original: &Array, result: &Array) -> Result<()> {
        let Arguments { bound, floor, keep_zeros, .. } = self.arguments;
        ensure!(original.is_complex() == result.is_complex(), "only one of the two arrays is complex");
        let (mut first, mut second) = (meaning_beside(original, result)?, meaning_beside(result, original)?);
        // No reader masks a mark that only a filter declares, so it counts for both.
        for mark in [original.filter_mark()?, result.filter_mark()?].into_iter().flatten() {
            first.declare(mark);
            second.declare(mark);
        }
        let measure = Measure { result: second, ..Measure::alike(&first, original.is_complex(), *floor) };
        let errors = compare(&measure.into(), &original.reader, &result.reader, self.workers)?.errors;
        let (bound, stored) = (bound.get(), result.reader.dataset());
        let small_enough = match bound {
            Some(Target::Bits(bits)) => {
                let stored = stored.context("--bits needs a dataset as the result")?;
                8.0 * stored.stored_bytes() as f64 <= bits * stored.count as f64
            }
            _ => true,
        };
        let holds = small_enough
            && bound.is_none_or(|bound| errors.keep(bound))
            && !(*keep_zeros && errors.signs_changed > 0);
        let name = json!({ "name": original.reader.name });
        self.rows.push(report::joined([
            name,
            errors.report(),
            stored.map(sizes).unwrap_or_default(),
            self.verdict(holds),
        ]));
        Ok(())
    }
}

fn sizes(dataset: &Dataset) -> Value {
    report::sizes(dataset.count, dataset.plain_bytes(), dataset.stored_bytes())
}

/// What an array's numbers mean. One with no attributes takes on the other's, and HDF5's own fill value,
/// which no reader masks, counts for both.
fn meaning_beside(own: &Array, other: &Array) -> Result<Meaning> {
    let mut meaning = own.meaning.clone();
    let Some(dataset) = other.reader.dataset().filter(|_| meaning.stored == other.meaning.stored) else {
        return Ok(meaning);
    };
    if own.reader.dataset().is_none() {
        return Ok(other.meaning.clone());
    }
    let is_declared =
        dataset.object.has_attribute(c"_FillValue")? || dataset.object.has_attribute(c"missing_value")?;
    other.reading.variable.fill_bits.filter(|_| !is_declared).inspect(|&bits| meaning.add_mark(bits));
    Ok(meaning)
}
