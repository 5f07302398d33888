//! NeXus: the axes and errors of plottable data, and the geometry of an instrument.

use super::cf_numbers::read_packing;
use super::readings::Readings;
use crate::dataset::conventions::role::Role;
use crate::dataset::conventions::tree::{Entry, Tree};
use crate::dataset::conventions::words::among;

const GEOMETRY_CLASSES: [&str; 7] = [
    "NXtransformations",
    "NXoff_geometry",
    "NXcylindrical_geometry",
    "NXgeometry",
    "NXorientation",
    "NXtranslation",
    "NXshape",
];
/// Fields of the base classes, by role.
const FIELDS: [(Role, &str); 5] = [
    (
        Role::Coordinate,
        "x_pixel_offset y_pixel_offset z_pixel_offset x_pixel_size y_pixel_size polar_angle azimuthal_angle \
         rotation_angle distance solid_angle x_translation y_translation z_translation orientation_matrix ub_matrix",
    ),
    (
        Role::Time,
        "time time_of_flight raw_time_of_flight event_time_offset event_time_zero cue_timestamp_zero",
    ),
    (Role::Index, "detector_number event_id event_index cue_index sequence_number"),
    (Role::Label, "pixel_mask image_key"),
    (Role::Uncertainty, "errors data_error flatfield_error"),
];

pub(super) fn read(tree: &Tree, readings: &mut Readings) {
    readings.assign_listed(tree, "axes depends_on", Role::Coordinate);
    readings.assign_listed(tree, "uncertainties uncertainty", Role::Uncertainty);
    for (group, attributes) in tree.annotations() {
        // An axis need not be among the default `axes`.
        for name in attributes.names().filter_map(|name| strip_suffix(name.trim(), "_indices")) {
            for index in tree.mentioned(group, name) {
                readings.assign(index, Role::Coordinate, "a NeXus axis");
            }
        }
    }
    for entry in &tree.entries {
        role(tree, entry).inspect(|(role, why)| readings.assign(entry.index, *role, why));
        if let Some(reading) = readings.of(entry.index).filter(|_| entry.attributes.has("scaling_factor"))
            && let Some(meaning) = &mut reading.meaning
            // NeXus has added its offset both before and after scaling, so only a scale alone is clear.
            && !(read_packing(meaning, entry.attributes, ["scaling_factor", "offset"]) && meaning.offset == 0.0)
        {
            reading.assign(Role::Doubtful, "its scaling_factor and offset can be read in two ways");
        }
    }
}

fn strip_suffix<'a>(name: &'a str, suffix: &str) -> Option<&'a str> {
    let (stem, end) = name.split_at_checked(name.len().checked_sub(suffix.len())?)?;
    end.eq_ignore_ascii_case(suffix).then_some(stem)
}

fn role(tree: &Tree, Entry { group, name, attributes, .. }: &Entry) -> Option<(Role, &'static str)> {
    let parent = tree.attributes(group);
    if !parent.has("NX_class") {
        return None;
    }
    let is_signal = parent.text("signal") == *name || attributes.flag("signal") == Some(true);
    let has_sibling = |sibling: &str| tree.member(group, sibling).is_some();
    let is_scaled_by = |term: &&str| has_sibling(&format!("{name}_{term}")) || is_signal && has_sibling(term);
    if parent.is("NX_class", &GEOMETRY_CLASSES) || attributes.has("transformation_type") {
        Some((Role::Coordinate, "NeXus geometry"))
    } else if !is_signal && (attributes.has("axis") || parent.has("signal") && among(name, "x y z")) {
        Some((Role::Coordinate, "a NeXus axis"))
    } else if let Some((role, _)) = FIELDS.iter().find(|(_, names)| !is_signal && among(name, names)) {
        Some((*role, "its name in NeXus"))
    } else if ["scaling_factor", "offset"].iter().any(is_scaled_by) {
        Some((Role::Doubtful, "another dataset scales or shifts it"))
    } else {
        None
    }
}
