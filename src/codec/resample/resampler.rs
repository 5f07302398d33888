//! Sums the contributions of a dataset's chunks to one result.

use super::block::{Block, check_place, piece_origin};
use super::operator::{Operator, OperatorKind};
use super::window::{Axis, Window, apply};
use super::{for_each_row, invalid, strides, zeros};
use crate::codec::array::Layout;
use crate::codec::format::{Piece, pieces};
use crate::codec::kernel::parallel;
use crate::error::{Error, Result};

/// A dense operator of up to this many weights is cheap next to decoding even a small piece.
const SMALL_MATRIX: usize = 1 << 20;

/// Applies one operator to each axis of a chunked dataset.
///
/// Add each chunk that [`Resampler::chunks`] lists once, in any order, and then call
/// [`Resampler::finish`]. The part of a chunk that sticks out of the dataset is ignored.
#[derive(Debug)]
pub struct Resampler {
    dataset: Vec<usize>,
    axes: Vec<Axis>,
    declared: Vec<f64>,
    sums: Sums,
}

/// The running result.
#[derive(Debug)]
struct Sums {
    kind: OperatorKind,
    shape: Vec<usize>,
    values: Vec<f64>,
    /// For each output, the weight of the values that are present or, for [`OperatorKind::Linear`], the number
    /// that are missing. It costs nothing until a missing value turns up.
    tally: Option<Vec<f64>>,
    /// The origin and shape of each box with no missing value. The tally does not include these yet.
    complete: Vec<(Vec<usize>, Vec<usize>)>,
    /// How many of the values that have a weight have been added.
    added: u128,
}

impl Resampler {
    /// Starts on a dataset of this shape. `missing` lists its declared marks, such as `_FillValue`;
    /// NaN and the infinities are always missing.
    pub fn new(shape: &[usize], operators: Vec<Operator>, missing: &[f64]) -> Result<Self> {
        let inputs: Vec<usize> = operators.iter().map(Operator::inputs).collect();
        if inputs != shape {
            return invalid(format!(
                "the operators are for shape {inputs:?}, but the data have shape {shape:?}"
            ));
        }
        let outputs: Vec<usize> = operators.iter().map(Operator::outputs).collect();
        let count = outputs.iter().try_fold(1usize, |count, &len| count.checked_mul(len));
        let sums = Sums {
            kind: operators.iter().fold(OperatorKind::Pick, |kind, operator| kind.and(operator.kind)),
            shape: outputs,
            values: zeros(count.ok_or(Error::OutOfMemory(usize::MAX))?)?,
            tally: None,
            complete: Vec::new(),
            added: 0,
        };
        let axes = operators.into_iter().map(Axis::new).collect();
        Ok(Self { dataset: shape.to_vec(), axes, declared: missing.to_vec(), sums })
    }

    /// The result's shape, without the axes that an index, a mean or a sum removes.
    pub fn shape(&self) -> Vec<usize> {
        self.axes
            .iter()
            .map(|axis| &axis.operator)
            .filter(|o| o.keeps_axis())
            .map(Operator::outputs)
            .collect()
    }

    /// The origins of the chunks that the result depends on, in C order.
    pub fn chunks(&self, chunk_shape: &[usize]) -> Result<impl Iterator<Item = Vec<usize>> + use<>> {
        if chunk_shape.len() != self.dataset.len() || chunk_shape.contains(&0) {
            return invalid(format!("{chunk_shape:?} is no chunk shape for a dataset of {:?}", self.dataset));
        }
        let origins = |(axis, &len): (&Axis, &usize)| {
            axis.used.chunk_by(|a, b| a / len == b / len).map(|run| run[0] / len * len).collect()
        };
        let origins: Vec<Vec<usize>> = self.axes.iter().zip(chunk_shape).map(origins).collect();
        let counts: Vec<usize> = origins.iter().map(Vec::len).collect();
        let steps = strides(&counts);
        Ok((0..counts.iter().product()).map(move |number: usize| {
            origins.iter().zip(&steps).map(|(list, step)| list[number / step % list.len()]).collect()
        }))
    }

    /// Adds the compressed chunk that begins at `origin`.
    ///
    /// `fraction` is 1, or the share of a progressive stream's bytes to decode.
    pub fn add_stream(&mut self, origin: &[usize], stream: &[u8], fraction: f64) -> Result<()> {
        self.add_streams(&[(origin, stream)], fraction, 1)
    }

    /// The same for several chunks, which are decoded on so many threads. They are added in their order, so
    /// that the result does not depend on the threads.
    pub(crate) fn add_streams(
        &mut self,
        chunks: &[(impl AsRef<[usize]> + Sync, impl AsRef<[u8]> + Sync)],
        fraction: f64,
        threads: usize,
    ) -> Result<()> {
        if !(fraction > 0.0 && fraction <= 1.0) {
            return invalid(format!("the fraction must be above 0 and at most 1, not {fraction}"));
        }
        let Self { dataset, axes, declared, sums } = self;
        let (axes, kind) = (&*axes, sums.kind);
        let parts = parallel::map(chunks, threads, |(origin, stream)| {
            let (origin, (layout, pieces)) = (origin.as_ref(), pieces(stream.as_ref(), fraction)?);
            check_place(dataset, origin, layout.shape())?;
            let part = |piece: &Piece| {
                let windows = windows(axes, &piece_origin(origin, piece), &piece.shape)?;
                Some(project(piece, &windows).and_then(|projected| match projected {
                    Some(values) => Ok(Part { windows, values, tally: None }),
                    None => Part::of(
                        kind,
                        windows,
                        &Block::decoded(layout.element(), piece, &piece.values()?),
                        declared,
                    ),
                }))
            };
            pieces.iter().filter_map(part).collect::<Result<Vec<_>>>()
        });
        parts.into_iter().try_for_each(|parts| parts?.into_iter().try_for_each(|part| sums.add(part)))
    }

    /// Adds plain values in the CPU's byte order: a chunk that is unfiltered, or was never written.
    pub fn add_array(&mut self, origin: &[usize], bytes: &[u8], layout: &Layout) -> Result<()> {
        check_place(&self.dataset, origin, layout.shape())?;
        let block = Block::plain(layout, bytes)?;
        match windows(&self.axes, origin, layout.shape()) {
            Some(windows) => self.sums.add(Part::of(self.sums.kind, windows, &block, &self.declared)?),
            None => Ok(()),
        }
    }

    /// The result in C order. It is an error if too few or too many values were added.
    pub fn finish(self) -> Result<Vec<f64>> {
        let Self { axes, mut sums, .. } = self;
        let needed = axes.iter().fold(1u128, |count, axis| count.saturating_mul(axis.used.len() as u128));
        if sums.added != needed {
            return invalid(format!(
                "the result depends on {needed} values, but {} were added: add each chunk once",
                sums.added
            ));
        }
        let Some(mut tally) = sums.tally else { return Ok(sums.values) };
        for (origin, shape) in &sums.complete {
            if let Some(windows) = windows(&axes, origin, shape) {
                scatter(&mut tally, &sums.shape, &windows, &total_weights(&windows), |sum, part| {
                    *sum += part
                });
            }
        }
        // Under weights of both signs, dividing by a small remainder would blow the result up.
        let signed = axes.iter().any(|axis| axis.operator.taps().iter().any(|tap| tap.1 < 0.0));
        let least = if signed { 0.5 - 1e-9 } else { 0.0 };
        for (value, tally) in sums.values.iter_mut().zip(tally) {
            *value = match sums.kind {
                OperatorKind::Average if tally > least => *value / tally,
                OperatorKind::Sum if tally > 0.0 => *value,
                OperatorKind::Linear if tally == 0.0 => *value,
                _ => f64::NAN,
            };
        }
        Ok(sums.values)
    }
}

/// One box's share of the outputs that it touches, and its tally if it has missing values.
struct Part<'a> {
    windows: Vec<Window<'a>>,
    values: Vec<f64>,
    tally: Option<Vec<f64>>,
}

impl<'a> Part<'a> {
    fn of(kind: OperatorKind, windows: Vec<Window<'a>>, block: &Block, declared: &[f64]) -> Result<Self> {
        let positions: Vec<Vec<usize>> = windows.iter().map(Window::positions).collect();
        if kind == OperatorKind::Pick {
            return Ok(Self { windows, values: block.stored(&positions)?, tally: None });
        }
        let mut values = block.measured(&positions, declared)?;
        let mut tally = None;
        if values.iter().fold(false, |found, value| found | value.is_nan()) {
            let counts_missing = kind == OperatorKind::Linear;
            let mut mask = zeros(values.len())?;
            for (flag, value) in mask.iter_mut().zip(&mut values) {
                *flag = f64::from(value.is_nan() == counts_missing);
                *value = if value.is_nan() { 0.0 } else { *value };
            }
            tally = Some(apply(mask, &windows, if counts_missing { |_| 1.0 } else { |weight| weight })?);
        }
        Ok(Self { values: apply(values, &windows, |weight| weight)?, windows, tally })
    }
}

impl Sums {
    fn add(&mut self, Part { windows, values, tally }: Part) -> Result<()> {
        let (windows, part) = (&windows[..], &values[..]);
        if let Some(part) = &tally {
            let tally = match &mut self.tally {
                Some(tally) => tally,
                none => none.insert(zeros(self.values.len())?),
            };
            scatter(tally, &self.shape, windows, part, |sum, part| *sum += part);
        } else if matches!(self.kind, OperatorKind::Average | OperatorKind::Sum) {
            self.complete.push(windows.iter().map(|window| (window.range.start, window.range.len())).unzip());
        }
        if self.kind == OperatorKind::Pick {
            // Adding to zero would lose the sign of -0.0.
            scatter(&mut self.values, &self.shape, windows, part, |value, part| *value = part);
        } else {
            scatter(&mut self.values, &self.shape, windows, part, |sum, part| *sum += part);
        }
        self.added += windows.iter().map(|window| window.used.len() as u128).product::<u128>();
        Ok(())
    }
}

/// Each operator's part on a box, or `None` if no output touches it.
fn windows<'a>(axes: &'a [Axis], origin: &[usize], shape: &[usize]) -> Option<Vec<Window<'a>>> {
    axes.iter().zip(origin).zip(shape).map(|((axis, &start), &len)| axis.window(start, len)).collect()
}

/// A piece's share of the outputs from its factors, or `None` if it has to be, or is better, decoded.
fn project(piece: &Piece, windows: &[Window]) -> Result<Option<Vec<f64>>> {
    let count: usize = piece.shape.iter().product();
    let takes_all = windows.iter().all(|window| window.picks() && window.used.len() == window.range.len());
    let too_large = |w: &Window| w.outputs.len().saturating_mul(w.range.len()) > count.max(SMALL_MATRIX);
    if takes_all || windows.iter().any(too_large) {
        return Ok(None);
    }
    piece.project(&windows.iter().map(Window::dense).collect::<Result<Vec<_>>>()?)
}

/// The sum of each touched output's weights on a box, in C order.
fn total_weights(windows: &[Window]) -> Vec<f64> {
    windows.iter().fold(vec![1.0], |outer, window| {
        let totals: Vec<f64> = window.rows().map(|row| row.iter().map(|tap| tap.1).sum()).collect();
        outer.iter().flat_map(|scale| totals.iter().map(move |total| scale * total)).collect()
    })
}

/// Merges `part`, which holds the outputs of `windows`, into the whole result.
fn scatter(
    whole: &mut [f64],
    shape: &[usize],
    windows: &[Window],
    mut part: &[f64],
    merge: impl Fn(&mut f64, f64),
) {
    let outputs: Vec<&[usize]> = windows.iter().map(|window| window.outputs.as_slice()).collect();
    for_each_row(shape, &outputs, |offset, columns| {
        let (line, rest) = part.split_at(columns.len());
        part = rest;
        let row = &mut whole[offset..];
        match *columns {
            [first, .., last] if last - first + 1 == columns.len() => {
                row[first..=last].iter_mut().zip(line).for_each(|(cell, &value)| merge(cell, value));
            }
            _ => columns.iter().zip(line).for_each(|(&column, &value)| merge(&mut row[column], value)),
        }
    });
}
