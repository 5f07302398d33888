//! All that is remembered between calls, within one limit: the live chunks, the content index, and values.

mod index;
mod live;
mod queue;
mod stream;
mod values;

pub use live::{Candidate, Evidence, Family, Scope, Search, Token};
pub use stream::{CONVINCING_SAMPLES, CachedStream, Coding, Decoded, Id, LEADING_SAMPLES, Sample};

use super::layers::Layers;
use super::originals::Originals;
use crate::error::Result;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The least that a chunk moves the clock by. That bounds the number of first reads that are remembered.
const LEAST_TICK: usize = 16 << 10;

/// What a store must remember to rewrite chunks. Threads may share it: no lock is held while coding.
pub struct Cache(Mutex<State>);

pub struct State {
    pub(super) live: live::LiveChunks,
    pub(super) index: index::ContentIndex,
    pub(super) values: values::Values,
    limit: usize,
    /// The bytes of all the chunks that were decoded and encoded.
    now: u64,
    /// When a store was last seen with no dataset open.
    pub(super) last_closed: u64,
    /// False in a process that only reads, which has less use for the content index.
    is_writer: bool,
}

impl Cache {
    /// A cache with a limit of 0.
    pub const fn new() -> Self {
        Self(Mutex::new(State {
            live: live::LiveChunks::new(),
            index: index::ContentIndex::new(),
            values: values::Values::new(),
            limit: 0,
            now: 0,
            last_closed: 0,
            is_writer: false,
        }))
    }

    /// Sets the bytes that it may take. Less memory costs bytes and time in a rewrite.
    pub fn set_limit(&self, bytes: usize) {
        self.change(|state| state.limit = bytes);
    }

    /// These addresses hold something else now, so whatever was decoded there is gone.
    pub fn note_reuse(&self, addresses: Range<usize>) {
        self.lock().live.note_reuse(addresses);
    }

    /// A dataset that the store has opened is about to be written to. `token` stands for it while it is open.
    pub fn note_first_write(&self, family: Family, token: Token, is_open: &dyn Fn(Token) -> bool) {
        let mut state = self.lock();
        state.is_writer = true;
        state.live.note_first_write(family, token, is_open);
    }

    /// The write that was just noted under `noted` is the creation of a dataset of `family`.
    pub fn note_creation(
        &self,
        noted: Family,
        family: Family,
        token: Token,
        is_open: &dyn Fn(Token) -> bool,
    ) {
        self.lock().live.note_creation(noted, family, token, is_open);
    }

    /// The handle holds no chunks any more.
    pub fn close_handle(&self, family: Family, handle: usize) {
        self.lock().live.close_handle(family, handle);
    }

    /// The store has no dataset open.
    pub fn close_store(&self, store: usize) {
        let mut state = self.lock();
        state.last_closed = state.now;
        state.live.close_store(store);
    }

    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the state, and then keeps the limit. Values, which cost least to lose, get what the rest leave.
    pub(super) fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let state = &mut *self.lock();
        let result = change(state);
        state.live.trim(state.limit / 4);
        state.index.trim(state.limit / if state.is_writer { 4 } else { 16 });
        state.values.trim(state.limit - state.live.bytes() - state.index.bytes(), state.now);
        result
    }

    /// What a stream decodes to. It is kept for the next time.
    pub(super) fn decoded(&self, stream: &CachedStream, threads: usize) -> Result<Arc<Decoded>> {
        #[cfg(test)]
        super::tests::count_comparison();
        if let Some(decoded) = self.lock().values.get(stream.id).and_then(|entry| entry.decoded.clone()) {
            return Ok(decoded);
        }
        let decoded = Arc::new(Decoded::new(Layers::parse(&stream.bytes)?.decode(threads)?));
        self.change(|state| {
            state.values.keep(stream.id, state.now, state.lifetime(), |it| it.decoded = Some(decoded.clone()))
        });
        Ok(decoded)
    }
}

/// A stream that was decoded.
pub(super) struct Read {
    pub id: Id,
    pub chunk_bytes: usize,
    /// `None` if no rewrite has a use for it, or the limit is 0.
    pub stream: Option<Arc<CachedStream>>,
    pub is_lossy: bool,
    /// The values, if the stream was read before.
    pub decoded: Option<Arc<Decoded>>,
}

/// A stream that was encoded.
pub(super) struct Written<'a> {
    pub id: Id,
    pub chunk_bytes: usize,
    /// The live chunk that it was surely made from.
    pub parent: Option<&'a Candidate>,
    /// For an unfinished chunk: its originals, and what the stream decodes to.
    pub unfinished: Option<(Originals, Vec<u8>)>,
}

impl State {
    pub(super) fn limit(&self) -> usize {
        self.limit
    }

    /// How long values would last in the part of the limit that is always theirs.
    fn lifetime(&self) -> u64 {
        self.limit as u64 / 2
    }

    pub(super) fn note_read(&mut self, read: Read, evidence: &Evidence) {
        self.now += read.chunk_bytes.max(LEAST_TICK) as u64;
        if let Some(parent) = self.values.note_read(read.id, read.decoded, self.now, self.lifetime()) {
            self.values.remove(parent);
            self.live.supersede(evidence, parent);
        }
        read.stream.iter().for_each(|stream| self.index.put(stream, self.now));
        if read.is_lossy {
            self.live.note_decode(evidence, read.stream);
        }
    }

    /// Keeps what the next write to this chunk will need, and lets go of what it will not.
    pub(super) fn note_written(&mut self, written: Written, evidence: &Evidence) {
        self.now += written.chunk_bytes.max(LEAST_TICK) as u64;
        self.is_writer = true;
        self.live.note_encode(evidence);
        let parent = written.parent.map(|parent| parent.stream.id);
        // A chunk that stays in the store's cache is encoded from the same parent at each flush.
        let earlier_flush =
            written.parent.and_then(|parent| self.live.replace_child(parent.turn, written.id));
        earlier_flush.into_iter().for_each(|id| self.values.remove(id));
        match written.unfinished {
            Some((originals, values)) => self.values.keep(written.id, self.now, self.lifetime(), |entry| {
                entry.decoded = Some(Arc::new(Decoded::new(values)));
                (entry.originals, entry.parent) = (Some(originals), parent);
            }),
            None => parent.into_iter().for_each(|parent| self.values.remove(parent)),
        }
    }
}
