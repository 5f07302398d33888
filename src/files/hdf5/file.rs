//! Opening, creating and closing files.

use std::collections::HashMap;
use std::ffi::{CStr, CString};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use hdf5_sys::h5f::*;
use hdf5_sys::h5o::{H5O_TYPE_DATASET, H5Oopen};
use hdf5_sys::h5p::*;

use super::dataset::Dataset;
use super::object::{Object, info, object_properties};
use super::{FIRST_CLOSE_ERROR, Id, check, netcdf, predefined};
use crate::files::classic::{Header, Slab};
use crate::files::suffix::Signature;
use crate::files::system::c_path;

pub struct File {
    pub(super) id: Id,
    pub path: PathBuf,
    /// A classic netCDF file is shown as netCDF-4 that has no values, and lives in memory.
    /// These are the values of its datasets.
    slabs: Option<HashMap<CString, Slab>>,
    /// What could not be shown as it is.
    pub warnings: Vec<String>,
}

/// Access for writing. The oldest format has no attributes above 64 KiB.
fn write_access() -> Result<Id> {
    let access = Id::property_list(predefined(H5P_CLS_FILE_ACCESS))?;
    // SAFETY: no pointers.
    check(unsafe { H5Pset_libver_bounds(access.0, H5F_libver_t::H5F_LIBVER_V18, H5F_LIBVER_LATEST) })?;
    Ok(access)
}

impl File {
    /// Opens an HDF5 or netCDF file to read.
    pub fn open(path: &Path) -> Result<Self> {
        let shown = path.display();
        match Signature::of(path)? {
            Signature::ClassicNetcdf => {
                Self::open_classic(path).with_context(|| format!("cannot read {shown} as classic netCDF"))
            }
            Signature::Hdf4 => bail!("{shown} is HDF4: convert it with `h4toh5` or `nccopy` first"),
            Signature::Npy => bail!("{shown} is a .npy file, which `h5tucker compress` takes"),
            Signature::Other => {
                bail!("cannot open {shown} as an HDF5 or netCDF file: it has the signature of neither")
            }
            Signature::Hdf5 => {
                let name = c_path(path)?;
                // SAFETY: the name is a C string.
                let id = Id::new(unsafe { H5Fopen(name.as_ptr(), H5F_ACC_RDONLY, H5P_DEFAULT) })
                    .with_context(|| format!("cannot open {shown} as an HDF5 or netCDF-4 file"))?;
                Ok(Self { id, path: path.into(), slabs: None, warnings: Vec::new() })
            }
        }
    }

    fn open_classic(path: &Path) -> Result<Self> {
        let (mut header, access) = (Header::read(path)?, write_access()?);
        let creation = object_properties(predefined(H5P_CLS_FILE_CREATE), netcdf::ORDERED)?;
        // HDF5 tells files in memory apart by name, and would load one that exists. None lies below a file.
        let name = CString::new(format!("/dev/null/{}", creation.0))?;
        // SAFETY: the name is a C string.
        let id = unsafe {
            check(H5Pset_link_creation_order(creation.0, netcdf::ORDERED))?;
            check(H5Pset_fapl_core(access.0, 1 << 16, 0))?;
            Id::new(H5Fcreate(name.as_ptr(), H5F_ACC_TRUNC, creation.0, access.0))?
        };
        let mut file = Self { id, path: path.into(), slabs: None, warnings: Vec::new() };
        file.warnings = netcdf::rename_reserved(&mut header)?;
        file.slabs = Some(netcdf::lay_out(header, &file.object(c"/")?)?);
        Ok(file)
    }

    /// This file as a stand-in for the one that it was cut from, whose user block it has.
    pub fn named(self, path: &Path) -> Self {
        Self { path: path.into(), ..self }
    }

    pub(super) fn is_classic(&self) -> bool {
        self.slabs.is_some()
    }

    /// Starts a file. With a `model`, it keeps order as that does, and has room for its user block.
    pub fn create(path: &Path, model: Option<&Self>) -> Result<Self> {
        let name = c_path(path)?;
        let creation = match model {
            Some(model) => model.object(c"/")?.group_properties(predefined(H5P_CLS_FILE_CREATE))?,
            None => object_properties(predefined(H5P_CLS_FILE_CREATE), 0)?,
        };
        // SAFETY: the name is a C string.
        let id = unsafe {
            check(H5Pset_userblock(creation.0, model.map_or(Ok(0), Self::user_block_len)?))?;
            Id::new(H5Fcreate(name.as_ptr(), H5F_ACC_TRUNC, creation.0, write_access()?.0))?
        };
        Ok(Self { id, path: path.into(), slabs: None, warnings: Vec::new() })
    }

    /// Ends the writing of a file. Its objects must have been dropped.
    pub fn close(self) -> Result<()> {
        if FIRST_CLOSE_ERROR.get().is_none() {
            // SAFETY: no pointers.
            check(unsafe { H5Fflush(self.id.0, H5F_SCOPE_LOCAL) })?;
        }
        drop(self);
        FIRST_CLOSE_ERROR.get().map_or(Ok(()), |cause| bail!("{cause}"))
    }

    /// The bytes ahead of the HDF5 data, where MATLAB and others keep a header.
    pub fn user_block_len(&self) -> Result<u64> {
        let mut len = 0;
        // SAFETY: `len` is an `hsize_t`.
        check(unsafe { H5Pget_userblock(Id::new(H5Fget_create_plist(self.id.0))?.0, &mut len) })?;
        Ok(len)
    }

    /// Copies those bytes into a closed file that was created with this one as its model.
    pub fn copy_user_block(&self, path: &Path) -> Result<()> {
        let mut block = std::fs::File::open(&self.path)?.take(self.user_block_len()?);
        std::io::copy(&mut block, &mut std::fs::File::options().write(true).open(path)?)?;
        Ok(())
    }

    pub fn object(&self, path: &CStr) -> Result<Object> {
        // SAFETY: the path is a C string.
        Id::new(unsafe { H5Oopen(self.id.0, path.as_ptr(), H5P_DEFAULT) }).map(Object)
    }

    /// The dataset at a path that is known to have one.
    pub fn dataset(&self, path: &CStr) -> Result<Dataset> {
        let slab = self.slabs.as_ref().and_then(|slabs| slabs.get(path)).cloned();
        self.object(path)
            .and_then(|object| Dataset::new(object, path, slab))
            .with_context(|| self.describe(path))
    }

    pub fn find_object(&self, path: &CStr) -> Result<Option<Object>> {
        // SAFETY: the path is a C string.
        let raw = unsafe { H5Oopen(self.id.0, path.as_ptr(), H5P_DEFAULT) };
        (raw >= 0).then(|| Id::new(raw).map(Object)).transpose()
    }

    /// The dataset at a path, if there is one.
    pub fn find(&self, path: &CStr) -> Result<Option<Dataset>> {
        let kind = self.find_object(path)?.map(|object| info(&object.0)).transpose()?.map(|info| info.type_);
        if kind != Some(H5O_TYPE_DATASET) {
            return Ok(None);
        }
        if !self.is_classic() {
            return self.dataset(path).map(Some);
        }
        // The values of a classic variable are found by its one true path, however it was spelled.
        let name = path.to_bytes().split(|&byte| byte == b'/').rfind(|name| !matches!(*name, b"" | b"."));
        self.dataset(&CString::new([b"/", name.unwrap_or_default()].concat())?).map(Some)
    }

    /// The address of the object that a path leads to through any links, if that lies in this file.
    pub fn address_of(&self, path: &CStr) -> Result<Option<u64>> {
        let (found, root) =
            (self.find_object(path)?.map(|object| info(&object.0)).transpose()?, self.object(c"/")?);
        let own_number = info(&root.0)?.fileno;
        Ok(found.filter(|found| found.fileno == own_number).map(|found| found.addr))
    }

    /// `FILE:/path`.
    pub fn describe(&self, path: &CStr) -> String {
        format!("{}:{}", self.path.display(), path.to_string_lossy())
    }
}
