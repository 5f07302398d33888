//! VTKHDF. Only the arrays of the data groups are fields, and the rest is the mesh.

use super::readings::Readings;
use crate::dataset::conventions::role::Role;
use crate::dataset::conventions::tree::{Tree, split, upwards};
use crate::dataset::conventions::words::among;

const LABELS: &str =
    "vtkGhostType vtkValidPointMask vtkOriginalPointIds vtkOriginalCellIds GlobalIds PedigreeIds";

pub(super) fn read(tree: &Tree, readings: &mut Readings) {
    let is_vtk = |group: &str| split(group).1.eq_ignore_ascii_case("VTKHDF");
    for entry in tree.entries.iter().filter(|entry| upwards(entry.group).any(is_vtk)) {
        let (name, parent) = (entry.name, split(entry.group).1);
        let (role, why) = if among(parent, "PointData CellData FieldData RowData") {
            let declares = |key: &&str| tree.attributes(entry.group).text(key) == name;
            if !among(name, LABELS) && !["GlobalIds", "PedigreeIds"].iter().any(declares) {
                continue;
            }
            (Role::Label, "VTK's identifiers or ghost cells")
        } else if among(name, "Points XCoordinates YCoordinates ZCoordinates") {
            (Role::Coordinate, "the points of a VTK mesh")
        } else if (parent, name) == ("Steps", "Values") {
            (Role::Time, "VTK's time steps")
        } else {
            (Role::Index, "the structure of a VTK mesh")
        };
        readings.assign(entry.index, role, why);
    }
}
