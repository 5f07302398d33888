//! A file as the conventions need it, and what they make of it.

use std::collections::HashMap;
use std::ffi::CString;

use anyhow::{Context, Result};
use h5z_tucker::dataset::conventions::{
    self, Attributes, Node, Reading, Values, Variable, interpret, meaning_depends_on,
};

use super::dataset::Dataset;
use super::file::File;
use super::links::{Entry, Kind};
use super::netcdf::BARE_DIMENSION;
use super::object::info;
use super::values::Structure;
use crate::files::numbers::bits_of;

/// Every link of a file, with a reading for each dataset and external link.
pub struct Description {
    pub entries: Vec<Entry>,
    pub readings: Vec<Option<Reading>>,
}

impl Description {
    pub fn of(file: &File) -> Result<Self> {
        let entries = file.entries()?;
        let firsts = entries.iter().filter(|entry| entry.kind != Kind::Alias);
        let mut paths: HashMap<_, _> =
            firsts.filter_map(|entry| Some((entry.address?, entry.name()))).collect();
        let root = file.object(c"/")?;
        paths.insert(info(&root.0)?.addr, "/".into());
        let describe = |entry: &Entry| node(file, entry, &paths).with_context(|| file.describe(&entry.path));
        let mut nodes: Vec<Node> = entries.iter().map(describe).collect::<Result<_>>()?;
        nodes.push(Node { path: "/".into(), kind: conventions::Kind::Group, attributes: root.attributes()? });
        Ok(Self { readings: interpret(&nodes), entries })
    }

    /// Each dataset, once.
    pub fn datasets(&self) -> impl Iterator<Item = (&Entry, &Reading)> {
        let all = self.entries.iter().zip(&self.readings).filter(|(entry, _)| entry.kind == Kind::Dataset);
        all.filter_map(|(entry, reading)| Some((entry, reading.as_ref()?)))
    }

    /// The reading of the dataset at an address.
    pub fn reading_at(&mut self, address: Option<u64>) -> Option<&mut Reading> {
        let place =
            self.entries.iter().position(|entry| entry.kind == Kind::Dataset && entry.address == address)?;
        self.readings[place].as_mut()
    }
}

fn node(file: &File, entry: &Entry, paths: &HashMap<u64, String>) -> Result<Node> {
    use conventions::Kind::{Group, Link};
    let none = Attributes::default();
    let (kind, attributes) = match &entry.kind {
        Kind::Dataset => return file.dataset(&entry.path)?.node(paths),
        Kind::Group => (Group, file.object(&entry.path)?.attributes()?),
        Kind::Alias => {
            (Link(entry.address.and_then(|key| paths.get(&key)).cloned().unwrap_or_default()), none)
        }
        Kind::Soft(target) => (Link(target.to_string_lossy().into()), none),
        // Its role in this file matters to the file that it leads to.
        Kind::External { .. } => (conventions::Kind::Variable(Variable::new(Values::Other, &[])), none),
        Kind::Datatype | Kind::UserDefined => (Group, none),
    };
    Ok(Node { path: entry.name(), kind, attributes })
}

impl Dataset {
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
        let kind = conventions::Kind::Variable(variable);
        Ok(Node { path: self.name.clone(), kind, attributes: self.object.attributes()? })
    }

    /// The name of each axis's dimension scale, if it has one for each.
    fn dimension_names(&self, paths: &HashMap<u64, String>) -> Result<Vec<String>> {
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
                nodes.push(Node { path, kind: conventions::Kind::Group, attributes: object.attributes()? });
            }
        }
        interpret(&nodes).swap_remove(0).context("a dataset has no reading")
    }
}
