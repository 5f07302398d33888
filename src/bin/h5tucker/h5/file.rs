//! Files, and the links in them.

use std::collections::HashSet;
use std::ffi::{CStr, CString, c_char, c_void};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use hdf5_sys::h5::{H5_ITER_INC, herr_t};
use hdf5_sys::h5f::*;
use hdf5_sys::h5i::hid_t;
use hdf5_sys::h5l::{H5L_TYPE_HARD, H5L_info_t, H5L_type_t, H5Literate};
use hdf5_sys::h5o::{H5O_TYPE_DATASET, H5O_TYPE_GROUP, H5Oopen};
use hdf5_sys::h5p::*;
use hdf5_sys::h5t::H5T_cset_t;

use super::object::{index_for, info};
use super::{Dataset, FIRST_CLOSE_ERROR, Id, Object, check};

pub struct File {
    pub(super) id: Id,
    pub path: PathBuf,
}

/// What a link leads to.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Group,
    Dataset,
    Datatype,
    /// An object that an earlier link leads to.
    Alias,
    /// A soft or external link.
    Symbolic(H5L_type_t),
}

/// One link of a file.
pub struct Entry {
    pub path: CString,
    pub kind: Kind,
    /// The same for all hard links to one object.
    pub address: Option<u64>,
    pub(super) encoding: H5T_cset_t,
}

impl Entry {
    pub fn name(&self) -> String {
        self.path.to_string_lossy().into()
    }
}

impl File {
    /// Opens a file to read.
    pub fn open(path: &Path) -> Result<Self> {
        let shown = path.display();
        let mut start = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(4).read_to_end(&mut start))
            .with_context(|| format!("cannot read {shown}"))?;
        if let [b'C', b'D', b'F', 1 | 2 | 5] = *start {
            let quoted = |path: &Path| format!("'{}'", path.to_string_lossy().replace('\'', r"'\''"));
            bail!(
                "{shown} is a classic netCDF file, which has no filters. Convert it to netCDF-4 first:\n  \
                 nccopy -k nc4 {} {}",
                quoted(path),
                quoted(&path.with_extension("4.nc"))
            );
        }
        let name = CString::new(path.as_os_str().as_bytes())?;
        // SAFETY: the name is a C string.
        let id = Id::new(unsafe { H5Fopen(name.as_ptr(), H5F_ACC_RDONLY, H5P_DEFAULT) })
            .with_context(|| format!("cannot open {shown} as an HDF5 or netCDF-4 file"))?;
        Ok(Self { id, path: path.into() })
    }

    /// Starts a file. With a `model`, it keeps order as that does, and has room for its user block.
    pub fn create(path: &Path, model: Option<&Self>) -> Result<Self> {
        let name = CString::new(path.as_os_str().as_bytes())?;
        let creation = Id::property_list(*H5P_CLS_FILE_CREATE)?;
        let access = Id::property_list(*H5P_CLS_FILE_ACCESS)?;
        // SAFETY: the name is a C string.
        unsafe {
            check(H5Pset_obj_track_times(creation.0, 0))?;
            if let Some(model) = model {
                keep_order(&model.object(c"/")?, &creation)?;
                check(H5Pset_userblock(creation.0, model.user_block_len()?))?;
            }
            // The oldest format has no attributes above 64 KiB.
            check(H5Pset_libver_bounds(access.0, H5F_libver_t::H5F_LIBVER_V18, H5F_LIBVER_LATEST))?;
            let id = Id::new(H5Fcreate(name.as_ptr(), H5F_ACC_TRUNC, creation.0, access.0))?;
            Ok(Self { id, path: path.into() })
        }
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

    pub fn object(&self, path: &CStr) -> Result<Object> {
        // SAFETY: the path is a C string.
        Id::new(unsafe { H5Oopen(self.id.0, path.as_ptr(), H5P_DEFAULT) }).map(Object)
    }

    /// The dataset at a path that is known to have one.
    pub fn dataset(&self, path: &CStr) -> Result<Dataset> {
        self.object(path).and_then(|object| Dataset::new(object, path)).with_context(|| self.describe(path))
    }

    /// The dataset at a path, if there is one.
    pub fn find(&self, path: &CStr) -> Result<Option<Dataset>> {
        // SAFETY: the path is a C string.
        let raw = unsafe { H5Oopen(self.id.0, path.as_ptr(), H5P_DEFAULT) };
        if raw < 0 || info(&Id::new(raw)?)?.type_ != H5O_TYPE_DATASET {
            return Ok(None);
        }
        self.dataset(path).map(Some)
    }

    /// `FILE:/path`.
    pub fn describe(&self, path: &CStr) -> String {
        format!("{}:{}", self.path.display(), path.to_string_lossy())
    }

    /// The path of each dataset, once.
    pub fn datasets(&self) -> Result<Vec<CString>> {
        Ok(self.entries()?.into_iter().filter(|e| e.kind == Kind::Dataset).map(|entry| entry.path).collect())
    }

    /// Every link. A group comes before its members, and they come in their order of creation.
    pub fn entries(&self) -> Result<Vec<Entry>> {
        let mut seen = HashSet::from([info(&self.object(c"/")?.0)?.addr]);
        let (mut entries, mut groups) = (Vec::new(), vec![c"/".to_owned()]);
        while let Some(group) = groups.pop() {
            let first_subgroup = groups.len();
            let prefix = group.to_bytes().strip_suffix(b"/").unwrap_or(group.to_bytes());
            for (name, link, encoding) in
                links(&self.object(&group)?).with_context(|| self.describe(&group))?
            {
                let path = CString::new([prefix, b"/", name.to_bytes()].concat())?;
                let mut entry = Entry { path, kind: Kind::Symbolic(link), address: None, encoding };
                if link == H5L_TYPE_HARD {
                    let info =
                        info(&self.object(&entry.path).with_context(|| self.describe(&entry.path))?.0)?;
                    entry.address = Some(info.addr);
                    entry.kind = match info.type_ {
                        _ if !seen.insert(info.addr) => Kind::Alias,
                        H5O_TYPE_GROUP => Kind::Group,
                        H5O_TYPE_DATASET => Kind::Dataset,
                        _ => Kind::Datatype,
                    };
                }
                if entry.kind == Kind::Group {
                    groups.push(entry.path.clone());
                }
                entries.push(entry);
            }
            groups[first_subgroup..].reverse();
        }
        Ok(entries)
    }
}

type Link = (CString, H5L_type_t, H5T_cset_t);

fn links(group: &Object) -> Result<Vec<Link>> {
    extern "C" fn collect(
        _: hid_t,
        name: *const c_char,
        info: *const H5L_info_t,
        links: *mut c_void,
    ) -> herr_t {
        // SAFETY: HDF5 passes a C string, a live record, and the vector below.
        unsafe {
            (*links.cast::<Vec<Link>>()).push((CStr::from_ptr(name).into(), (*info).type_, (*info).cset))
        };
        0
    }
    let (index, mut links) = (index_for(link_order(group)?), Vec::<Link>::new());
    // SAFETY: the vector outlives the call, and has the type that `collect` expects.
    check(unsafe {
        H5Literate(group.0.0, index, H5_ITER_INC, &mut 0, Some(collect), (&raw mut links).cast())
    })?;
    Ok(links)
}

fn link_order(group: &Object) -> Result<u32> {
    let mut flags = 0;
    // SAFETY: `flags` is an unsigned int.
    check(unsafe { H5Pget_link_creation_order(group.creation_properties()?.0, &mut flags) })?;
    Ok(flags)
}

/// Makes a new group track the order of its links and attributes as `model` does. The model's own
/// property list will not do, since it holds addresses in the model's file.
pub(super) fn keep_order(model: &Object, properties: &Id) -> Result<()> {
    // SAFETY: no pointers.
    unsafe {
        check(H5Pset_link_creation_order(properties.0, link_order(model)?))?;
        check(H5Pset_attr_creation_order(properties.0, model.attribute_order()?)).map(drop)
    }
}
