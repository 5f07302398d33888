//! PyTables, and pandas' stores on top of it.

use super::readings::Readings;
use crate::dataset::conventions::role::Role;
use crate::dataset::conventions::tree::{Tree, split, upwards};

const LEAVES: [&str; 5] = ["TABLE", "ARRAY", "CARRAY", "EARRAY", "VLARRAY"];
const INDEX_LEAVES: [&str; 3] = ["INDEXARRAY", "LASTROWARRAY", "CACHEARRAY"];

pub(super) fn read(tree: &Tree, readings: &mut Readings) {
    for entry in &tree.entries {
        let Some(reading) = readings.of(entry.index) else { continue };
        let is_hidden =
            upwards(entry.group).any(|group| matches!(split(group).1.get(..3), Some("_i_" | "_p_")));
        let is_index = is_hidden || entry.attributes.is("CLASS", &INDEX_LEAVES);
        // An index finds its rows by the size of its chunks.
        reading.keeps_chunks |= is_index || entry.attributes.is("CLASS", &LEAVES);
        if is_index {
            reading.assign(Role::Index, "part of a PyTables index");
        } else if upwards(entry.group).any(|group| tree.attributes(group).has("pandas_type")) {
            // A block mixes measurements with keys and times, and does not say which is which.
            reading.assign(Role::Index, "part of a pandas table");
        }
    }
}
