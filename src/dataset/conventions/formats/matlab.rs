//! MATLAB's files of version 7.3.

use super::readings::Readings;
use crate::dataset::conventions::role::Role;
use crate::dataset::conventions::tree::{Tree, split, upwards};

const NUMBERS: [&str; 10] =
    ["double", "single", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"];

pub(super) fn read(tree: &Tree, readings: &mut Readings) {
    // The properties of objects, such as the dates of a datetime, lie unnamed among the cells.
    let has_objects = tree.resolve("", "#subsystem#").is_some();
    for entry in &tree.entries {
        let (Some(reading), attributes) = (readings.of(entry.index), entry.attributes) else { continue };
        if tree.attributes(entry.group).has("MATLAB_sparse") {
            reading.assign(Role::Index, "part of a sparse MATLAB matrix");
        }
        if !attributes.has("MATLAB_class") {
            continue;
        }
        // MATLAB gives a vector two axes.
        reading.is_series |= entry.variable.shape.iter().filter(|&&len| len > 1).count() < 2;
        let is_in = |name: &str| upwards(entry.group).any(|group| split(group).1 == name);
        if attributes.has("MATLAB_empty") || attributes.has("MATLAB_object_decode") || is_in("#subsystem#") {
            reading.assign(Role::Index, "MATLAB's own records");
        } else if !attributes.is("MATLAB_class", &NUMBERS) {
            reading.assign(Role::Label, "MATLAB text or logicals");
        } else if has_objects && is_in("#refs#") {
            reading.assign(Role::Doubtful, "it may belong to a MATLAB object");
        }
    }
}
