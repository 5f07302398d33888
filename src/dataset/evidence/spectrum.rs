//! The spectra of the data and of the errors along one axis, from a sample of lines.

use std::f64::consts::TAU;

use crate::codec::kernel::{View, multiply};
use crate::dataset::grid::GOLDEN_SECTION;

/// The cells of a segment, at most and at least.
const LONGEST: usize = 128;
pub const SHORTEST: usize = 12;
/// The segments that are sought in a box, and the places that are tried for each.
const SEGMENTS: usize = 64;
const TRIES: usize = 4;

#[derive(Default)]
pub struct Spectrum {
    /// The cells of each segment.
    len: usize,
    segments: usize,
    /// The power of the data and of the errors, from one wave in a segment up to one in two cells.
    power: Vec<[f64; 2]>,
}

impl Spectrum {
    /// Of a box, along an axis of `len` cells that lie `stride` apart. No segment may hold a missing value, so
    /// among many of those it takes shorter ones.
    pub fn of(arrays: [&[f64]; 2], len: usize, stride: usize) -> Self {
        let halves = std::iter::successors(Some(len.min(LONGEST)), |span| Some(span / 2));
        let lines = arrays[0].len() / len.max(1);
        for span in halves.take_while(|&span| span >= SHORTEST) {
            let start = |turn: usize| {
                let line = ((turn as f64 * GOLDEN_SECTION).fract() * lines as f64) as usize;
                let index = ((turn as f64 * 2f64.sqrt()).fract() * (len - span + 1) as f64) as usize;
                (line / stride * len + index) * stride + line % stride
            };
            let segment =
                |array: usize, start: usize| arrays[array][start..].iter().step_by(stride).take(span);
            let wanted = SEGMENTS.min(lines * (len / span));
            let starts =
                (0..TRIES * wanted).map(start).filter(|&start| !segment(1, start).any(|own| own.is_nan()));
            let starts = Vec::from_iter(starts.take(wanted));
            if 2 * starts.len() >= wanted.max(1) {
                let [data, errors] = [0, 1].map(|array| {
                    power(
                        Vec::from_iter(starts.iter().flat_map(|&start| segment(array, start)).copied()),
                        span,
                    )
                });
                let power = data.into_iter().zip(errors).map(Into::into).collect();
                return Self { len: span, segments: starts.len(), power };
            }
        }
        Self::default()
    }

    /// Only the longest segments count.
    pub fn merge(&mut self, other: Self) {
        if other.len > self.len {
            *self = other;
        } else if other.len == self.len {
            self.segments += other.segments;
            self.power
                .as_flattened_mut()
                .iter_mut()
                .zip(other.power.as_flattened())
                .for_each(|(own, more)| *own += more);
        }
    }

    /// Each wavelength in cells, longest first, with the amplitudes of the data and of the errors. White noise
    /// has its RMS as its amplitude.
    pub fn amplitudes(&self) -> impl Iterator<Item = (f64, [f64; 2])> {
        let amplitude = |power: f64| (power / self.segments as f64).sqrt();
        self.power
            .iter()
            .zip(1..)
            .map(move |(power, waves)| (self.len as f64 / f64::from(waves), power.map(amplitude)))
    }

    /// The longest wavelength, in cells, at which the errors are stronger than the data.
    pub fn crossover(&self) -> Option<f64> {
        self.amplitudes().find(|(_, [data, errors])| errors > data).map(|(wavelength, _)| wavelength)
    }
}

/// The periodograms of some segments, added up. Each loses its mean, and is tapered by a Hann window.
fn power(mut segments: Vec<f64>, len: usize) -> Vec<f64> {
    for segment in segments.chunks_exact_mut(len) {
        let mean = segment.iter().sum::<f64>() / len as f64;
        segment.iter_mut().for_each(|value| *value -= mean);
    }
    let (waves, count) = (len / 2, segments.len() / len);
    let circle = Vec::from_iter((0..len).map(|at| (TAU * at as f64 / len as f64).sin_cos()));
    let gain = (3.0 * len as f64 / 2.0).sqrt().recip();
    let row = |cell: usize| {
        let (taper, circle) = (gain * (1.0 - circle[cell].1), &circle);
        (1..=waves).flat_map(move |wave| <[f64; 2]>::from(circle[wave * cell % len]).map(|part| taper * part))
    };
    let (basis, mut parts) = (Vec::from_iter((0..len).flat_map(row)), vec![0.0; count * 2 * waves]);
    multiply(View::new(&segments, count, len), [View::new(&basis, len, 2 * waves)], &mut parts);
    let mut power = vec![0.0; waves];
    parts.iter().zip((0..2 * waves).cycle()).for_each(|(part, at)| power[at / 2] += part * part);
    power
}
