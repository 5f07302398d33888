//! Comparing two files, or two arrays.

use std::collections::HashSet;
use std::ffi::{CStr, CString};

use anyhow::{Context, Result, ensure};
use h5z_tucker::Target;
use h5z_tucker::dataset::bound::Bound;
use h5z_tucker::dataset::conventions::{Meaning, Values};
use h5z_tucker::dataset::evidence::{Evidence, Examiner};
use h5z_tucker::dataset::figures::Page;
use h5z_tucker::dataset::loss::Loss;
use h5z_tucker::dataset::metrics::Measure;
use h5z_tucker::dataset::policy_file::DIGEST_ATTRIBUTE;
use h5z_tucker::dataset::report::NOTE;
use serde_json::{Value, json};

use crate::cli::arguments::Location;
use crate::cli::report;
use crate::files::array::{Array, choose};
use crate::files::compare::compare;
use crate::files::hdf5::{Dataset, Description, File, LinkKind, Side};
use crate::files::latitude::rise_in;
use crate::files::suffix::Suffix;
use crate::files::workers::Workers;

/// Attributes in which HDF5 and netCDF record a file's structure, and that their readers hide.
const BOOKKEEPING: [&CStr; 7] = [
    c"NAME",
    c"REFERENCE_LIST",
    c"_NCProperties",
    c"_nc3_strict",
    c"_Netcdf4Dimid",
    c"_Netcdf4Coordinates",
    c"_Netcdf4BeginId",
];

pub struct Comparison {
    /// What the flags ask of every variable.
    bound: Bound,
    /// Each variable is held to its own bound.
    uses_stated: bool,
    workers: Workers,
    /// In a folder, the file that is being compared.
    pub file: Option<String>,
    /// Of the original, for the names of its dimensions and for its latitudes.
    description: Option<Description>,
    pub rows: Vec<Value>,
    /// In links and attributes.
    pub differences: Vec<String>,
    pub page: Option<Page>,
}

impl Comparison {
    pub fn new(bound: Bound, uses_stated: bool, workers: Workers, page: Option<Page>) -> Self {
        let (file, description, rows, differences) = Default::default();
        Self { bound, uses_stated, workers, file, description, rows, differences, page }
    }

    pub fn locations(&mut self, original: &Location, result: &Location) -> Result<()> {
        // A path on one side serves for both.
        let [first, second] = [(original, result), (result, original)].map(|(own, other)| Location {
            dataset: own.dataset.clone().or(other.dataset.clone()),
            ..own.clone()
        });
        if [original, result].iter().any(|location| location.suffix() == Suffix::Npy) {
            return self.numbers(None, &Array::open(&first)?, &Array::open(&second)?);
        }
        let files = [File::open(&first.file)?, File::open(&second.file)?];
        let [old, new] = [Side::new(&files[0])?, Side::new(&files[1])?];
        self.description = Some(Description::of(old.file)?);
        match first.dataset.as_deref() {
            None => self.files(&old, &new),
            name => self.datasets(
                &old,
                choose(old.file, name)?,
                &new,
                choose(new.file, second.dataset.as_deref())?,
            ),
        }
    }

    fn add(&mut self, row: Value, evidence: Option<(&Examiner, &Evidence, [f64; 2])>) {
        let row =
            report::joined([self.file.as_ref().map(|file| json!({ "file": file })).unwrap_or_default(), row]);
        self.page.iter_mut().for_each(|page| page.add(&row, evidence));
        self.rows.push(row);
    }

    fn note(&mut self, difference: String) {
        let difference = self.file.as_ref().map(|file| format!("{file}:")).unwrap_or_default() + &difference;
        self.page.iter_mut().for_each(|page| page.note(&difference));
        self.differences.push(difference);
    }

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
                self.note(format!("{} leads into {}, and is not compared", entry.name(), far.file.display()));
            }
        }
        ensure!(!self.rows.is_empty() || self.file.is_some(), "{} has no dataset", old.file.path.display());
        let links = old.differing_links(new).into_iter().filter(|path| !compared.contains(path));
        links.for_each(|path| self.note(format!("{path} is in only one file, or leads elsewhere")));
        let objects = old.entries.iter().filter(|entry| entry.is_object());
        for path in objects.map(|entry| entry.path.as_c_str()).chain([c"/"]) {
            if new.file.find_object(path)?.is_some() {
                let names = old.differing_attributes(new, path).with_context(|| old.file.describe(path))?;
                let is_hidden = |name: &CStr| {
                    BOOKKEEPING.contains(&name) || name.to_bytes() == DIGEST_ATTRIBUTE.as_bytes()
                };
                for name in names.iter().filter(|name| !is_hidden(name)) {
                    self.note(format!("{} differs in the attribute {name:?}", path.to_string_lossy()));
                }
            }
        }
        Ok(())
    }

    pub fn refuse(&mut self, name: &str, why: &str) {
        self.add(json!({ "name": name, "comparable": false, "note": why }), None);
    }

    fn datasets(&mut self, old: &Side, first: Dataset, new: &Side, second: Dataset) -> Result<()> {
        let name = first.name.clone();
        // Writers differ in the length that they give the stand-in for an unlimited dimension.
        if first.is_bare_dimension()? && second.is_bare_dimension()? {
            let note = "a dimension, which has no values";
            self.add(json!({ "name": name, "rmse": 0.0, "max_error": 0.0, "note": note }), None);
            return Ok(());
        }
        match (first.values, second.values) {
            _ if first.shape != second.shape => {
                let [a, b] = [&first, &second].map(|dataset| report::shape(&dataset.shape));
                self.refuse(&name, &format!("the shapes differ: {a} and {b}"));
            }
            (Values::Real(_), Values::Real(_)) | (Values::Complex(_), Values::Complex(_)) => {
                self.numbers(
                    Some(old.file),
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
                self.add(report::joined([row, sizes(&second), self.verdict(is_same)]), None);
            }
        }
        Ok(())
    }

    fn verdict(&self, holds: bool) -> Value {
        let has_promise = self.uses_stated || self.bound.name().is_some();
        if has_promise { json!({ "within_bound": holds }) } else { Value::Null }
    }

    /// `file` is that of the original, unless one of the two is `.npy`.
    fn numbers(&mut self, file: Option<&File>, original: &Array, result: &Array) -> Result<()> {
        ensure!(original.is_complex() == result.is_complex(), "only one of the two arrays is complex");
        let (mut first, mut second) = (meaning_beside(original, result)?, meaning_beside(result, original)?);
        // No reader masks a mark that only a filter declares, so it counts for both.
        for mark in [original.filter_mark()?, result.filter_mark()?].into_iter().flatten() {
            first.declare(mark);
            second.declare(mark);
        }
        let mut bound = self.bound;
        if self.uses_stated {
            let (loss, is_on_stored_values) = stated_loss(result)?;
            let Some(stated) = Bound::of(&loss) else {
                self.refuse(&original.reader.name, &format!("it states no one bound, but {}", loss.bound()));
                return Ok(());
            };
            bound = Bound { keeps_zeros: stated.keeps_zeros || bound.keeps_zeros, ..stated };
            if is_on_stored_values {
                (first, second) = (first.unscaled(), second.unscaled());
            }
        }
        let (name, stored) = (&original.reader.name, result.reader.dataset());
        let address =
            file.zip(CString::new(&**name).ok()).map(|(file, path)| file.address_of(&path)).transpose()?;
        let reading = address.and_then(|address| self.description.as_mut()?.reading_at(address));
        let examiner = Examiner::new(reading.map_or(&original.reading, |own| own), self.page.is_some());
        let measure =
            Measure { result: second, ..Measure::alike(&first, original.is_complex(), bound.floor) };
        let (measured, evidence) =
            compare(&measure.into(), Some(&examiner), [&original.reader, &result.reader], self.workers)?;

        let errors = measured.errors;
        // A stated size does not hold in tiny chunks, and is no promise about the values.
        let small_enough = match self.bound.target {
            Some(Target::Bits(bits)) => {
                let stored = stored.context("--bits needs a dataset as the result")?;
                8.0 * stored.stored_bytes() as f64 <= bits * stored.count as f64
            }
            _ => true,
        };
        let holds = small_enough
            && bound.target.is_none_or(|target| errors.keep(target))
            && !(bound.keeps_zeros && errors.signs_changed > 0);
        let row = report::joined([
            json!({ "name": name, "bound": bound.name() }),
            errors.report(),
            evidence.report(&examiner.reading),
            stored.map(sizes).unwrap_or_default(),
            self.verdict(holds),
        ]);
        let rise = match (&examiner.plane, file, &self.description) {
            (Some(plane), Some(file), Some(description)) => {
                rise_in(plane, (name, &examiner.reading), file, description)?
            }
            _ => [0.0; 2],
        };
        self.add(row, Some((&examiner, &evidence, rise)));
        Ok(())
    }
}

/// What the result's note and filter state. Also tells whether that has no equivalent in physical units, as when
/// only a filter has put a relative bound on values that are packed with an offset.
fn stated_loss(result: &Array) -> Result<(Loss, bool)> {
    let Some(dataset) = result.reader.dataset() else { return Ok(Default::default()) };
    let (attributes, settings) = (dataset.object.attributes()?, dataset.settings()?);
    let follows_zero = settings.is_some_and(|own| {
        own.keep_zeros || matches!(own.target, Target::RelativeError(_) | Target::MaxRelativeError(_))
    });
    let is_on_stored_values =
        follows_zero && result.meaning.offset != 0.0 && attributes.text(NOTE).is_empty();
    Ok((
        dataset.loss(Some(&result.reading).filter(|_| !is_on_stored_values), &attributes),
        is_on_stored_values,
    ))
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
