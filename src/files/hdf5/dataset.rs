//! A dataset's type, shape and storage, and its values by box or by chunk.

use std::ffi::{CStr, c_int};
use std::ptr::{null, null_mut};

use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::Settings;
use h5z_tucker::dataset::conventions;
use h5z_tucker::hdf5::{FILTER_ID, from_cd_values};
use hdf5_sys::h5::herr_t;
use hdf5_sys::h5d::*;
use hdf5_sys::h5i::hid_t;
use hdf5_sys::h5p::*;
use hdf5_sys::h5s::*;
use hdf5_sys::h5t::H5Tget_size;
use hdf5_sys::h5z::H5Zfilter_avail;

use super::datatype::Cell;
use super::netcdf::RECORD_CHUNK_VALUES;
use super::object::Object;
use super::values::{Structure, Values};
use super::{FIRST_PLUGIN_ID, Id, check, space, wide};
use crate::files::classic::Slab;
use crate::files::dtype::swap_bytes;
use h5z_tucker::dataset::grid::{Region, slab};
use h5z_tucker::dataset::numbers::zeroed;

unsafe extern "C" {
    // In every release since 1.10.2. Unlike `H5Dget_chunk_info_by_coord`, it does not scan the index.
    fn H5Dget_chunk_storage_size(dataset: hid_t, offset: *const u64, size: *mut u64) -> herr_t;
}

/// The axes of an array type of numbers count as the dataset's last axes, and no box may divide them.
pub struct Dataset {
    pub object: Object,
    pub name: String,
    pub shape: Vec<usize>,
    /// The axes that the dataspace has.
    pub rank: usize,
    /// The number of values, which is 0 for a null dataspace.
    pub count: u64,
    pub values: conventions::Values,
    pub value_size: usize,
    /// The size of its numbers if their byte order is not the CPU's, and otherwise 1.
    pub swap_size: usize,
    pub chunk: Option<Vec<usize>>,
    /// Each filter's ID and cd_values.
    pub filters: Vec<(c_int, Vec<u32>)>,
    /// The greatest length of each axis of the dataspace.
    pub(super) limits: Vec<u64>,
    pub(super) datatype: Id,
    pub(super) space: Id,
    pub(super) properties: Id,
    /// The values, if they lie in a classic netCDF file.
    pub(super) slab: Option<Slab>,
}

/// A chunk as the file holds it.
#[derive(PartialEq)]
pub struct StoredChunk {
    /// A bit for each filter that was skipped.
    pub skipped: u32,
    pub bytes: Vec<u8>,
}

impl Dataset {
    pub(super) fn new(object: Object, path: &CStr, slab: Option<Slab>) -> Result<Self> {
        let properties = object.creation_properties()?;
        let (mut lengths, mut limits) = ([0u64; 32], [0u64; 32]);
        // SAFETY: HDF5 has at most 32 axes, and each filter's buffer is as long as is stated.
        unsafe {
            let (datatype, space) = (Id::new(H5Dget_type(object.0.0))?, Id::new(H5Dget_space(object.0.0))?);
            let rank = check(H5Sget_simple_extent_dims(space.0, lengths.as_mut_ptr(), limits.as_mut_ptr()))?
                as usize;
            let mut cell = Cell::of(&datatype)?;
            // HDF5 cannot chunk what has no axes of its own, and the codec takes 32.
            if !cell.axes.is_empty() && (rank == 0 || rank + cell.axes.len() > 32) {
                cell = Cell { values: conventions::Values::Other, axes: Vec::new(), is_swapped: false };
            }
            let extended = |lengths: &[u64]| -> Vec<usize> {
                lengths[..rank].iter().map(|&len| len as usize).chain(cell.axes.iter().copied()).collect()
            };
            let (shape, mut chunk, mut filters) = (extended(&lengths), None, Vec::new());
            if H5Pget_layout(properties.0) == H5D_CHUNKED && slab.is_none() {
                check(H5Pget_chunk(properties.0, rank as c_int, lengths.as_mut_ptr()))?;
                chunk = Some(extended(&lengths));
            }
            for index in 0..check(H5Pget_nfilters(properties.0))? as u32 {
                let (mut len, mut words) = (256, vec![0; 256]);
                let (start, none) = (words.as_mut_ptr(), null_mut());
                let id =
                    check(H5Pget_filter2(properties.0, index, none, &mut len, start, 0, null_mut(), none))?;
                words.truncate(len);
                filters.push((id, words));
            }
            let (inner, points) =
                (cell.axes.iter().product::<usize>(), H5Sget_simple_extent_npoints(space.0) as u64);
            Ok(Self {
                name: path.to_string_lossy().into(),
                count: points.saturating_mul(inner as u64),
                values: cell.values,
                value_size: H5Tget_size(datatype.0) / inner.max(1),
                swap_size: cell
                    .values
                    .element()
                    .filter(|_| cell.is_swapped)
                    .map_or(1, |element| element.size()),
                limits: limits[..rank].to_vec(),
                object,
                shape,
                rank,
                chunk,
                filters,
                datatype,
                space,
                properties,
                slab,
            })
        }
    }

    /// What the dataset asks of h5z-tucker, if it uses it.
    pub fn settings(&self) -> Result<Option<Settings>> {
        let ours = self.filters.iter().find(|filter| filter.0 == FILTER_ID);
        ours.map(|filter| from_cd_values(&filter.1)).transpose().with_context(|| self.name.clone())
    }

    /// The mark for missing values that was given to h5z-tucker. No attribute need repeat it.
    pub fn filter_mark(&self) -> Result<Option<f64>> {
        Ok(self.settings()?.and_then(|settings| settings.missing))
    }

    pub fn has_filter(&self, id: i32) -> bool {
        self.filters.iter().any(|filter| filter.0 == id)
    }

    pub fn needs_plugin(&self) -> bool {
        self.filters.iter().any(|filter| filter.0 >= FIRST_PLUGIN_ID)
    }

    /// The first of its filters that this program can neither find nor load.
    pub fn absent_filter(&self) -> Option<i32> {
        // SAFETY: no pointers.
        self.filters.iter().map(|filter| filter.0).find(|&id| unsafe { H5Zfilter_avail(id) } <= 0)
    }

    pub fn ensure_filters(&self) -> Result<()> {
        match self.absent_filter() {
            Some(id) => {
                bail!("{} needs the filter {id}: add the folder of its plugin to HDF5_PLUGIN_PATH", self.name)
            }
            None => Ok(()),
        }
    }

    pub fn is_unlimited(&self, axis: usize) -> bool {
        self.limits.get(axis) == Some(&H5S_UNLIMITED)
    }

    /// A chunk shape that HDF5 accepts for a copy of another `shape`: no longer than the axes that cannot grow.
    pub fn chunk_within(&self, chunk: &[usize], shape: &[usize]) -> Vec<usize> {
        let fitted = |axis: usize| {
            if self.is_unlimited(axis) { chunk[axis] } else { chunk[axis].min(shape[axis]).max(1) }
        };
        (0..chunk.len()).map(fitted).collect()
    }

    /// The model for a copy of another shape. Its values cannot be read.
    pub(super) fn resized(self, shape: &[usize]) -> Result<Self> {
        let limit = |axis: usize| if self.is_unlimited(axis) { H5S_UNLIMITED } else { shape[axis] as u64 };
        let (limits, lengths) = (Vec::from_iter((0..self.rank).map(limit)), wide(&shape[..self.rank]));
        // SAFETY: both lists have that rank.
        let space =
            Id::new(unsafe { H5Screate_simple(self.rank as c_int, lengths.as_ptr(), limits.as_ptr()) })?;
        // The records of a classic file have no chunks, but its copies need some.
        let chunk =
            self.chunk.clone().or_else(|| self.has_index().then(|| slab(&self.shape, RECORD_CHUNK_VALUES)));
        let chunk = chunk.map(|chunk| self.chunk_within(&chunk, shape));
        Ok(Self { shape: shape.into(), chunk, limits, space, ..self })
    }

    /// Whether its values are bytes that mean the same in any file, as strings of any length and references are not.
    pub fn is_plain(&self) -> bool {
        Structure::of(&self.datatype).is_ok_and(|structure| structure.is_plain())
    }

    pub fn plain_bytes(&self) -> u64 {
        self.count.saturating_mul(self.value_size as u64)
    }

    pub fn stored_bytes(&self) -> u64 {
        // SAFETY: no pointers.
        if self.slab.is_some() { self.plain_bytes() } else { unsafe { H5Dget_storage_size(self.object.0.0) } }
    }

    fn layout(&self) -> H5D_layout_t {
        // SAFETY: no pointers.
        unsafe { H5Pget_layout(self.properties.0) }
    }

    /// Whether a copy that is stored in the same way has an index of chunks.
    pub fn has_index(&self) -> bool {
        self.layout() == H5D_CHUNKED
    }

    /// Whether it only points to other datasets.
    pub fn is_virtual(&self) -> bool {
        self.layout() == H5D_layout_t::H5D_VIRTUAL
    }

    /// Whether its values lie in raw files outside the HDF5 file.
    pub fn is_external(&self) -> bool {
        // SAFETY: no pointers.
        unsafe { H5Pget_external_count(self.properties.0) > 0 }
    }

    pub(super) fn fill_time(&self) -> Result<H5D_fill_time_t> {
        let mut time = H5D_FILL_TIME_IFSET;
        // SAFETY: `time` is the C enum.
        check(unsafe { H5Pget_fill_time(self.properties.0, &mut time) })?;
        Ok(time)
    }

    /// Whether a chunk that was never written reads as the fill value, or as zeros if there is none.
    pub fn fills_gaps(&self) -> Result<bool> {
        Ok(self.fill_time()? != H5D_FILL_TIME_NEVER)
    }

    /// The fill value that its writer chose, as the file's type has it. Only a plain type gives one.
    pub(super) fn stored_fill(&self) -> Result<Option<Vec<u8>>> {
        let mut status = H5D_FILL_VALUE_DEFAULT;
        // SAFETY: `status` is the C enum, and the buffer holds one value of the type.
        unsafe {
            check(H5Pfill_value_defined(self.properties.0, &mut status))?;
            if status != H5D_FILL_VALUE_USER_DEFINED || !self.is_plain() {
                return Ok(None);
            }
            let mut value = zeroed(H5Tget_size(self.datatype.0))?;
            check(H5Pget_fill_value(self.properties.0, self.datatype.0, value.as_mut_ptr().cast()))?;
            Ok(Some(value))
        }
    }

    /// The fill value that its writer chose, in the CPU's byte order. That of an array type has several numbers.
    pub fn fill_value(&self) -> Result<Option<Vec<u8>>> {
        let mut fill = self.stored_fill()?;
        fill.iter_mut().for_each(|fill| swap_bytes(fill, self.swap_size));
        Ok(fill)
    }

    /// What stands where nothing was written: one value, or one of an array type.
    pub fn fill_or_zeros(&self) -> Result<Vec<u8>> {
        let len = self.value_size * self.shape[self.rank..].iter().product::<usize>();
        Ok(self.fill_value()?.map_or_else(|| zeroed(len), Ok)?)
    }

    /// The plain values in a box as HDF5 reads them, in C order. Numbers are in the CPU's byte order.
    pub fn read(&self, region: &Region) -> Result<Vec<u8>> {
        let unreadable = || format!("cannot read {} at {:?}", self.name, region.origin);
        if let Some(slab) = &self.slab {
            return slab.read(region).with_context(unreadable);
        }
        ensure!(self.is_plain(), "{} does not hold plain values", self.name);
        let (memory, file) = self.select(region)?;
        let mut bytes = zeroed(region.count() * self.value_size)?;
        // SAFETY: the buffer holds the box.
        check(unsafe {
            H5Dread(
                self.object.0.0,
                self.datatype.0,
                memory.0,
                file.0,
                H5P_DEFAULT,
                bytes.as_mut_ptr().cast(),
            )
        })
        .with_context(unreadable)?;
        swap_bytes(&mut bytes, self.swap_size);
        Ok(bytes)
    }

    pub fn write(&self, region: &Region, mut bytes: Vec<u8>) -> Result<()> {
        ensure!(
            self.is_plain() && bytes.len() == region.count() * self.value_size,
            "the values do not fit their box"
        );
        swap_bytes(&mut bytes, self.swap_size);
        let (memory, file) = self.select(region)?;
        // SAFETY: the buffer holds the box.
        check(unsafe {
            H5Dwrite(self.object.0.0, self.datatype.0, memory.0, file.0, H5P_DEFAULT, bytes.as_ptr().cast())
        })
        .map(drop)
    }

    /// The bytes that a chunk takes, which are 0 if it was never written or its index is damaged.
    pub(super) fn chunk_size(&self, origin: &[usize]) -> u64 {
        let mut size = 0;
        // SAFETY: the origin is checked to have at least the dataset's rank.
        let ask = |size| unsafe { H5Dget_chunk_storage_size(self.object.0.0, wide(origin).as_ptr(), size) };
        if origin.len() >= self.rank && ask(&raw mut size) >= 0 { size } else { 0 }
    }

    /// The number of stored chunks. It walks the whole index, and so fails if that is damaged.
    pub fn chunk_count(&self) -> Result<u64> {
        let mut count = 0;
        // SAFETY: `count` is an `hsize_t`.
        check(unsafe { H5Dget_num_chunks(self.object.0.0, self.space.0, &mut count) })
            .with_context(|| format!("cannot read the chunk index of {}", self.name))?;
        Ok(count)
    }

    /// `None` if the chunk was never written, or its index is damaged.
    pub fn read_chunk(&self, origin: &[usize]) -> Result<Option<StoredChunk>> {
        let (size @ 1.., mut skipped) = (self.chunk_size(origin), 0) else { return Ok(None) };
        let (id, mut bytes) = (self.object.0.0, zeroed(size as usize)?);
        // SAFETY: the origin has the dataset's rank, and the buffer has the chunk's size.
        check(unsafe {
            H5Dread_chunk1(id, H5P_DEFAULT, wide(origin).as_ptr(), &mut skipped, bytes.as_mut_ptr().cast())
        })
        .with_context(|| format!("cannot read {} at {origin:?}", self.name))?;
        Ok(Some(StoredChunk { skipped, bytes }))
    }

    pub fn write_chunk(&self, origin: &[usize], StoredChunk { skipped, bytes }: &StoredChunk) -> Result<()> {
        ensure!(origin.len() == self.shape.len(), "the chunk has the wrong rank");
        let (id, origin) = (self.object.0.0, wide(origin));
        // SAFETY: the origin has the dataset's rank, and the length is the buffer's.
        check(unsafe {
            H5Dwrite_chunk(id, H5P_DEFAULT, *skipped, origin.as_ptr(), bytes.len(), bytes.as_ptr().cast())
        })
        .map(drop)
    }

    /// Values of any type, for the spaces that [`Self::select`] gave.
    pub(super) fn read_values<'a>(&'a self, (memory, file): &'a (Id, Id)) -> Result<Values<'a>> {
        // SAFETY: the buffer is sized for this type and the memory space.
        Values::read(&self.datatype, memory, |buffer| unsafe {
            H5Dread(self.object.0.0, self.datatype.0, memory.0, file.0, H5P_DEFAULT, buffer)
        })
        .with_context(|| format!("cannot read {}", self.name))
    }

    /// The spaces of a box in memory and in the file.
    pub(super) fn select(&self, region: &Region) -> Result<(Id, Id)> {
        let fits = region.origin.len() == self.shape.len()
            && region.extent.get(self.rank..) == Some(&self.shape[self.rank..]);
        ensure!(fits, "the box does not fit the axes of {}", self.name);
        let (origin, extent) = (wide(&region.origin), wide(&region.extent));
        // SAFETY: both lists have at least the dataset's rank.
        unsafe {
            let file = Id::new(H5Scopy(self.space.0))?;
            if self.rank > 0 {
                check(H5Sselect_hyperslab(
                    file.0,
                    H5S_SELECT_SET,
                    origin.as_ptr(),
                    null(),
                    extent.as_ptr(),
                    null(),
                ))?;
            }
            Ok((space(&region.extent[..self.rank])?, file))
        }
    }
}
