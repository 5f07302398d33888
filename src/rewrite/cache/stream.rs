//! A stream that was decoded, with a fingerprint by which its values are recognised.

use crate::Layout;
use crate::codec::array::Region;
use crate::codec::encode::{Settings, error_record};
use crate::error::Result;
use crate::rewrite::chunk::Chunk;
use crate::rewrite::layers::Layers;
use once_cell::race::OnceBox;
use twox_hash::{XxHash3_64, XxHash3_128};

/// Fingerprint samples from the start of the data, which the first slices of a copy already show.
pub const LEADING_SAMPLES: usize = 4;
/// The most samples that are spread over the rest.
const SPREAD_SAMPLES: usize = 28;
/// So many samples agree between two chunks only if the values of one came from the other.
pub const CONVINCING_SAMPLES: usize = 8;
/// The content index knows a stream by so many values, since one of them may be a copy's padding.
const INDEXED_VALUES: usize = 2;

/// A hash of a type, a shape and settings. Copies may differ in their fill value, so that is left out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Coding(pub u64);

/// A hash of a stream, its [`Coding`] and its fill value.
pub type Id = u128;

impl Coding {
    pub fn of(layout: &Layout, settings: &Settings) -> Self {
        let settings = Settings { threads: 1, fill_bits: None, has_both_shares: false, ..*settings };
        Self(XxHash3_64::oneshot(format!("{layout:?}{settings:?}").as_bytes()))
    }

    pub fn id(self, fill: u64, stream: &[u8]) -> Id {
        XxHash3_128::oneshot_with_seed(self.0 ^ fill, stream)
    }
}

/// A cell, and the bits that it decoded to.
pub type Sample = (usize, u64);

pub struct CachedStream {
    pub id: Id,
    pub coding: Coding,
    pub bytes: Box<[u8]>,
    pub fill: u64,
    /// The box that the padding leaves of its values, and the bits of that padding.
    pub unpadded: (Region, u64),
    /// See [`Layers::data_box`].
    pub data_box: Region,
    /// See [`Layers::lossy_box`].
    pub lossy_box: Option<Region>,
    /// A few of the chunk's edges, in order.
    pub fingerprint: Vec<Sample>,
    /// See [`Chunk::first_values`].
    pub first_values: Vec<Sample>,
}

impl CachedStream {
    /// `None` for a stream that is all background. It decoded to `chunk`.
    pub fn new(id: Id, coding: Coding, bytes: &[u8], layers: &Layers, chunk: Chunk) -> Option<Self> {
        let (data_box, background) = (layers.data_box()?, layers.container.background);
        // Later layers may have padded what the first one holds.
        let cropped = (layers.container.layers.len() > 1).then(|| chunk.data_box()).flatten();
        let unpadded = match cropped.filter(|cropped| cropped.count() < data_box.count()) {
            Some(cropped) => (cropped, chunk.bits(chunk.layout.count() - 1)),
            None => (data_box.clone(), background),
        };
        Some(Self {
            id,
            coding,
            bytes: bytes.into(),
            fingerprint: fingerprint(chunk, &data_box),
            first_values: chunk.first_values(INDEXED_VALUES, &[0, chunk.fill(), background]),
            fill: chunk.fill(),
            unpadded,
            data_box,
            lossy_box: layers.lossy_box(),
        })
    }

    /// The memory that it takes, with its places in the indexes.
    pub fn size(&self) -> usize {
        3 * size_of::<Self>() + self.bytes.len() + size_of_val(&self.fingerprint[..])
    }

    /// How many samples of the fingerprint `chunk` agrees with.
    pub fn agreeing(&self, chunk: Chunk) -> usize {
        self.fingerprint.iter().filter(|&&sample| chunk.has(sample)).count()
    }

    /// Whether the leading samples pass over a cell that would be an edge here too.
    pub fn lacks(&self, edge @ (cell, bits): Sample) -> bool {
        let is_early = self.fingerprint.get(LEADING_SAMPLES - 1).is_none_or(|&(last, _)| cell <= last);
        is_early && ![self.fill, self.unpadded.1].contains(&bits) && !self.fingerprint.contains(&edge)
    }

    /// Whether `chunk` has only coarse values in the cells of the fingerprint.
    pub fn is_coarse(&self, chunk: Chunk) -> bool {
        self.fingerprint.iter().all(|&(cell, _)| chunk.is_coarse(cell))
    }

    /// Whether `chunk` agrees with the whole fingerprint, and no unrelated chunk would.
    pub fn is_recognised_in(&self, chunk: Chunk) -> bool {
        self.fingerprint.len() >= CONVINCING_SAMPLES
            && self.fingerprint.iter().all(|&sample| chunk.has(sample))
    }
}

fn fingerprint(chunk: Chunk, data_box: &Region) -> Vec<Sample> {
    let start = chunk.cell_at(|axis| data_box.origin[axis]);
    let end = chunk.cell_at(|axis| data_box.origin[axis] + data_box.shape[axis] - 1) + 1;
    let mut cells: Vec<usize> = chunk.edges(start..end).take(LEADING_SAMPLES).collect();
    let start = cells.get(LEADING_SAMPLES - 1).map_or(end, |last| last + 1);
    let step = (end - start).div_ceil(SPREAD_SAMPLES).max(4);
    for (index, first) in (start..end).step_by(step).enumerate() {
        // Even steps could all fall in one column, which one write may replace.
        let (last, from) = (end.min(first + step), end.min(first + index * 7919 % step));
        cells.extend(chunk.edges(from..last).chain(chunk.edges(first..from)).next());
    }
    cells.into_iter().map(|cell| (cell, chunk.bits(cell))).collect()
}

/// What a stream decodes to.
pub struct Decoded {
    pub values: Vec<u8>,
    lossy: OnceBox<Vec<u8>>,
}

impl Decoded {
    pub fn new(values: Vec<u8>) -> Self {
        Self { values, lossy: OnceBox::new() }
    }

    /// 0 for each cell that is exact. For one that may carry error, one more than its class in the stream's
    /// [`error_record`].
    pub fn lossy_cells(&self, stream: &CachedStream) -> Result<&[u8]> {
        let find = || {
            let layers = Layers::parse(&stream.bytes)?;
            let mut lossy = layers.lossy_cells()?;
            if error_record::read(&layers.container).iter().any(Option::is_some) {
                let classes = error_record::classes(&layers.container, &self.values);
                lossy.iter_mut().zip(classes).for_each(|(lossy, class)| *lossy *= 1 + class);
            }
            Ok(Box::new(lossy))
        };
        self.lossy.get_or_try_init(find).map(Vec::as_slice)
    }
}
