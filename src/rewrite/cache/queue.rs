//! Items by the ID of their stream, of which those of the lowest rank are evicted first.
//!
//! It is made of trees, since valgrind takes a hash table that lives until the host exits for a leak.

use super::stream::Id;
use std::collections::{BTreeMap, BTreeSet};

pub struct EvictionQueue<T> {
    slots: BTreeMap<Id, Slot<T>>,
    by_rank: BTreeSet<(u64, Id)>,
    bytes: usize,
}

struct Slot<T> {
    item: T,
    bytes: usize,
    rank: u64,
}

impl<T> EvictionQueue<T> {
    pub const fn new() -> Self {
        Self { slots: BTreeMap::new(), by_rank: BTreeSet::new(), bytes: 0 }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// An item and its rank.
    pub fn get(&self, id: Id) -> Option<(&T, u64)> {
        self.slots.get(&id).map(|slot| (&slot.item, slot.rank))
    }

    /// Returns the item that this one replaces.
    pub fn put(&mut self, id: Id, item: T, bytes: usize, rank: u64) -> Option<T> {
        let old = self.remove(id);
        self.bytes += bytes;
        self.slots.insert(id, Slot { item, bytes, rank });
        self.by_rank.insert((rank, id));
        old
    }

    pub fn remove(&mut self, id: Id) -> Option<T> {
        let slot = self.slots.remove(&id)?;
        self.by_rank.remove(&(slot.rank, id));
        self.bytes -= slot.bytes;
        Some(slot.item)
    }

    /// Removes the lowest item, if its rank is below `least_rank` or all take more than `limit` bytes.
    pub fn evict(&mut self, limit: usize, least_rank: u64) -> Option<T> {
        let &(_, id) = self.by_rank.first().filter(|(rank, _)| *rank < least_rank || self.bytes > limit)?;
        self.remove(id)
    }
}
