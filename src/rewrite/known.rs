//! What is remembered of a stream that was decoded.

use super::chunk::Chunk;
use super::stack::Stack;
use crate::codec::array::{Layout, Region};
use crate::codec::encode::Settings;
use crate::error::{Error, Result};
use std::sync::OnceLock;
use twox_hash::{XxHash3_64, XxHash3_128};

/// Witnesses from the start of the data, which the first slices of a copy already show.
pub const LEADING: usize = 4;
/// The most witnesses that are spread over the rest.
const SPREAD: usize = 28;
/// So many edges agree between two chunks only if the values of one came from the other.
pub const CONVINCING: usize = 8;

/// Stands for a type, a shape and settings. Copies may differ in their fill value, so that is left out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Kind(u64);

impl Kind {
    pub fn of(layout: &Layout, settings: &Settings) -> Self {
        let settings = Settings { threads: 1, fill_bits: None, ..*settings };
        Self(XxHash3_64::oneshot(format!("{layout:?}{settings:?}").as_bytes()))
    }

    /// Stands for a stream in a dataset of this kind and fill value.
    pub fn id(self, fill: u64, stream: &[u8]) -> Id {
        XxHash3_128::oneshot_with_seed(self.0 ^ fill, stream)
    }
}

pub type Id = u128;

/// A cell, and the bits that it decoded to.
pub type Witness = (usize, u64);

pub struct Known {
    pub id: Id,
    pub kind: Kind,
    pub stream: Box<[u8]>,
    pub fill: u64,
    pub background: u64,
    /// See [`Stack::hull`].
    pub hull: Region,
    /// See [`Stack::lossy_hull`].
    pub lossy_hull: Option<Region>,
    /// A few of the chunk's edges, in order.
    pub witnesses: Vec<Witness>,
    /// Of the values in the hull, once a search for copies has had to decode them.
    pub digest: OnceLock<u64>,
}

impl Known {
    /// `None` for a stream that is all background. It decoded to `chunk`.
    pub fn new(id: Id, kind: Kind, stream: &[u8], stack: &Stack, chunk: Chunk) -> Option<Self> {
        let hull = stack.hull()?;
        Some(Self {
            id,
            kind,
            stream: stream.into(),
            fill: chunk.fill(),
            background: stack.container.background,
            witnesses: witnesses(chunk, &hull),
            hull,
            lossy_hull: stack.lossy_hull(),
            digest: OnceLock::new(),
        })
    }

    /// The memory that it takes, with its place in an index.
    pub fn bytes(&self) -> usize {
        3 * size_of::<Self>() + self.stream.len() + size_of_val(&self.witnesses[..])
    }

    /// How many witnesses `chunk` agrees with.
    pub fn agreeing(&self, chunk: Chunk) -> usize {
        self.witnesses.iter().filter(|&&(cell, bits)| chunk.bits(cell) == bits).count()
    }

    /// Whether no unrelated chunk holds all these values.
    pub fn is_distinctive(&self) -> bool {
        self.witnesses.len() >= CONVINCING
    }

    pub fn decode(&self, threads: usize) -> Result<Vec<u8>> {
        let container = Stack::parse(&self.stream)?.container;
        let len = container.layout.byte_len();
        let mut values = bytemuck::allocation::try_zeroed_vec(len).map_err(|()| Error::OutOfMemory(len))?;
        container.decode(&mut values, 1.0, threads)?;
        Ok(values)
    }
}

fn witnesses(chunk: Chunk, hull: &Region) -> Vec<Witness> {
    let cell = |along: &dyn Fn(usize) -> usize| {
        chunk.layout.shape().iter().enumerate().fold(0, |cell, (axis, n)| cell * n + along(axis))
    };
    let mut start = cell(&|axis| hull.origin[axis]);
    let end = cell(&|axis| hull.origin[axis] + hull.shape[axis] - 1) + 1;
    let mut cells = Vec::with_capacity(LEADING + SPREAD);
    while cells.len() < LEADING {
        let edge = chunk.first_edge(start..end);
        start = edge.map_or(end, |edge| edge + 1);
        let Some(edge) = edge else { break };
        cells.push(edge);
    }
    let step = (end - start).div_ceil(SPREAD).max(4);
    for (index, first) in (start..end).step_by(step).enumerate() {
        // Even steps could all land in one column, which one write may replace.
        let (last, from) = (end.min(first + step), end.min(first + index * 7919 % step));
        cells.extend(chunk.first_edge(from..last).or_else(|| chunk.first_edge(first..from)));
    }
    cells.into_iter().map(|cell| (cell, chunk.bits(cell))).collect()
}

/// What a known stream decodes to.
pub struct Shown {
    pub values: Vec<u8>,
    lossy: OnceLock<Vec<u8>>,
}

impl Shown {
    pub fn new(values: Vec<u8>) -> Self {
        Self { values, lossy: OnceLock::new() }
    }

    /// See [`Stack::lossy_cells`].
    pub fn lossy_cells(&self, known: &Known) -> Result<&[u8]> {
        if let Some(lossy) = self.lossy.get() {
            return Ok(lossy);
        }
        let lossy = Stack::parse(&known.stream)?.lossy_cells()?;
        Ok(self.lossy.get_or_init(|| lossy))
    }
}
