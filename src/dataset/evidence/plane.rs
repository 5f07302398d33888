//! The plane of a variable that pictures show, and which way is north in it.

use crate::dataset::conventions::Reading;
use crate::dataset::grid::Region;

/// A larger plane is shown by every second cell, or third, and so on.
const MOST_PIXELS: usize = 300;

/// A plane through the middle of an array, along its last two axes that are longer than a few values.
#[derive(Clone)]
pub struct Plane {
    pub region: Region,
    /// Down and across. They are the same if there is only one axis.
    pub axes: [usize; 2],
    /// The cells from one pixel to the next, on each of those.
    steps: [usize; 2],
    size: [usize; 2],
}

/// A pixel's number, with the original and the result there.
pub type Pixel = (usize, [f64; 2]);

/// Values in rows, the top one first. NaN stands for missing.
pub struct Map {
    pub width: usize,
    pub values: Vec<f64>,
}

impl Plane {
    /// `None` if the box is a scalar, or empty.
    pub fn within(outer: &Region) -> Option<Self> {
        let mut axes = Vec::from_iter(0..outer.extent.len());
        axes.sort_by_key(|&axis| outer.extent[axis].min(8));
        let (others, kept) = axes.split_at(axes.len().saturating_sub(2));
        let (axes, mut region) = ([*kept.iter().min()?, *kept.iter().max()?], outer.clone());
        for &axis in others {
            (region.origin[axis], region.extent[axis]) = (outer.origin[axis] + outer.extent[axis] / 2, 1);
        }
        let lengths = [if kept.len() > 1 { region.extent[axes[0]] } else { 1 }, region.extent[axes[1]]];
        let steps = lengths.map(|len| len.div_ceil(MOST_PIXELS).max(1));
        let size = [0, 1].map(|side| lengths[side].div_ceil(steps[side]));
        (!outer.extent.contains(&0)).then_some(Self { region, axes, steps, size })
    }

    /// As NumPy would index it.
    pub fn place(&self) -> String {
        let index = |(&start, &len): (&usize, &usize)| match len {
            1 => format!("{start}"),
            _ => format!("{start}:{}", start + len),
        };
        format!(
            "[{}]",
            Vec::from_iter(self.region.origin.iter().zip(&self.region.extent).map(index)).join(", ")
        )
    }

    /// The pixels that lie in one box, whose original and result are given.
    pub fn pixels(&self, region: &Region, arrays: [&[f64]; 2]) -> Vec<Pixel> {
        let met = self.region.overlap(region);
        if met.count() == 0 {
            return Vec::new();
        }
        let stride = |axis: usize| region.extent[axis + 1..].iter().product::<usize>();
        let start: usize =
            (0..met.origin.len()).map(|axis| (met.origin[axis] - region.origin[axis]) * stride(axis)).sum();
        // Each row or column of pixels, and how far its cells lie from the first of the overlap.
        let [rows, columns] = [0, 1].map(|side| {
            let (axis, step) = (self.axes[side], self.steps[side]);
            let first = met.origin[axis] - self.region.origin[axis];
            let end = (first + met.extent[axis]).div_ceil(step).min(self.size[side]);
            match side == 0 && self.axes[0] == self.axes[1] {
                true => vec![(0, 0)],
                false => Vec::from_iter(
                    (first.div_ceil(step)..end).map(|at| (at, (at * step - first) * stride(axis))),
                ),
            }
        });
        let row = |&(row, down): &(usize, usize)| {
            columns.iter().map(move |&(column, across)| {
                (row * self.size[1] + column, arrays.map(|values| values[start + down + across]))
            })
        };
        rows.iter().flat_map(row).collect()
    }

    /// The original, the result and the error, with north up. `rise` is how much the latitude grows down
    /// the plane and across it, or 0 where that is unknown.
    pub fn maps(&self, pixels: &[Pixel], rise: [f64; 2]) -> [Map; 3] {
        let is_turned = rise[1].abs() > rise[0].abs();
        let [height, width] = if is_turned { [self.size[1], self.size[0]] } else { self.size };
        let mut maps = [(); 3].map(|()| Map { width, values: vec![f64::NAN; height * width] });
        for &(pixel, [before, after]) in pixels {
            let (down, across) = (pixel / self.size[1], pixel % self.size[1]);
            let (row, column) = if is_turned { (across, down) } else { (down, across) };
            let row = if rise[usize::from(is_turned)] > 0.0 { height - 1 - row } else { row };
            for (map, value) in maps.iter_mut().zip([before, after, after - before]) {
                map.values[row * width + column] = value;
            }
        }
        maps
    }

    /// The latitude among a file's variables that belongs to a field, and a line through it along each of the
    /// plane's axes that it has. [`rise`] takes the values of such a line.
    pub fn latitude<'a>(
        &self,
        (path, field): (&str, &Reading),
        variables: impl Iterator<Item = (String, &'a Reading)>,
    ) -> Option<(String, [Option<Region>; 2])> {
        let mut usable = variables.filter(|(own_path, own)| {
            let group = &own_path[..own_path.rfind('/').map_or(0, |at| at + 1)];
            let has_numbers = own.meaning.is_some() && !own.variable.values.is_complex();
            own.points_north && has_numbers && !own.variable.shape.contains(&0) && path.starts_with(group)
        });
        usable.find_map(|(own_path, own)| {
            let line = |axis: usize| {
                let shape = &own.variable.shape;
                let origin = shape.iter().map(|len| len / 2).collect();
                let mut line = Region { origin, extent: vec![1; shape.len()] };
                (line.origin[axis], line.extent[axis]) = (0, shape[axis]);
                line
            };
            let lines = self.axes.map(|axis| matching_axis(field, axis, own, &own_path).map(line));
            (self.axes[0] != self.axes[1] && lines != [None, None]).then_some((own_path, lines))
        })
    }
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

/// How much some latitudes grow from the first to the last.
pub fn rise(degrees: &[f64]) -> f64 {
    let mut known = degrees.iter().filter(|value| value.is_finite());
    known.next().zip(known.next_back()).map_or(0.0, |(first, last)| last - first)
}
