//! Which way is north in a plane of a dataset.

use std::ffi::CString;

use anyhow::Result;
use h5z_tucker::dataset::conventions::Reading;

use crate::files::array::Array;
use crate::files::hdf5::{Description, File};
use crate::files::reader::Reader;
use h5z_tucker::dataset::grid::Region;

/// How much the latitude grows from the first to the last index, along each of two axes of a dataset.
/// Both are 0 if the file does not tell.
pub fn northward(
    file: &File,
    description: &Description,
    (name, field): (&str, &Reading),
    axes: [usize; 2],
) -> Result<[f64; 2]> {
    let group = |path: &str| path.rsplit_once('/').map(|(group, _)| format!("{group}/")).unwrap_or_default();
    for (_, entry, latitude) in description.datasets().filter(|(.., reading)| reading.points_north) {
        let own_axes = axes.map(|axis| matching_axis(field, axis, latitude, &entry.name()));
        let is_usable = latitude.meaning.is_some()
            && !latitude.variable.values.is_complex()
            && !latitude.variable.shape.contains(&0);
        if is_usable && own_axes != [None; 2] && name.starts_with(&group(&entry.name())) {
            let [first, second] =
                own_axes.map(|axis| axis.map_or(Ok(0.0), |axis| rise(file, &entry.path, latitude, axis)));
            return Ok([first?, second?]);
        }
    }
    Ok([0.0; 2])
}

/// The axis of a coordinate that runs along an axis of a field: by name or, without names, by length.
fn matching_axis(field: &Reading, axis: usize, coordinate: &Reading, path: &str) -> Option<usize> {
    let (field, own) = (&field.variable, &coordinate.variable);
    match field.dimensions.get(axis) {
        Some(name) if own.dimensions.is_empty() => (path.rsplit('/').next() == Some(name)).then_some(0),
        Some(name) => own.dimensions.iter().position(|other| other == name),
        None if own.shape.len() > 1 && field.shape.ends_with(&own.shape) => {
            (axis + own.shape.len()).checked_sub(field.shape.len())
        }
        None => (own.shape == [field.shape[axis]]).then_some(0),
    }
    .filter(|&axis| axis < own.shape.len())
}

fn rise(file: &File, path: &CString, reading: &Reading, axis: usize) -> Result<f64> {
    let array = Array::new(Reader::from_dataset(file.dataset(path)?)?, reading.clone())?;
    let shape = &array.reader.shape;
    let mut line = Region { origin: shape.iter().map(|len| len / 2).collect(), extent: vec![1; shape.len()] };
    (line.origin[axis], line.extent[axis]) = (0, shape[axis]);
    let mut degrees = array.meaning.physical_values(&array.reader.read(&line)?);
    degrees.retain(|value| value.is_finite());
    Ok(degrees.last().zip(degrees.first()).map_or(0.0, |(last, first)| last - first))
}
