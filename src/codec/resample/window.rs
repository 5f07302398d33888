//! The part of an operator that falls on one box of the dataset.

use std::ops::Range;

use super::operator::{Operator, OperatorKind, Tap};
use super::zeros;
use crate::error::Result;

/// An operator, indexed so that a box finds its outputs without a scan of them all.
#[derive(Debug)]
pub(super) struct Axis {
    pub operator: Operator,
    /// The inputs that have a weight, in order.
    pub used: Vec<usize>,
    /// The first input and the number of each output that has one, in order.
    starts: Vec<(usize, usize)>,
    /// The furthest that an output's last input lies from its first.
    reach: usize,
}

impl Axis {
    pub fn new(operator: Operator) -> Self {
        let mut used: Vec<usize> = operator.taps().iter().map(|tap| tap.0).collect();
        used.sort_unstable();
        used.dedup();
        let (mut starts, mut reach) = (Vec::new(), 0);
        for output in 0..operator.outputs() {
            let row = operator.row(output);
            if let (Some(first), Some(last)) = (row.first(), row.last()) {
                starts.push((first.0, output));
                reach = reach.max(last.0 - first.0);
            }
        }
        starts.sort_unstable();
        Self { operator, used, starts, reach }
    }

    /// What falls on `len` inputs from `origin`, or `None` if nothing does. Inputs past the end of the
    /// axis are padding, and no operator has a weight there.
    pub fn window(&self, origin: usize, len: usize) -> Option<Window<'_>> {
        let range = origin..origin.saturating_add(len);
        let used_before = |end: usize| self.used.partition_point(|&input| input < end);
        let used = &self.used[used_before(range.start)..used_before(range.end)];
        if used.is_empty() {
            return None;
        }
        let starts_before = |end: usize| self.starts.partition_point(|start| start.0 < end);
        let near = &self.starts[starts_before(origin.saturating_sub(self.reach))..starts_before(range.end)];
        let mut outputs: Vec<usize> = near.iter().map(|start| start.1).collect();
        outputs.retain(|&output| !self.operator.row_within(output, &range).is_empty());
        outputs.sort_unstable();
        Some(Window { operator: &self.operator, range, used, outputs })
    }
}

pub(super) struct Window<'a> {
    operator: &'a Operator,
    pub range: Range<usize>,
    pub used: &'a [usize],
    /// The outputs that have a weight in `range`, in order.
    pub outputs: Vec<usize>,
}

impl Window<'_> {
    pub fn rows(&self) -> impl Iterator<Item = &[Tap]> {
        self.outputs.iter().map(|&output| self.operator.row_within(output, &self.range))
    }

    pub fn picks(&self) -> bool {
        self.operator.kind == OperatorKind::Pick
    }

    /// The weights as a row-major matrix, with a column for each position in the box.
    pub fn dense(&self) -> Result<Vec<f64>> {
        let mut matrix = zeros(self.outputs.len() * self.range.len())?;
        for (cells, row) in matrix.chunks_exact_mut(self.range.len()).zip(self.rows()) {
            row.iter().for_each(|&(input, weight)| cells[input - self.range.start] = weight);
        }
        Ok(matrix)
    }

    /// The positions in the box to read. Reading them in this order is all that a pick has to do.
    pub fn positions(&self) -> Vec<usize> {
        if self.picks() {
            self.rows().map(|row| row[0].0 - self.range.start).collect()
        } else {
            self.used.iter().map(|input| input - self.range.start).collect()
        }
    }
}

/// Applies each window to its axis of `values`, which were read at [`Window::positions`].
/// Every weight goes through `weigh` first.
pub(super) fn apply(mut values: Vec<f64>, windows: &[Window], weigh: fn(f64) -> f64) -> Result<Vec<f64>> {
    let mut shape: Vec<usize> =
        windows.iter().map(|w| if w.picks() { w.outputs.len() } else { w.used.len() }).collect();
    // The axis that shrinks most goes first, and leaves the least for the others.
    let growth = |axis: usize| windows[axis].outputs.len() as f64 / windows[axis].used.len() as f64;
    let mut order: Vec<usize> = (0..windows.len()).filter(|&axis| !windows[axis].picks()).collect();
    order.sort_by(|&a, &b| growth(a).total_cmp(&growth(b)));
    for axis in order {
        let window = &windows[axis];
        let renumber = |&(input, weight): &Tap| (window.used.partition_point(|&i| i < input), weigh(weight));
        let rows: Vec<Vec<Tap>> = window.rows().map(|row| row.iter().map(renumber).collect()).collect();
        values = contract(&values, shape[axis], shape[axis + 1..].iter().product(), &rows)?;
        shape[axis] = rows.len();
    }
    Ok(values)
}

/// Applies `rows` to the middle axis of an array of shape `(any, len, inner)`.
fn contract(values: &[f64], len: usize, inner: usize, rows: &[Vec<Tap>]) -> Result<Vec<f64>> {
    let mut result = zeros(values.len() / len * rows.len())?;
    for (source, target) in values.chunks_exact(len * inner).zip(result.chunks_exact_mut(rows.len() * inner))
    {
        if inner == 1 {
            for (cell, row) in target.iter_mut().zip(rows) {
                *cell = row.iter().map(|&(input, weight)| weight * source[input]).sum();
            }
            continue;
        }
        for (line, row) in target.chunks_exact_mut(inner).zip(rows) {
            for &(input, weight) in row {
                line.iter_mut()
                    .zip(&source[input * inner..])
                    .for_each(|(cell, value)| *cell += weight * value);
            }
        }
    }
    Ok(result)
}
