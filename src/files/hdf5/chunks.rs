//! Finding a dataset's stored chunks, and reading them so that other threads can decode them.

use std::collections::BTreeSet;
use std::sync::Mutex;

use anyhow::{Context, Result, anyhow, ensure};
use hdf5_sys::h5d::H5Dget_chunk_info;
use hdf5_sys::h5i::hid_t;
use hdf5_sys::h5s::H5S_UNLIMITED;
use indicatif::ProgressBar;

use super::dataset::{Dataset, StoredChunk};
use super::deflate::inflate;
use super::{DEFLATE_ID, SHUFFLE_ID, check};
use crate::files::dtype::swap_bytes;
use crate::files::workers::Workers;
use h5z_tucker::dataset::grid::{Region, Tiling, tile};
use h5z_tucker::dataset::numbers::zeroed;

unsafe extern "C" {
    // In every release since 1.10.0.
    fn H5Pget_chunk_opts(properties: hid_t, options: *mut u32) -> i32;
}

/// The most bytes of a dataset without chunks that a plain copy holds at a time.
const COPY_BYTES: usize = 16 << 20;
/// A smaller chunk is not worth handing to another thread. HDF5 itself takes kilobytes to read each one.
const SMALL_CHUNK_BYTES: usize = 16 << 10;
/// Asking for one chunk by its place takes about as long as stepping over this many in the index.
const STEPS_PER_PROBE: u64 = 100;

/// The values of a box, some of them still deflated.
pub struct Fetched {
    values: Vec<u8>,
    deflated: Option<Deflated>,
}

struct Deflated {
    name: String,
    region: Region,
    chunks: Vec<(Region, StoredChunk)>,
    filters: Vec<(i32, Vec<u32>)>,
    value_size: usize,
    swap_size: usize,
}

impl From<Vec<u8>> for Fetched {
    fn from(values: Vec<u8>) -> Self {
        Self { values, deflated: None }
    }
}

impl Deflated {
    /// The part of the box that a chunk holds, and its values.
    fn decode(&self, place: &Region, chunk: StoredChunk) -> Result<(Region, Vec<u8>)> {
        let bytes = inflate(chunk, &self.filters, place.count() * self.value_size)
            .with_context(|| format!("cannot read {} at {:?}", self.name, place.origin))?;
        let part = place.overlap(&self.region);
        let mut bytes = if part == *place { bytes } else { part.cut(place, &bytes, self.value_size)? };
        swap_bytes(&mut bytes, self.swap_size);
        Ok((part, bytes))
    }
}

impl Fetched {
    pub fn decode(self, workers: Workers) -> Result<Vec<u8>> {
        let Some(mut deflated) = self.deflated else { return Ok(self.values) };
        let (chunks, values) = (std::mem::take(&mut deflated.chunks), Mutex::new(self.values));
        let place = |(place, chunk): (Region, StoredChunk)| {
            let (part, bytes) = deflated.decode(&place, chunk)?;
            let mut values = values.lock().map_err(|_| anyhow!("a worker thread failed"))?;
            part.paste(&bytes, &deflated.region, &mut values, deflated.value_size);
            Ok(())
        };
        workers.run(ProgressBar::hidden(), chunks.into_iter().map(Ok), place, Ok)?;
        Ok(values.into_inner()?)
    }
}

impl Dataset {
    /// The boxes that hold anything: its stored chunks or, if it has none, parts that fit in memory.
    pub fn stored(&self) -> Result<Tiling> {
        let Some(chunk) = &self.chunk else {
            let (outer, inner) = self.shape.split_at(self.rank);
            let limit = COPY_BYTES / (self.value_size * inner.iter().product::<usize>()).max(64);
            let part = [&tile(outer, limit), inner].concat();
            let has_values =
                self.count > 0 && (self.is_virtual() || self.is_external() || self.stored_bytes() > 0);
            return Ok(match has_values {
                true => Tiling::dense(&self.shape, &part),
                false => Tiling::sparse(&self.shape, &part, BTreeSet::new()),
            });
        };
        let (grid, count) = (Tiling::dense(&self.shape, chunk), self.chunk_count()?);
        if count >= grid.count() as u64 {
            return Ok(grid);
        }
        let is_stored = |origin: &Vec<usize>| self.chunk_size(origin) > 0;
        let mut origins = BTreeSet::new();
        // HDF5 1.10 finds the nth chunk by stepping over those before it.
        if count.saturating_mul(count) / (2 * STEPS_PER_PROBE) < grid.count() as u64 {
            let listed: Vec<_> = (0..count).map(|n| self.nth_chunk(n)).collect::<Result<_>>()?;
            let is_sound = |origin: &Vec<usize>| {
                (0..chunk.len()).all(|i| origin[i].is_multiple_of(chunk[i]) && origin[i] < self.shape[i])
                    && is_stored(origin)
            };
            origins = listed.iter().filter(|origin| is_sound(origin)).cloned().collect();
            if origins.len() as u64 != count {
                origins =
                    listed.into_iter().map(|origin| self.unfolded(origin, chunk)).filter(is_sound).collect();
            }
        }
        if origins.len() as u64 != count {
            origins =
                grid.regions().map(|region| region.origin).filter(is_stored).take(count as usize).collect();
        }
        ensure!(origins.len() as u64 == count, "the chunk index of {} is damaged", self.name);
        Ok(Tiling::sparse(&self.shape, chunk, origins))
    }

    /// If the one unlimited axis is not the first, many releases fold the axes ahead of it into its count.
    fn unfolded(&self, mut origin: Vec<usize>, chunk: &[usize]) -> Vec<usize> {
        let Some(open) = self.limits.iter().position(|&limit| limit == H5S_UNLIMITED) else { return origin };
        let mut count = origin[open] / chunk[open];
        for axis in (0..open).rev() {
            let chunks = (self.limits[axis] as usize).div_ceil(chunk[axis]).max(1);
            (origin[axis], count) = (count % chunks * chunk[axis], count / chunks);
        }
        origin[open] = count * chunk[open];
        origin
    }

    fn nth_chunk(&self, n: u64) -> Result<Vec<usize>> {
        let mut origin = [0u64; 33];
        // SAFETY: HDF5 has at most 32 axes.
        check(unsafe {
            H5Dget_chunk_info(self.object.0.0, self.space.0, n, origin.as_mut_ptr(), &mut 0, &mut 0, &mut 0)
        })?;
        Ok((0..self.shape.len())
            .map(|axis| if axis < self.rank { origin[axis] as usize } else { 0 })
            .collect())
    }

    /// Whether chunks at the edges go through the filters as the others do.
    pub fn filters_edges(&self) -> bool {
        let mut options = 0;
        // SAFETY: `options` is an unsigned int.
        unsafe { H5Pget_chunk_opts(self.properties.0, &mut options) >= 0 && options == 0 }
    }

    /// Whether the stored bytes of a chunk mean the same in both datasets, which have one type.
    pub(super) fn shares_chunks_with(&self, other: &Self) -> bool {
        self.chunk.is_some()
            && (&self.chunk, &self.filters) == (&other.chunk, &other.filters)
            && self.filters_edges() == other.filters_edges()
            && self.is_plain()
    }

    /// A box of plain values, for which only the reading is done yet, if that can be told apart.
    pub fn fetch(&self, region: &Region) -> Result<Fetched> {
        let Some(chunk) = self.chunk.as_ref().filter(|_| region.count() > 0) else {
            return self.read(region).map(Fetched::from);
        };
        let chunk_bytes = chunk.iter().product::<usize>() * self.value_size;
        let is_shuffle =
            |words: &[u32]| matches!(*words, [size @ (1..)] if chunk_bytes.is_multiple_of(size as usize));
        let is_known = match &*self.filters {
            [] => chunk_bytes < SMALL_CHUNK_BYTES,
            [(DEFLATE_ID, _)] => true,
            [(SHUFFLE_ID, words), (DEFLATE_ID, _)] => is_shuffle(words),
            _ => false,
        };
        if !is_known || !self.filters_edges() || !self.is_plain() {
            return self.read(region).map(Fetched::from);
        }
        let mut deflated = Deflated {
            name: self.name.clone(),
            region: region.clone(),
            chunks: Vec::new(),
            filters: self.filters.clone(),
            value_size: self.value_size,
            swap_size: self.swap_size,
        };
        let mut values = zeroed(region.count() * self.value_size)?;
        for place in region.tiles_met(chunk) {
            let (part, bytes) = match self.read_chunk(&place.origin)? {
                Some(stored) if chunk_bytes < SMALL_CHUNK_BYTES => deflated.decode(&place, stored)?,
                Some(stored) => {
                    deflated.chunks.push((place, stored));
                    continue;
                }
                // HDF5 gives the fill value, or reports the damage.
                None => {
                    let part = place.overlap(region);
                    let bytes = self.read(&part)?;
                    (part, bytes)
                }
            };
            part.paste(&bytes, region, &mut values, self.value_size);
        }
        Ok(Fetched { values, deflated: Some(deflated) })
    }
}
