//! The live chunks: lossy ones that a store has decoded and may still hold, until evidence rules them out.

use super::stream::{CachedStream, Coding, Id};
use crate::codec::array::Region;
use crate::rewrite::chunk::overlap;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

/// Datasets whose chunks a store may mix up: for HDF5, those with the same cd_values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub struct Family {
    /// Which copy of HDF5 has them. Zarr has a number of its own.
    pub store: usize,
    pub id: u64,
}

/// Whose decoded values may be in a chunk that is being encoded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Scope {
    /// Only those of its own handle.
    #[default]
    Handle,
    /// Also those of each handle in the family that may have been written to.
    Writers,
    Family,
}

/// What a store knows of one decode or encode.
#[derive(Debug, Clone, Default)]
pub struct Evidence {
    pub family: Family,
    /// Differs between the family's open datasets. A closed one's may be used again.
    pub handle: usize,
    /// Which of a chunk's streams this is: a complex chunk has one for each part.
    pub part: u8,
    /// The addresses of the values, if the store keeps them there until it encodes or drops them.
    pub buffer: Option<Range<usize>>,
    /// For an encode.
    pub scope: Scope,
    /// For an encode: whether the store has made just one write to the chunk since it decoded it.
    pub is_one_write: bool,
    /// For an encode: whether other processes may be encoding the same chunk.
    pub is_parallel: bool,
}

/// A live chunk that the chunk being encoded may have come from.
#[derive(Clone)]
pub struct Candidate {
    pub stream: Arc<CachedStream>,
    /// Higher for a later decode.
    pub turn: u64,
    pub is_same_handle: bool,
    /// False for a chunk that was only read, unless it is one that was written directly to a new dataset.
    pub is_in_scope: bool,
    /// Whether the chunk lies where this one was decoded to. Addresses are reused, so it is no proof.
    pub is_in_buffer: bool,
    /// Whether just one write came between this decode and the chunk, as far as the evidence tells.
    pub is_one_write: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    Buffer(usize),
    /// With no buffer to watch, one entry stands for every decode of a stream, and one for all evicted streams.
    Anywhere(Option<Id>),
}

/// A family, a handle, a place and a part.
type Key = (Family, usize, Place, u8);

struct Entry {
    /// `None` once it is evicted. That the store may hold it is never forgotten.
    stream: Option<Arc<CachedStream>>,
    turn: u64,
    /// How many chunks it may stand for.
    decodes: usize,
    /// The last stream that was made from it.
    child: Option<Id>,
}

/// A family's entries by their lossy boxes, so that an append passes over all that end before it.
type ByBox = BTreeMap<Option<Region>, BTreeSet<(Id, Key)>>;

/// The datasets of a family that may have been written to. The store names each by a token, and does not
/// say which handle goes with it.
#[derive(Default)]
struct Writers {
    /// Those that existed before they were opened. Any handle may be one of them.
    opened: Vec<Token>,
    /// Those that were created, with the turn of that time. They have nothing to decode until their handle
    /// has encoded a chunk, unless one was written directly.
    created: Vec<(Token, u64)>,
    handles: BTreeSet<usize>,
}

pub type Token = i64;

pub struct LiveChunks {
    entries: BTreeMap<Key, Entry>,
    by_box: BTreeMap<Family, ByBox>,
    /// Those that have their streams, oldest first.
    by_turn: BTreeMap<u64, Key>,
    /// The end, the family and the handle of each buffer, by its start. They do not overlap.
    buffers: BTreeMap<usize, (usize, Family, usize)>,
    writers: BTreeMap<Family, Writers>,
    turns: u64,
    /// That of the last decode, until the store touches another.
    last_buffer: Option<Range<usize>>,
    bytes: usize,
}

const PLACES: [Place; 2] = [Place::Buffer(0), Place::Anywhere(Some(Id::MAX))];

impl Entry {
    fn box_and_id(&self) -> (Option<Region>, Id) {
        self.stream.as_ref().map_or((None, 0), |stream| (stream.lossy_box.clone(), stream.id))
    }
}

impl LiveChunks {
    pub const fn new() -> Self {
        Self {
            entries: BTreeMap::new(),
            by_box: BTreeMap::new(),
            by_turn: BTreeMap::new(),
            buffers: BTreeMap::new(),
            writers: BTreeMap::new(),
            turns: 0,
            last_buffer: None,
            bytes: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Notes the decode of a lossy stream. Its buffer must have been given to [`Self::note_reuse`].
    pub fn note_decode(&mut self, evidence: &Evidence, stream: Option<Arc<CachedStream>>) {
        self.last_buffer = evidence.buffer.clone();
        let place = match &evidence.buffer {
            Some(buffer) => {
                self.buffers.insert(buffer.start, (buffer.end, evidence.family, evidence.handle));
                Place::Buffer(buffer.start)
            }
            None => Place::Anywhere(stream.as_ref().map(|stream| stream.id)),
        };
        self.insert((evidence.family, evidence.handle, place, evidence.part), stream);
    }

    pub fn note_encode(&mut self, evidence: &Evidence) {
        self.writers.get_mut(&evidence.family).map(|writers| writers.handles.insert(evidence.handle));
    }

    pub fn note_first_write(&mut self, family: Family, token: Token, is_open: &dyn Fn(Token) -> bool) {
        self.open_writers(family, is_open).opened.push(token);
    }

    /// The write that was just noted under `noted` is the creation of a dataset of `family`.
    pub fn note_creation(
        &mut self,
        noted: Family,
        family: Family,
        token: Token,
        is_open: &dyn Fn(Token) -> bool,
    ) {
        self.writers.get_mut(&noted).map(|writers| writers.opened.pop_if(|last| *last == token));
        let turn = self.turns;
        self.open_writers(family, is_open).created.push((token, turn));
    }

    /// Only whether any writer is still open matters, so the check stops at the first that is.
    fn open_writers(&mut self, family: Family, is_open: &dyn Fn(Token) -> bool) -> &mut Writers {
        let writers = self.writers.entry(family).or_default();
        while writers.opened.pop_if(|token| !is_open(*token)).is_some() {}
        while writers.created.pop_if(|(token, _)| !is_open(*token)).is_some() {}
        if writers.created.is_empty() {
            writers.handles.clear();
        }
        writers
    }

    /// These addresses hold something else now, so whatever was decoded there is gone.
    pub fn note_reuse(&mut self, addresses: Range<usize>) {
        self.last_buffer = None;
        while let Some((&start, &(_, family, handle))) =
            self.buffers.range(..addresses.end).next_back().filter(|(_, (end, ..))| *end > addresses.start)
        {
            self.buffers.remove(&start);
            let place = Place::Buffer(start);
            self.remove_between((family, handle, place, 0), (family, handle, place, u8::MAX));
        }
    }

    /// The handle holds no chunks any more.
    pub fn close_handle(&mut self, family: Family, handle: usize) {
        self.remove_between((family, handle, PLACES[0], 0), (family, handle, PLACES[1], u8::MAX));
    }

    /// The store has no dataset open.
    pub fn close_store(&mut self, store: usize) {
        let [first, last] = [0, u64::MAX].map(|id| Family { store, id });
        self.remove_between((first, 0, PLACES[0], 0), (last, usize::MAX, PLACES[1], u8::MAX));
        self.buffers.retain(|_, (_, family, _)| family.store != store);
        self.writers.retain(|family, _| family.store != store);
    }

    /// A stream that was made from `parent` is being decoded, so that one chunk has left the store's cache.
    pub fn supersede(&mut self, evidence: &Evidence, parent: Id) {
        let key = (evidence.family, evidence.handle, Place::Anywhere(Some(parent)), evidence.part);
        match self.entries.get_mut(&key) {
            Some(entry) if entry.decodes > 1 => entry.decodes -= 1,
            _ => drop(self.remove(key)),
        }
    }

    /// Notes a stream that was made from the live chunk of this turn, and returns the one before it.
    pub fn replace_child(&mut self, turn: u64, child: Id) -> Option<Id> {
        self.entries.get_mut(self.by_turn.get(&turn)?)?.child.replace(child)
    }

    /// Evicts the oldest streams, until the rest take at most `limit` bytes.
    pub fn trim(&mut self, limit: usize) {
        while self.bytes > limit {
            let Some(&key @ (family, handle, place, part)) = self.by_turn.values().next() else { break };
            self.remove(key);
            let place = if matches!(place, Place::Anywhere(_)) { Place::Anywhere(None) } else { place };
            self.insert((family, handle, place, part), None);
        }
    }

    fn insert(&mut self, key: Key, stream: Option<Arc<CachedStream>>) {
        let decodes = 1 + self.remove(key).map_or(0, |old| old.decodes);
        self.turns += 1;
        if let Some(stream) = &stream {
            self.bytes += stream.size();
            self.by_turn.insert(self.turns, key);
        }
        let entry = Entry { stream, turn: self.turns, decodes, child: None };
        let (lossy_box, id) = entry.box_and_id();
        self.by_box.entry(key.0).or_default().entry(lossy_box).or_default().insert((id, key));
        self.entries.insert(key, entry);
    }

    fn remove(&mut self, key: Key) -> Option<Entry> {
        let entry = self.entries.remove(&key)?;
        self.by_turn.remove(&entry.turn);
        self.bytes -= entry.stream.as_ref().map_or(0, |stream| stream.size());
        let ((lossy_box, id), boxes) = (entry.box_and_id(), self.by_box.get_mut(&key.0)?);
        if boxes.get_mut(&lossy_box).is_some_and(|keys| keys.remove(&(id, key)) && keys.is_empty()) {
            boxes.remove(&lossy_box);
        }
        if boxes.is_empty() {
            self.by_box.remove(&key.0);
        }
        Some(entry)
    }

    fn remove_between(&mut self, first: Key, last: Key) {
        while let Some((&key, _)) = self.entries.range(first..=last).next() {
            self.remove(key);
        }
    }
}

/// The live chunks as one encode sees them.
pub struct Search<'a> {
    pub live: &'a LiveChunks,
    pub evidence: &'a Evidence,
    /// One Zarr codec may serve arrays of several types and shapes.
    pub coding: Coding,
}

impl Search<'_> {
    /// Whether the chunk may have come from a stream that was evicted.
    pub fn has_evicted(&self) -> bool {
        let evicted = self.live.by_box.get(&self.evidence.family).and_then(|boxes| boxes.get(&None));
        evicted.into_iter().flatten().any(|(_, key)| self.is_in_scope(key))
    }

    /// The live chunks of one stream.
    pub fn of_stream(&self, stream: &CachedStream) -> Vec<Candidate> {
        let family = self.evidence.family;
        let keys = self.live.by_box.get(&family).and_then(|boxes| boxes.get(&stream.lossy_box));
        let from = keys.into_iter().flat_map(|keys| keys.range((stream.id, (family, 0, PLACES[0], 0))..));
        from.take_while(|(id, _)| *id == stream.id).filter_map(|(_, key)| self.candidate(key)).collect()
    }

    /// Those with a lossy cell in `region`.
    pub fn overlapping(&self, region: &Region) -> Vec<Candidate> {
        let Evidence { family, handle, scope, .. } = *self.evidence;
        let overlaps = |lossy_box: &Option<Region>| lossy_box.as_ref().is_some_and(|it| overlap(it, region));
        if scope == Scope::Handle {
            let own = self
                .live
                .entries
                .range((family, handle, PLACES[0], 0)..=(family, handle, PLACES[1], u8::MAX));
            return own
                .filter_map(|(key, _)| self.candidate(key))
                .filter(|it| overlaps(&it.stream.lossy_box))
                .collect();
        }
        let boxes = self.live.by_box.get(&family).into_iter().flatten().filter(|(it, _)| overlaps(it));
        boxes.flat_map(|(_, keys)| keys).filter_map(|(_, key)| self.candidate(key)).collect()
    }

    fn is_in_scope(&self, &(family, handle, _, part): &Key) -> bool {
        let may_be_written =
            |writers: &Writers| !writers.opened.is_empty() || writers.handles.contains(&handle);
        part == self.evidence.part
            && match self.evidence.scope {
                _ if handle == self.evidence.handle => true,
                Scope::Handle => false,
                Scope::Writers => self.live.writers.get(&family).is_some_and(may_be_written),
                Scope::Family => true,
            }
    }

    fn candidate(&self, key @ &(_, handle, place, part): &Key) -> Option<Candidate> {
        let (evidence, entry) = (self.evidence, &self.live.entries[key]);
        let is_same_handle = handle == evidence.handle || evidence.scope == Scope::Family;
        let created = self.live.writers.get(&evidence.family).and_then(|writers| writers.created.first());
        let may_be_direct = part == evidence.part && created.is_some_and(|&(_, turn)| turn < entry.turn);
        let is_in_scope = self.is_in_scope(key);
        if !is_in_scope && !may_be_direct {
            return None;
        }
        let here = evidence.buffer.as_ref().map(|buffer| Place::Buffer(buffer.start));
        let is_in_buffer = is_same_handle && Some(place) == here;
        Some(Candidate {
            stream: entry.stream.clone().filter(|stream| stream.coding == self.coding)?,
            turn: entry.turn,
            is_same_handle,
            is_in_scope,
            is_in_buffer,
            // A chunk that no cache holds comes straight back.
            is_one_write: evidence.is_one_write || is_in_buffer && evidence.buffer == self.live.last_buffer,
        })
    }
}
