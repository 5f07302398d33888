//! The links of a file, and what they lead to.

use std::collections::HashSet;
use std::ffi::{CStr, CString, c_char, c_void};

use anyhow::{Context, Result, ensure};
use hdf5_sys::h5::{H5_ITER_INC, herr_t};
use hdf5_sys::h5i::hid_t;
use hdf5_sys::h5l::*;
use hdf5_sys::h5o::{H5O_TYPE_DATASET, H5O_TYPE_GROUP};
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::h5t::H5T_cset_t;

use super::check;
use super::file::File;
use super::object::{Object, index_for, info};

const DEEPEST_GROUP: usize = 256;

/// What a link leads to.
#[derive(Clone, PartialEq)]
pub enum LinkKind {
    Group,
    Dataset,
    Datatype,
    /// An object that an earlier link leads to.
    Alias,
    /// A link by name, to this path.
    Soft(CString),
    /// A link to a path in another file.
    External {
        file: CString,
        path: CString,
    },
    UserDefined,
}

/// One link of a file.
pub struct Entry {
    pub path: CString,
    pub kind: LinkKind,
    /// The same for all hard links to one object.
    pub address: Option<u64>,
    pub(super) encoding: H5T_cset_t,
}

impl Entry {
    pub fn name(&self) -> String {
        self.path.to_string_lossy().into()
    }

    /// Whether it is the first link to an object of this file.
    pub fn is_object(&self) -> bool {
        matches!(self.kind, LinkKind::Group | LinkKind::Dataset | LinkKind::Datatype)
    }
}

impl File {
    /// The path of each dataset, once.
    pub fn datasets(&self) -> Result<Vec<CString>> {
        Ok(self
            .entries()?
            .into_iter()
            .filter(|e| e.kind == LinkKind::Dataset)
            .map(|entry| entry.path)
            .collect())
    }

    /// Every link. A group comes before its members, and they come in their order of creation.
    pub fn entries(&self) -> Result<Vec<Entry>> {
        let mut seen = HashSet::from([info(&self.object(c"/")?.0)?.addr]);
        let (mut entries, mut groups) = (Vec::new(), vec![c"/".to_owned()]);
        while let Some(group) = groups.pop() {
            let depth = group.to_bytes().iter().filter(|&&byte| byte == b'/').count();
            ensure!(
                depth <= DEEPEST_GROUP,
                "{} has groups nested more than {DEEPEST_GROUP} deep",
                self.path.display()
            );
            let first_subgroup = groups.len();
            let prefix = group.to_bytes().strip_suffix(b"/").unwrap_or(group.to_bytes());
            for (name, link, encoding) in
                links(&self.object(&group)?).with_context(|| self.describe(&group))?
            {
                let path = CString::new([prefix, b"/", name.to_bytes()].concat())?;
                let mut entry = Entry { kind: self.symbolic(&path, link)?, path, address: None, encoding };
                if link == H5L_TYPE_HARD {
                    let info =
                        info(&self.object(&entry.path).with_context(|| self.describe(&entry.path))?.0)?;
                    entry.address = Some(info.addr);
                    entry.kind = match info.type_ {
                        _ if !seen.insert(info.addr) => LinkKind::Alias,
                        H5O_TYPE_GROUP => LinkKind::Group,
                        H5O_TYPE_DATASET => LinkKind::Dataset,
                        _ => LinkKind::Datatype,
                    };
                }
                if entry.kind == LinkKind::Group {
                    groups.push(entry.path.clone());
                }
                entries.push(entry);
            }
            groups[first_subgroup..].reverse();
        }
        Ok(entries)
    }

    /// Where a soft or external link points.
    fn symbolic(&self, path: &CStr, link: H5L_type_t) -> Result<LinkKind> {
        if !matches!(link, H5L_TYPE_SOFT | H5L_TYPE_EXTERNAL) {
            return Ok(LinkKind::UserDefined);
        }
        // The file format gives a link's value at most 65535 bytes.
        let mut value = vec![0u8; (1 << 16) + 1];
        let (start, len) = (value.as_mut_ptr(), value.len() - 1);
        // SAFETY: the path is a C string, and the buffer is longer than is stated, so its strings end with a zero.
        unsafe {
            check(H5Lget_val(self.id.0, path.as_ptr(), start.cast(), len, H5P_DEFAULT))?;
            if link == H5L_TYPE_SOFT {
                return Ok(LinkKind::Soft(CStr::from_ptr(start.cast()).into()));
            }
            let (mut file, mut path) = (std::ptr::null(), std::ptr::null());
            check(H5Lunpack_elink_val(start.cast(), len, &mut 0, &mut file, &mut path))?;
            Ok(LinkKind::External { file: CStr::from_ptr(file).into(), path: CStr::from_ptr(path).into() })
        }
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
    let (index, mut links) = (index_for(group.link_order()?), Vec::<Link>::new());
    // SAFETY: the vector outlives the call, and has the type that `collect` expects.
    check(unsafe {
        H5Literate(group.0.0, index, H5_ITER_INC, &mut 0, Some(collect), (&raw mut links).cast())
    })?;
    Ok(links)
}
