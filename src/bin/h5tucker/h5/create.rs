//! New datasets, and the copying of one file's structure into another.

use std::collections::HashMap;
use std::ffi::{CStr, CString, c_int};
use std::ptr::{null, null_mut};

use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::hdf5::{FILTER_ID, to_cd_values};
use h5z_tucker::{ElementType, Settings};
use hdf5_sys::h5a::{H5Acreate2, H5Aget_create_plist, H5Awrite};
use hdf5_sys::h5d::{H5Dcreate2, H5Dwrite};
use hdf5_sys::h5g::H5Gcreate2;
use hdf5_sys::h5l::*;
use hdf5_sys::h5o::{H5Oget_comment, H5Olink, H5Oset_comment};
use hdf5_sys::h5p::*;
use hdf5_sys::h5r::{H5R_type_t, H5Rcreate, H5Rdereference2, H5Rget_region};
use hdf5_sys::h5s::H5Screate_simple;
use hdf5_sys::h5t::{H5Tcommit_anon, H5Tcommitted, H5Tcopy};
use hdf5_sys::h5z::H5Z_FLAG_MANDATORY;

use super::file::keep_order;
use super::object::info;
use super::values::{Leaf, Structure, Values};
use super::{Dataset, Entry, File, Id, Kind, Object, check, datatype, wide};
use crate::grid::{Region, tile, tiles};

/// The most bytes of a dataset that a plain copy holds at a time.
const COPY_BYTES: usize = 16 << 20;

/// How a dataset is to be compressed.
#[derive(Clone)]
pub struct Storage {
    pub chunk: Vec<usize>,
    pub settings: Settings,
}

/// Creation properties. `fill` is one value of `element`.
fn properties(storage: Option<&Storage>, fill: Option<(ElementType, &[u8])>) -> Result<Id> {
    let properties = Id::property_list(*H5P_CLS_DATASET_CREATE)?;
    // SAFETY: each length is that of its list, and the fill value is checked to be one value.
    unsafe {
        check(H5Pset_obj_track_times(properties.0, 0))?;
        if let Some((element, value)) = fill {
            ensure!(value.len() == element.size(), "the fill value has the wrong size");
            check(H5Pset_fill_value(properties.0, datatype::native(element)?.0, value.as_ptr().cast()))?;
        }
        if let Some(Storage { chunk, settings }) = storage {
            let words = to_cd_values(settings)?;
            check(H5Pset_chunk(properties.0, chunk.len() as c_int, wide(chunk).as_ptr()))?;
            check(H5Pset_filter(properties.0, FILTER_ID, H5Z_FLAG_MANDATORY, words.len(), words.as_ptr()))?;
        }
    }
    Ok(properties)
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
        let properties = properties(storage, fill.map(|value| (element, value)))?;
        let (native, link) = (datatype::native(element)?, Id::property_list(*H5P_CLS_LINK_CREATE)?);
        // SAFETY: the path is a C string, and the rank is the list's length.
        let id = unsafe {
            check(H5Pset_create_intermediate_group(link.0, 1))?;
            let space = Id::new(H5Screate_simple(shape.len() as c_int, wide(shape).as_ptr(), null()))?;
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
        Dataset::new(Object(id.with_context(|| format!("cannot create the dataset {path:?}"))?), path)
    }
}

/// Copies objects, and points their types and references at the copies.
pub struct Copier<'a> {
    source: &'a File,
    target: &'a File,
    /// The path of each object that has been copied, by its address in the source.
    paths: HashMap<u64, CString>,
    /// Named types, by the same key. A dataset can need one before its link is reached.
    types: HashMap<u64, Id>,
}

impl<'a> Copier<'a> {
    pub fn new(source: &'a File, target: &'a File) -> Result<Self> {
        let paths = HashMap::from([(info(&source.object(c"/")?.0)?.addr, c"/".into())]);
        Ok(Self { source, target, paths, types: HashMap::new() })
    }

    /// Makes a link and its object, without values or attributes. A dataset with no `storage` keeps its own.
    pub fn create(&mut self, entry: &Entry, storage: Option<&Storage>) -> Result<()> {
        let (file, path) = (self.target.id.0, entry.path.as_ptr());
        let link = Id::property_list(*H5P_CLS_LINK_CREATE)?;
        // SAFETY: every path is a C string.
        unsafe {
            check(H5Pset_char_encoding(link.0, entry.encoding))?;
            match entry.kind {
                Kind::Symbolic(kind) => self.copy_symbolic_link(&entry.path, kind, &link)?,
                Kind::Alias => {
                    let first =
                        entry.address.and_then(|key| self.paths.get(&key)).context("no first link")?;
                    check(H5Lcreate_hard(file, first.as_ptr(), file, path, link.0, H5P_DEFAULT))?;
                }
                Kind::Group => {
                    let properties = Id::property_list(*H5P_CLS_GROUP_CREATE)?;
                    keep_order(&self.source.object(&entry.path)?, &properties)?;
                    check(H5Pset_obj_track_times(properties.0, 0))?;
                    Id::new(H5Gcreate2(file, path, link.0, properties.0, H5P_DEFAULT))?;
                }
                Kind::Datatype => {
                    let named = self.source.object(&entry.path)?;
                    check(H5Olink(self.datatype(&named.0)?.0, file, path, link.0, H5P_DEFAULT))?;
                }
                Kind::Dataset => {
                    let model = self.source.dataset(&entry.path)?;
                    let (properties, datatype) =
                        (properties_like(&model, storage)?, self.datatype(&model.datatype)?);
                    Id::new(H5Dcreate2(
                        file,
                        path,
                        datatype.0,
                        model.space.0,
                        link.0,
                        properties.0,
                        H5P_DEFAULT,
                    ))?;
                }
            }
        }
        if let Some(address) = entry.address {
            self.paths.entry(address).or_insert_with(|| entry.path.clone());
        }
        Ok(())
    }

    /// Copies an object's comment and attributes. Every object must have been created.
    pub fn annotate(&mut self, path: &CStr) -> Result<()> {
        let (from, to) = (self.source.object(path)?, self.target.object(path)?);
        // SAFETY: the buffer is as long as is stated, and HDF5 ends it with a zero.
        unsafe {
            let mut comment = vec![0; check(H5Oget_comment(from.0.0, null_mut(), 0))? as usize + 1];
            if comment.len() > 1 {
                check(H5Oget_comment(from.0.0, comment.as_mut_ptr(), comment.len()))?;
                check(H5Oset_comment(to.0.0, comment.as_ptr()))?;
            }
        }
        from.attribute_names()?.iter().try_for_each(|name| {
            self.copy_attribute(&from, &to, name).with_context(|| format!("the attribute {name:?}"))
        })
    }

    /// Copies one attribute, if it is there.
    pub fn copy_attribute(&mut self, from: &Object, to: &Object, name: &CStr) -> Result<()> {
        let Some(attribute) = from.attribute(name)? else { return Ok(()) };
        let mut values = attribute.read(&attribute.datatype)?;
        self.redirect(&mut values)?;
        let (datatype, space) = (self.datatype(&attribute.datatype)?.0, attribute.space.0);
        // SAFETY: the name is a C string, and the values were read with this type and space.
        unsafe {
            let properties = Id::new(H5Aget_create_plist(attribute.id.0))?;
            let copy =
                Id::new(H5Acreate2(to.0.0, name.as_ptr(), datatype, space, properties.0, H5P_DEFAULT))?;
            values.write(|buffer| H5Awrite(copy.0, attribute.datatype.0, buffer))
        }
    }

    /// Copies a dataset's values as they are. Every object must have been created.
    pub fn copy_values(&self, from: &Dataset, to: &Dataset) -> Result<()> {
        let (whole_chunks, mut parts) = from.parts();
        parts.try_for_each(|region| {
            if whole_chunks {
                let chunk = from.read_chunk(&region.origin)?;
                return chunk
                    .map_or(Ok(()), |chunk| to.write_chunk(&region.origin, chunk.skipped, &chunk.bytes));
            }
            let spaces = from.select(&region)?;
            let mut values = from.read_values(&spaces)?;
            self.redirect(&mut values)?;
            // SAFETY: the values were read with this type and memory space.
            values.write(|buffer| unsafe {
                H5Dwrite(to.object.0.0, from.datatype.0, spaces.0.0, spaces.1.0, H5P_DEFAULT, buffer)
            })
        })
    }

    /// The type for a copy to use: the same one, or the target's version of a named one.
    fn datatype<'b>(&'b mut self, datatype: &'b Id) -> Result<&'b Id> {
        // SAFETY: no pointers.
        unsafe {
            if check(H5Tcommitted(datatype.0))? == 0 {
                return Ok(datatype);
            }
            let address = info(datatype)?.addr;
            if !self.types.contains_key(&address) {
                let copy = Id::new(H5Tcopy(datatype.0))?;
                check(H5Tcommit_anon(self.target.id.0, copy.0, H5P_DEFAULT, H5P_DEFAULT))?;
                self.types.insert(address, copy);
            }
            Ok(&self.types[&address])
        }
    }

    fn redirect(&self, values: &mut Values) -> Result<()> {
        values.for_each_leaf(|leaf| match leaf {
            Leaf::Reference(kind, bytes) if bytes.iter().any(|&byte| byte != 0) => {
                self.redirect_one(kind, bytes)
            }
            _ => Ok(()),
        })
    }

    fn redirect_one(&self, kind: H5R_type_t, bytes: &mut [u8]) -> Result<()> {
        // A reference inside a compound may be unaligned.
        let mut aligned = [0u64; 2];
        bytemuck::bytes_of_mut(&mut aligned)[..bytes.len()].copy_from_slice(bytes);
        let (source, reference) = (self.source.id.0, (&raw mut aligned).cast());
        // SAFETY: the buffer holds a reference of this kind, and the path is a C string.
        unsafe {
            let object = H5Rdereference2(source, H5P_DEFAULT, kind, reference);
            let path = if object < 0 { None } else { self.paths.get(&info(&Id::new(object)?)?.addr) };
            let Some(path) = path else {
                // Its object was deleted. Dimension scales often keep such references.
                bytes.fill(0);
                return Ok(());
            };
            let region =
                (kind as i32 != 0).then(|| Id::new(H5Rget_region(source, kind, reference))).transpose()?;
            let space = region.as_ref().map_or(-1, |space| space.0);
            check(H5Rcreate(reference, self.target.id.0, path.as_ptr(), kind, space))?;
        }
        bytes.copy_from_slice(&bytemuck::bytes_of(&aligned)[..bytes.len()]);
        Ok(())
    }

    fn copy_symbolic_link(&self, path: &CStr, kind: H5L_type_t, link: &Id) -> Result<()> {
        // The file format gives a link's value at most 65535 bytes.
        let mut value = vec![0u8; 1 << 16];
        let (file, path, start, len) = (self.target.id.0, path.as_ptr(), value.as_mut_ptr(), value.len() - 1);
        // SAFETY: the buffer is longer than is stated, so its strings end with a zero.
        unsafe {
            check(H5Lget_val(self.source.id.0, path, start.cast(), len, H5P_DEFAULT))?;
            let status = match kind {
                H5L_TYPE_SOFT => H5Lcreate_soft(start.cast(), file, path, link.0, H5P_DEFAULT),
                H5L_TYPE_EXTERNAL => {
                    let (mut other_file, mut object) = (null(), null());
                    check(H5Lunpack_elink_val(start.cast(), len, &mut 0, &mut other_file, &mut object))?;
                    H5Lcreate_external(other_file, object, file, path, link.0, H5P_DEFAULT)
                }
                _ => bail!("a user-defined link cannot be copied"),
            };
            check(status).map(drop)
        }
    }
}

fn properties_like(model: &Dataset, storage: Option<&Storage>) -> Result<Id> {
    // A copy that kept external storage would write into the input's own raw files.
    if storage.is_none() && !model.is_external() {
        return model.object.creation_properties();
    }
    let fill = model.fill_value()?;
    let properties = properties(storage, model.element.zip(fill.as_deref()))?;
    // SAFETY: no pointers.
    unsafe {
        check(H5Pset_fill_time(properties.0, model.fill_time()?))?;
        check(H5Pset_attr_creation_order(properties.0, model.object.attribute_order()?))?;
    }
    Ok(properties)
}

impl Dataset {
    /// Whether `copy` holds what [`Copier::copy_values`] was to give it.
    pub fn matches(&self, copy: &Self) -> Result<bool> {
        if self.shape != copy.shape && !self.is_virtual() {
            return Ok(false);
        }
        let (whole_chunks, parts) = self.parts();
        for region in parts {
            let same = if whole_chunks {
                let chunk = self.read_chunk(&region.origin)?;
                chunk.is_none() || chunk == copy.read_chunk(&region.origin)?
            } else {
                let spaces = self.select(&region)?;
                self.read_values(&spaces)?.flatten()? == copy.read_values(&spaces)?.flatten()?
            };
            if !same {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The boxes to copy, and whether they are chunks whose stored bytes mean the same in any file.
    fn parts(&self) -> (bool, impl Iterator<Item = Region> + use<>) {
        let chunk = self.chunk.clone().filter(|_| Structure::of(&self.datatype).is_ok_and(|s| s.is_plain()));
        let has_values =
            self.count > 0 && !self.is_virtual() && (self.is_external() || self.stored_bytes() > 0);
        let part = chunk.clone().unwrap_or_else(|| tile(&self.shape, COPY_BYTES / self.value_size().max(64)));
        (chunk.is_some(), tiles(&self.shape, &part).take_while(move |_| has_values))
    }
}
