//! Whether two files hold the same things, with each reference taken for what it leads to.

use std::collections::{BTreeSet, HashMap};
use std::ffi::{CStr, CString};

use anyhow::Result;
use h5z_tucker::dataset::grid::Region;
use hdf5_sys::h5s::*;
use hdf5_sys::h5t::{H5Tequal, H5Tget_class, H5Tget_size};

use super::dataset::Dataset;
use super::file::File;
use super::links::{Entry, LinkKind};
use super::object::info;
use super::values::{BACK_REFERENCES, Reference, Structure};
use super::{Id, check};

/// One of two files that are compared.
pub struct Side<'a> {
    pub file: &'a File,
    pub entries: Vec<Entry>,
    /// The first path of each object in the order of the alphabet, by its address.
    paths: HashMap<u64, CString>,
}

/// HDF5 takes types that hold pointers into two files for different. Their values are compared all the same.
fn are_same_type(a: &Id, b: &Id) -> Result<bool> {
    let is_plain = Structure::of(a)?.is_plain();
    // SAFETY: no pointers.
    unsafe {
        let outline = |id: &Id| (H5Tget_class(id.0), H5Tget_size(id.0));
        Ok(if is_plain { check(H5Tequal(a.0, b.0))? > 0 } else { outline(a) == outline(b) })
    }
}

impl<'a> Side<'a> {
    pub fn new(file: &'a File) -> Result<Self> {
        let (entries, mut paths) = (file.entries()?, HashMap::new());
        for (address, path) in entries.iter().filter_map(|entry| Some((entry.address?, &entry.path))) {
            let first: &mut CString = paths.entry(address).or_insert_with(|| path.clone());
            *first = path.min(first).clone();
        }
        paths.insert(info(&file.object(c"/")?.0)?.addr, c"/".into());
        Ok(Self { file, entries, paths })
    }

    /// What a reference leads to, as bytes that do not depend on addresses.
    /// An object that has no name differs from a null reference, unless the reference `may_be_stale`.
    fn follow(&self, reference: Reference, may_be_stale: bool) -> Result<Vec<u8>> {
        let object = reference.object(&self.file.id).map(|object| info(&object)).transpose()?;
        let Some(path) = object.and_then(|info| self.paths.get(&info.addr)) else {
            return Ok(vec![u8::from(!may_be_stale && reference.is_live(&self.file.id))]);
        };
        let mut bytes = path.to_bytes_with_nul().to_vec();
        if let Some(region) = reference.region(&self.file.id)? {
            let mut corners = [[0u64; 32]; 2];
            // SAFETY: HDF5 has at most 32 axes.
            unsafe {
                let count = H5Sget_select_npoints(region.0);
                if count > 0 {
                    let [first, last] = &mut corners;
                    check(H5Sget_select_bounds(region.0, first.as_mut_ptr(), last.as_mut_ptr()))?;
                }
                bytes.extend(count.to_ne_bytes().iter().chain(bytemuck::bytes_of(&corners)));
            }
        }
        Ok(bytes)
    }

    /// The paths that only one of the files has, or that lead to different things in them.
    pub fn differing_links(&self, other: &Self) -> Vec<String> {
        let [own, others] = [self, other].map(|side| {
            let aim = |entry: &'_ Entry| match entry.address {
                Some(address) => (LinkKind::Alias, side.paths.get(&address).cloned()),
                None => (entry.kind.clone(), None),
            };
            side.entries.iter().map(|entry| (entry.path.clone(), aim(entry))).collect::<HashMap<_, _>>()
        });
        let differing = own.keys().chain(others.keys()).filter(|path| own.get(*path) != others.get(*path));
        differing.collect::<BTreeSet<_>>().iter().map(|path| path.to_string_lossy().into()).collect()
    }

    /// The attributes of an object that only one of the files has, or that differ in type, shape or value.
    pub fn differing_attributes(&self, other: &Self, path: &CStr) -> Result<Vec<CString>> {
        let (first, second) = (self.file.object(path)?, other.file.object(path)?);
        let names: BTreeSet<_> =
            first.attribute_names()?.into_iter().chain(second.attribute_names()?).collect();
        let mut differing = Vec::new();
        for name in names {
            let is_same = match (first.attribute(&name)?, second.attribute(&name)?) {
                (Some(a), Some(b)) => {
                    // SAFETY: no pointers.
                    check(unsafe { H5Sextent_equal(a.space.0, b.space.0) })? > 0
                        && are_same_type(&a.datatype, &b.datatype)?
                        && a.read(&a.datatype)?.flatten(|to| self.follow(to, *name == *BACK_REFERENCES))?
                            == b.read(&b.datatype)?
                                .flatten(|to| other.follow(to, *name == *BACK_REFERENCES))?
                }
                _ => false,
            };
            differing.extend((!is_same).then_some(name));
        }
        Ok(differing)
    }

    /// A box of values of any type, as bytes that do not depend on addresses.
    pub fn box_values(&self, dataset: &Dataset, region: &Region) -> Result<Vec<u8>> {
        dataset.read_values(&dataset.select(region)?)?.flatten(|to| self.follow(to, false))
    }

    /// Whether two datasets, of this file and the other, hold the same values of any type.
    pub fn same_values(&self, first: &Dataset, other: &Self, second: &Dataset) -> Result<bool> {
        if (&first.shape, first.count) != (&second.shape, second.count)
            || !are_same_type(&first.datatype, &second.datatype)?
        {
            return Ok(false);
        }
        let (stored, shares_chunks) =
            (first.stored()?.union(&second.stored()?), first.shares_chunks_with(second));
        if !stored.is_dense() && first.count > 0 && first.fill_or_zeros()? != second.fill_or_zeros()? {
            return Ok(false);
        }
        for region in stored.regions() {
            // The same bytes need no decoding, and so no plugin.
            let is_same =
                if shares_chunks && first.read_chunk(&region.origin)? == second.read_chunk(&region.origin)? {
                    true
                } else if first.is_plain() {
                    first.read(&region)? == second.read(&region)?
                } else {
                    self.box_values(first, &region)? == other.box_values(second, &region)?
                };
            if !is_same {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Dataset {
    /// Whether a copy has the same type, axes, limits on growth and fill value.
    pub fn has_outline_of(&self, other: &Self) -> Result<bool> {
        Ok((&self.shape, &self.limits, self.count) == (&other.shape, &other.limits, other.count)
            && self.has_cells_of(other)?)
    }

    /// Whether it has the same type and fill value.
    pub fn has_cells_of(&self, other: &Self) -> Result<bool> {
        Ok(are_same_type(&self.datatype, &other.datatype)? && self.fill_value()? == other.fill_value()?)
    }
}
