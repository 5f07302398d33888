//! From a chunk's values to a stream: its padding, and one layer over the rest.

use super::analyse::padding;
use super::analyse::survey::looks_missing;
use super::complex::encode_complex;
use super::diagnostics::{Stage, timed};
use super::error_record;
use super::layer::{add_layer, declared};
use super::settings::{Settings, Target};
use super::source::Source;
use super::stable::stable_values;
use crate::codec::array::{Layout, Region};
use crate::codec::format::brick::lossless;
use crate::codec::format::{Container, Layer};
use crate::codec::kernel::with_default_float_rules;
use crate::error::{Error, Result};
use std::borrow::Cow;

/// Compresses values given as bytes in the CPU's order. They need no alignment.
pub fn compress_bytes(bytes: &[u8], layout: &Layout, settings: &Settings) -> Result<Vec<u8>> {
    with_default_float_rules(|| {
        check(bytes, layout, settings)?;
        if layout.element().is_complex() {
            return encode_complex(bytes, layout, settings, |bytes, layout, settings, _| {
                compress_bytes(bytes, layout, settings)
            });
        }
        Ok(encode(Source { layout, bytes, history: None }, settings))
    })
}

pub fn check(bytes: &[u8], layout: &Layout, settings: &Settings) -> Result<()> {
    settings.validate()?;
    if let Some(floor) = settings.floor {
        if !matches!(settings.target, Target::MaxRelativeError(_)) {
            return Err(Error::InvalidArgument(
                "a floor needs a maximum relative error as its target".into(),
            ));
        }
        if !(floor.is_normal() && floor > 0.0) {
            return Err(Error::InvalidArgument(format!(
                "the floor must be a finite number above 0, not {floor}"
            )));
        }
    }
    layout.check_buffer(bytes.len())
}

pub fn encode(source: Source, settings: &Settings) -> Vec<u8> {
    let layout = source.layout;
    let settings = &settings.for_layout(layout);
    let stable = timed(Stage::Analyse, || stable_values(source.bytes, layout, settings));
    let source = Source { bytes: stable.as_deref().unwrap_or(source.bytes), ..source };
    let declared = declared(layout, settings);
    let (background, data) = padding::crop(&source, &declared);
    let mut container = Container { background, ..Container::new(layout) };
    if settings.stable {
        container.version = 3;
    }
    let value = layout.element().value_of(background);
    // With nothing to compare it to, a constant slab must be a very plain mark to count as one.
    let is_mark = declared.contains(&background) || looks_missing(value) && !(0.0..1e19).contains(&value);
    let has_background = data.as_ref().is_none_or(|data| data.count() < layout.count());
    container.note_missing((has_background && is_mark && value.is_finite()).then_some(background));
    let mut stream = match data {
        Some(data) => {
            let history =
                settings.target.is_mean().then(|| padding::unwritten(&source, &data, background)).flatten();
            let written = Source { history: history.as_deref().or(source.history), ..source };
            error_record::add(add_layer(&container, written, &data, settings, 0), source, &data, settings)
        }
        None => container.to_bytes(),
    };
    if stream.len() > layout.max_compressed_len() {
        let raw = lossless::raw(layout.element(), &source.cells(&Region::whole(layout.shape())).bytes);
        stream = Container {
            layers: vec![Layer::single(Region::whole(layout.shape()), Cow::Owned(raw))],
            ..container
        }
        .to_bytes();
    }
    stream
}
