//! Reading and writing a dataset, by box or by chunk.

use std::ffi::{CStr, c_int};
use std::ptr::{null, null_mut};

use anyhow::{Context, Result, ensure};
use h5z_tucker::hdf5::{FILTER_ID, from_cd_values};
use h5z_tucker::{ElementType, Settings};
use hdf5_sys::h5::herr_t;
use hdf5_sys::h5d::*;
use hdf5_sys::h5i::hid_t;
use hdf5_sys::h5p::*;
use hdf5_sys::h5s::*;
use hdf5_sys::h5t::H5Tget_size;

use super::values::Values;
use super::{Id, Object, check, datatype, wide};
use crate::grid::Region;
use crate::numbers::zeroed;

unsafe extern "C" {
    // In every release since 1.10.2. Unlike `H5Dget_chunk_info_by_coord`, it does not scan the index.
    fn H5Dget_chunk_storage_size(dataset: hid_t, offset: *const u64, size: *mut u64) -> herr_t;
}

pub struct Dataset {
    pub object: Object,
    pub name: String,
    pub shape: Vec<usize>,
    /// The number of values, which is 0 for a null dataspace.
    pub count: u64,
    /// `None` unless it holds numbers that the codec takes.
    pub element: Option<ElementType>,
    pub chunk: Option<Vec<usize>>,
    /// Each filter's ID and cd_values.
    pub filters: Vec<(c_int, Vec<u32>)>,
    pub(super) datatype: Id,
    pub(super) space: Id,
    pub(super) properties: Id,
}

/// A chunk as the file holds it.
#[derive(PartialEq)]
pub struct StoredChunk {
    /// A bit for each filter that was skipped.
    pub skipped: u32,
    pub bytes: Vec<u8>,
}

impl Dataset {
    pub(super) fn new(object: Object, path: &CStr) -> Result<Self> {
        let properties = object.creation_properties()?;
        let mut lengths = [0u64; 32];
        let narrow =
            |lengths: &[u64], rank: c_int| lengths[..rank as usize].iter().map(|&n| n as usize).collect();
        // SAFETY: HDF5 has at most 32 axes, and each filter's buffer is as long as is stated.
        unsafe {
            let (datatype, space) = (Id::new(H5Dget_type(object.0.0))?, Id::new(H5Dget_space(object.0.0))?);
            let rank = check(H5Sget_simple_extent_dims(space.0, lengths.as_mut_ptr(), null_mut()))?;
            let (shape, mut chunk, mut filters) = (narrow(&lengths, rank), None, Vec::new());
            if H5Pget_layout(properties.0) == H5D_CHUNKED {
                check(H5Pget_chunk(properties.0, rank, lengths.as_mut_ptr()))?;
                chunk = Some(narrow(&lengths, rank));
            }
            for index in 0..check(H5Pget_nfilters(properties.0))? as u32 {
                let (mut len, mut words) = (256, vec![0; 256]);
                let (start, none) = (words.as_mut_ptr(), null_mut());
                let id =
                    check(H5Pget_filter2(properties.0, index, none, &mut len, start, 0, null_mut(), none))?;
                words.truncate(len);
                filters.push((id, words));
            }
            Ok(Self {
                name: path.to_string_lossy().into(),
                count: check(H5Sget_simple_extent_npoints(space.0))? as u64,
                element: datatype::element(&datatype)?,
                object,
                shape,
                chunk,
                filters,
                datatype,
                space,
                properties,
            })
        }
    }

    /// What the dataset asks of h5z-tucker, if it uses it.
    pub fn settings(&self) -> Result<Option<Settings>> {
        let ours = self.filters.iter().find(|filter| filter.0 == FILTER_ID);
        ours.map(|filter| from_cd_values(&filter.1)).transpose().with_context(|| self.name.clone())
    }

    pub fn value_size(&self) -> usize {
        // SAFETY: no pointers.
        unsafe { H5Tget_size(self.datatype.0) }
    }

    pub fn plain_bytes(&self) -> u64 {
        self.count.saturating_mul(self.value_size() as u64)
    }

    pub fn stored_bytes(&self) -> u64 {
        // SAFETY: no pointers.
        unsafe { H5Dget_storage_size(self.object.0.0) }
    }

    /// Whether it only points to other datasets.
    pub fn is_virtual(&self) -> bool {
        // SAFETY: no pointers.
        unsafe { H5Pget_layout(self.properties.0) == H5D_layout_t::H5D_VIRTUAL }
    }

    /// Whether its values lie in raw files outside the HDF5 file.
    pub(super) fn is_external(&self) -> bool {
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

    /// The fill value that its writer chose, in the CPU's byte order.
    pub fn fill_value(&self) -> Result<Option<Vec<u8>>> {
        let mut status = H5D_FILL_VALUE_DEFAULT;
        // SAFETY: `status` is the C enum.
        check(unsafe { H5Pfill_value_defined(self.properties.0, &mut status) })?;
        let (H5D_FILL_VALUE_USER_DEFINED, Some(element)) = (status, self.element) else { return Ok(None) };
        let (native, mut value) = (datatype::native(element)?, vec![0u8; element.size()]);
        // SAFETY: the buffer holds one value of that type.
        check(unsafe { H5Pget_fill_value(self.properties.0, native.0, value.as_mut_ptr().cast()) })?;
        Ok(Some(value))
    }

    /// The numbers in a box, in C order and the CPU's byte order.
    pub fn read(&self, region: &Region) -> Result<Vec<u8>> {
        let (native, (memory, file)) = (self.native()?, self.select(region)?);
        let mut bytes = zeroed(region.count() * self.value_size())?;
        // SAFETY: the buffer holds the box.
        check(unsafe {
            H5Dread(self.object.0.0, native.0, memory.0, file.0, H5P_DEFAULT, bytes.as_mut_ptr().cast())
        })
        .with_context(|| format!("cannot read {} at {:?}", self.name, region.origin))?;
        Ok(bytes)
    }

    pub fn write(&self, region: &Region, bytes: &[u8]) -> Result<()> {
        ensure!(bytes.len() == region.count() * self.value_size(), "the values do not fill their box");
        let (native, (memory, file)) = (self.native()?, self.select(region)?);
        // SAFETY: the buffer holds the box.
        check(unsafe {
            H5Dwrite(self.object.0.0, native.0, memory.0, file.0, H5P_DEFAULT, bytes.as_ptr().cast())
        })
        .map(drop)
    }

    /// `None` if the chunk was never written.
    pub fn read_chunk(&self, origin: &[usize]) -> Result<Option<StoredChunk>> {
        ensure!(origin.len() == self.shape.len(), "the chunk has the wrong rank");
        let (id, origin, mut size, mut skipped) = (self.object.0.0, wide(origin), 0, 0);
        // SAFETY: the origin has the dataset's rank, and the buffer has the chunk's size.
        unsafe {
            // The quick call fails alike on an absent chunk and on a damaged index.
            if H5Dget_chunk_storage_size(id, origin.as_ptr(), &mut size) < 0 {
                check(H5Dget_chunk_info_by_coord(id, origin.as_ptr(), &mut skipped, &mut 0, &mut size))?;
            }
            if size == 0 {
                return Ok(None);
            }
            let mut bytes = zeroed(size as usize)?;
            check(H5Dread_chunk1(id, H5P_DEFAULT, origin.as_ptr(), &mut skipped, bytes.as_mut_ptr().cast()))?;
            Ok(Some(StoredChunk { skipped, bytes }))
        }
    }

    pub fn write_chunk(&self, origin: &[usize], skipped: u32, bytes: &[u8]) -> Result<()> {
        ensure!(origin.len() == self.shape.len(), "the chunk has the wrong rank");
        let (id, origin) = (self.object.0.0, wide(origin));
        // SAFETY: the origin has the dataset's rank, and the length is the buffer's.
        check(unsafe {
            H5Dwrite_chunk(id, H5P_DEFAULT, skipped, origin.as_ptr(), bytes.len(), bytes.as_ptr().cast())
        })
        .map(drop)
    }

    /// Values of any type, for the spaces that [`Self::select`] gave.
    pub(super) fn read_values<'a>(&'a self, (memory, file): &'a (Id, Id)) -> Result<Values<'a>> {
        // SAFETY: the buffer is sized for this type and the memory space.
        Values::read(&self.datatype, memory, |buffer| unsafe {
            H5Dread(self.object.0.0, self.datatype.0, memory.0, file.0, H5P_DEFAULT, buffer)
        })
    }

    /// The spaces of a box in memory and in the file.
    pub(super) fn select(&self, region: &Region) -> Result<(Id, Id)> {
        let (origin, extent) = (wide(&region.origin), wide(&region.extent));
        ensure!([origin.len(), extent.len()] == [self.shape.len(); 2], "the box has the wrong rank");
        // SAFETY: both lists have the dataset's rank.
        unsafe {
            let file = Id::new(H5Scopy(self.space.0))?;
            if !origin.is_empty() {
                check(H5Sselect_hyperslab(
                    file.0,
                    H5S_SELECT_SET,
                    origin.as_ptr(),
                    null(),
                    extent.as_ptr(),
                    null(),
                ))?;
            }
            Ok((Id::new(H5Screate_simple(extent.len() as c_int, extent.as_ptr(), null()))?, file))
        }
    }

    fn native(&self) -> Result<Id> {
        datatype::native(self.element.with_context(|| format!("{} does not hold plain numbers", self.name))?)
    }
}
