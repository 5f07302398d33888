//! The pieces that each dataset of the result is made of, and how it is stored.

use std::collections::{BTreeMap, HashMap};
use std::ffi::CString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::dataset::chunks::{Access, fit};
use h5z_tucker::dataset::conventions::Variable;
use h5z_tucker::dataset::loss::{Loss, loosest_settings};
use h5z_tucker::dataset::options::Options;
use h5z_tucker::dataset::pieces::{Cut, Piece, Span};
use h5z_tucker::dataset::report::NOTE;
use h5z_tucker::{Settings, Target};

use super::fit::{Order, ensure_fit};
use crate::files::hdf5::{Coding, Dataset, Description, Entry, File, LinkKind, Placement, Storage};

pub struct Arrangement {
    pub(super) inputs: Vec<PathBuf>,
    /// The result has its groups, links and attributes.
    pub(super) first: File,
    pub(super) entries: Vec<Entry>,
    /// Those that are not copied from the first input as they are.
    pub(super) datasets: BTreeMap<CString, Rearranged>,
    pub(super) input_bytes: u64,
    pub(super) warnings: Vec<String>,
}

pub(super) struct Rearranged {
    pub shape: Vec<usize>,
    /// One for each input.
    pub pieces: Vec<Piece>,
    pub placement: Placement,
    /// The new text of the attribute that states its bound, if the first input's would be untrue.
    pub note: Option<String>,
    loss: Loss,
    /// The filter's parameters, if any input has them, and the chunks of the first input that does.
    coding: Option<(Settings, Vec<usize>)>,
}

/// An open input.
pub(super) struct Input {
    pub file: File,
    pub description: Description,
    /// Each dataset, with the name of each of its axes.
    pub datasets: Vec<(usize, Dataset, Vec<String>)>,
}

impl Input {
    fn open(path: &Path) -> Result<Self> {
        ensure!(!path.is_dir(), "{} is a folder: give files", path.display());
        let file = File::open(path)?;
        let description = Description::of(&file)?;
        if let Some(entry) =
            description.entries.iter().find(|own| matches!(own.kind, LinkKind::External { .. }))
        {
            bail!(
                "{} is a link to another file, which would not be joined or cut",
                file.describe(&entry.path)
            );
        }
        let datasets: Vec<_> =
            description.datasets().map(|(_, entry, _)| file.dataset(&entry.path)).collect::<Result<_>>()?;
        let names = description.axis_names(&datasets)?;
        let places = description.datasets().map(|(place, ..)| place);
        let datasets = places
            .zip(datasets)
            .zip(names)
            .map(|((place, dataset), names)| (place, dataset, names))
            .collect();
        Ok(Self { datasets, file, description })
    }

    /// Each axis of each dataset that lies along a dimension.
    pub fn axes<'a>(&'a self, dimension: &'a str) -> impl Iterator<Item = (&'a Dataset, usize)> {
        let along = move |names: &'a [String]| (0..names.len()).filter(move |&axis| names[axis] == dimension);
        self.datasets
            .iter()
            .flat_map(move |(_, dataset, names)| along(names).map(move |axis| (dataset, axis)))
    }

    /// In netCDF, a variable may be shorter than its unlimited dimension.
    fn length(&self, dimension: &str) -> Result<usize> {
        let Some(longest) = self.axes(dimension).map(|(dataset, axis)| dataset.shape[axis]).max() else {
            let mut known = Vec::from_iter(
                self.datasets.iter().flat_map(|own| own.2.clone()).filter(|name| !name.is_empty()),
            );
            known.sort();
            known.dedup();
            let listed = if known.is_empty() { "no dimension scales".into() } else { known.join(", ") };
            bail!("{} has no dimension {dimension}: it has {listed}", self.file.path.display());
        };
        let odd = self
            .axes(dimension)
            .find(|&(dataset, axis)| dataset.shape[axis] != longest && !dataset.is_unlimited(axis));
        ensure!(
            odd.is_none(),
            "{} has dimensions of different lengths that are named {dimension}",
            self.file.path.display()
        );
        Ok(longest)
    }

    fn unlimited_dimension(&self) -> Result<String> {
        let axes = self.datasets.iter().flat_map(|(_, dataset, names)| {
            names.iter().enumerate().filter(|&(axis, _)| dataset.is_unlimited(axis))
        });
        let mut names = Vec::from_iter(axes.map(|(_, name)| name.as_str()).filter(|name| !name.is_empty()));
        names.sort();
        names.dedup();
        match *names {
            [only] => Ok(only.into()),
            [] => bail!("{} has no unlimited dimension: name one with --along", self.file.path.display()),
            _ => bail!(
                "{} has the unlimited dimensions {}: name one with --along",
                self.file.path.display(),
                names.join(", ")
            ),
        }
    }
}

impl Arrangement {
    /// The inputs one after the other, along a dimension or else along the unlimited one.
    pub fn joined(inputs: &[PathBuf], along: Option<&str>, options: &Options) -> Result<Self> {
        let first = Input::open(inputs.first().context("there is no input")?)?;
        let along = along.map_or_else(|| first.unlimited_dimension(), |name| Ok(name.into()))?;
        let (mut datasets, mut warnings, mut order, mut at) =
            (BTreeMap::new(), Vec::new(), Order::default(), 0);
        for (index, path) in inputs.iter().enumerate() {
            let other = (index > 0).then(|| Input::open(path)).transpose()?;
            let input = other.as_ref().unwrap_or(&first);
            let len = input.length(&along)?;
            let fits =
                other.as_ref().map_or(Ok(()), |other| ensure_fit(&first, other, &along, &mut warnings));
            let cause = || format!("cannot join {} to {}", path.display(), inputs[0].display());
            fits.and_then(|()| order.extend(input, &along)).with_context(cause)?;
            add_pieces(
                &mut datasets,
                input,
                &HashMap::from([(&*along, Span { at, ..Span::whole(len) })]),
                options,
            )?;
            at += len;
        }
        Self::new(inputs, first, datasets, options, warnings)
    }

    /// A part of one input, or all of it in other chunks.
    pub fn cut(path: &Path, cuts: &[Cut], options: &Options) -> Result<Self> {
        let (input, mut spans, mut datasets) = (Input::open(path)?, HashMap::new(), BTreeMap::new());
        for cut in cuts {
            let span = cut.span(input.length(&cut.dimension)?).context("--select")?;
            ensure!(spans.insert(&*cut.dimension, span).is_none(), "--select names {} twice", cut.dimension);
        }
        add_pieces(&mut datasets, &input, &spans, options)?;
        Self::new(&[path.into()], input, datasets, options, Vec::new())
    }

    fn new(
        inputs: &[PathBuf],
        first: Input,
        mut datasets: BTreeMap<CString, Rearranged>,
        options: &Options,
        mut warnings: Vec<String>,
    ) -> Result<Self> {
        let mut filtered = Vec::new();
        for (place, model, _) in &first.datasets {
            let Some(dataset) = datasets.get_mut(&first.description.entries[*place].path) else { continue };
            let reading = first.description.readings[*place].as_ref().context("a dataset has no reading")?;
            dataset.settle(model, &reading.variable, first.description.loss(*place, model), options)?;
            filtered.extend(dataset.coding.is_some().then_some((&reading.variable, model.rank)));
            if dataset.shape != model.shape && !reading.range_attributes.is_empty() {
                let names = reading.range_attributes.join(", ");
                warnings.push(format!(
                    "{}: {names} still tells of the values in {}",
                    model.name,
                    inputs[0].display()
                ));
            }
        }
        if let Some(why) = options.chunks.as_ref().and_then(|chunks| chunks.misfit(&filtered)) {
            bail!("--chunks {why}. With no target, it applies to the variables that have this filter");
        }
        let input_bytes = inputs.iter().map(|path| Ok(path.metadata()?.len())).sum::<Result<_>>()?;
        Ok(Self {
            inputs: inputs.into(),
            entries: first.description.entries,
            first: first.file,
            datasets,
            input_bytes,
            warnings,
        })
    }
}

/// Adds what an input gives to each dataset that has one of the `spans`' dimensions, or gets new chunks.
fn add_pieces(
    datasets: &mut BTreeMap<CString, Rearranged>,
    input: &Input,
    spans: &HashMap<&str, Span>,
    options: &Options,
) -> Result<()> {
    for (place, dataset, names) in &input.datasets {
        let span = |axis: usize| names.get(axis).and_then(|name| spans.get(name.as_str())).copied();
        let coding = dataset.settings()?.zip(dataset.chunk.clone());
        let is_rechunked =
            coding.is_some() && (options.chunks.is_some() || options.access != Access::Balanced);
        let path = &input.description.entries[*place].path;
        // A dataset that is not joined comes from the first input alone.
        let is_first = spans.values().all(|span| span.at == 0) && !datasets.contains_key(path);
        if (0..dataset.rank).all(|axis| span(axis).is_none()) && !(is_rechunked && is_first) {
            continue;
        }
        dataset.ensure_filters()?;
        let spans = Vec::from_iter(
            (0..dataset.shape.len()).map(|axis| span(axis).unwrap_or(Span::whole(dataset.shape[axis]))),
        );
        let own = datasets.entry(path.clone()).or_insert_with(|| Rearranged {
            shape: Vec::new(),
            pieces: Vec::new(),
            placement: Placement::Own,
            note: None,
            loss: Loss::default(),
            coding: None,
        });
        own.shape = spans.iter().map(|span| span.at + span.len).collect();
        own.loss = std::mem::take(&mut own.loss).loosest(input.description.loss(*place, dataset));
        let plain = (!own.pieces.is_empty()).then(|| Settings::new(Target::Lossless));
        own.coding = match (own.coding.take(), coding) {
            (Some((earlier, chunk)), coding) => Some((
                loosest_settings(earlier, coding.map_or(Settings::new(Target::Lossless), |own| own.0)),
                chunk,
            )),
            (None, coding) => {
                coding.map(|(own, chunk)| (plain.map_or(own, |plain| loosest_settings(plain, own)), chunk))
            }
        };
        own.pieces
            .push(Piece(spans.iter().zip(&dataset.shape).map(|(span, &len)| span.within(len)).collect()));
    }
    Ok(())
}

impl Rearranged {
    /// Chooses the storage, once all pieces are known. `model` is the first input's, which has taken `loss`.
    fn settle(&mut self, model: &Dataset, variable: &Variable, loss: Loss, options: &Options) -> Result<()> {
        let has_note = !model.object.attributes()?.text(NOTE).is_empty();
        let is_told_by_filter = self.coding.is_some() && !has_note && self.loss == loss;
        self.note = (!self.loss.is_none() && !is_told_by_filter && (self.loss != loss || !has_note))
            .then(|| self.loss.text.clone());
        let Some((settings, chunk)) = &self.coding else {
            // Another plugin might change the values again.
            let keeps_storage = !model.needs_plugin() && !model.is_virtual();
            self.placement = if keeps_storage { Placement::Same } else { Placement::Own };
            return Ok(());
        };
        let given = options.chunks.as_ref().and_then(|chunks| chunks.lengths(variable, model.rank));
        let mut chunk = chunk.clone();
        if given.is_some() || options.access != Access::Balanced {
            let inner = self.shape[model.rank..].iter().copied().map(Some);
            let fixed =
                Vec::from_iter(given.unwrap_or_else(|| vec![None; model.rank]).into_iter().chain(inner));
            chunk = fit(&self.shape, &fixed, options.access);
        }
        let chunk = model.chunk_within(&chunk, &self.shape);
        self.placement = Placement::Coded(Storage { chunk, coding: Coding::Tucker(*settings) });
        Ok(())
    }
}
