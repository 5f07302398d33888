//! The roles of the CF conventions, with netCDF's and HDF5's own coordinate variables.

use super::readings::Readings;
use crate::dataset::conventions::attributes::folded;
use crate::dataset::conventions::role::Role;
use crate::dataset::conventions::tree::{Entry, Tree};
use crate::dataset::conventions::words::{Units, among, words};

/// Attributes that name the variables which say where values lie (CF 4.3, 5, 7 and 8.3).
const GEOMETRY: &str = "coordinates bounds climatology edges formula_terms cell_measures grid_mapping \
    node_coordinates coordinate_interpolation interpolation_parameters bounds_tie_points _CoordinateAxes";
/// Attributes that name the counts and indices of geometries and tie points (CF 7.5 and 8.3).
const INDICES: &str = "node_count part_node_count interior_ring tie_point_mapping";
/// Attributes of the counts and indices of gathered and ragged arrays (CF 8.2 and 9.3).
const INDEX_MARKS: [&str; 4] = ["compress", "sample_dimension", "instance_dimension", "cf_role"];

/// How the names of attributes begin that state the extremes of the values (CF 2.5.1, and habit).
const RANGES: [&str; 6] = ["actualrange", "actualmin", "actualmax", "datarange", "datamin", "datamax"];
/// The same for their precision (CF 8.4, netCDF's own quantisation, and NCO's).
const PRECISIONS: [&str; 4] =
    ["quantiz", "leastsignificantdigit", "numberofsignificant", "significantdigits"];

const PLACES: &str = "latitude longitude grid_latitude grid_longitude projection_x_coordinate \
    projection_y_coordinate projection_x_angular_coordinate projection_y_angular_coordinate altitude height \
    depth model_level_number cell_area";
const TIMES: &str = "time forecast_reference_time forecast_period";
const LABELS: &str = "status_flag quality_flag area_type region realization soil_type land_cover_lccs";

pub(super) fn read(tree: &Tree, readings: &mut Readings) {
    for entry in &tree.entries {
        role(entry).inspect(|(role, why)| readings.assign(entry.index, *role, why));
        if let Some(reading) = readings.of(entry.index) {
            reading.units = entry.attributes.text("units");
            reading.points_north |= points_north(entry);
            let starting = |starts: &[&str]| {
                let has_start = |name: &&str| {
                    let name: String = folded(name).collect();
                    starts.iter().any(|start| name.starts_with(start))
                };
                entry.attributes.names().filter(has_start).map(String::from).collect()
            };
            (reading.range_attributes, reading.precision_attributes) =
                (starting(&RANGES), starting(&PRECISIONS));
        }
    }
    readings.assign_listed(tree, GEOMETRY, Role::Coordinate);
    readings.assign_listed(tree, INDICES, Role::Index);
    readings.assign_listed(tree, "ancillary_variables", Role::Uncertainty);
}

fn points_north(Entry { name, attributes, .. }: &Entry) -> bool {
    let units = attributes.text("units");
    let is_north = Units::of(&units) == Units::Geographic
        && units.to_lowercase().trim_end_matches("orth").ends_with('n');
    is_north
        || attributes.is("axis", &["Y"])
        || attributes.is("standard_name", &["latitude", "grid_latitude", "projection_y_coordinate"])
        || words(name).iter().any(|word| among(word, "lat latitude xlat tlat rlat northing"))
}

fn role(Entry { name, variable, attributes, .. }: &Entry) -> Option<(Role, &'static str)> {
    let (units, standard_name) = (Units::of(&attributes.text("units")), attributes.text("standard_name"));
    let standard_name = standard_name.to_lowercase();
    // A modifier follows the name (CF appendix C).
    let (standard, modifier) = standard_name.split_once([' ', ',', '\t']).unwrap_or((&standard_name, ""));
    let modifier = modifier.trim_matches([' ', ',', '\t']);
    let is_axis = attributes.is("CLASS", &["DIMENSION_SCALE"]) || variable.dimensions == [*name];
    Some(if units == Units::Date {
        (Role::Time, "its units are a date's")
    } else if among(standard, TIMES) || attributes.is("axis", &["T"]) || attributes.has("calendar") {
        (Role::Time, "its standard name, axis or calendar")
    } else if is_axis {
        (Role::Coordinate, "a dimension scale")
    } else if units == Units::Geographic {
        (Role::Coordinate, "its units are degrees north or east")
    } else if attributes.is("axis", &["X", "Y", "Z"]) || attributes.has("_CoordinateAxisType") {
        (Role::Coordinate, "it has an axis")
    } else if among(standard, PLACES) || standard.ends_with("_coordinate") {
        (Role::Coordinate, "its standard name")
    // Fluxes also say which way is positive.
    } else if units == Units::Length && attributes.is("positive", &["up", "down"]) {
        (Role::Coordinate, "a height or depth with a `positive` direction")
    } else if INDEX_MARKS.iter().any(|mark| attributes.has(mark)) {
        (Role::Index, "it identifies or points to other values")
    } else if ["flag_values", "flag_masks", "flag_meanings"].iter().any(|flag| attributes.has(flag)) {
        (Role::Label, "it has flag values")
    } else if among(standard, LABELS)
        || standard.ends_with("_binary_mask")
        || standard.ends_with("_quality_flag")
        || among(modifier, "status_flag number_of_observations")
    {
        (Role::Label, "its standard name")
    } else if among(modifier, "standard_error detection_minimum") {
        (Role::Uncertainty, "its standard name")
    } else {
        return None;
    })
}
