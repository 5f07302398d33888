//! The readings of a file's variables, while the conventions add to them.

use crate::dataset::conventions::role::{Reading, Role};
use crate::dataset::conventions::tree::{DEEPEST_VIEW, Node, NodeKind, Tree};
use crate::dataset::conventions::words::among;

pub(super) struct Readings(Vec<Option<Reading>>);

impl Readings {
    pub fn new(tree: &Tree) -> Self {
        let reading = |node: &Node| match &node.kind {
            NodeKind::Variable(variable) => Some(Reading::new(variable)),
            _ => None,
        };
        Self(tree.nodes.iter().map(reading).collect())
    }

    pub fn of(&mut self, index: usize) -> Option<&mut Reading> {
        self.0[index].as_mut()
    }

    pub fn assign(&mut self, index: usize, role: Role, why: &str) {
        self.of(index).into_iter().for_each(|reading| reading.assign(role, why));
    }

    /// Gives a role to whatever one of these attributes names, anywhere in the file.
    pub fn assign_listed(&mut self, tree: &Tree, attribute_names: &str, role: Role) {
        for (group, attributes) in tree.annotations() {
            for attribute in attribute_names.split_whitespace() {
                for item in attributes.list(attribute) {
                    // In `area: cell_area` the first word is a key, and in `y:x` the colon only separates.
                    let keys = usize::from(among(attribute, "formula_terms cell_measures"));
                    let names = item.split(':').skip(keys).chain([item.as_str()]);
                    for index in names.flat_map(|name| tree.mentioned(group, name.trim())) {
                        self.assign(index, role, &format!("named by a `{attribute}` attribute"));
                    }
                }
            }
        }
    }

    /// What holds for a virtual dataset holds for the datasets that it shows.
    pub fn pass_to_sources(&mut self, tree: &Tree) {
        let views: Vec<_> = tree.entries.iter().filter(|entry| !entry.variable.sources.is_empty()).collect();
        for view in std::iter::repeat_n(&views, DEEPEST_VIEW).flatten() {
            let Some(known) = self.0[view.index].clone() else { continue };
            for source in view.variable.sources.iter().filter_map(|path| tree.member("", path)) {
                self.of(source).into_iter().for_each(|reading| reading.inherit(&known));
            }
        }
    }

    pub fn into_list(self) -> Vec<Option<Reading>> {
        self.0
    }
}
