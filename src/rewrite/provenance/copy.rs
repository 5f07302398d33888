//! Finds a chunk among those that were decoded from any dataset, so that a plain copy changes no value.
//!
//! A tool may copy one record at a time, so the first slices of a chunk count as a copy too.

use super::inherited::is_few;
use super::{Base, Inquiry};
use crate::codec::array::Region;
use crate::error::Result;
use crate::rewrite::cache::{CONVINCING_SAMPLES, CachedStream, Decoded};
use crate::rewrite::chunk::contains;
use crate::rewrite::layers::Layers;
use std::sync::Arc;

/// How many streams with a fitting fingerprint are compared in full.
const SHORTLIST: usize = 8;

/// A decoded stream that has all of a chunk's data.
#[derive(Clone)]
pub struct Source {
    pub stream: Arc<CachedStream>,
    pub decoded: Arc<Decoded>,
    /// The box in which the two are equal. Outside it the chunk has only padding.
    pub shared: Region,
    /// Whether no unrelated chunk would be equal there.
    pub is_sure: bool,
    /// False if rewrites have left the stream nearly lossless, and its dataset is closed. The same values
    /// are then more likely the user's originals than a copy, and are coded afresh.
    pub is_worth_keeping: bool,
}

impl Inquiry<'_> {
    /// `data` is the box that the chunk's padding leaves. A chunk that is a part of its `base` has shrunk.
    pub(super) fn source(
        &self,
        similar: &[(Arc<CachedStream>, u64)],
        data: &Region,
        base: Option<&Base>,
    ) -> Result<Option<Source>> {
        let (chunk, shape) = (self.chunk, self.chunk.layout.shape());
        let mut fitting: Vec<_> =
            similar.iter().filter(|(stream, _)| self.has_no_more_than(stream, data)).collect();
        // Whole copies come first, and otherwise the latest.
        fitting.sort_by_cached_key(|(stream, _)| stream.agreeing(chunk) < stream.fingerprint.len());
        for (stream, time) in fitting.into_iter().take(SHORTLIST).cloned() {
            let decoded = self.cache.decoded(&stream, chunk.settings.threads)?;
            let whole = stream.unpadded.0.hull(data);
            let first_slices = (0..shape.len()).map(|axis| {
                let mut slices = whole.clone();
                slices.shape[axis] = data.origin[axis] + data.shape[axis] - whole.origin[axis];
                slices
            });
            let convincing = (stream.agreeing(chunk) >= CONVINCING_SAMPLES).then(|| data.clone());
            let mut boxes = std::iter::once(whole.clone()).chain(first_slices).chain(convincing);
            let Some(shared) = boxes.find(|shared| chunk.equals_in(shared, &decoded.values)) else {
                continue;
            };
            if base.is_some_and(|base| base.live.stream.id == stream.id && base.live.is_same_handle) {
                return Ok(None);
            }
            let samples =
                stream.fingerprint.iter().filter(|&&(cell, _)| contains(&shared, shape, cell)).count();
            let is_patched =
                chunk.settings.target.is_mean() && Layers::parse(&stream.bytes)?.container.layers.len() > 1;
            let is_worth_keeping = !is_patched
                || time > self.cache.lock().last_closed
                || !is_few(
                    decoded.lossy_cells(&stream)?.iter().filter(|&&lossy| lossy != 0).count(),
                    &shared,
                );
            let is_sure = samples >= CONVINCING_SAMPLES;
            return Ok(Some(Source { stream, decoded, shared, is_sure, is_worth_keeping }));
        }
        Ok(None)
    }

    /// Whether the chunk has only padding where the stream has. A chunk's own earlier states have less data.
    fn has_no_more_than(&self, stream: &CachedStream, data: &Region) -> bool {
        let (chunk, (theirs, their_padding)) = (self.chunk, &stream.unpadded);
        let padding = [*their_padding, chunk.bits(chunk.layout.count() - 1), 0];
        theirs.hull(data) == *theirs
            || theirs.outside(chunk.layout.shape()).iter().all(|rest| chunk.holds_only(rest, &padding))
    }
}
