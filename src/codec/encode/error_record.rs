//! A stream's record of where its error lies, under a mean bound.
//!
//! A rewrite that cannot tell whether some cells came from a stream must pay for their error. Without a
//! record, any cells may hold all of it. Chunks with a plateau agree in many cells by chance, so they get one.

use super::layer::mean_tolerance;
use super::settings::Settings;
use super::source::Source;
use crate::codec::array::{BLOCK, ElementType, Region, block};
use crate::codec::format::{Container, Stamp};

/// Cells are classed by their decoded values: on a plateau, flat, gentle or steep.
pub const CLASSES: usize = 4;
const PLATEAU: u8 = 0;
/// A cell is steep if it differs from a neighbour by more than this part of the chunk's range.
const STEEP: f64 = 1.0 / 64.0;

/// The sizes of chunk that get a record. Measuring decodes the chunk, which takes as much memory again.
const RECORDED_CELLS: std::ops::RangeInclusive<usize> = 1 << 13..=1 << 24;
/// A full record takes up to 18 bytes, so only long streams get one, and shorter ones of very large chunks.
const FULL_FROM_BYTES: usize = 4000;
const FULL_FROM_CELLS_AND_BYTES: (usize, usize) = (1 << 18, 400);
/// A varint has at most six bytes, so a longer first axis leaves no room for a short record.
const SHORT_UP_TO_LENGTH: usize = (1 << 21) - 1;
/// A short record of one, two or three bytes says that the plateau holds at most this part of the error budget.
const SHORT_LEVELS: [f64; 3] = [0.125, 0.25, 0.5];
/// A chunk has a plateau if so many of so many samples are zero, or the lowest or highest of them.
const PLATEAU_SAMPLES: (usize, usize) = (6, 1024);

/// Sums over the errors of some cells, in units of the RMS error that the bound allows.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Moments {
    pub squares: f64,
    pub fourth_powers: f64,
}

impl Moments {
    pub fn add(&mut self, error: f64) {
        self.squares += error * error;
        self.fourth_powers += (error * error) * (error * error);
    }

    /// Upper bounds for any `count` of the cells, by the Cauchy-Schwarz inequality.
    pub fn of_any(self, count: usize) -> Self {
        let squares = self.squares.min((count as f64 * self.fourth_powers).sqrt());
        Self { squares, fourth_powers: self.fourth_powers.min(squares * squares) }
    }
}

/// Upper bounds for each class of cells, where they are known.
pub type ErrorRecord = [Option<Moments>; CLASSES];

pub fn read(container: &Container) -> ErrorRecord {
    let cells = container.layout.count() as f64;
    match container.stamp {
        Stamp::FullRecord(bytes) => std::array::from_fn(|class| {
            let (squares, fourth_powers) = (bytes[2 * class], bytes[2 * class + 1]);
            Some(Moments {
                squares: cells * mean_square(squares),
                fourth_powers: cells * mean_fourth_power(fourth_powers),
            })
        }),
        Stamp::ShortRecord(level) => {
            let squares = SHORT_LEVELS.get(level - 1).map(|part| cells * part);
            [squares.map(|squares| Moments { squares, fourth_powers: squares * squares }), None, None, None]
        }
        Stamp::None | Stamp::Digest(_) => [None; CLASSES],
    }
}

fn mean_square(code: u8) -> f64 {
    libm::exp2((f64::from(code) - 255.0) / 16.0)
}

fn mean_fourth_power(code: u8) -> f64 {
    if code == u8::MAX { f64::INFINITY } else { libm::exp2((f64::from(code) - 128.0) / 6.0) }
}

/// The stream of `container` with the record of these errors, or with none if no record would help.
pub fn write(mut container: Container, errors: [Moments; CLASSES]) -> Vec<u8> {
    let (plain, cells) = (container.to_bytes(), container.layout.count() as f64);
    let codes: Vec<u8> = (0..=u8::MAX).collect();
    let round_up = |sum: f64, value: fn(u8) -> f64| {
        codes[..255].partition_point(|&code| cells * value(code) < sum) as u8
    };
    let is_large =
        container.layout.count() >= FULL_FROM_CELLS_AND_BYTES.0 && plain.len() >= FULL_FROM_CELLS_AND_BYTES.1;
    container.stamp =
        if plain.len() >= FULL_FROM_BYTES || is_large || container.layout.shape()[0] > SHORT_UP_TO_LENGTH {
            let pairs = errors.map(|class| {
                [round_up(class.squares, mean_square), round_up(class.fourth_powers, mean_fourth_power)]
            });
            Stamp::FullRecord(bytemuck::cast(pairs))
        } else if let Some(level) =
            SHORT_LEVELS.iter().position(|part| errors[usize::from(PLATEAU)].squares <= cells * part)
        {
            Stamp::ShortRecord(level + 1)
        } else {
            return plain;
        };
    Some(container.to_bytes())
        .filter(|stream| stream.len() <= container.layout.max_compressed_len())
        .unwrap_or(plain)
}

/// The class of each cell of a decoded stream.
pub fn classes(container: &Container, decoded: &[u8]) -> Vec<u8> {
    let element = container.layout.element();
    let marks: Vec<f64> = container.missing.iter().map(|&bits| element.value_of(bits)).collect();
    let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
    for_each_block(element, decoded, |_, values| {
        for &value in values {
            if (value < low || value > high) && value.is_finite() && !marks.contains(&value) {
                (low, high) = (low.min(value), high.max(value));
            }
        }
    });
    let (mut classes, steep) = (vec![PLATEAU; container.layout.count()], STEEP * high - STEEP * low);
    // A cell's neighbours are the cells before and after it in C order.
    let mut before = f64::NAN;
    for_each_block(element, decoded, |start, values| {
        for (cell, &value) in (start..).zip(values) {
            let step = (value - before).abs();
            let class = 1 + u8::from(step > 0.0) + u8::from(step > steep);
            let is_plateau = (value == 0.0) | (value == low) | (value == high);
            classes[cell] = if is_plateau { PLATEAU } else { class };
            if cell > 0 && classes[cell - 1] != PLATEAU {
                classes[cell - 1] = classes[cell - 1].max(class);
            }
            before = value;
        }
    });
    classes
}

fn for_each_block(element: ElementType, bytes: &[u8], mut visit: impl FnMut(usize, &[f64])) {
    let mut values = block();
    for (index, bytes) in bytes.chunks(BLOCK * element.size()).enumerate() {
        let values = &mut values[..bytes.len() / element.size()];
        element.widen(bytes, values);
        visit(index * BLOCK, values);
    }
}

/// Visits each cell that has an error, with that error over `tolerance`. False if `f64` cannot tell them.
pub fn for_each_error(
    source: Source,
    decoded: &[u8],
    tolerance: f64,
    mut visit: impl FnMut(usize, f64),
) -> bool {
    let (element, mut originals, mut largest) = (source.layout.element(), block(), 0f64);
    for_each_block(element, decoded, |start, values| {
        let originals = &mut originals[..values.len()];
        element.widen(&source.bytes[start * element.size()..][..values.len() * element.size()], originals);
        if !element.is_float() {
            largest = originals.iter().fold(largest, |largest, value| largest.max(value.abs()));
        }
        for ((cell, value), original) in (start..).zip(values).zip(&*originals) {
            // Missing values are exact, and their difference is zero or NaN.
            if (value - original).abs() > 0.0 {
                visit(cell, (value - original).abs() / tolerance);
            }
        }
    });
    element.widening_error(largest) == 0.0
}

/// Adds a record to the fresh stream of `source`, if it is worth its bytes and time.
pub(super) fn add(stream: Vec<u8>, source: Source, data: &Region, settings: &Settings) -> Vec<u8> {
    let recorded = || {
        let container = Container::parse(&stream).ok()?;
        if !container.layers.iter().any(|layer| layer.is_lossy(source.layout.element()))
            || !has_plateau(source, data, &container.missing)
        {
            return None;
        }
        let (tolerance, _) = mean_tolerance(source, settings)?;
        let mut decoded = bytemuck::allocation::try_zeroed_vec(source.bytes.len()).ok()?;
        container.decode(&mut decoded, 1.0, settings.threads).ok()?;
        let (classes, mut errors) = (classes(&container, &decoded), [Moments::default(); CLASSES]);
        for_each_error(source, &decoded, tolerance, |cell, error| {
            errors[usize::from(classes[cell])].add(error)
        })
        .then(|| write(container, errors))
    };
    let may_pay = settings.target.is_mean()
        && settings.effort.preset().records_errors
        && source.history.is_none()
        && RECORDED_CELLS.contains(&source.layout.count());
    may_pay.then(recorded).flatten().unwrap_or(stream)
}

fn has_plateau(source: Source, data: &Region, missing: &[u64]) -> bool {
    let (element, shape, (least, count)) = (source.layout.element(), source.layout.shape(), PLATEAU_SAMPLES);
    let sample = |index: usize| {
        let (mut cell, mut stride, mut rest) = (0, 1, index);
        for axis in (0..shape.len()).rev() {
            cell += stride * (data.origin[axis] + rest % data.shape[axis]);
            (stride, rest) = (stride * shape[axis], rest / data.shape[axis]);
        }
        Some(element.bits_at(source.bytes, cell)).filter(|bits| !missing.contains(bits))
    };
    let indices = (0..data.count()).step_by((data.count() / count) | 1);
    let samples: Vec<f64> = indices.filter_map(sample).map(|bits| element.value_of(bits)).collect();
    let finite = || samples.iter().copied().filter(|value| value.is_finite());
    let levels = [0.0, finite().fold(f64::NAN, f64::min), finite().fold(f64::NAN, f64::max)];
    levels.iter().any(|&level| finite().filter(|&value| value == level).count() >= least)
}
