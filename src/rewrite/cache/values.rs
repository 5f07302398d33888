//! Whole chunks of values: those of streams that are decoded repeatedly, and the originals of unfinished chunks.
//!
//! Time is counted in the bytes of the chunks that are decoded and encoded. Each entry is ranked by when it expires.

use super::queue::EvictionQueue;
use super::stream::{Decoded, Id};
use crate::rewrite::originals::Originals;
use std::sync::Arc;

/// Added to the rank of originals. They never expire, and are evicted last, since they cannot be decoded again.
const ORIGINALS_RANK: u64 = 1 << 62;
/// The least time for which values that were read twice are kept.
const LEAST_LIFETIME: u64 = 16 << 20;

#[derive(Clone, Default)]
pub struct Entry {
    /// `None` for a stream that was read only once. Most are never read again.
    pub decoded: Option<Arc<Decoded>>,
    pub originals: Option<Originals>,
    /// The stream that this one was surely made from, until this one is decoded.
    pub parent: Option<Id>,
    last_read: u64,
    /// The longest time between two reads.
    interval: u64,
}

pub struct Values(EvictionQueue<Entry>);

impl Values {
    pub const fn new() -> Self {
        Self(EvictionQueue::new())
    }

    #[cfg(test)]
    pub fn bytes(&self) -> usize {
        self.0.bytes()
    }

    pub fn get(&self, id: Id) -> Option<&Entry> {
        self.0.get(id).map(|(entry, _)| entry)
    }

    /// Notes a read, with the values if it is a repeated one, and returns the stream's parent the first time.
    ///
    /// A reader of one time step after another comes back to a chunk at a steady interval, and then never
    /// again. So values expire after twice that interval, and a first read is remembered for `lifetime`.
    pub fn note_read(
        &mut self,
        id: Id,
        decoded: Option<Arc<Decoded>>,
        now: u64,
        lifetime: u64,
    ) -> Option<Id> {
        let Some(mut entry) = self.0.remove(id) else {
            self.put(id, Entry { last_read: now, ..Entry::default() }, now + lifetime);
            return None;
        };
        let (parent, interval) = (entry.parent.take(), entry.interval.max(now - entry.last_read));
        let expiry = now + LEAST_LIFETIME.max(2 * interval);
        self.put(id, Entry { decoded, last_read: now, interval, ..entry }, expiry);
        parent
    }

    /// Changes or makes an entry for a rewrite, and keeps it for `lifetime`.
    pub fn keep(&mut self, id: Id, now: u64, lifetime: u64, change: impl FnOnce(&mut Entry)) {
        let mut entry = self.0.remove(id).unwrap_or(Entry { last_read: now, ..Entry::default() });
        change(&mut entry);
        self.put(id, entry, now + lifetime);
    }

    fn put(&mut self, id: Id, entry: Entry, expiry: u64) {
        // A flag for each cell may join the values. This counts it for cells of four bytes.
        let decoded = entry.decoded.as_ref().map_or(0, |decoded| decoded.values.len() / 4 * 5);
        let bytes = 3 * size_of::<Entry>() + decoded + entry.originals.as_ref().map_or(0, Originals::size);
        let rank = if entry.originals.is_some() { ORIGINALS_RANK + entry.last_read } else { expiry };
        self.0.put(id, entry, bytes, rank);
    }

    pub fn remove(&mut self, id: Id) {
        self.0.remove(id);
    }

    pub fn trim(&mut self, limit: usize, now: u64) {
        while self.0.evict(limit, now).is_some() {}
    }
}
