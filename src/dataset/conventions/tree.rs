//! A file as the conventions see it: groups, variables and links, with their attributes.

use std::collections::HashMap;

use super::attributes::Attributes;
use super::words::{is_level_axis, is_map_axis};
use crate::ElementType;

/// HDF5's own limit on the links in one path.
const MOST_LINKS: usize = 16;

/// The most virtual datasets that may lead through one another.
pub const DEEPEST_VIEW: usize = 16;

/// An axis up to this length may count components or the columns of a table.
pub const SHORT_AXIS: usize = 32;

/// One name in a file.
#[derive(Debug, Clone)]
pub struct Node {
    /// From the root, which is `/`.
    pub path: String,
    /// What the name stands for.
    pub kind: NodeKind,
    /// A link has none.
    pub attributes: Attributes,
}

/// What a name stands for.
#[derive(Debug, Clone)]
pub enum NodeKind {
    /// A group of other names.
    Group,
    /// An array.
    Variable(Variable),
    /// Another name for the node at this path: a soft link, or a second hard link.
    Link(String),
}

/// What each cell of a variable holds.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Values {
    /// An integer or a float.
    Real(ElementType),
    /// A real and an imaginary part of this type.
    Complex(ElementType),
    /// A boolean or an enum, stored as this type.
    Named(ElementType),
    /// Text, records, references and the like.
    Other,
}

impl Values {
    /// Whether each cell holds two numbers.
    pub fn is_complex(self) -> bool {
        matches!(self, Self::Complex(_))
    }

    /// What the cells of a stream of this type hold.
    pub fn of(element: ElementType) -> Self {
        match element {
            ElementType::Bool => Self::Named(element),
            pair if pair.is_complex() => Self::Complex(pair.part()),
            _ => Self::Real(element),
        }
    }

    /// The type of the streams that hold such cells.
    pub fn stream_element(self) -> Option<ElementType> {
        use ElementType::{ComplexF16, ComplexF32, ComplexF64};
        match self {
            Self::Complex(part) => {
                [ComplexF16, ComplexF32, ComplexF64].into_iter().find(|pair| pair.part() == part)
            }
            other => other.element(),
        }
    }

    /// The type of the numbers, or of their parts.
    pub fn element(self) -> Option<ElementType> {
        match self {
            Self::Real(element) | Self::Complex(element) | Self::Named(element) => Some(element),
            Self::Other => None,
        }
    }
}

/// An array, without its values.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct Variable {
    /// What its cells hold.
    pub values: Values,
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// The name of each axis, as netCDF has them, or none.
    pub dimensions: Vec<String>,
    /// HDF5's fill value, if its writer chose one, as the number's bits widened with zeros.
    pub fill_bits: Option<u64>,
    /// For a virtual dataset, the paths in this file that its values come from.
    pub sources: Vec<String>,
}

impl Variable {
    /// An array with no names for its axes, no fill value and no sources.
    pub fn new(values: Values, shape: &[usize]) -> Self {
        Self { values, shape: shape.to_vec(), dimensions: Vec::new(), fill_bits: None, sources: Vec::new() }
    }

    /// The number of cells.
    pub fn count(&self) -> usize {
        self.shape.iter().fold(1, |count, &len| count.saturating_mul(len))
    }

    /// The axes that are longer than one.
    pub fn long_axes(&self) -> Vec<usize> {
        (0..self.shape.len()).filter(|&axis| self.shape[axis] > 1).collect()
    }

    /// Whether the slices along an axis are levels, steps or columns, and not the rows of a picture.
    pub fn counts_levels(&self, axis: usize) -> bool {
        /// One of the last two axes counts levels or columns up to this length.
        const MOST_LEVELS: usize = 32;
        let (name, len, rank) = (self.dimension(axis), self.shape[axis], self.shape.len());
        let is_table = rank == 2 && 4 * len <= self.shape[1 - axis];
        let is_outer = axis + 2 < rank || len <= MOST_LEVELS || is_table;
        rank > 1 && len > 1 && (is_level_axis(name) || !is_map_axis(name) && is_outer)
    }

    /// An axis, for a message.
    pub fn axis_name(&self, axis: usize) -> String {
        if self.dimension(axis).is_empty() { format!("axis {axis}") } else { self.dimension(axis).into() }
    }

    /// The name of an axis, which is empty if it has none.
    pub fn dimension(&self, axis: usize) -> &str {
        self.dimensions.get(axis).map_or("", String::as_str)
    }
}

/// A variable under one of its names.
#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub index: usize,
    pub path: &'a str,
    pub group: &'a str,
    pub name: &'a str,
    pub variable: &'a Variable,
    pub attributes: &'a Attributes,
}

pub(crate) struct Tree<'a> {
    pub nodes: &'a [Node],
    /// Every variable, under each of its names.
    pub entries: Vec<Entry<'a>>,
    by_path: HashMap<&'a str, usize>,
    /// Places in `entries`, by the name in lower case.
    by_name: HashMap<String, Vec<usize>>,
}

static NO_ATTRIBUTES: Attributes = Attributes(Vec::new());

/// The group and the name, as netCDF shows it. The root group is the empty path.
pub(crate) fn split(path: &str) -> (&str, &str) {
    let (group, name) = path.rsplit_once('/').unwrap_or(("", path));
    (group, name.trim_start_matches("_nc4_non_coord_"))
}

/// A group, and then each one above it.
pub(crate) fn upwards(group: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(group), |group| (!group.is_empty()).then(|| split(group).0))
}

impl<'a> Tree<'a> {
    pub fn new(nodes: &'a [Node]) -> Self {
        let by_path = nodes.iter().zip(0..).map(|(node, at)| (node.path.trim_end_matches('/'), at)).collect();
        let mut tree = Self { nodes, entries: Vec::new(), by_path, by_name: HashMap::new() };
        for node in nodes {
            let Some(index) = tree.resolve("", &node.path) else { continue };
            if let Node { kind: NodeKind::Variable(variable), attributes, .. } = &nodes[index] {
                let (group, name) = split(&node.path);
                tree.by_name.entry(name.to_lowercase()).or_default().push(tree.entries.len());
                tree.entries.push(Entry { index, path: &node.path, group, name, variable, attributes });
            }
        }
        tree
    }

    /// The node that a path leads to from a group, through any links.
    pub fn resolve(&self, group: &str, path: &str) -> Option<usize> {
        let mut ahead: Vec<&str> = path.rsplit('/').collect();
        let (mut place, mut links) = (if path.starts_with('/') { "" } else { group }.to_owned(), 0);
        while let Some(name) = ahead.pop() {
            match name {
                "" | "." => continue,
                ".." => place.truncate(split(&place).0.len()),
                name => place.extend(["/", name]),
            }
            if let Some(NodeKind::Link(target)) = self.by_path.get(&*place).map(|&at| &self.nodes[at].kind) {
                links += 1;
                if links > MOST_LINKS {
                    return None;
                }
                place.truncate(if target.starts_with('/') { 0 } else { split(&place).0.len() });
                ahead.extend(target.rsplit('/'));
            }
        }
        self.by_path.get(&*place).copied()
    }

    /// The attributes at a path. A path that leads nowhere has none.
    pub fn attributes(&self, path: &str) -> &'a Attributes {
        self.resolve("", path).map_or(&NO_ATTRIBUTES, |index| &self.nodes[index].attributes)
    }

    /// The variable of this name in a group.
    pub fn member(&self, group: &str, name: &str) -> Option<usize> {
        self.resolve(group, name).filter(|&index| matches!(self.nodes[index].kind, NodeKind::Variable(_)))
    }

    /// What an attribute in `group` means by `name`: the nearest such variable in it or above it.
    /// Failing that, every variable of that name in any letter case is in doubt.
    pub fn mentioned(&self, group: &str, name: &str) -> Vec<usize> {
        if let Some(nearest) = upwards(group).find_map(|group| self.member(group, name)) {
            return vec![nearest];
        }
        let places = self.by_name.get(&split(name).1.to_lowercase());
        places.into_iter().flatten().map(|&place| self.entries[place].index).collect()
    }

    /// The attributes of every object, with each group in which the names that they list are sought.
    pub fn annotations(&self) -> impl Iterator<Item = (&'a str, &'a Attributes)> {
        let groups = self.nodes.iter().filter(|node| matches!(node.kind, NodeKind::Group));
        let groups = groups.map(|node| (node.path.trim_end_matches('/'), &node.attributes));
        groups.chain(self.entries.iter().map(|entry| (entry.group, entry.attributes)))
    }
}
