//! The cells of a chunk that may carry the error of a resident other than its base.
//!
//! They all come back bit for bit. Under a mean bound, their error must also be paid for, and a stream does
//! not tell where its error lies. So its shares count as spent, but for the two cases that [`Trace`] names.

use super::ancestry::Base;
use super::chunk::{Chunk, contains, hull, overlap};
use super::known::{CONVINCING, Known};
use super::memory::Memory;
use super::residents::Candidate;
use crate::codec::array::Region;
use crate::error::Result;
use std::cell::LazyCell;

/// The shares that a lone survivor is taken to have used: it may err by 32 targets.
const SHARES_OF_A_LONE_CELL: usize = 1024;
/// About how many cells tell whether a rival's data are gone.
const SAMPLES: usize = 1024;

#[derive(Default)]
pub struct Survivors {
    /// Those that are paid for one by one.
    pub pins: Vec<usize>,
    /// The most shares that they may have taken. Only one resident is the true ancestor.
    pub shares: usize,
    /// 1 for each of the others, or else empty.
    pub many: Vec<u8>,
    /// Where the streams of those have spent their shares.
    pub doubt: Option<Region>,
}

/// What a chunk shows of a rival.
enum Trace {
    /// So few cells that chance explains them. Otherwise one such cell would make its chunk lossless.
    Lone,
    /// Only values that any chunk may have, and blanks where most of the rival's data were. That is how a new
    /// chunk looks beside a full one. Each survivor takes its own share, and this many lone ones take more.
    Wiped(usize),
    Plain,
}

impl Survivors {
    pub fn is_empty(&self) -> bool {
        self.pins.is_empty() && self.doubt.is_none()
    }

    /// `None` if the candidates are too many to decode within the memory's limit.
    pub fn find(
        memory: &Memory,
        chunk: Chunk,
        base: Option<&Base>,
        candidates: &[Candidate],
    ) -> Result<Option<Self>> {
        let mut rivals: Vec<&Known> = candidates.iter().map(|candidate| &*candidate.known).collect();
        rivals.retain(|rival| base.is_none_or(|base| base.candidate.known.id != rival.id));
        if let Some(base) = base.filter(|base| base.is_sure) {
            let Some(changes) = &base.changes else { return Ok(Some(Self::default())) };
            if base.candidate.is_in_buffer {
                rivals.retain(|rival| base.may_have_led_to(rival, chunk));
            }
            // The base keeps what has not changed, so the rest need a look only if much points to a rival.
            let mut near = rivals.clone();
            near.retain(|rival| rival.lossy_hull.as_ref().is_some_and(|lossy| overlap(lossy, changes)));
            let old = Chunk { values: &base.shown.values, ..chunk };
            let found = Self::among(memory, chunk, near, |cell| old.bits(cell) != chunk.bits(cell))?;
            if found.as_ref().is_none_or(|found| found.doubt.is_none()) {
                return Ok(found);
            }
        }
        Self::among(memory, chunk, rivals, |_| true)
    }

    fn among(
        memory: &Memory,
        chunk: Chunk,
        mut rivals: Vec<&Known>,
        counts: impl Fn(usize) -> bool,
    ) -> Result<Option<Self>> {
        rivals.sort_unstable_by_key(|rival| rival.id);
        rivals.dedup_by_key(|rival| rival.id);
        if rivals.len().saturating_sub(1).saturating_mul(chunk.values.len()) > memory.limit() / 2 {
            return Ok(None);
        }
        let (mut found, data) = (Self::default(), LazyCell::new(|| chunk.data_box()));
        for rival in rivals {
            let Some(region) = &rival.lossy_hull else { continue };
            let shown = memory.shown(rival, chunk.layout, chunk.settings.threads)?;
            let mut cells = chunk.matches(region, &shown.values);
            if cells.is_empty() {
                continue;
            }
            let lossy = shown.lossy_cells(rival)?;
            cells.retain(|&cell| lossy[cell] != 0 && counts(cell));
            let shares = match Trace::of(Chunk { values: &shown.values, ..chunk }, region, chunk, &cells) {
                Trace::Lone => cells.len() * SHARES_OF_A_LONE_CELL,
                Trace::Wiped(lone) => {
                    // The padding comes back as it is.
                    cells.retain(|&cell| {
                        data.as_ref().is_some_and(|data| contains(data, chunk.layout.shape(), cell))
                    });
                    cells.len() + lone * SHARES_OF_A_LONE_CELL
                }
                Trace::Plain => {
                    found.many.resize(chunk.layout.count(), 0);
                    cells.into_iter().for_each(|cell| found.many[cell] = 1);
                    found.doubt = hull(found.doubt.iter().chain([region]));
                    continue;
                }
            };
            found.shares = found.shares.max(shares);
            found.pins.extend(cells);
            if found.pins.len() > chunk.layout.count() {
                found.pins.sort_unstable();
                found.pins.dedup();
            }
        }
        Ok(Some(found))
    }
}

impl Trace {
    /// `cells` are those of the rival's lossy `region` that the chunk has too.
    fn of(rival: Chunk, region: &Region, chunk: Chunk, cells: &[usize]) -> Self {
        let most_lone = 1.max(region.count() / SHARES_OF_A_LONE_CELL);
        if cells.len() <= most_lone {
            return Self::Lone;
        }
        if !chunk.settings.target.is_mean() {
            return Self::Plain;
        }
        let samples = (0..chunk.layout.count()).step_by((chunk.layout.count() / SAMPLES) | 1);
        let data: Vec<usize> = samples.filter(|&cell| !rival.is_blank(cell)).collect();
        if 2 * data.iter().filter(|&&cell| chunk.is_blank(cell)).count() <= data.len() {
            return Self::Plain;
        }
        let kept: Vec<usize> = cells.iter().copied().filter(|&cell| chunk.is_edge(cell)).collect();
        let lone = kept.iter().filter(|&&cell| !chunk.is_coarse(cell)).count();
        // A dataset that shrinks leaves the first slices as they were.
        let is_cut = || {
            let (first, last) = (kept[0], kept[kept.len() - 1]);
            let edges = (first..=last).filter(|&cell| !rival.is_blank(cell) && chunk.is_edge(cell));
            edges.take(2 * kept.len()).count() * 3 < kept.len() * 4
        };
        if lone > most_lone || kept.len() >= CONVINCING && is_cut() { Self::Plain } else { Self::Wiped(lone) }
    }
}
