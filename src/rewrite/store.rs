//! Encodes a chunk, adding no error to the values that a store has decoded.

use super::ancestry::{Base, find_base};
use super::append::{Append, directions};
use super::chunk::Chunk;
use super::copies::{Likeness, Twin};
use super::draft::{Draft, Run};
use super::known::{Kind, Shown};
use super::memory::Memory;
use super::residents::{Candidate, Site};
use super::stack::Stack;
use super::survivors::Survivors;
use super::{copies, patch};
use crate::codec::array::{Layout, Region};
use crate::codec::encode::{Settings, Target, check, encode, encode_complex};
use crate::codec::kernel::with_default_float_rules;
use crate::error::Result;
use std::sync::Arc;

/// Appends that are not merged are weighed against an exact copy at each multiple of so many layers.
const LAYERS_BETWEEN_CHECKS: usize = 16;
/// The most that a stamp adds to a stream.
const STAMP_BITS: f64 = 8.0 * 17.0;

impl Memory {
    /// Encodes, adding no error to the values that [`Self::load`] gave to this site's dataset.
    pub fn store(&self, values: &[u8], layout: &Layout, settings: &Settings, site: &Site) -> Result<Vec<u8>> {
        with_default_float_rules(|| {
            check(values, layout, settings)?;
            if layout.element().is_complex() {
                return encode_complex(values, layout, settings, |values, layout, settings, plane| {
                    self.store(values, layout, settings, &Site { part: plane.unwrap_or(0), ..site.clone() })
                });
            }
            let chunk = Chunk { layout, settings: &settings.for_layout(layout), values };
            if chunk.settings.target == Target::Lossless || values.is_empty() {
                return Ok(encode(chunk.source(None), settings));
            }
            let candidates = self.state().residents.candidates(site);
            let rewrite = Rewrite {
                memory: self,
                chunk,
                kind: Kind::of(layout, chunk.settings),
                is_blind: candidates.is_none(),
                candidates: &candidates.unwrap_or_default(),
            };
            rewrite.stream()
        })
    }
}

struct Rewrite<'a> {
    memory: &'a Memory,
    chunk: Chunk<'a>,
    kind: Kind,
    candidates: &'a [Candidate],
    /// Whether the chunk may come from a stream that is forgotten.
    is_blind: bool,
}

/// What the next write to a chunk will need.
#[derive(Default)]
struct Next {
    draft: Option<Draft>,
    /// What the new stream decodes to.
    shown: Option<Vec<u8>>,
}

impl Rewrite<'_> {
    fn stream(&self) -> Result<Vec<u8>> {
        let (memory, chunk) = (self.memory, self.chunk);
        let base = find_base(memory, chunk, self.candidates)?;
        let base = base.as_ref();
        let changes = base.and_then(|base| Some((base, base.changes.as_ref()?)));
        let is_sure = base.is_some_and(|base| base.is_sure);
        let Likeness { twin, originals } =
            copies::likeness(memory, self.kind, chunk, self.candidates, is_sure)?;
        if let Some(base) = base.filter(|_| changes.is_none()) {
            // Something was written, so some cells now stand for the values that they read as.
            memory.state().end_run(base.candidate.known.id);
            let old = &base.candidate.known.stream;
            let stream = self.safely(base.into(), |survivors| patch::unchanged(old, chunk, survivors))?;
            let originals = originals.filter(|_| *stream != **old);
            return self.finish(Some(base), stream, Next::default(), originals);
        }
        if let Some(twin) = twin {
            return self.finish(base, self.adopt(twin)?, Next::default(), originals);
        }

        let mut settings = *chunk.settings;
        if let (Target::Bits(bits), Some(_)) = (&mut settings.target, &originals) {
            let cells = changes.map(|(_, changes)| changes.clone()).or_else(|| chunk.data_box());
            *bits =
                (*bits - STAMP_BITS / cells.map_or(1, |cells| cells.count()) as f64).max(f64::MIN_POSITIVE);
        }
        let (chunk, mut next) = (Chunk { settings: &settings, ..chunk }, Next::default());
        let stream = self.safely(base, |survivors| match changes {
            Some((base, changes)) => self.revise(base, chunk, changes, survivors, &mut next),
            None => patch::afresh(chunk, survivors),
        })?;
        self.finish(base, stream, next, originals)
    }

    /// Runs `code` with the chunk's survivors. If they cannot be known, any cell may be one.
    fn safely(
        &self,
        base: Option<&Base>,
        code: impl FnOnce(&Survivors) -> Result<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        let chunk = self.chunk;
        if matches!(chunk.settings.target, Target::Bits(_)) {
            return code(&Survivors::default());
        }
        match Survivors::find(self.memory, chunk, base, self.candidates)? {
            Some(survivors) if !self.is_blind => code(&survivors),
            _ => patch::exact(chunk, Some(Region::whole(chunk.layout.shape())), &[]),
        }
    }

    fn adopt(&self, twin: Twin) -> Result<Vec<u8>> {
        if twin.is_distinctive {
            return Ok(twin.stream);
        }
        let chunk = Chunk { values: &twin.shown, ..self.chunk };
        // Plain chunks are alike by chance, and are often best stored exactly.
        let own = encode(chunk.source(None), chunk.settings);
        let is_as_good = own.len() <= twin.stream.len() && Stack::parse(&own)?.lossy_hull().is_none();
        let stream = if is_as_good { own } else { twin.stream };
        Rewrite { chunk, ..*self }.safely(None, |survivors| patch::unchanged(&stream, chunk, survivors))
    }

    /// Builds on the base.
    fn revise(
        &self,
        base: &Base,
        chunk: Chunk,
        changes: &Region,
        survivors: &Survivors,
        next: &mut Next,
    ) -> Result<Vec<u8>> {
        let mut stack = Stack::parse(&base.candidate.known.stream)?;
        stack.widen_doubt(survivors.doubt.as_ref());
        let directions = stack.hull().map_or(0, |hull| directions(&hull, changes));
        if directions == 0 {
            return patch::over(base, chunk, changes, survivors);
        }

        let draft = self.memory.state().draft(base.candidate.known.id);
        let (written, run) = match draft.filter(|_| survivors.doubt.is_none() && self.has_originals(base)) {
            Some(draft) => (draft.overwritten(chunk, &base.shown.values, changes), draft.run),
            None => (chunk.values.to_vec(), Run::default()),
        };
        let append = Append {
            chunk,
            written: Chunk { values: &written, ..chunk },
            region: changes,
            directions,
            survivors,
        };
        let unfinished = append.apply(&mut stack, run)?;
        let layered = stack.to_bytes();
        if layered.len() > chunk.layout.max_compressed_len()
            || stack.container.layers.len().is_multiple_of(LAYERS_BETWEEN_CHECKS)
        {
            let smaller = patch::or_exact(&stack, chunk)?;
            if smaller != layered {
                return Ok(smaller);
            }
        }
        if let Some((run, shown)) = unfinished {
            *next = Next {
                draft: Some(Draft { written: Arc::new(written), run, is_copy: false }),
                shown: Some(shown),
            };
        }
        Ok(layered)
    }

    /// Whether the originals in the base's draft still hold for the chunk's old cells.
    fn has_originals(&self, base: &Base) -> bool {
        let (chunk, candidate) = (self.chunk, base.candidate);
        let is_pointwise = matches!(chunk.settings.target, Target::MaxError(_) | Target::MaxRelativeError(_));
        // A small overwrite of coarse values may have hit the very ones that the cells read as.
        let may_hide_a_write = is_pointwise
            && !candidate.is_one_write
            && candidate.known.witnesses.iter().all(|&(cell, _)| chunk.is_coarse(cell));
        base.is_sure && !may_hide_a_write && (candidate.is_in_buffer || base.is_alone(chunk, self.candidates))
    }

    /// Keeps what the next write to this chunk will need, and lets go of what it will not.
    /// `originals` are those of an unfinished copy.
    fn finish(
        &self,
        base: Option<&Base>,
        mut stream: Vec<u8>,
        mut next: Next,
        originals: Option<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        if let Some(originals) = originals {
            let run = next.draft.take().filter(|draft| *draft.written == originals).map(|draft| draft.run);
            if run.is_some() || copies::stamp(&mut stream, Chunk { values: &originals, ..self.chunk })? {
                next.draft =
                    Some(Draft { written: Arc::new(originals), run: run.unwrap_or_default(), is_copy: true });
            }
        }
        let parent = base.filter(|base| base.is_sure && *base.candidate.known.stream != *stream);
        let parent = parent.map(|base| base.candidate);
        if parent.is_none() && next.draft.is_none() {
            return Ok(stream);
        }

        let id = self.kind.id(self.chunk.fill(), &stream);
        let has_twin = |parent: &Candidate| {
            self.candidates.iter().any(|other| other.turn != parent.turn && other.known.id == parent.known.id)
        };
        self.memory.update(|state| {
            // A chunk that stays in a cache is encoded from the same parent at each flush.
            let sibling = parent
                .filter(|parent| !has_twin(parent))
                .and_then(|parent| state.residents.replace_child(parent.turn, id));
            sibling.into_iter().filter(|&sibling| sibling != id).for_each(|sibling| state.release(sibling));
            let parent = parent.map(|parent| parent.known.id);
            match next.draft {
                Some(draft) => state.keep_draft(id, draft, parent),
                None => parent.into_iter().for_each(|parent| state.release(parent)),
            }
            if let Some(shown) = next.shown {
                state.keep_shown(id, self.chunk.layout, Arc::new(Shown::new(shown)));
            }
        });
        Ok(stream)
    }
}
