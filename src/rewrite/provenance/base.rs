//! Picks the live chunk that this one most likely came from, so that its bricks can be reused.
//!
//! A wrong pick costs bytes, never accuracy: [`super::inherited`] looks after all the others.

use super::Inquiry;
use crate::codec::array::Region;
use crate::error::Result;
use crate::rewrite::cache::{CONVINCING_SAMPLES, CachedStream, Candidate, Decoded};
use crate::rewrite::chunk::{Chunk, contains, overlap};
use std::cmp::Reverse;
use std::sync::Arc;

/// Old bricks cost less than the exact values of their cells, if one cell in so many is left.
const WORTH_KEEPING: usize = 8;
/// The same for scattered whole numbers, of which a like chunk has many by chance.
const WORTH_KEEPING_COARSE: usize = 2;
/// How many candidates are compared in full.
const SHORTLIST: usize = 3;

/// The live chunk that a chunk is built on.
pub struct Base {
    pub live: Candidate,
    pub decoded: Arc<Decoded>,
    /// The box of the cells that differ.
    pub changes: Option<Region>,
    /// Whether all its lossy values are still there, and no unrelated chunk would have them. The chunk then
    /// comes from another only if the user has copied these values into that one.
    pub is_sure: bool,
}

impl Inquiry<'_> {
    /// The content index has `recognised` some candidates. An append is sure of one, and looks no further.
    pub(super) fn base(&self, recognised: &[Candidate]) -> Result<Option<Base>> {
        if let Some(base) = self.best_of(recognised)?.filter(|base| base.is_sure) {
            return Ok(Some(base));
        }
        self.best_of(&self.search(|live| live.overlapping(&Region::whole(self.chunk.layout.shape()))))
    }

    fn best_of(&self, candidates: &[Candidate]) -> Result<Option<Base>> {
        let chunk = self.chunk;
        let rank = |candidate: &Candidate| {
            let (stream, agreeing) = (&candidate.stream, candidate.stream.agreeing(chunk));
            let lead = (WORTH_KEEPING * agreeing).checked_sub(stream.fingerprint.len())?;
            // A chunk's earlier states agree with it too, and may have had its address.
            let (extent, lead) =
                if stream.is_recognised_in(chunk) { (stream.data_box.count(), 0) } else { (0, lead) };
            let may_be_base = candidate.is_in_scope || agreeing >= CONVINCING_SAMPLES;
            may_be_base.then_some((
                extent,
                candidate.is_in_buffer,
                lead,
                candidate.is_same_handle,
                candidate.turn,
            ))
        };
        let mut ranked: Vec<_> = candidates.iter().filter_map(|it| Some((rank(it)?, it))).collect();
        ranked.sort_unstable_by_key(|&(rank, _)| Reverse(rank));

        let mut best: Option<(usize, Base)> = None;
        for (_, live) in ranked.into_iter().take(SHORTLIST) {
            let stream = &live.stream;
            let decoded = self.cache.decoded(stream, chunk.settings.threads)?;
            let changes = chunk.changes(&decoded.values);
            let is_box_edit = is_box_edit(stream, chunk, changes.as_ref());
            // A new dataset whose chunks were written directly neither announces a write nor encodes.
            if !live.is_in_scope && !is_box_edit {
                continue;
            }
            let is_apart = changes.as_ref().is_none_or(|changes| !overlap(changes, &stream.data_box));
            let mut base =
                Base { live: live.clone(), decoded, changes, is_sure: stream.is_recognised_in(chunk) };
            if is_apart && base.is_sure || base.changes.is_none() {
                return Ok(Some(base));
            }
            let left = Remaining::of(stream, &base.decoded, chunk)?;
            base.is_sure &= left.is_all;
            if base.is_sure {
                return Ok(Some(base));
            }
            let worth =
                if !is_box_edit && stream.is_coarse(chunk) { WORTH_KEEPING_COARSE } else { WORTH_KEEPING };
            let pays = left.is_all || left.kept > 0 && worth * left.kept >= left.varied;
            if pays && best.as_ref().is_none_or(|(kept, _)| *kept < left.kept) {
                best = Some((left.kept, base));
            }
        }
        Ok(best.map(|(_, base)| base))
    }
}

/// Whether the chunk is plainly this stream's values with one box changed.
fn is_box_edit(stream: &CachedStream, chunk: Chunk, changes: Option<&Region>) -> bool {
    let is_outside =
        |cell: usize| changes.is_some_and(|changes| !contains(changes, chunk.layout.shape(), cell));
    stream.fingerprint.iter().filter(|&&(cell, _)| is_outside(cell)).count() >= CONVINCING_SAMPLES
}

/// What a chunk has left of a stream's lossy values.
struct Remaining {
    is_all: bool,
    /// The cells that differ from the one before them. Plateaus are left out, as any chunk may have them.
    varied: usize,
    /// Those of them that the chunk has too.
    kept: usize,
}

impl Remaining {
    fn of(stream: &CachedStream, decoded: &Decoded, chunk: Chunk) -> Result<Self> {
        let (element, old, lossy) = (chunk.layout.element(), &decoded.values, decoded.lossy_cells(stream)?);
        let (same, flat) = (element.same(old, chunk.values), element.same(&old[element.size()..], old));
        let is_all = lossy.iter().zip(&same).fold(0, |lost, (&lossy, same)| lost | lossy.min(1) & !same) == 0;
        let (mut varied, mut kept) = (0, 0);
        for ((&lossy, same), flat) in lossy[1..].iter().zip(&same[1..]).zip(flat) {
            varied += usize::from(lossy.min(1) & !flat);
            kept += usize::from(lossy.min(1) & !flat & same);
        }
        Ok(Self { is_all, varied, kept })
    }
}

impl Base {
    /// Whether `other` may be a later state of the base's chunk. When the buffer and the values both point
    /// to the base, only such a state can be the ancestor instead: the store dropped the earlier one
    /// without notice, and has used its address again.
    pub(super) fn may_have_led_to(&self, other: &CachedStream, chunk: Chunk) -> bool {
        let old = Chunk { values: &self.decoded.values, ..chunk };
        let is_from_base = |cell: usize| !chunk.is_blank(cell) && chunk.bits(cell) == old.bits(cell);
        let telling = other.fingerprint.iter().filter(|&&(cell, _)| is_from_base(cell));
        telling.map(|&sample| if chunk.has(sample) { 1 } else { -1 }).sum::<i32>() >= 0
    }
}
