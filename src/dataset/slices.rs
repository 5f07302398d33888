//! Giving slices of unlike scale chunks of their own, so that the largest does not set the error of all.

use super::conventions::Variable;
use super::conventions::words::is_map_axis;
use super::moments::Moments;
use super::plan::Subject;
use super::statistics::Statistics;
use crate::Target;

/// A table has at most so many columns, and at least `ROWS_PER_COLUMN` times as many rows.
const MOST_COLUMNS: usize = 256;
const ROWS_PER_COLUMN: usize = 4;
/// An axis up to this length may count components, wherever a table would not have its columns.
const MOST_COMPONENTS: usize = 32;
/// Columns share a chunk unless the table's spread is this many times that of one of them.
const UNEVEN: f64 = 3.0;

/// The axis that a dimension's name or a number, counted from 0 or from -1, stands for.
pub(super) fn axis_named(variable: &Variable, rank: usize, name: &str) -> Option<usize> {
    let by_number = || match name.parse::<isize>().ok()? {
        axis @ 0.. => Some(axis as usize),
        axis => rank.checked_add_signed(axis),
    };
    variable.dimensions.iter().position(|own| own == name).or_else(by_number).filter(|&axis| axis < rank)
}

fn column_axis(variable: &Variable) -> Option<usize> {
    let axis = match *variable.shape {
        [rows, columns] if columns <= MOST_COLUMNS && rows >= ROWS_PER_COLUMN * columns => 1,
        // Fortran and MATLAB turn a table on its side.
        [columns, rows] if columns <= MOST_COMPONENTS && rows >= ROWS_PER_COLUMN * columns => 0,
        [.., rows, columns] if columns <= MOST_COMPONENTS && rows > columns => variable.shape.len() - 1,
        _ => return None,
    };
    (variable.shape[axis] > 1 && !is_map_axis(variable.dimension(axis))).then_some(axis)
}

fn are_uneven(columns: &[Moments]) -> bool {
    let mut table = Moments::default();
    columns.iter().for_each(|column| table.merge(column));
    columns.iter().any(|column| column.count > 0.0 && UNEVEN * column.spread() < table.spread())
}

/// Sets the chunk's length on the axes whose slices need scales of their own, and gives a note on each.
pub(super) fn separate(
    subject: &Subject,
    _target: Target,
    statistics: &Statistics,
    chunk: &mut [Option<usize>],
) -> Vec<String> {
    let variable = &subject.reading.variable;
    if let Some(name) = &subject.request.options.per {
        axis_named(variable, subject.source.rank, name).inspect(|&axis| chunk[axis] = Some(1));
        return Vec::new();
    }
    let axis = column_axis(variable).filter(|&axis| {
        chunk[axis].is_none() && statistics.slices.get(axis).is_some_and(|slices| are_uneven(slices))
    });
    axis.inspect(|&axis| chunk[axis] = Some(1));
    Vec::from_iter(axis.map(|_| "each column has its own scale".into()))
}
