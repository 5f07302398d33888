//! What the shapes of a file's variables say of one another, in any format.

use std::collections::{HashMap, HashSet};

use super::readings::Readings;
use crate::dataset::conventions::role::{Role, Standing};
use crate::dataset::conventions::tree::{Entry, SHORT_AXIS, Tree, Values, Variable, split};
use crate::dataset::conventions::words::is_time_axis;

/// A table of three axes has two that are no longer than this, such as the corners of boxes.
const TINY_AXIS: usize = 4;
/// Integers of more axes have too many shapes that might scale them.
const MOST_COUNT_AXES: usize = 8;

/// It runs last, since only what is still a field counts as the file's data.
pub(super) fn read(tree: &Tree, readings: &mut Readings) {
    let mut is_field = |entry: &&Entry| {
        readings
            .of(entry.index)
            .is_some_and(|reading| reading.role == Role::Field && reading.meaning.is_some())
    };
    let fields: Vec<&Entry> = tree.entries.iter().filter(&mut is_field).collect();
    let Some(largest) = fields.iter().map(|entry| entry.variable).max_by_key(|variable| variable.count())
    else {
        return;
    };
    let arrays = tree.entries.iter().filter(|entry| entry.variable.long_axes().len() > 1);
    let has_company = arrays.map(|entry| entry.index).collect::<HashSet<_>>().len() > 1;
    let longest_axis =
        tree.entries.iter().flat_map(|entry| &entry.variable.shape).copied().max().unwrap_or(0);
    let scales = shapes_of_scales(&fields, readings);
    for &Entry { index, group, variable, .. } in fields {
        let Some(reading) = readings.of(index) else { continue };
        let is_minor = variable.count() < largest.count().div_ceil(2);
        reading.standing = Standing { has_company, is_minor, longest_axis };
        let is_float = variable.values.element().is_some_and(|element| element.is_float());
        let counts =
            [group, split(group).0].into_iter().find_map(|near| scales.get(&(near, variable.shape.clone())));
        if is_minor && is_table(variable) && !is_surface_of(variable, largest) {
            reading.assign(Role::Doubtful, "a small table beside larger data, which may describe them");
        } else if let Some(counts) = counts.filter(|_| is_float && variable.long_axes().len() > 1) {
            reading.assign(
                Role::Doubtful,
                &format!("its shape says that it may scale the integers of {counts}"),
            );
        }
    }
}

fn is_table(variable: &Variable) -> bool {
    let mut lengths = Vec::from_iter(variable.long_axes().into_iter().map(|axis| variable.shape[axis]));
    lengths.sort_unstable();
    matches!(*lengths, [..=SHORT_AXIS, _] | [_, ..=TINY_AXIS, _])
}

/// Whether it is a larger field's shape without its levels, as a surface on a mesh is over time.
fn is_surface_of(variable: &Variable, larger: &Variable) -> bool {
    let (own, other) = (&variable.dimensions, &larger.dimensions);
    let is_in_time = own.first().is_some_and(|first| is_time_axis(first)) && own.first() == other.first();
    is_in_time && own.len() < other.len() && own.iter().all(|name| other.contains(name))
}

/// The shapes that arrays of raw counts have with some axes left out, by the array's group and by the one above.
fn shapes_of_scales<'a>(
    fields: &[&Entry<'a>],
    readings: &mut Readings,
) -> HashMap<(&'a str, Vec<usize>), &'a str> {
    let mut shapes = HashMap::new();
    for &&Entry { index, group, name, variable, .. } in fields {
        let is_packed = readings
            .of(index)
            .and_then(|reading| reading.meaning.as_ref())
            .is_some_and(|own| own.is_packed());
        let (is_integer, rank) =
            (matches!(variable.values, Values::Real(own) if !own.is_float()), variable.shape.len());
        if is_packed || !is_integer || rank > MOST_COUNT_AXES {
            continue;
        }
        for kept in 0..(1usize << rank) - 1 {
            let shape = Vec::from_iter(
                (0..rank).filter(|axis| kept >> axis & 1 == 1).map(|axis| variable.shape[axis]),
            );
            if shape.iter().product::<usize>() < variable.count() {
                shapes.extend([group, split(group).0].map(|near| ((near, shape.clone()), name)));
            }
        }
    }
    shapes
}
