//! The content index: streams that were decoded lately from any dataset, found again by their first values.

use super::queue::EvictionQueue;
use super::stream::{CachedStream, Coding, Id, Sample};
use std::collections::BTreeMap;
use std::sync::Arc;

pub struct ContentIndex {
    /// Ranked by the time of their last decode.
    streams: EvictionQueue<Arc<CachedStream>>,
    by_value: BTreeMap<(Coding, Sample, Id), Arc<CachedStream>>,
}

impl ContentIndex {
    pub const fn new() -> Self {
        Self { streams: EvictionQueue::new(), by_value: BTreeMap::new() }
    }

    pub fn bytes(&self) -> usize {
        self.streams.bytes()
    }

    /// A stream, and when it was last decoded.
    pub fn get(&self, id: Id) -> Option<(&Arc<CachedStream>, u64)> {
        self.streams.get(id)
    }

    pub fn put(&mut self, stream: &Arc<CachedStream>, time: u64) {
        if self.streams.put(stream.id, stream.clone(), stream.size(), time).is_none() {
            for &value in &stream.first_values {
                self.by_value.insert((stream.coding, value, stream.id), stream.clone());
            }
        }
    }

    pub fn trim(&mut self, limit: usize) {
        while let Some(stream) = self.streams.evict(limit, 0) {
            for &value in &stream.first_values {
                self.by_value.remove(&(stream.coding, value, stream.id));
            }
        }
    }

    /// The `wanted` streams that have one of these first values, with their times, the latest first.
    pub fn find(
        &self,
        coding: Coding,
        first_values: &[Sample],
        wanted: impl Fn(&CachedStream) -> bool,
    ) -> Vec<(Arc<CachedStream>, u64)> {
        let with = |&value: &Sample| self.by_value.range((coding, value, 0)..=(coding, value, Id::MAX));
        let streams =
            first_values.iter().flat_map(with).map(|(_, stream)| stream).filter(|stream| wanted(stream));
        let mut found: Vec<_> = streams
            .filter_map(|stream| self.get(stream.id))
            .map(|(stream, time)| (stream.clone(), time))
            .collect();
        found.sort_unstable_by_key(|(stream, time)| (std::cmp::Reverse(*time), stream.id));
        found.dedup_by_key(|(stream, _)| stream.id);
        found
    }
}
