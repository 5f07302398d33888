//! Linear maps along one axis.

use std::f64::consts::PI;
use std::ops::Range;

use super::invalid;
use crate::error::{Error, Result};

/// How a slice with a step treats the values between its samples. With a step of 1 or -1, all pick.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Filter {
    /// Skips them, as NumPy does.
    #[default]
    Pick,
    /// Averages each sample with the values up to the next one, or up to the slice's stop.
    Box,
    /// Lanczos-2, centred on each sample and stretched by the step. It reaches past the ends of the
    /// slice, and is cut and renormalised at the ends of the axis.
    Lanczos,
}

/// What an operator's weights mean, which decides what becomes of missing values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum OperatorKind {
    Pick,
    Average,
    Sum,
    Linear,
}

impl OperatorKind {
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Pick, kind) | (kind, Self::Pick) => kind,
            _ if self == other => self,
            _ => Self::Linear,
        }
    }
}

/// An input's index and its weight.
pub(super) type Tap = (usize, f64);

/// A linear map from the values along one axis to any number of outputs.
#[derive(Debug, Clone, PartialEq)]
pub struct Operator {
    inputs: usize,
    /// The weights that are not zero, by output and then by input.
    taps: Vec<Tap>,
    /// Where each output's taps begin, and where the last one's end.
    offsets: Vec<usize>,
    keeps_axis: bool,
    pub(super) kind: OperatorKind,
}

impl Operator {
    /// The whole axis, unchanged.
    pub fn identity(len: usize) -> Result<Self> {
        Self::slice(len, None, None, 1, Filter::Pick)
    }

    /// One position, counted from the end if negative. The result loses this axis.
    pub fn index(len: usize, index: isize) -> Result<Self> {
        let position = if index < 0 { len.checked_add_signed(index) } else { Some(index.unsigned_abs()) };
        match position {
            Some(position) if position < len => {
                Ok(Self::from_rows(len, OperatorKind::Pick, 1, |_| [(position, 1.0)].into_iter())?
                    .without_axis())
            }
            _ => invalid(format!("index {index} is outside an axis of length {len}")),
        }
    }

    /// NumPy's `start:stop:step` on an axis of `len` values.
    pub fn slice(
        len: usize,
        start: Option<isize>,
        stop: Option<isize>,
        step: isize,
        filter: Filter,
    ) -> Result<Self> {
        if step == 0 {
            return invalid("the step of a slice cannot be 0".into());
        }
        // Wide integers keep any `isize` arguments from overflowing.
        let (end, step, width) = (len as i128, step as i128, step.unsigned_abs() as i128);
        let (first, last) = if step > 0 { (0, end) } else { (end - 1, -1) };
        let place = |given: Option<isize>, default: i128| {
            given.map_or(default, |i| {
                (i as i128 + if i < 0 { end } else { 0 }).clamp(first.min(last), first.max(last))
            })
        };
        let (start, stop) = (place(start, first), place(stop, last));
        let outputs = (((stop - start) * step.signum()).max(0) + width - 1) / width;
        let filter = if width == 1 { Filter::Pick } else { filter };
        let kind = if filter == Filter::Pick { OperatorKind::Pick } else { OperatorKind::Average };
        Self::from_rows(len, kind, outputs as usize, |output| {
            let sample = start + output as i128 * step;
            let (low, high) = match filter {
                Filter::Pick => (sample, sample + 1),
                Filter::Box if step > 0 => (sample, (sample + step).min(stop)),
                Filter::Box => ((sample + step).max(stop) + 1, sample + 1),
                Filter::Lanczos => ((sample - 2 * width + 1).max(0), (sample + 2 * width).min(end)),
            };
            (low as usize..high as usize).map(move |input| match filter {
                Filter::Lanczos => (input, lanczos(input as i128 - sample, width)),
                Filter::Pick | Filter::Box => (input, 1.0),
            })
        })
    }

    /// The mean along the axis. The result loses this axis.
    pub fn mean(len: usize) -> Result<Self> {
        if len == 0 {
            return invalid("an axis of length 0 has no mean".into());
        }
        Ok(Self::from_rows(len, OperatorKind::Average, 1, |_| (0..len).map(|input| (input, 1.0)))?
            .without_axis())
    }

    /// The sum along the axis. The result loses this axis.
    pub fn sum(len: usize) -> Result<Self> {
        Ok(Self::from_rows(len, OperatorKind::Sum, 1, |_| (0..len).map(|input| (input, 1.0)))?.without_axis())
    }

    /// Any linear map, such as a derivative, as a row-major matrix with `len` columns.
    pub fn matrix(len: usize, weights: &[f64]) -> Result<Self> {
        Self::from_dense(len, OperatorKind::Linear, weights)
    }

    /// Weighted means, such as a smoothing, as a row-major matrix with `len` columns.
    /// Each row is divided by its sum, which must be above 0.
    pub fn average(len: usize, weights: &[f64]) -> Result<Self> {
        Self::from_dense(len, OperatorKind::Average, weights)
    }

    /// This operator followed by `next`: a slice and then its mean, for example.
    pub fn then(&self, next: &Self) -> Result<Self> {
        if next.inputs != self.outputs() {
            return invalid(format!(
                "an operator with {} inputs cannot follow one with {} outputs",
                next.inputs,
                self.outputs()
            ));
        }
        let mut both = Self::from_rows(self.inputs, self.kind.and(next.kind), next.outputs(), |output| {
            let scaled = |&(middle, scale): &Tap| self.row(middle).iter().map(move |&(i, w)| (i, w * scale));
            let mut taps: Vec<Tap> = next.row(output).iter().flat_map(scaled).collect();
            taps.sort_by_key(|tap| tap.0);
            taps.dedup_by(|later, kept| {
                let same = later.0 == kept.0;
                if same {
                    kept.1 += later.1;
                }
                same
            });
            taps.into_iter()
        })?;
        both.keeps_axis = self.keeps_axis && next.keeps_axis || next.outputs() != 1;
        Ok(both)
    }

    /// The length of the axis that it applies to.
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The number of values that it gives.
    pub fn outputs(&self) -> usize {
        self.offsets.len() - 1
    }

    /// False when the axis disappears from the result's shape, as after a single index or a mean.
    pub fn keeps_axis(&self) -> bool {
        self.keeps_axis
    }

    pub(super) fn row(&self, output: usize) -> &[Tap] {
        &self.taps[self.offsets[output]..self.offsets[output + 1]]
    }

    /// The taps of one output whose inputs lie in `range`.
    pub(super) fn row_within(&self, output: usize, range: &Range<usize>) -> &[Tap] {
        let row = self.row(output);
        &row[row.partition_point(|tap| tap.0 < range.start)..row.partition_point(|tap| tap.0 < range.end)]
    }

    pub(super) fn taps(&self) -> &[Tap] {
        &self.taps
    }

    fn without_axis(self) -> Self {
        Self { keeps_axis: false, ..self }
    }

    fn from_dense(len: usize, kind: OperatorKind, weights: &[f64]) -> Result<Self> {
        if !weights.len().is_multiple_of(len) {
            return invalid(format!("{} weights do not make whole rows of {len}", weights.len()));
        }
        if let Some(weight) = weights.iter().find(|weight| !weight.is_finite()) {
            return invalid(format!("weights must be finite, not {weight}"));
        }
        let outputs = weights.len().checked_div(len).unwrap_or(0);
        Self::from_rows(len, kind, outputs, |output| {
            weights[output * len..][..len].iter().copied().enumerate()
        })
    }

    /// `row` gives each output's taps in the order of their inputs.
    fn from_rows<Taps: Iterator<Item = Tap>>(
        inputs: usize,
        kind: OperatorKind,
        outputs: usize,
        row: impl Fn(usize) -> Taps,
    ) -> Result<Self> {
        let (mut taps, mut offsets) = (Vec::<Tap>::new(), vec![0]);
        reserve(&mut offsets, outputs)?;
        for output in 0..outputs {
            let (begin, row) = (taps.len(), row(output));
            reserve(&mut taps, row.size_hint().0)?;
            taps.extend(row.filter(|tap| tap.1 != 0.0));
            if kind == OperatorKind::Average {
                let total: f64 = taps[begin..].iter().map(|tap| tap.1).sum();
                if !(total > 0.0 && total.is_finite()) {
                    return invalid(format!("row {output} of an average must sum to above 0, not {total}"));
                }
                taps[begin..].iter_mut().for_each(|tap| tap.1 /= total);
            }
            offsets.push(taps.len());
        }
        Ok(Self { inputs, taps, offsets, keeps_axis: true, kind })
    }
}

fn reserve<T>(list: &mut Vec<T>, more: usize) -> Result<()> {
    list.try_reserve(more).map_err(|_| Error::OutOfMemory(more.saturating_mul(size_of::<T>())))
}

fn lanczos(offset: i128, width: i128) -> f64 {
    // The kernel's zeros must be exact, or a value there would count as used.
    if offset % width == 0 {
        return if offset == 0 { 1.0 } else { 0.0 };
    }
    let angle = PI * offset as f64 / width as f64;
    2.0 * libm::sin(angle) * libm::sin(angle / 2.0) / (angle * angle)
}
