//! Rewrites that keep the bound.
//!
//! A store changes part of a chunk by decoding it and encoding it again, and does not say which chunk.
//!
//! | Part | Job |
//! |---|---|
//! | [`cache`] | Remembers every stream whose values the store may still hold, until evidence rules it out |
//! | [`provenance`] | Compares a chunk with those, and gives a verdict on where its values came from |
//! | [`update`] | Makes the new stream from the chunk and the verdict alone |

mod cache;
mod chunk;
mod layers;
mod originals;
mod provenance;
#[cfg(test)]
mod tests;
mod update;

#[cfg(unix)]
pub(crate) use cache::State;
pub(crate) use cache::{Cache, Evidence, Family, Scope};

use crate::codec::array::Layout;
use crate::codec::encode::{Settings, Target, check, encode, encode_complex};
use crate::codec::format::{decode_complex, decompress_bytes};
use crate::codec::kernel::with_default_float_rules;
use crate::error::Result;
use cache::{CachedStream, Coding, Decoded, Read, Written};
use chunk::Chunk;
use layers::Layers;
use provenance::Verdict;
use std::sync::Arc;

/// A stream whose checksum and lengths hold.
pub(crate) struct Stream<'a> {
    bytes: &'a [u8],
    layers: Layers<'a>,
}

impl<'a> Stream<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        Ok(Self { bytes, layers: Layers::parse(bytes)? })
    }

    pub fn layout(&self) -> &Layout {
        &self.layers.container.layout
    }
}

/// Whether encoding decoded values again could add to their error.
fn can_lose_twice(layout: &Layout, settings: &Settings) -> bool {
    match settings.target {
        Target::Lossless => false,
        Target::MaxError(error) if error < 1.0 && !layout.element().is_float() => false,
        _ => !settings.stable,
    }
}

/// Stores bit for bit values that may carry error, so that later rewrites keep them so.
pub(crate) fn encode_exactly(values: &[u8], layout: &Layout, settings: &Settings) -> Result<Vec<u8>> {
    with_default_float_rules(|| {
        check(values, layout, settings)?;
        if layout.element().is_complex() {
            return encode_complex(values, layout, settings, |values, layout, settings, _| {
                encode_exactly(values, layout, settings)
            });
        }
        let chunk = Chunk { layout, settings, values };
        update::exact(chunk, chunk.data_box(), &[])
    })
}

/// The stream of real values, with all of them marked as ones that may carry error.
pub(crate) fn taint(stream: &[u8]) -> Result<Vec<u8>> {
    let mut layers = Layers::parse(stream)?;
    layers.taint(layers.data_box().as_ref());
    Ok(layers.to_bytes())
}

impl Cache {
    /// Decodes for a store that may change part of the chunk and write it back.
    pub fn decode(
        &self,
        stream: &Stream,
        out: &mut [u8],
        settings: &Settings,
        evidence: &Evidence,
    ) -> Result<()> {
        let (layout, layers) = (stream.layout(), &stream.layers);
        if layout.element().is_complex() {
            return decode_complex(&layers.container, out, |bytes, out, part| match part {
                Some(part) => {
                    let evidence = Evidence { part, ..evidence.clone() };
                    self.decode(&Stream::parse(bytes)?, out, &settings.for_plane(layout, part), &evidence)
                }
                None => decompress_bytes(bytes, out, settings.threads),
            });
        }
        layout.check_buffer(out.len())?;
        let settings = &settings.for_layout(layout);
        let coding = Coding::of(layout, settings);
        let id = coding.id(Chunk { layout, settings, values: out }.fill(), stream.bytes);
        let (limit, earlier_read, cached) = self.change(|state| {
            let earlier_read = state.values.get(id).map(|entry| entry.decoded.clone());
            (state.limit(), earlier_read, state.index.get(id).map(|(stream, _)| stream.clone()))
        });
        match &earlier_read {
            Some(Some(decoded)) => out.copy_from_slice(&decoded.values),
            _ => with_default_float_rules(|| layers.container.decode(out, 1.0, settings.threads))?,
        }
        let describe =
            || CachedStream::new(id, coding, stream.bytes, layers, Chunk { layout, settings, values: out });
        let read = Read {
            id,
            chunk_bytes: out.len(),
            stream: cached
                .or_else(|| (limit > 0 && can_lose_twice(layout, settings)).then(describe)?.map(Arc::new)),
            is_lossy: can_lose_twice(layout, settings) && layers.lossy_box().is_some(),
            decoded: earlier_read.map(|kept| kept.unwrap_or_else(|| Arc::new(Decoded::new(out.to_vec())))),
        };
        self.change(|state| state.note_read(read, evidence));
        Ok(())
    }

    /// Encodes, keeping the bound of the values that [`Self::decode`] gave to the store.
    pub fn encode(
        &self,
        values: &[u8],
        layout: &Layout,
        settings: &Settings,
        evidence: &Evidence,
    ) -> Result<Vec<u8>> {
        with_default_float_rules(|| {
            check(values, layout, settings)?;
            if layout.element().is_complex() {
                return encode_complex(values, layout, settings, |values, layout, settings, part| {
                    self.encode(
                        values,
                        layout,
                        settings,
                        &Evidence { part: part.unwrap_or(0), ..evidence.clone() },
                    )
                });
            }
            let chunk = Chunk { layout, settings: &settings.for_layout(layout), values };
            // Under MPI each rank encodes the fill chunk of a new or grown dataset, and all must get one size.
            let is_fill =
                || chunk.is_blank(0) && layout.element().span_unlike(values, chunk.bits(0)).is_none();
            if !can_lose_twice(layout, chunk.settings)
                || values.is_empty()
                || evidence.is_parallel && is_fill()
            {
                return Ok(encode(chunk.source(None), settings));
            }
            let coding = Coding::of(layout, chunk.settings);
            let (verdict, inherited) = provenance::find(self, chunk, coding, evidence)?;
            let (stream, unfinished) = update::update(chunk, &verdict, &inherited)?;
            let written = Written {
                id: coding.id(chunk.fill(), &stream),
                chunk_bytes: values.len(),
                parent: verdict.parent(),
                unfinished,
            };
            self.change(|state| {
                if let Verdict::Unchanged(base) = &verdict {
                    // Something was written, so some cells now stand for the values that they read as.
                    state.values.remove(base.live.stream.id);
                }
                state.note_written(written, evidence);
            });
            Ok(stream)
        })
    }
}
