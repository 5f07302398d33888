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
use h5z_tucker::dataset::numbers::bits_of;

/// Every link of a file, with a reading for each dataset and external link.
pub struct Description {
    pub entries: Vec<Entry>,
    /// One for each entry, and then the root.
    pub nodes: Vec<Node>,
    pub readings: Vec<Option<Reading>>,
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
        Ok(Self { readings: interpret(&nodes), nodes, entries })
    }

    /// Each dataset once, with its place among the entries.
    pub fn datasets(&self) -> impl Iterator<Item = (usize, &Entry, &Reading)> {
        let datasets = self.entries.iter().enumerate().filter(|(_, entry)| entry.kind == LinkKind::Dataset);
        datasets.filter_map(|(place, entry)| Some((place, entry, self.readings[place].as_ref()?)))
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
    pub fn source(&self) -> Result<Source> {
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
            limit: None,
        })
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
        let list =
            self.object.attribute(c"DIMENSION_LIST")?.filter(|list| Structure::of(&list.datatype).is_ok());
        let (Some(list), mut names) = (list, Vec::new()) else { return Ok(Vec::new()) };
        list.read(&list.datatype)?.flatten(|reference| {
            let scale = reference.object(&self.object.0).map(|scale| info(&scale)).transpose()?;
            let path = scale.and_then(|scale| paths.get(&scale.addr));
            names.push(path.and_then(|path| path.rsplit('/').next()).unwrap_or_default().to_owned());
            Ok(Vec::new())
        })?;
        Ok(if names.len() == self.rank { names } else { Vec::new() })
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
