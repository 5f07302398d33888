//! CGNS. Each node is a group with a `label`, and its values are the dataset ` data` in it.

use super::readings::Readings;
use crate::dataset::conventions::role::Role;
use crate::dataset::conventions::tree::{Tree, split};

/// The nodes whose arrays are a solution.
const SOLUTIONS: [&str; 5] =
    ["FlowSolution_t", "DiscreteData_t", "ZoneSubRegion_t", "BCData_t", "ParticleSolution_t"];
const GRIDS: [&str; 2] = ["GridCoordinates_t", "ParticleCoordinates_t"];

pub(super) fn read(tree: &Tree, readings: &mut Readings) {
    for entry in tree.entries.iter().filter(|entry| entry.name.starts_with(' ')) {
        let (above, name) = split(entry.group);
        let (node, parent) = (tree.attributes(entry.group), tree.attributes(above));
        let (role, why) = if !node.has("label") {
            continue;
        } else if parent.is("label", &GRIDS) || name.starts_with("Coordinate") {
            (Role::Coordinate, "a CGNS grid")
        } else if !node.is("label", &["DataArray_t"]) || !parent.is("label", &SOLUTIONS) {
            (Role::Index, "a CGNS node outside any solution")
        } else if tree.resolve(entry.group, "DataConversion").is_some() {
            (Role::Doubtful, "another dataset scales it")
        } else {
            continue;
        };
        readings.assign(entry.index, role, why);
    }
}
