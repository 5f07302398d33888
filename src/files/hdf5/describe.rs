//! A file as the conventions need it, and what they make of it.

use std::collections::HashMap;
use std::ffi::CString;

use anyhow::{Context, Result};
use h5z_tucker::Target;
use h5z_tucker::dataset::Source;
use h5z_tucker::dataset::conventions::{
    self, Attributes, Node, Reading, Values, Variable, interpret, meaning_depends_on,
};

use super::dataset::Dataset;
use super::file::File;
use super::links::{Entry, LinkKind};
use super::netcdf::BARE_DIMENSION;
use super::object::info;
use super::values::Structure;
use h5z_tucker::dataset::loss::{Compression, Loss};
use h5z_tucker::dataset::numbers::bits_of;
use h5z_tucker::dataset::report::NOTE;

/// Every link of a file, with a reading for each dataset and external link.
pub struct Description {
    pub entries: Vec<Entry>,
    /// One for each entry, and then the root.
    pub nodes: Vec<Node>,
    pub readings: Vec<Option<Reading>>,
    /// The first path of each object, by its address.
    paths: HashMap<u64, String>,
}

impl Description {
    pub fn of(file: &File) -> Result<Self> {
        let entries = file.entries()?;
        let firsts = entries.iter().filter(|entry| entry.kind != LinkKind::Alias);
        let mut paths: HashMap<_, _> =
            firsts.filter_map(|entry| Some((entry.address?, entry.name()))).collect();
        let root = file.object(c"/")?;
        paths.insert(info(&root.0)?.addr, "/".into());
        let describe = |entry: &Entry| node(file, entry, &paths).with_context(|| file.describe(&entry.path));
        let mut nodes: Vec<Node> = entries.iter().map(describe).collect::<Result<_>>()?;
        nodes.push(Node {
            path: "/".into(),
            kind: conventions::NodeKind::Group,
            attributes: root.attributes()?,
        });
        Ok(Self { readings: interpret(&nodes), nodes, entries, paths })
    }

    /// Each dataset once, with its place among the entries.
    pub fn datasets(&self) -> impl Iterator<Item = (usize, &Entry, &Reading)> {
        let datasets = self.entries.iter().enumerate().filter(|(_, entry)| entry.kind == LinkKind::Dataset);
        datasets.filter_map(|(place, entry)| Some((place, entry, self.readings[place].as_ref()?)))
    }

    /// What is known of the loss of the dataset at a place.
    pub fn loss(&self, place: usize, dataset: &Dataset) -> Loss {
        dataset.loss(self.readings[place].as_ref(), &self.nodes[place].attributes)
    }

    /// For each of [`Self::datasets`], the dimension of each axis, which is empty if it has none.
    ///
    /// A dimension is named after its scale, and a scale lies along its own. Scales on one axis share the first's.
    pub fn axis_names(&self, datasets: &[Dataset]) -> Result<Vec<Vec<String>>> {
        let name_of = |node: &Node| node.path.rsplit('/').next().unwrap_or_default().to_owned();
        let is_scale = |node: &Node| node.attributes.text("CLASS") == "DIMENSION_SCALE";
        let with_id = |id: f64| {
            self.nodes.iter().find(|own| is_scale(own) && own.attributes.numbers("_Netcdf4Dimid") == [id])
        };
        let scales_of = |((place, ..), dataset): ((usize, _, _), &Dataset)| {
            let node = &self.nodes[place];
            if !is_scale(node) {
                return dataset.scale_names(&self.paths);
            }
            // netCDF gives the other dimensions of a scale by their numbers.
            let others = node.attributes.numbers("_Netcdf4Coordinates").into_iter().skip(1).map(with_id);
            Ok(std::iter::once(Some(node))
                .chain(others)
                .map(|scale| Vec::from_iter(scale.map(name_of)))
                .collect())
        };
        let scales: Vec<Vec<Vec<String>>> =
            self.datasets().zip(datasets).map(scales_of).collect::<Result<_>>()?;
        let firsts: HashMap<_, _> = scales
            .iter()
            .flatten()
            .flat_map(|names| names.iter().skip(1).map(|later| (later, &names[0])))
            .collect();
        let dimension =
            |names: &Vec<String>| names.first().map(|name| firsts.get(name).copied().unwrap_or(name).clone());
        Ok(scales
            .iter()
            .map(|axes| axes.iter().map(|names| dimension(names).unwrap_or_default()).collect())
            .collect())
    }

    /// The reading of the dataset at an address.
    pub fn reading_at(&mut self, address: Option<u64>) -> Option<&mut Reading> {
        let place = self
            .entries
            .iter()
            .position(|entry| entry.kind == LinkKind::Dataset && entry.address == address)?;
        self.readings[place].as_mut()
    }
}

fn node(file: &File, entry: &Entry, paths: &HashMap<u64, String>) -> Result<Node> {
    use conventions::NodeKind::{Group, Link};
    let none = Attributes::default();
    let (kind, attributes) = match &entry.kind {
        LinkKind::Dataset => return file.dataset(&entry.path)?.node(paths),
        LinkKind::Group => (Group, file.object(&entry.path)?.attributes()?),
        LinkKind::Alias => {
            (Link(entry.address.and_then(|key| paths.get(&key)).cloned().unwrap_or_default()), none)
        }
        LinkKind::Soft(target) => (Link(target.to_string_lossy().into()), none),
        // Its role in this file matters to the file that it leads to.
        LinkKind::External { .. } => {
            (conventions::NodeKind::Variable(Variable::new(Values::Other, &[])), none)
        }
        LinkKind::Datatype | LinkKind::UserDefined => (Group, none),
    };
    Ok(Node { path: entry.name(), kind, attributes })
}

impl Dataset {
    /// How its values are stored.
    pub fn source(&self, reading: &Reading) -> Result<Source> {
        // Parameters of a later release are no obstacle to a plain copy. They may well have been lossy.
        let settings = self.settings();
        Ok(Source {
            stored: self.stored()?,
            chunk: self.chunk.clone(),
            rank: self.rank,
            unlimited: (0..self.rank).filter(|&axis| self.limits[axis] > self.shape[axis] as u64).collect(),
            fill: self.fill_or_zeros()?,
            fills_gaps: self.fills_gaps()?,
            is_lossy: settings
                .as_ref()
                .map_or(true, |own| own.is_some_and(|own| own.target != Target::Lossless)),
            mark: settings.ok().flatten().and_then(|settings| settings.missing),
            loss: self.loss(Some(reading), &self.object.attributes()?),
            limit: None,
        })
    }

    /// What its filter and its attributes tell of the loss that its values have taken.
    pub fn loss(&self, reading: Option<&Reading>, attributes: &Attributes) -> Loss {
        let scale = reading.and_then(|reading| reading.meaning.as_ref()).map_or(1.0, |meaning| meaning.scale);
        let filter = self.settings().ok().flatten().and_then(|own| Compression::of_filter(&own, scale));
        Loss::known(&attributes.text(NOTE), filter)
    }

    /// `paths` names objects by their addresses.
    fn node(&self, paths: &HashMap<u64, String>) -> Result<Node> {
        let fill = self.values.element().zip(self.fill_value()?);
        let sources = self.sources()?.into_iter().filter(|source| source.is_internal());
        let variable = Variable {
            dimensions: self.dimension_names(paths)?,
            fill_bits: fill.and_then(|(element, bytes)| bits_of(element, &bytes)),
            sources: sources.map(|source| source.path.to_string_lossy().into()).collect(),
            ..Variable::new(self.values, &self.shape)
        };
        let kind = conventions::NodeKind::Variable(variable);
        Ok(Node { path: self.name.clone(), kind, attributes: self.object.attributes()? })
    }

    /// The name of each axis's dimension scale, if it has one for each.
    pub(super) fn dimension_names(&self, paths: &HashMap<u64, String>) -> Result<Vec<String>> {
        let names = self.scale_names(paths)?.concat();
        Ok(if names.len() == self.rank { names } else { Vec::new() })
    }

    /// The names of the dimension scales on each axis. No axes if it has none.
    fn scale_names(&self, paths: &HashMap<u64, String>) -> Result<Vec<Vec<String>>> {
        let list =
            self.object.attribute(c"DIMENSION_LIST")?.filter(|list| Structure::of(&list.datatype).is_ok());
        let (Some(list), mut names) = (list, Vec::new()) else { return Ok(Vec::new()) };
        // With nothing in the place of the references, the lengths of the axes' lists are left.
        let lengths = list.read(&list.datatype)?.flatten(|reference| {
            let scale = reference.object(&self.object.0).map(|scale| info(&scale)).transpose()?;
            let path = scale.and_then(|scale| paths.get(&scale.addr));
            names.push(path.and_then(|path| path.rsplit('/').next()).unwrap_or_default().to_owned());
            Ok(Vec::new())
        })?;
        let (mut names, lengths) = (names.into_iter(), lengths.as_chunks().0.iter().take(self.rank));
        Ok(lengths.map(|&len| names.by_ref().take(usize::from_ne_bytes(len)).collect()).collect())
    }

    /// Whether it only stands for a netCDF dimension, and is no variable.
    pub fn is_bare_dimension(&self) -> Result<bool> {
        Ok(self.object.has_attribute(c"NAME")?
            && self.object.attributes()?.text("NAME").starts_with(BARE_DIMENSION))
    }
}

impl File {
    /// What one dataset's numbers mean, without a look at the whole file. Its role is not to be relied on.
    pub fn read_alone(&self, dataset: &Dataset) -> Result<Reading> {
        let mut nodes = vec![dataset.node(&HashMap::new())?];
        for path in meaning_depends_on(&dataset.name) {
            if let Some(object) = self.find_object(&CString::new(path.as_str())?)? {
                nodes.push(Node {
                    path,
                    kind: conventions::NodeKind::Group,
                    attributes: object.attributes()?,
                });
            }
        }
        interpret(&nodes).swap_remove(0).context("a dataset has no reading")
    }
}
