//! New datasets.

use std::ffi::{CStr, c_int};

use anyhow::{Context, Result, ensure};
use h5z_tucker::hdf5::{FILTER_ID, to_cd_values};
use h5z_tucker::{ElementType, Settings};
use hdf5_sys::h5d::H5Dcreate2;
use hdf5_sys::h5p::*;
use hdf5_sys::h5z::H5Z_FLAG_MANDATORY;

use super::dataset::Dataset;
use super::file::File;
use super::object::{Object, object_properties};
use super::{Id, check, datatype, deflate, predefined, space, wide};

#[derive(Clone, Copy)]
pub enum Coding {
    /// Shuffle and deflate.
    Deflate,
    Tucker(Settings),
}

/// How a dataset is to be compressed.
#[derive(Clone)]
pub struct Storage {
    pub chunk: Vec<usize>,
    pub coding: Coding,
}

pub(super) fn set_chunk(properties: &Id, chunk: &[usize]) -> Result<()> {
    // SAFETY: the rank is the list's length.
    check(unsafe { H5Pset_chunk(properties.0, chunk.len() as c_int, wide(chunk).as_ptr()) }).map(drop)
}

impl Storage {
    /// Sets the chunks and filters of a dataset whose dataspace has `rank` axes.
    pub(super) fn apply(&self, properties: &Id, rank: usize) -> Result<()> {
        set_chunk(properties, &self.chunk[..rank])?;
        // SAFETY: the length is that of the list.
        check(unsafe {
            match &self.coding {
                Coding::Deflate => {
                    H5Pset_shuffle(properties.0).min(H5Pset_deflate(properties.0, deflate::LEVEL))
                }
                Coding::Tucker(settings) => {
                    let words = to_cd_values(settings)?;
                    H5Pset_filter(properties.0, FILTER_ID, H5Z_FLAG_MANDATORY, words.len(), words.as_ptr())
                }
            }
        })
        .map(drop)
    }
}

impl File {
    /// Creates a dataset of numbers, and the groups above it.
    pub fn create_dataset(
        &self,
        path: &CStr,
        (element, shape): (ElementType, &[usize]),
        storage: Option<&Storage>,
        fill: Option<&[u8]>,
    ) -> Result<Dataset> {
        let (properties, space) = (object_properties(predefined(H5P_CLS_DATASET_CREATE), 0)?, space(shape)?);
        storage.map_or(Ok(()), |storage| storage.apply(&properties, shape.len()))?;
        let (native, link) =
            (datatype::native(element)?, Id::property_list(predefined(H5P_CLS_LINK_CREATE))?);
        // SAFETY: the path is a C string, and the fill value is checked to be one value.
        let id = unsafe {
            if let Some(value) = fill {
                ensure!(value.len() == element.size(), "the fill value has the wrong size");
                check(H5Pset_fill_value(properties.0, native.0, value.as_ptr().cast()))?;
            }
            check(H5Pset_create_intermediate_group(link.0, 1))?;
            Id::new(H5Dcreate2(
                self.id.0,
                path.as_ptr(),
                native.0,
                space.0,
                link.0,
                properties.0,
                H5P_DEFAULT,
            ))
        };
        Dataset::new(Object(id.with_context(|| format!("cannot create the dataset {path:?}"))?), path, None)
    }
}
