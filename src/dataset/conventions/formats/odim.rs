//! ODIM_H5, for weather radar. A `what` group beside the values, or one above them, says what they mean.

use super::cf_numbers::{declare, read_packing};
use super::readings::Readings;
use crate::dataset::conventions::role::Role;
use crate::dataset::conventions::tree::{Tree, split, upwards};

/// The paths of the other objects that may say what a variable's numbers mean. With them alone, and the
/// variable, [`interpret`](crate::dataset::conventions::interpret) finds its meaning.
pub fn meaning_depends_on(path: &str) -> impl Iterator<Item = String> {
    upwards(split(path).0).map(|group| format!("{group}/what"))
}

pub(super) fn read(tree: &Tree, readings: &mut Readings) {
    for entry in &tree.entries {
        let whats: Vec<_> = upwards(entry.group)
            .filter_map(|group| tree.resolve(group, "what"))
            .map(|index| &tree.nodes[index].attributes)
            .collect();
        let Some(reading) = readings.of(entry.index).filter(|_| !whats.is_empty()) else { continue };
        let parent = split(entry.group).1;
        if matches!(parent, "how" | "where") {
            reading.assign(Role::Coordinate, "ODIM's description of a scan");
        }
        let Some(meaning) = reading.meaning.as_mut().filter(|_| entry.name == "data") else { continue };
        // The most local value of each attribute holds.
        let nearest = |name: &str| whats.iter().find(|what| what.has(name));
        for name in ["nodata", "undetect"] {
            let marks = nearest(name).into_iter().flat_map(|what| what.scalar_lists(name)).flatten();
            marks.for_each(|mark| declare(meaning, mark));
        }
        if !whats.iter().rev().all(|what| read_packing(meaning, what, ["gain", "offset"])) {
            reading.assign(Role::Doubtful, "its gain or offset is not one number");
        }
        if nearest("quantity").is_some_and(|what| what.is("quantity", &["CLASS", "BRDR"])) {
            reading.assign(Role::Label, "an ODIM classification");
        }
        if parent.starts_with("quality")
            || nearest("quantity").is_some_and(|what| what.is("quantity", &["QIND"]))
        {
            reading.assign(Role::Uncertainty, "an ODIM quality field");
        }
    }
}
