//! Which resident lends a chunk its bricks. A poor choice costs bytes: safety lies in `survivors`.

use super::chunk::{Chunk, overlap};
use super::known::{Known, Shown};
use super::memory::Memory;
use super::residents::Candidate;
use crate::codec::array::Region;
use crate::error::Result;
use std::cmp::Reverse;
use std::sync::Arc;

/// Old bricks cost less than the exact values of their cells, if one in so many is left.
const WORTH_KEEPING: usize = 8;
/// How many candidates are compared in full in the search for a base.
const SHORTLIST: usize = 3;

/// The stream that a chunk is built on.
pub struct Base<'a> {
    pub candidate: &'a Candidate,
    pub shown: Arc<Shown>,
    pub changes: Option<Region>,
    /// Whether the stream is distinctive, and all its lossy values are still there. The chunk then comes
    /// from another only if the user has copied these values into that one.
    pub is_sure: bool,
}

pub fn find_base<'a>(memory: &Memory, chunk: Chunk, candidates: &'a [Candidate]) -> Result<Option<Base<'a>>> {
    let rank = |candidate: &'a Candidate| {
        let (known, agreeing) = (&candidate.known, candidate.known.agreeing(chunk));
        let lead = (WORTH_KEEPING * agreeing).checked_sub(known.witnesses.len())?;
        let is_whole = known.is_distinctive() && agreeing == known.witnesses.len();
        // A chunk's earlier states agree with it too, and may have had its address.
        let extent = if is_whole { known.hull.count() } else { 0 };
        Some(((extent, candidate.is_in_buffer, if is_whole { 0 } else { lead }, candidate.turn), candidate))
    };
    let mut ranked: Vec<_> = candidates.iter().filter_map(rank).collect();
    ranked.sort_unstable_by_key(|&(rank, _)| Reverse(rank));

    let mut best: Option<(usize, Base)> = None;
    for (_, candidate) in ranked.into_iter().take(SHORTLIST) {
        let known = &candidate.known;
        let shown = memory.shown(known, chunk.layout, chunk.settings.threads)?;
        let changes = chunk.changes(&shown.values);
        let is_apart = changes.as_ref().is_none_or(|changes| !overlap(changes, &known.hull));
        let mut base = Base { candidate, shown, changes, is_sure: known.is_distinctive() };
        if is_apart && base.is_sure || base.changes.is_none() {
            return Ok(Some(base));
        }
        let left = Left::of(known, &base.shown, chunk)?;
        base.is_sure &= left.is_all && known.agreeing(chunk) == known.witnesses.len();
        if base.is_sure {
            return Ok(Some(base));
        }
        let pays = left.is_all || left.kept > 0 && WORTH_KEEPING * left.kept >= left.varied;
        if pays && best.as_ref().is_none_or(|(kept, _)| *kept < left.kept) {
            best = Some((left.kept, base));
        }
    }
    Ok(best.map(|(_, base)| base))
}

/// What a chunk has left of a stream's lossy values.
struct Left {
    is_all: bool,
    /// The cells that differ from the one before them. Plateaus are left out, as any chunk may have them.
    varied: usize,
    /// Those of them that the chunk has too.
    kept: usize,
}

impl Left {
    fn of(known: &Known, shown: &Shown, chunk: Chunk) -> Result<Self> {
        let (element, old, lossy) = (chunk.layout.element(), &shown.values, shown.lossy_cells(known)?);
        let (same, flat) = (element.same(old, chunk.values), element.same(&old[element.size()..], old));
        let is_all = lossy.iter().zip(&same).fold(0, |lost, (lossy, same)| lost | lossy & !same) == 0;
        let (mut varied, mut kept) = (0, 0);
        for ((lossy, same), flat) in lossy[1..].iter().zip(&same[1..]).zip(flat) {
            varied += usize::from(lossy & !flat);
            kept += usize::from(lossy & !flat & same);
        }
        Ok(Self { is_all, varied, kept })
    }
}

impl Base<'_> {
    /// Whether `other` may be a later state of the base's chunk. When the buffer and the values both point
    /// to the base, only such a state can be the ancestor instead: the store dropped the earlier one
    /// without notice, and has used its address again.
    pub fn may_have_led_to(&self, other: &Known, chunk: Chunk) -> bool {
        let old = Chunk { values: &self.shown.values, ..chunk };
        let is_inherited = |cell: usize| !chunk.is_blank(cell) && chunk.bits(cell) == old.bits(cell);
        let telling = other.witnesses.iter().filter(|&&(cell, _)| is_inherited(cell));
        telling.map(|&(cell, bits)| if chunk.bits(cell) == bits { 1 } else { -1 }).sum::<i32>() >= 0
    }

    /// Whether no other candidate shows the same values, which it might have from other originals.
    pub fn is_alone(&self, chunk: Chunk, candidates: &[Candidate]) -> bool {
        let ours = &self.candidate.known;
        !candidates.iter().map(|candidate| &candidate.known).any(|other| {
            other.id != ours.id
                && other.is_distinctive()
                && other.hull.count() >= ours.hull.count()
                && other.agreeing(chunk) == other.witnesses.len()
        })
    }
}
