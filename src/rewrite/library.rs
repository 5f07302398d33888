//! The streams that were decoded lately from any dataset, found again by their values.

use super::chunk::{Chunk, contains};
use super::known::{Id, Kind, Known, LEADING, Witness};
use super::shelf::Shelf;
use crate::codec::array::Region;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

/// How many witnesses order the streams. Chunks of small whole numbers often begin alike.
const DEPTH: usize = 6;
/// How far a search looks ahead in the chunk, to pass over plateaus without asking the index.
const LEAP: usize = 64;
/// Stands for a witness that a stream lacks, and sorts after all.
const NONE: Witness = (usize::MAX, 0);

type Path = [Witness; DEPTH];

#[derive(Default)]
pub struct Library {
    streams: Shelf<Arc<Known>>,
    /// Read as a tree for each kind and fill value, with one level for each witness.
    index: BTreeMap<((Kind, u64), Path, Id), Arc<Known>>,
}

fn key(known: &Known) -> ((Kind, u64), Path, Id) {
    let path = std::array::from_fn(|depth| known.witnesses.get(depth).copied().unwrap_or(NONE));
    ((known.kind, known.fill), path, known.id)
}

impl Library {
    pub fn bytes(&self) -> usize {
        self.streams.bytes()
    }

    pub fn get(&mut self, id: Id) -> Option<Arc<Known>> {
        self.streams.get(id).cloned()
    }

    pub fn put(&mut self, known: &Arc<Known>) {
        if self.streams.put(known.id, known.clone(), known.bytes()).is_none() && !known.witnesses.is_empty() {
            self.index.insert(key(known), known.clone());
        }
    }

    pub fn trim(&mut self, limit: usize) {
        self.streams.trim(limit, |known| drop(self.index.remove(&key(&known))));
    }

    /// The streams that agree with `chunk` in each witness, or else in the first and in each within `part`.
    /// The latest comes first.
    pub fn lookalikes(&self, kind: Kind, chunk: Chunk, part: Option<&Region>) -> Vec<Arc<Known>> {
        let first_from = |fill: u64| {
            let ((tree, ..), _) = self.index.range(((kind, fill), [(0, 0); DEPTH], 0)..).next()?;
            (tree.0 == kind).then_some(tree.1)
        };
        let mut found = Vec::new();
        for fill in std::iter::successors(first_from(0), |fill| first_from(fill.checked_add(1)?)) {
            self.search((kind, fill), chunk, part, &mut found);
        }
        found.sort_by_cached_key(|known| Reverse(self.streams.turn(known.id)));
        found
    }

    fn search(&self, tree: (Kind, u64), chunk: Chunk, part: Option<&Region>, found: &mut Vec<Arc<Known>>) {
        let counts = |cell| part.is_none_or(|part| contains(part, chunk.layout.shape(), cell));
        let agrees = |&(cell, bits): &Witness| chunk.bits(cell) == bits || !counts(cell);
        // The stream's own dataset may not have known this fill value.
        let may_be_witness =
            |cell| chunk.is_edge(cell) || chunk.fill() != 0 && chunk.bits(cell) == chunk.fill();
        // Under one fill value, equal values have the same edges, and the leading witnesses pass over none.
        let must_be_witness = |cell| cell > 0 && chunk.is_edge(cell) && counts(cell) && counts(cell - 1);
        // Paths that agree with the chunk so far, and the least cell that their next witness may have.
        let mut open = vec![([(0, 0); DEPTH], 0, 0)];
        while let Some((mut path, depth, least)) = open.pop() {
            let under = |mut first: Path, depth: usize, least: usize| {
                let mut last = first;
                first[depth..].fill((least, 0));
                last[depth..].fill(NONE);
                self.index.range((tree, first, 0)..=(tree, last, Id::MAX))
            };
            let Some(((_, next, _), _)) = under(path, depth, least).next() else { continue };
            let (cell, is_strict) =
                (next.get(depth).unwrap_or(&NONE).0, depth < LEADING && tree.1 == chunk.fill());
            if cell != NONE.0 && is_strict && (least..cell).any(must_be_witness) {
                open.push((path, depth, NONE.0));
                continue;
            }
            if cell == NONE.0 || depth > 0 && !counts(cell) {
                let streams = under(path, depth, cell).map(|(_, known)| known);
                found.extend(streams.filter(|known| known.witnesses.iter().all(agrees)).cloned());
                continue;
            }
            let stop = chunk.layout.count().min(cell + LEAP);
            let later = || (cell + 1..stop).find(|&cell| may_be_witness(cell)).unwrap_or(stop);
            open.push((path, depth, if is_strict && must_be_witness(cell) { NONE.0 } else { later() }));
            path[depth] = (cell, chunk.bits(cell));
            open.extend(may_be_witness(cell).then_some((path, depth + 1, cell + 1)));
        }
    }
}
