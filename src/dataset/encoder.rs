//! Compressing the chunks of one variable by its plan.

use serde::{Deserialize, Serialize};

use super::conventions::Meaning;
use super::grid::Region;
use super::numbers::{bits_of, values, zeroed};
use super::plan::{Plan, Subject};
use crate::codec::array::Number;
use crate::pool::{Demand, demand_within};
use crate::{
    ElementType, Layout, Result, Settings, Target, compress_bytes, decompress_bytes, inspect, with_element,
};

#[derive(Clone, Serialize, Deserialize)]
pub struct Encoder {
    meaning: Meaning,
    element: ElementType,
    chunk: Vec<usize>,
    /// The dataset's own. Each chunk adds the marks that matter in it.
    pub settings: Settings,
    /// What pads edge chunks.
    fill: Vec<u8>,
}

impl Encoder {
    pub fn new(subject: &Subject, plan: &Plan) -> Self {
        Self {
            meaning: plan.meaning.clone(),
            element: subject.reading.variable.values.stream_element().unwrap_or(plan.meaning.stored),
            chunk: plan.chunk.clone(),
            settings: plan.settings,
            fill: subject.source.fill.clone(),
        }
    }

    fn settings_for(&self, padded: &[u8]) -> Settings {
        if !self.element.is_complex() {
            return chunk_settings(&self.meaning, &self.settings, padded);
        }
        let (mut settings, part) = (self.settings, self.meaning.stored);
        if self.fill.iter().any(|&byte| byte != 0) {
            settings.fill_bits = bits_of(part, &self.fill);
            settings.imaginary_fill_bits = bits_of(part, &self.fill[part.size()..]).unwrap_or(0);
        }
        settings
    }

    /// Compresses the values of a chunk, with a target of its own if the dataset's error is pooled.
    pub fn encode(&self, region: &Region, values: &[u8], share: Option<Target>) -> Result<Vec<u8>> {
        let padded = region.pad(&self.chunk, values, &self.fill);
        let mut settings = self.settings_for(&padded);
        settings.target = share.filter(|_| settings.target != Target::Lossless).unwrap_or(settings.target);
        compress_bytes(&padded, &Layout::new(self.element, &self.chunk)?, &settings)
    }

    /// The norm of the errors that a chunk has under its share, or NaN if doubles cannot tell.
    pub fn error_norm(&self, region: &Region, before: &[u8], share: Option<Target>) -> Result<f64> {
        let after = decode(&self.encode(region, before, share)?, region, self.settings.threads)?;
        let (mut largest, mut squares) = (0f64, 0.0);
        let Some(Target::Rmse(unit)) = share else { return Ok(0.0) };
        with_element!(self.element, T => for (old, new) in values::<T>(before).zip(values::<T>(&after)) {
            // Missing values come back bit for bit.
            if old.pattern() != new.pattern() {
                largest = largest.max(old.double().abs());
                squares += ((new.double() - old.double()) / unit).powi(2);
            }
        });
        Ok(if self.element.widening_error(largest) == 0.0 { squares.sqrt() * unit } else { f64::NAN })
    }

    /// What a chunk would make of a share of a pooled error.
    pub fn demand(&self, region: &Region, values: &[u8]) -> Result<Demand> {
        let padded = region.pad(&self.chunk, values, &self.fill);
        let layout = Layout::new(self.element, &self.chunk)?;
        demand_within(&padded, &layout, &region.extent, &self.settings_for(&padded))
    }
}

/// The values of the box that a chunk's stream holds, without the padding.
pub fn decode(stream: &[u8], region: &Region, threads: usize) -> Result<Vec<u8>> {
    let layout = inspect(stream)?;
    let mut bytes = zeroed(layout.byte_len())?;
    decompress_bytes(stream, &mut bytes, threads)?;
    if region.extent == layout.shape() {
        return Ok(bytes);
    }
    region.cut(&region.grown_to(layout.shape()), &bytes, layout.element().size())
}

/// Whether a value between `low` and `high` could come back as `value`. Only stable values can leave that range.
pub(super) fn is_within_reach(settings: &Settings, [low, high]: [f64; 2], value: f64) -> bool {
    let slack = |end: f64| match settings.target {
        Target::MaxError(bound) if settings.stable => bound,
        Target::MaxRelativeError(bound) if settings.stable => {
            bound * end.abs().max(settings.floor.unwrap_or(0.0))
        }
        _ => 0.0,
    };
    low <= high && (low - slack(low)..=high + slack(high)).contains(&value)
}

/// The settings for one chunk of real values, with its padding, that keep every missing value of `meaning`.
///
/// The codec protects two marks and a range. A chunk in which more marks lie among the measured values
/// is stored losslessly.
pub(super) fn chunk_settings(meaning: &Meaning, dataset: &Settings, chunk: &[u8]) -> Settings {
    let mut settings = *dataset;
    (settings.fill_bits, settings.missing) = (None, None);
    if settings.target == Target::Lossless {
        return settings;
    }
    let ([low, high], missing) = meaning.extremes(chunk);
    // A mark that is absent still matters if a measured value could turn into it.
    let mut marks: Vec<u64> = Vec::new();
    let note = |marks: &mut Vec<u64>, bits: u64| marks.extend((!marks.contains(&bits)).then_some(bits));
    for bits in meaning.all_marks().filter(|&bits| (low..=high).contains(&meaning.number(bits))) {
        note(&mut marks, bits);
    }
    let inside = marks.len();
    if settings.stable {
        let near =
            meaning.all_marks().filter(|&bits| is_within_reach(dataset, [low, high], meaning.number(bits)));
        near.for_each(|bits| note(&mut marks, bits));
        let is_near = |limit: f64| is_within_reach(dataset, [low, high], limit);
        settings.valid = meaning.limits().any(is_near).then_some(meaning.valid);
    }
    with_element!(meaning.element, T => {
        let is_outside = |value: &T| value.double().is_finite() && !(low..=high).contains(&value.double());
        for value in values::<T>(if missing > 0 { chunk } else { &[] }).filter(is_outside) {
            note(&mut marks, value.pattern());
            if marks.len() > 2 {
                break;
            }
        }
    });
    if marks.len() > 2 && low <= high {
        settings.valid = Some([low, high]);
        marks.truncate(inside);
    }
    let fits_a_double = |number: f64| meaning.element.is_float() || number.abs() < 2f64.powi(53);
    marks.sort_by_key(|&bits| fits_a_double(meaning.number(bits)));
    settings.fill_bits = marks.first().copied();
    settings.missing = marks.get(1).map(|&bits| meaning.number(bits));
    let limits = settings.valid.into_iter().flatten().filter(|limit| limit.abs() < f64::MAX);
    if marks.len() > 2 || !settings.missing.into_iter().chain(limits).all(fits_a_double) {
        settings = settings.lossless();
    }
    settings
}
