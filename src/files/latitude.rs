//! Which way is north in a plane of a dataset.

use std::ffi::CString;

use anyhow::Result;
use h5z_tucker::dataset::conventions::Reading;
use h5z_tucker::dataset::evidence::plane::{Plane, rise};
use h5z_tucker::dataset::grid::Region;

use super::array::Array;
use super::hdf5::{Description, File};

/// How much the latitude grows down the plane and across it. Both are 0 if the file does not tell.
pub fn rise_in(
    plane: &Plane,
    field: (&str, &Reading),
    file: &File,
    description: &Description,
) -> Result<[f64; 2]> {
    let variables = description.datasets().map(|(_, entry, reading)| (entry.name(), reading));
    let Some((path, [down, across])) = plane.latitude(field, variables) else { return Ok([0.0; 2]) };
    let Some(dataset) = file.find(&CString::new(path)?)? else { return Ok([0.0; 2]) };
    let latitude = Array::from_dataset(file, dataset)?;
    let along = |line: Option<Region>| {
        line.map_or(Ok(0.0), |line| {
            latitude.reader.read(&line).map(|own| rise(&latitude.meaning.physical_values(&own)))
        })
    };
    Ok([along(down)?, along(across)?])
}
