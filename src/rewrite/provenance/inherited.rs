//! The cells of a chunk that may carry the error of a *rival*: a live chunk other than its base.
//!
//! Any cell that equals a rival's lossy cell may be one. Under a mean bound, its error must also be paid for,
//! from an error budget of one unit for each measured cell.

use super::{Base, Inquiry};
use crate::codec::array::Region;
use crate::codec::encode::error_record::{self, CLASSES, Moments};
use crate::error::Result;
use crate::rewrite::cache::{CONVINCING_SAMPLES, CachedStream};
use crate::rewrite::chunk::{Chunk, contains, hull};
use crate::rewrite::layers::Layers;
use std::cell::LazyCell;
use std::sync::Arc;

/// With no record, each of a few matching cells is taken to have spent so much: it may err by 32 targets.
/// Otherwise one chance match would make its chunk lossless.
const UNITS_OF_A_LONE_CELL: usize = 1024;
/// About how many cells tell whether a rival's data are gone.
const BLANK_SAMPLES: usize = 1024;

#[derive(Default)]
pub struct Inherited {
    /// Cells that are few enough to be stored exactly, one by one.
    pub few: Vec<usize>,
    /// The most of the budget that they may have spent. Only one rival is the true ancestor.
    pub spent: f64,
    /// For each of the other cells, a bit for its class in each rival's error record. Empty if there are none.
    pub many: Vec<u8>,
    /// The box that holds those, and that of the cells which have lent them their budget.
    pub tainted: Option<Region>,
    /// Upper bounds on their errors by class, if the rivals' records tell.
    pub errors: Option<[Moments; CLASSES]>,
}

/// Whether so few cells of a box match that chance explains them.
pub fn is_few(cells: usize, region: &Region) -> bool {
    cells <= 1.max(region.count() / UNITS_OF_A_LONE_CELL)
}

impl Inquiry<'_> {
    /// `closed` is one more rival, which is no longer live.
    pub(super) fn inherited(
        &self,
        base: Option<&Base>,
        closed: Option<Arc<CachedStream>>,
    ) -> Result<Inherited> {
        let chunk = self.chunk;
        let rivals = |region: &Region| {
            let live = self.search(|live| live.overlapping(region)).into_iter().filter(|it| it.is_in_scope);
            let mut rivals: Vec<_> = live.map(|it| it.stream).chain(closed.clone()).collect();
            if let Some(base) = base {
                let is_certain = base.is_sure && base.live.is_in_buffer;
                rivals.retain(|it| {
                    it.id != base.live.stream.id && (!is_certain || base.may_have_led_to(it, chunk))
                });
            }
            rivals.sort_unstable_by_key(|rival| rival.id);
            rivals.dedup_by_key(|rival| rival.id);
            rivals
        };
        if let Some(base) = base.filter(|base| base.is_sure) {
            let Some(changes) = &base.changes else { return Ok(Inherited::default()) };
            // The base keeps what has not changed, so the rest need a look only if much points to a rival.
            let old = Chunk { values: &base.decoded.values, ..chunk };
            let found = self.among(rivals(changes), false, |cell| old.bits(cell) != chunk.bits(cell))?;
            if found.tainted.is_none() {
                return Ok(found);
            }
        }
        self.among(rivals(&Region::whole(chunk.layout.shape())), base.is_none(), |_| true)
    }

    /// Only a chunk that `is_new` is coded afresh, and so has a use for the rivals' records.
    fn among(
        &self,
        rivals: Vec<Arc<CachedStream>>,
        is_new: bool,
        counts: impl Fn(usize) -> bool,
    ) -> Result<Inherited> {
        let (chunk, shape) = (self.chunk, self.chunk.layout.shape());
        let mut found = Inherited { errors: is_new.then(Default::default), ..Inherited::default() };
        let data = LazyCell::new(|| chunk.data_box());
        for rival in rivals {
            let Some(mut region) = rival.lossy_box.clone() else { continue };
            let decoded = self.cache.decoded(&rival, chunk.settings.threads)?;
            let mut cells = chunk.matches(&region, &decoded.values);
            if cells.is_empty() {
                continue;
            }
            let lossy = decoded.lossy_cells(&rival)?;
            cells.retain(|&cell| lossy[cell] != 0 && counts(cell));
            let errors = most_errors(&rival, cells.iter().map(|&cell| lossy[cell] - 1))?;
            let most_spent: f64 = errors.iter().map(|class| class.squares).sum();
            if is_few(cells.len(), &region) {
                found.add_few(cells, most_spent);
                continue;
            }
            if let Some(lone) =
                lone_cells_if_blanked(Chunk { values: &decoded.values, ..chunk }, &region, chunk, &cells)
            {
                // The padding comes back as it is.
                let Some(data) = data.as_ref() else { continue };
                cells.retain(|&cell| contains(data, shape, cell));
                if found.errors.is_none() || 2.0 * most_spent > data.count() as f64 {
                    let spent = cells.len() + lone * UNITS_OF_A_LONE_CELL;
                    found.add_few(cells, spent as f64);
                    continue;
                }
                region = data.clone();
            }
            found.many.resize(chunk.layout.count(), 0);
            cells.into_iter().for_each(|cell| found.many[cell] |= 1 << (lossy[cell] - 1));
            found.tainted = hull(found.tainted.iter().chain([&region]));
            for (most, errors) in found.errors.iter_mut().flatten().zip(errors) {
                most.squares = most.squares.max(errors.squares);
                most.fourth_powers = most.fourth_powers.max(errors.fourth_powers);
            }
        }
        Ok(found)
    }
}

impl Inherited {
    fn add_few(&mut self, cells: Vec<usize>, spent: f64) {
        self.spent = self.spent.max(spent);
        let old = self.few.len();
        self.few.extend(cells);
        // Rivals with one plateau give the same cells again and again.
        if old.leading_zeros() != self.few.len().leading_zeros() {
            self.few.sort_unstable();
            self.few.dedup();
        }
    }
}

/// The most error that cells of these classes may carry in a rival.
fn most_errors(rival: &CachedStream, classes: impl Iterator<Item = u8>) -> Result<[Moments; CLASSES]> {
    let (record, mut counts) = (error_record::read(&Layers::parse(&rival.bytes)?.container), [0; CLASSES]);
    classes.for_each(|class| counts[usize::from(class)] += 1);
    Ok(std::array::from_fn(|class| match (counts[class], record[class]) {
        (0, _) => Moments::default(),
        (count, Some(errors)) => errors.of_any(count),
        (count, None) => {
            let squares = (count * UNITS_OF_A_LONE_CELL) as f64;
            Moments { squares, fourth_powers: squares * UNITS_OF_A_LONE_CELL as f64 }
        }
    }))
}

/// Tells whether the chunk has blanks where most of the rival's data were, and otherwise only values that any
/// chunk may have. That is how the first slab of a new chunk looks beside a full one, so each of the matching
/// `cells` is taken to have spent only its own unit. Gives the count of those that are less likely by chance.
fn lone_cells_if_blanked(rival: Chunk, region: &Region, chunk: Chunk, cells: &[usize]) -> Option<usize> {
    let samples = (0..chunk.layout.count()).step_by((chunk.layout.count() / BLANK_SAMPLES) | 1);
    let data: Vec<usize> = samples.filter(|&cell| !rival.is_blank(cell)).collect();
    if !chunk.settings.target.is_mean()
        || 2 * data.iter().filter(|&&cell| chunk.is_blank(cell)).count() <= data.len()
    {
        return None;
    }
    let kept: Vec<usize> = cells.iter().copied().filter(|&cell| chunk.is_edge(cell)).collect();
    let lone = kept.iter().filter(|&&cell| !chunk.is_coarse(cell)).count();
    // A dataset that shrinks leaves the first slices as they were.
    let has_shrunk = || {
        let (first, last) = (kept[0], kept[kept.len() - 1]);
        let edges = (first..=last).filter(|&cell| !rival.is_blank(cell) && chunk.is_edge(cell));
        edges.take(2 * kept.len()).count() * 3 < kept.len() * 4
    };
    (is_few(lone, region) && !(kept.len() >= CONVINCING_SAMPLES && has_shrunk())).then_some(lone)
}
