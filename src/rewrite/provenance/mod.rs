//! Where a chunk's values came from, as far as the values and the store's evidence tell.

mod base;
mod copy;
mod inherited;

pub use base::Base;
pub use copy::Source;
pub use inherited::Inherited;

use super::cache::{
    CONVINCING_SAMPLES, Cache, CachedStream, Candidate, Coding, Evidence, LEADING_SAMPLES, Sample, Search,
};
use super::chunk::{Chunk, contains, directions};
use super::originals::Originals;
use crate::codec::array::Region;
use crate::codec::encode::Target;
use crate::error::Result;
use std::sync::Arc;

/// A chunk is looked up by so many of its first values: those of the index, and two kinds of padding.
const LOOKED_UP_VALUES: usize = 4;

pub enum Verdict {
    /// No stream has enough of its values to be worth building on.
    New,
    /// It is a chunk that was decoded from any dataset, or the first slices of one.
    Copied(Source),
    /// It is a live chunk, with no value changed.
    Unchanged(Base),
    /// It is a live chunk with a slab beyond all its data. The originals are there if they still hold.
    Appended { base: Base, slab: Region, originals: Option<Originals> },
    /// It is a live chunk with other changes, all within a box.
    Overwritten { base: Base, changes: Region },
    /// It may come from a stream that was evicted, so any cell may carry error.
    Unknown,
}

impl Verdict {
    /// The live chunk that the new stream surely replaces.
    pub fn parent(&self) -> Option<&Candidate> {
        let (Self::Appended { base, .. } | Self::Overwritten { base, .. }) = self else { return None };
        (base.is_sure && base.live.is_same_handle).then_some(&base.live)
    }
}

/// One chunk that is being encoded.
struct Inquiry<'a> {
    cache: &'a Cache,
    chunk: Chunk<'a>,
    coding: Coding,
    evidence: &'a Evidence,
}

/// The verdict, and the cells that may have come from other live chunks than the one that it names.
pub fn find(
    cache: &Cache,
    chunk: Chunk,
    coding: Coding,
    evidence: &Evidence,
) -> Result<(Verdict, Inherited)> {
    let inquiry = Inquiry { cache, chunk, coding, evidence };
    let is_index_empty = cache.lock().index.bytes() == 0;
    let data_box = if is_index_empty { None } else { chunk.data_box() };
    let similar = data_box.as_ref().map_or_else(Vec::new, |data| inquiry.similar(data));
    let recognised = similar.iter().filter(|(stream, _)| stream.is_recognised_in(chunk));
    let recognised: Vec<_> =
        inquiry.search(|live| recognised.flat_map(|(stream, _)| live.of_stream(stream)).collect());
    let base = inquiry.base(&recognised)?;
    let source = match &base {
        Some(base) if base.changes.is_none() => None,
        _ => {
            data_box.as_ref().map(|data| inquiry.source(&similar, data, base.as_ref())).transpose()?.flatten()
        }
    };
    let (source, reused) = source.map_or((None, None), |source| match source.is_worth_keeping {
        true => (Some(source), None),
        false => (None, Some(source.stream)),
    });
    let is_sized = matches!(chunk.settings.target, Target::Bits(_));
    if let Some(source) = source.clone().filter(|source| source.is_sure || is_sized) {
        return Ok((Verdict::Copied(source), Inherited::default()));
    }
    let base = base.filter(|_| source.is_none());
    let inherited = match is_sized {
        // A size target has no bound to keep.
        true => Inherited::default(),
        false if inquiry.search(|live| live.has_evicted()) => {
            return Ok((Verdict::Unknown, Inherited::default()));
        }
        false => inquiry.inherited(base.as_ref(), reused)?,
    };

    let Some(base) = base else { return Ok((source.map_or(Verdict::New, Verdict::Copied), inherited)) };
    let data = &base.live.stream.data_box;
    let verdict = match base.changes.clone() {
        None => Verdict::Unchanged(base),
        Some(slab) if directions(&data.hull(inherited.tainted.as_ref().unwrap_or(data)), &slab) != 0 => {
            let originals = inquiry.originals(&base, &recognised).filter(|_| inherited.tainted.is_none());
            Verdict::Appended { base, slab, originals }
        }
        Some(changes) => Verdict::Overwritten { base, changes },
    };
    Ok((verdict, inherited))
}

impl Inquiry<'_> {
    fn search<T>(&self, search: impl FnOnce(&Search) -> T) -> T {
        search(&Search { live: &self.cache.lock().live, evidence: self.evidence, coding: self.coding })
    }

    /// The streams of the content index whose fingerprints agree with the chunk, as far as its `data` go.
    fn similar(&self, data: &Region) -> Vec<(Arc<CachedStream>, u64)> {
        let (chunk, count) = (self.chunk, self.chunk.layout.count());
        let (padding, end) =
            (chunk.bits(count - 1), chunk.cell_at(|axis| data.origin[axis] + data.shape[axis] - 1));
        let edges =
            chunk.edges(0..end + 1).map(|cell| (cell, chunk.bits(cell))).filter(|&(_, bits)| bits != padding);
        let edges: Vec<Sample> = edges.take(LEADING_SAMPLES).collect();
        let is_similar = |stream: &CachedStream| {
            let agrees = |&sample: &Sample| sample.0 > end || chunk.has(sample);
            // A dataset that shrinks along a later axis leaves padding between its data.
            let agrees_within =
                |&sample: &Sample| chunk.has(sample) || !contains(data, chunk.layout.shape(), sample.0);
            stream.fingerprint.iter().all(agrees) && !edges.iter().any(|&edge| stream.lacks(edge))
                || stream.agreeing(chunk) >= CONVINCING_SAMPLES
                    && stream.fingerprint.iter().all(agrees_within)
        };
        let first_values = chunk.first_values(LOOKED_UP_VALUES, &[0]);
        self.cache.lock().index.find(self.coding, &first_values, is_similar)
    }

    /// The base's originals, if they still hold for the chunk's old cells.
    fn originals(&self, base: &Base, recognised: &[Candidate]) -> Option<Originals> {
        let (chunk, live, ours) = (self.chunk, &base.live, &base.live.stream);
        let is_pointwise = matches!(chunk.settings.target, Target::MaxError(_) | Target::MaxRelativeError(_));
        // A small overwrite of coarse values may have hit the very ones that the cells read as.
        let may_hide_a_write = is_pointwise && !live.is_one_write && ours.is_coarse(chunk);
        // Another stream that shows the same values may have them from other originals.
        let has_double = recognised.iter().any(|Candidate { stream, is_in_scope, .. }| {
            *is_in_scope && stream.id != ours.id && stream.data_box.count() >= ours.data_box.count()
        });
        let hold =
            base.is_sure && live.is_same_handle && !may_hide_a_write && (live.is_in_buffer || !has_double);
        self.cache.lock().values.get(ours.id).filter(|_| hold)?.originals.clone()
    }
}
