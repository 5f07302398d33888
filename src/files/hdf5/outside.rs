//! The other files that virtual datasets and external links need.
//!
//! Where HDF5 cannot find the source of a virtual dataset, it reads the fill value and reports nothing.

use std::collections::{BTreeSet, HashSet};
use std::ffi::{CStr, CString};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use h5z_tucker::dataset::conventions::DEEPEST_VIEW;
use hdf5_sys::h5f::H5Fget_name;
use hdf5_sys::h5p::{H5Pget_virtual_count, H5Pget_virtual_dsetname, H5Pget_virtual_filename};

use super::dataset::Dataset;
use super::file::File;
use super::links::{Entry, LinkKind};
use super::{check, fetch_name};
use crate::files::output::folder_of;
use crate::files::system::path_from;

/// An object in a file, as a link or a virtual dataset names it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pointer {
    pub file: PathBuf,
    pub path: CString,
    pub is_virtual: bool,
}

/// Where a file is looked for.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// Wherever HDF5 looks in this process.
    Here,
    /// Only where any reader would look: not in the working folder.
    Anywhere,
}

fn as_path(name: &CStr) -> PathBuf {
    path_from(name.to_bytes())
}

impl Pointer {
    /// Whether it stays within the file that holds it.
    pub fn is_internal(&self) -> bool {
        self.is_virtual && self.file == Path::new(".")
    }

    /// The file that HDF5 takes for it, if the pointer lies in the file `from`.
    pub fn locate(&self, from: &Path, reach: Reach) -> Option<PathBuf> {
        if self.is_internal() {
            return Some(from.into());
        }
        if self.file.is_absolute() && self.file.is_file() {
            return Some(self.file.clone());
        }
        let (folder, mut folders) = (folder_of(from), Vec::<PathBuf>::new());
        let prefixes = std::env::var_os(if self.is_virtual { "HDF5_VDS_PREFIX" } else { "HDF5_EXT_PREFIX" });
        for prefix in prefixes.iter().flat_map(std::env::split_paths) {
            folders.push(prefix.strip_prefix("${ORIGIN}").map_or(prefix.clone(), |rest| folder.join(rest)));
        }
        folders.push(folder.into());
        folders.extend((reach == Reach::Here).then(PathBuf::new));
        folders.extend(from.canonicalize().ok().map(|real| folder_of(&real).into()));
        let name = if self.file.is_absolute() { Path::new(self.file.file_name()?) } else { &self.file };
        folders.iter().map(|folder| folder.join(name)).find(|path| path.is_file())
    }

    /// The dataset that it leads to, if there is one.
    fn open(&self, from: &Path) -> Result<Option<Dataset>> {
        self.locate(from, Reach::Here).map_or(Ok(None), |path| File::open(&path)?.find(&self.path))
    }
}

/// A virtual dataset's name for a source, with `%b` as the number of a block.
fn expand(pattern: &CStr, block: usize) -> Result<CString> {
    let (mut name, mut rest) = (Vec::new(), pattern.to_bytes());
    while let Some(&byte) = rest.split_off_first() {
        match (byte, rest.first()) {
            (b'%', Some(b'b')) => name.extend(block.to_string().bytes()),
            (b'%', Some(b'%')) => name.push(b'%'),
            _ => {
                name.push(byte);
                continue;
            }
        }
        rest = &rest[1..];
    }
    Ok(CString::new(name)?)
}

impl Entry {
    pub fn pointer(&self) -> Option<Pointer> {
        let LinkKind::External { file, path } = &self.kind else { return None };
        Some(Pointer { file: as_path(file), path: path.clone(), is_virtual: false })
    }
}

impl File {
    /// What an external link or a virtual dataset points to.
    pub fn pointers(&self, entry: &Entry) -> Result<BTreeSet<Pointer>> {
        if entry.kind == LinkKind::Dataset {
            self.dataset(&entry.path)?.sources()
        } else {
            Ok(entry.pointer().into_iter().collect())
        }
    }
}

impl Dataset {
    fn file_path(&self) -> Result<PathBuf> {
        // SAFETY: the buffer is as long as is stated.
        fetch_name(|buffer, len| unsafe { H5Fget_name(self.object.0.0, buffer, len) })
            .map(|name| as_path(&name))
    }

    /// The datasets that a virtual one shows. Of a numbered series, these are the ones that exist.
    pub fn sources(&self) -> Result<BTreeSet<Pointer>> {
        let (mut count, mut sources, properties) = (0, BTreeSet::new(), self.properties.0);
        if self.is_virtual() {
            // SAFETY: `count` is a `size_t`.
            check(unsafe { H5Pget_virtual_count(properties, &mut count) })?;
        }
        for index in 0..count {
            // SAFETY: each buffer is as long as is stated.
            let (file, path) = unsafe {
                (
                    fetch_name(|buffer, len| H5Pget_virtual_filename(properties, index, buffer, len))?,
                    fetch_name(|buffer, len| H5Pget_virtual_dsetname(properties, index, buffer, len))?,
                )
            };
            let nth = |block| -> Result<Pointer> {
                Ok(Pointer {
                    file: as_path(&expand(&file, block)?),
                    path: expand(&path, block)?,
                    is_virtual: true,
                })
            };
            if nth(0)? == nth(1)? {
                sources.insert(nth(0)?);
                continue;
            }
            for block in 0.. {
                if nth(block)?.open(&self.file_path()?)?.is_none() {
                    break;
                }
                sources.insert(nth(block)?);
            }
        }
        Ok(sources)
    }

    /// Fails if a virtual dataset would read the fill value in place of a source.
    pub fn ensure_sources(&self) -> Result<()> {
        self.visit_sources(0, &mut HashSet::new())
    }

    fn visit_sources(&self, depth: usize, sound: &mut HashSet<(PathBuf, CString)>) -> Result<()> {
        for source in self.sources()? {
            let (name, from) = (&self.name, self.file_path()?);
            ensure!(depth < DEEPEST_VIEW, "{name} leads through more than {DEEPEST_VIEW} virtual datasets");
            let key = (source.locate(&from, Reach::Here).unwrap_or_default(), source.path.clone());
            if !sound.contains(&key) {
                let absent = || {
                    let (file, path) = (source.file.display(), source.path.to_string_lossy());
                    format!("{name} is virtual, and its source {file}:{path} cannot be read")
                };
                source
                    .open(&from)
                    .with_context(absent)?
                    .with_context(absent)?
                    .visit_sources(depth + 1, sound)?;
                sound.insert(key);
            }
        }
        Ok(())
    }
}
