//! Finds a chunk among those that were decoded from any dataset, so that a plain copy changes no value.

use super::chunk::{Chunk, contains};
use super::draft::Draft;
use super::known::{Kind, Known, Shown};
use super::memory::Memory;
use super::residents::Candidate;
use super::stack::Stack;
use crate::codec::array::Region;
use crate::codec::encode::{KEPT, Settings, Target};
use crate::error::Result;
use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

/// How many unfinished copies a chunk is held against, and how many chunks that it may begin.
const SHORTLIST: usize = 4;

/// A decoded stream that has exactly the values which were written to a chunk.
pub struct Twin<'a> {
    pub stream: Vec<u8>,
    pub shown: Cow<'a, [u8]>,
    /// See [`Known::is_distinctive`].
    pub is_distinctive: bool,
}

pub struct Likeness<'a> {
    pub twin: Option<Twin<'a>>,
    /// The values as they were written, if they are the first slices of a decoded chunk. A copy that is made
    /// one record at a time is coded with loss on the way, and only these will show in the end what it is.
    pub originals: Option<Vec<u8>>,
}

/// `has_ancestor` says that the chunk is surely not a new one, which might begin a copy.
pub fn likeness<'a>(
    memory: &Memory,
    kind: Kind,
    chunk: Chunk<'a>,
    candidates: &[Candidate],
    has_ancestor: bool,
) -> Result<Likeness<'a>> {
    let of = |values: Cow<'a, [u8]>, may_begin: bool| -> Result<Likeness> {
        let chunk = Chunk { values: &values, ..chunk };
        let twin = find(memory, kind, chunk)?;
        let begins = (may_begin || twin.is_some()) && begins_one(memory, kind, chunk)?;
        let originals = begins.then(|| values.to_vec());
        Ok(Likeness {
            originals,
            twin: twin.map(|(stream, is_distinctive)| Twin { stream, shown: values, is_distinctive }),
        })
    };
    for (known, draft) in unfinished(memory, chunk, candidates) {
        let shown = memory.shown(known, chunk.layout, chunk.settings.threads)?;
        let found =
            of(draft.overwritten(chunk, &shown.values, &Region::whole(chunk.layout.shape())).into(), true)?;
        if found.twin.is_some() || found.originals.is_some() {
            return Ok(found);
        }
    }
    of(chunk.values.into(), !has_ancestor)
}

/// The unfinished copies that the chunk may go on with, the latest first.
fn unfinished<'a>(memory: &Memory, chunk: Chunk, candidates: &'a [Candidate]) -> Vec<(&'a Known, Draft)> {
    let mut state = memory.state();
    let mut begun: Vec<&Candidate> =
        candidates.iter().filter(|candidate| state.is_copy(candidate.known.id)).collect();
    begun.retain(|Candidate { known, .. }| known.agreeing(chunk) == known.witnesses.len());
    begun.sort_by_key(|begun| Reverse((begun.is_in_buffer || begun.known.is_distinctive(), begun.turn)));
    begun
        .iter()
        .take(SHORTLIST)
        .filter_map(|begun| Some((&*begun.known, state.draft(begun.known.id)?)))
        .collect()
}

/// Decodes a stream that may never be needed again.
fn glance(memory: &Memory, known: &Known, chunk: Chunk) -> Result<Arc<Shown>> {
    let kept = memory.state().shown(known.id);
    kept.map_or_else(|| Ok(Arc::new(Shown::new(known.decode(chunk.settings.threads)?))), Ok)
}

/// A stream that decodes to the chunk, and whether it is distinctive.
fn find(memory: &Memory, kind: Kind, chunk: Chunk) -> Result<Option<(Vec<u8>, bool)>> {
    let lookalikes = memory.state().library.lookalikes(kind, chunk, None);
    let mut digests = BTreeMap::new();
    for known in &lookalikes {
        let hull = &known.hull;
        let mut ours =
            || *digests.entry((&hull.origin, &hull.shape)).or_insert_with(|| chunk.digest(hull, 0));
        if known.digest.get().is_some_and(|&theirs| theirs != ours()) {
            continue;
        }
        // nccopy hides the fill value from the filter, and pads with zeros in its place.
        let padding = [known.background, known.fill, chunk.fill(), 0];
        let padding = &padding[..if known.fill == chunk.fill() { 1 } else { padding.len() }];
        if !known.hull.outside(chunk.layout.shape()).iter().all(|rest| chunk.holds_only(rest, padding)) {
            continue;
        }
        let shown = glance(memory, known, chunk)?;
        if chunk.equals_in(&known.hull, &shown.values) {
            let stream =
                if shown.values == chunk.values { known.stream.to_vec() } else { repad(known, chunk)? };
            return Ok(
                (stream.len() <= chunk.layout.max_compressed_len()).then(|| (stream, known.is_distinctive()))
            );
        }
        known.digest.get_or_init(|| Chunk { values: &shown.values, ..chunk }.digest(&known.hull, 0));
    }
    Ok(None)
}

/// The known stream, with the chunk's own padding.
fn repad(known: &Known, chunk: Chunk) -> Result<Vec<u8>> {
    let mut stack = Stack::parse(&known.stream)?;
    stack.container.stamp = None;
    let last = chunk.layout.count() - 1;
    if !contains(&known.hull, chunk.layout.shape(), last) {
        stack.container.background = chunk.bits(last);
    }
    let mut shown = vec![0; chunk.values.len()];
    stack.container.decode(&mut shown, 1.0, chunk.settings.threads)?;
    if let Some(changes) = chunk.changes(&shown) {
        let history: Vec<u8> =
            chunk.layout.element().same(&shown, chunk.values).iter().map(|same| same * KEPT).collect();
        stack.add(
            chunk.source(Some(&history)),
            &changes,
            &Settings { target: Target::Lossless, ..*chunk.settings },
        )?;
    }
    Ok(stack.to_bytes())
}

/// Whether the chunk holds just the first slices of a decoded one.
fn begins_one(memory: &Memory, kind: Kind, chunk: Chunk) -> Result<bool> {
    let (shape, has_any) = (chunk.layout.shape(), memory.state().library.bytes() > 0);
    let data = has_any.then(|| chunk.data_box()).flatten();
    let Some(data) = data.as_ref().filter(|data| data.count() < chunk.layout.count()) else {
        return Ok(false);
    };
    let lookalikes = memory.state().library.lookalikes(kind, chunk, Some(data));
    let mut tries = 0;
    for known in lookalikes {
        let first_slices = |axis: usize| {
            let mut slices = known.hull.hull(data);
            if known.fill == chunk.fill() && known.background != chunk.bits(chunk.layout.count() - 1) {
                // Its data end in a plateau, which is still to be copied.
                slices.shape[axis] = shape[axis] - slices.origin[axis];
            }
            let len = data.origin[axis] + data.shape[axis] - slices.origin[axis];
            (std::mem::replace(&mut slices.shape[axis], len) > len).then_some(slices)
        };
        let may_be_equal = |slices: &Region| {
            known
                .witnesses
                .iter()
                .all(|&(cell, bits)| chunk.bits(cell) == bits || !contains(slices, shape, cell))
        };
        let beginnings: Vec<Region> =
            (0..shape.len()).filter_map(first_slices).filter(may_be_equal).collect();
        if beginnings.is_empty() {
            continue;
        }
        let shown = glance(memory, &known, chunk)?;
        if beginnings.iter().any(|slices| chunk.equals_in(slices, &shown.values)) {
            return Ok(true);
        }
        // The copy's own earlier states come first, and must not use up the tries.
        tries += usize::from(Stack::parse(&known.stream)?.container.stamp.is_none());
        if tries == SHORTLIST {
            break;
        }
    }
    Ok(false)
}

/// Ties the stream of an unfinished copy to its originals. False if it has no need of them, or no room.
pub fn stamp(stream: &mut Vec<u8>, originals: Chunk) -> Result<bool> {
    let mut stack = Stack::parse(stream)?;
    let Some(hull) = stack.lossy_hull() else { return Ok(false) };
    stack.container.stamp = Some(originals.digest(&hull, 0));
    let stamped = stack.to_bytes();
    let fits = stamped.len() <= originals.layout.max_compressed_len();
    if fits {
        *stream = stamped;
    }
    Ok(fits)
}
