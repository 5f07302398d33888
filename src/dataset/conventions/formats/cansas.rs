//! canSAS, the NeXus definition for small-angle scattering, in its present and its draft spellings.

use super::readings::Readings;
use crate::dataset::conventions::role::Role;
use crate::dataset::conventions::tree::Tree;
use crate::dataset::conventions::words::among;

const FIELDS: [(Role, &str); 3] = [
    (Role::Coordinate, "Q Qx Qy Qz Qmean lambda"),
    (Role::Uncertainty, "Idev Qdev Qxdev Qydev Qzdev dQw dQl Tdev"),
    (Role::Label, "Mask"),
];

pub(super) fn read(tree: &Tree, readings: &mut Readings) {
    readings.assign_listed(tree, "I_axes T_axes", Role::Coordinate);
    let errors = "resolutions I_uncertainties I_uncertainty Q_uncertainties Q_uncertainty T_uncertainty";
    readings.assign_listed(tree, errors, Role::Uncertainty);
    for entry in &tree.entries {
        let parent = tree.attributes(entry.group);
        let is_data = |key: &&str| parent.is(key, &["SASdata", "SAStransmission_spectrum"]);
        if !["canSAS_class", "SAS_class", "NX_class"].iter().any(is_data) {
            continue;
        }
        if parent.text("mask") == entry.name {
            readings.assign(entry.index, Role::Label, "a canSAS mask");
        }
        for (role, _) in FIELDS.iter().filter(|(_, names)| among(entry.name, names)) {
            readings.assign(entry.index, *role, "its name in canSAS");
        }
    }
}
