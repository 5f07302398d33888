//! A bounded memory of the lossy streams that were decoded lately, found again by a few values.

use crate::chunk::region::Region;
use crate::chunk::{Layout, Settings};
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const MOST_BYTES: usize = 128 << 20;
const MOST_STREAMS: usize = 1 << 15;
const MOST_SHELVES: usize = 1024;

static SHELVES: Mutex<VecDeque<Shelf>> = Mutex::new(VecDeque::new());

/// The streams of one type, shape and settings, oldest first.
struct Shelf {
    layout: Layout,
    settings: Settings,
    entries: VecDeque<Entry>,
    bytes: usize,
    /// Whether nothing has been stored since the last stream was decoded.
    fresh: bool,
}

struct Entry {
    stream: Arc<[u8]>,
    /// Sampled cells and their bits.
    witnesses: Vec<(usize, u64)>,
}

impl Entry {
    fn bytes(&self) -> usize {
        self.stream.len() + size_of_val(&self.witnesses[..])
    }
}

/// A stream that a chunk may have come from.
pub struct Candidate {
    pub stream: Arc<[u8]>,
    /// Whether it was decoded just before this call.
    pub is_latest: bool,
}

fn lock() -> MutexGuard<'static, VecDeque<Shelf>> {
    SHELVES.lock().unwrap_or_else(PoisonError::into_inner)
}

fn position(shelves: &VecDeque<Shelf>, layout: &Layout, settings: &Settings) -> Option<usize> {
    let key = |settings: &Settings| {
        (Settings { threads: 1, missing: None, ..*settings }, settings.missing.map(f64::to_bits))
    };
    shelves.iter().rposition(|shelf| shelf.layout == *layout && key(&shelf.settings) == key(settings))
}

/// Cells of `region` along a wrapped diagonal, which meets every slice of every axis.
fn diagonal(region: &Region, chunk: &[usize], round: usize) -> impl Iterator<Item = usize> {
    let longest = region.shape.iter().copied().max().unwrap_or(1);
    let count = longest.min(4096);
    (0..count).map(move |i| {
        let axes = chunk.iter().zip(&region.origin).zip(&region.shape).enumerate();
        axes.fold(0, |cell, (axis, ((&outer, &start), &n))| {
            cell * outer
                + start
                + (i * (longest / count) + (round + 1) * axis * axis * (n / 3 + 1 + round)) % n
        })
    })
}

/// Remembers a stream whose lossy bricks lie in `lossy`, and which decoded to `values`.
pub fn remember(
    stream: &[u8],
    layout: &Layout,
    settings: &Settings,
    lossy: &Region,
    missing: &[u64],
    values: &[u8],
) {
    let element = layout.element();
    let witness = |cell| (cell, element.bits_at(values, cell));
    // Zeros and missing values are the same in unrelated chunks, and in unwritten cells.
    let telling = |&(_, bits): &(usize, u64)| {
        bits != 0 && !missing.contains(&bits) && element.value_of(bits).is_finite()
    };
    let mut witnesses = Vec::new();
    for round in 0..4 {
        witnesses.extend(diagonal(lossy, layout.shape(), round).map(witness).filter(telling));
        if witnesses.len() >= 16 {
            break;
        }
    }
    if witnesses.len() < 4 {
        let mut all = Vec::new();
        lossy.for_each_run(layout.shape(), |run| {
            all.extend(run.map(witness).filter(telling).take(16usize.saturating_sub(all.len())))
        });
        witnesses.extend(all);
    }
    let entry = Entry { stream: stream.into(), witnesses };

    let mut shelves = lock();
    let known = position(&shelves, layout, settings).and_then(|index| shelves.remove(index));
    let mut shelf = known.unwrap_or_else(|| Shelf {
        layout: layout.clone(),
        settings: *settings,
        entries: VecDeque::new(),
        bytes: 0,
        fresh: false,
    });
    shelf.fresh = true;
    shelves.push_back(shelf);
    if shelves.len() > MOST_SHELVES {
        shelves.pop_front();
    }
    // The fullest shelf gives way, so that reading one large dataset does not push out the others.
    while shelves.iter().map(|shelf| shelf.bytes).sum::<usize>() > MOST_BYTES.saturating_sub(entry.bytes()) {
        let fullest = shelves.iter_mut().max_by_key(|shelf| shelf.bytes).expect("one was just added");
        fullest.forget_oldest();
    }
    let shelf = shelves.back_mut().expect("one was just added");
    if shelf.entries.len() == MOST_STREAMS {
        shelf.forget_oldest();
    }
    shelf.bytes += entry.bytes();
    shelf.entries.push_back(entry);
}

impl Shelf {
    fn forget_oldest(&mut self) {
        self.bytes -= self.entries.pop_front().map_or(0, |entry| entry.bytes());
    }
}

/// The few streams that `values` most likely came from, newest first.
pub fn candidates(layout: &Layout, settings: &Settings, values: &[u8]) -> Vec<Candidate> {
    let mut shelves = lock();
    let Some(index) = position(&shelves, layout, settings) else { return Vec::new() };
    let (shelf, element) = (&mut shelves[index], layout.element());
    let latest = shelf.entries.len().checked_sub(1).filter(|_| std::mem::take(&mut shelf.fresh));
    // A chunk's older generations match too, so the newest of each kind of match is wanted.
    let (mut with_fraction, mut mostly, mut most) = (None, None, (None, 0.0));
    for (age, entry) in shelf.entries.iter().enumerate().rev() {
        let hits = || entry.witnesses.iter().filter(|&&(cell, bits)| element.bits_at(values, cell) == bits);
        let score = if entry.witnesses.is_empty() {
            0.5
        } else {
            hits().count() as f64 / entry.witnesses.len() as f64
        };
        if score > 0.0
            && with_fraction.is_none()
            && hits().any(|&(_, bits)| element.value_of(bits).fract() != 0.0)
        {
            with_fraction = Some(age);
        }
        mostly = mostly.or((score >= 0.5).then_some(age));
        if score > most.1 {
            most = (Some(age), score);
        }
        if score == 1.0 && entry.witnesses.iter().any(|witness| witness.1 != entry.witnesses[0].1) {
            break;
        }
    }
    let mut ages: Vec<usize> = [latest, with_fraction, mostly, most.0].into_iter().flatten().collect();
    ages.sort_unstable_by(|a, b| b.cmp(a));
    ages.dedup();
    ages.into_iter()
        .map(|age| Candidate { stream: shelf.entries[age].stream.clone(), is_latest: Some(age) == latest })
        .collect()
}
