//! One file for each convention. None needs to be declared: each knows its own marks in a file.

mod cansas;
mod cf;
mod cf_numbers;
mod cgns;
mod matlab;
mod names;
mod nexus;
mod odim;
mod pytables;
mod readings;
mod shapes;
mod ugrid;
mod vtkhdf;

use super::role::Reading;
use super::tree::{Node, Tree};
pub use cf_numbers::stored_numbers;
pub use odim::meaning_depends_on;
use readings::Readings;

/// Where two give the same role, the report has the evidence of the earlier one.
const CONVENTIONS: [fn(&Tree, &mut Readings); 12] = [
    cf_numbers::read,
    cf::read,
    ugrid::read,
    nexus::read,
    cansas::read,
    odim::read,
    vtkhdf::read,
    cgns::read,
    pytables::read,
    matlab::read,
    names::read,
    shapes::read,
];

/// A reading for each node that is a variable. `nodes` are all the names of one file, in any order.
pub fn interpret(nodes: &[Node]) -> Vec<Option<Reading>> {
    let tree = Tree::new(nodes);
    let mut readings = Readings::new(&tree);
    CONVENTIONS.iter().for_each(|read| read(&tree, &mut readings));
    readings.pass_to_sources(&tree);
    readings.into_list()
}
