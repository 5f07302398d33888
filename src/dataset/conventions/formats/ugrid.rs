//! UGRID and SGRID: the variables that make up a mesh.

use super::readings::Readings;
use crate::dataset::conventions::role::Role;
use crate::dataset::conventions::tree::Tree;

const COORDINATES: &str = "node_coordinates edge_coordinates face_coordinates volume_coordinates \
    edge1_coordinates edge2_coordinates";
const CONNECTIVITY: &str = "edge_node_connectivity face_node_connectivity face_edge_connectivity \
    face_face_connectivity edge_face_connectivity boundary_node_connectivity volume_node_connectivity \
    volume_edge_connectivity volume_face_connectivity volume_volume_connectivity volume_shape_type \
    location_index_set";

pub(super) fn read(tree: &Tree, readings: &mut Readings) {
    readings.assign_listed(tree, COORDINATES, Role::Coordinate);
    readings.assign_listed(tree, CONNECTIVITY, Role::Index);
    for entry in tree.entries.iter().filter(|entry| entry.attributes.has("start_index")) {
        readings.assign(entry.index, Role::Index, "it has a start_index");
    }
}
