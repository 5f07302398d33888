//! What the figure of a trial shows.

use anyhow::Result;

use super::compass::northward;
use crate::cli::picture::{Figure, Mark};
use crate::files::array::Array;
use crate::files::hdf5::{Description, File};
use h5z_tucker::dataset::grid::{Region, transpose};

/// The curve, and the plane through the middle of a sample along its last two axes that are longer than
/// a few values. A map has north up.
pub fn figure(
    array: &Array,
    file: Option<&(File, Description)>,
    region: &Region,
    [values, result]: [&[u8]; 2],
    marks: Vec<Mark>,
    shown: usize,
) -> Result<Figure> {
    let mut axes: Vec<usize> = (0..region.extent.len()).collect();
    axes.sort_by_key(|&axis| region.extent[axis].min(8));
    let (others, kept) = axes.split_at(axes.len().saturating_sub(2));
    let (mut plane, [down, across]) =
        (region.clone(), [kept[0].min(kept[kept.len() - 1]), kept[0].max(kept[kept.len() - 1])]);
    for &axis in others {
        (plane.origin[axis], plane.extent[axis]) = (region.origin[axis] + region.extent[axis] / 2, 1);
    }
    let shape = [plane.count() / plane.extent[across], plane.extent[across]];
    let rise = match file.filter(|_| down != across) {
        Some((file, description)) => {
            northward(file, description, (&array.reader.name, &array.reading), [down, across])?
        }
        None => [0.0; 2],
    };
    let (is_turned, size) = (rise[1].abs() > rise[0].abs(), array.reader.value_size);
    let width = shape[usize::from(!is_turned)];
    let slice = |bytes: &[u8]| -> Result<Vec<f64>> {
        let bytes = plane.cut(region, bytes, size)?;
        let mut values =
            array.meaning.physical_values(&if is_turned { transpose(&bytes, &shape, size)? } else { bytes });
        if array.is_complex() {
            values = values.chunks_exact(2).map(|parts| parts[0].hypot(parts[1])).collect();
        }
        Ok(if rise[usize::from(is_turned)] > 0.0 {
            values.rchunks(width).flatten().copied().collect()
        } else {
            values
        })
    };
    let index = |(&start, &len): (&usize, &usize)| {
        if len == 1 { format!("{start}") } else { format!("{start}:{}", start + len) }
    };
    let place = plane.origin.iter().zip(&plane.extent).map(index).collect::<Vec<_>>().join(", ");
    let (original, result, units) = (slice(values)?, slice(result)?, array.reading.units.clone());
    Ok(Figure {
        title: format!("{}[{place}]", array.reader.name),
        units,
        marks,
        shown,
        width,
        original,
        result,
    })
}
