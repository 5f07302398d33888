//! All that is remembered between calls, and how it shares one limit.

use super::draft::{Draft, Run};
use super::known::{Id, Known, Shown};
use super::library::Library;
use super::residents::{Dataset, Residents, Site};
use super::shelf::Shelf;
use crate::codec::array::Layout;
use crate::error::Result;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The least that a decode counts for in [`State::sightings`], which bounds their number.
const SIGHTING: usize = 16 << 10;

/// What a store must remember to rewrite chunks. Threads may share it: no lock is held while coding.
#[derive(Default)]
pub struct Memory {
    limit: AtomicUsize,
    state: Mutex<State>,
}

#[derive(Default)]
pub(super) struct State {
    pub residents: Residents,
    pub library: Library,
    /// The streams of the last decodes, as many as would fit if they were kept decoded.
    sightings: Shelf<()>,
    shown: Shelf<Arc<Shown>>,
    drafts: Shelf<Unfinished>,
}

struct Unfinished {
    draft: Draft,
    /// How many chunks have this stream, as far as is known.
    chunks: usize,
    /// The stream that this one was surely made from.
    parent: Option<Id>,
}

impl Memory {
    /// Sets the bytes that it may take, which are 0 at first. Less memory costs bytes and time in a rewrite.
    pub fn set_limit(&self, bytes: usize) {
        if self.limit.swap(bytes, Ordering::Relaxed) > bytes {
            self.update(|_| ());
        }
    }

    /// See [`Residents::reuse`].
    pub fn reuse(&self, addresses: Range<usize>) {
        self.state().residents.reuse(addresses);
    }

    /// See [`Residents::close`].
    pub fn close(&self, dataset: Dataset, heir: Option<Dataset>) {
        self.state().residents.close(dataset, heir);
    }

    /// See [`Residents::close_before`].
    pub fn close_before(&self, family: u64, time: i64) {
        self.state().residents.close_before(family, time);
    }

    /// See [`Residents::any_in`].
    pub fn any_in(&self, family: u64, except: Option<usize>) -> bool {
        self.state().residents.any_in(family, except)
    }

    pub(super) fn limit(&self) -> usize {
        self.limit.load(Ordering::Relaxed)
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the state, and then keeps the limit. What costs least to lose gets what the rest leave.
    pub(super) fn update<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let (mut state, limit) = (self.state(), self.limit());
        let result = change(&mut state);
        state.residents.trim(limit / 4);
        state.library.trim(limit / 4);
        state.drafts.trim(limit / 2, drop);
        state.sightings.trim(limit / 2, drop);
        let left = limit - state.residents.bytes() - state.library.bytes() - state.drafts.bytes();
        state.shown.trim(left, drop);
        result
    }

    /// What a stream decodes to. It is kept for the next time.
    pub(super) fn shown(&self, known: &Known, layout: &Layout, threads: usize) -> Result<Arc<Shown>> {
        if let Some(shown) = self.state().shown(known.id) {
            return Ok(shown);
        }
        let shown = Arc::new(Shown::new(known.decode(threads)?));
        self.update(|state| state.keep_shown(known.id, layout, shown.clone()));
        Ok(shown)
    }
}

impl State {
    pub fn shown(&mut self, id: Id) -> Option<Arc<Shown>> {
        self.shown.get(id).cloned()
    }

    pub fn keep_shown(&mut self, id: Id, layout: &Layout, shown: Arc<Shown>) {
        // A flag for each cell may join the values.
        self.shown.put(id, shown, 2 * size_of::<Shown>() + layout.byte_len() + layout.count());
    }

    /// Notes a decode, and tells whether the last one of this stream was so recent that a copy would have lasted.
    pub fn is_repeated(&mut self, id: Id, layout: &Layout) -> bool {
        self.sightings.put(id, (), layout.byte_len().max(SIGHTING)).is_some()
    }

    pub fn draft(&mut self, id: Id) -> Option<Draft> {
        self.drafts.get(id).map(|unfinished| unfinished.draft.clone())
    }

    pub fn is_copy(&self, id: Id) -> bool {
        self.drafts.peek(id).is_some_and(|unfinished| unfinished.draft.is_copy)
    }

    pub fn keep_draft(&mut self, id: Id, draft: Draft, parent: Option<Id>) {
        match self.drafts.get(id) {
            Some(unfinished) => {
                unfinished.chunks += 1;
                unfinished.draft.is_copy |= draft.is_copy && unfinished.draft.written == draft.written;
            }
            None => {
                let bytes = draft.bytes();
                self.drafts.put(id, Unfinished { draft, chunks: 1, parent }, bytes);
            }
        }
    }

    /// This stream's layers are never to be coded again.
    pub fn end_run(&mut self, id: Id) {
        if let Some(unfinished) = self.drafts.get(id) {
            unfinished.draft.run = Run::default();
        }
    }

    /// One chunk has this stream no longer.
    pub fn release(&mut self, id: Id) {
        match self.drafts.get(id) {
            Some(unfinished) if unfinished.chunks > 1 => unfinished.chunks -= 1,
            _ => self.drop_values(id),
        }
    }

    /// A stream is being decoded, so the one that it was made from has served.
    pub fn retire_parent(&mut self, id: Id, site: &Site) {
        if let Some(parent) = self.drafts.get(id).and_then(|unfinished| unfinished.parent.take()) {
            self.drop_values(parent);
            self.residents.succeed(site, parent);
        }
    }

    fn drop_values(&mut self, id: Id) {
        self.drafts.remove(id);
        self.shown.remove(id);
    }
}
