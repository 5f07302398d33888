//! Copying one file's structure and values into another.

use std::collections::HashMap;
use std::ffi::{CStr, CString};

use anyhow::{Context, Result, bail, ensure};
use hdf5_sys::h5a::{H5Acreate2, H5Aget_create_plist, H5Awrite};
use hdf5_sys::h5d::{H5Dcreate2, H5Dwrite};
use hdf5_sys::h5g::H5Gcreate2;
use hdf5_sys::h5l::*;
use hdf5_sys::h5o::{H5O_COPY_WITHOUT_ATTR_FLAG, H5Ocopy, H5Oget_comment, H5Olink, H5Oset_comment};
use hdf5_sys::h5p::*;
use hdf5_sys::h5r::{H5R_type_t, H5Rcreate};
use hdf5_sys::h5t::{H5Tcommit_anon, H5Tcommitted, H5Tcopy};
use hdf5_sys::h5z::H5Z_FILTER_ALL;

use super::create::{Storage, set_chunk};
use super::dataset::Dataset;
use super::file::File;
use super::links::{Entry, LinkKind};
use super::object::{Object, info, object_properties};
use super::values::{BACK_REFERENCES, Leaf, Reference, Values};
use super::{Id, check, deflate, fetch_name, predefined, wide};
use h5z_tucker::dataset::grid::{Region, slab};

/// The most values in a chunk of a dataset that needs chunks only so that it can grow.
const CHUNK_VALUES: usize = 1 << 16;

/// How the copy of a dataset is stored.
#[derive(Clone)]
pub enum Placement {
    /// As the original is.
    Same,
    /// In the file itself and with no plugin, wherever the original's values lie.
    Own,
    /// In chunks that the caller writes.
    Coded(Storage),
}

/// Copies objects, and points their types and references at the copies.
pub struct Copier<'a> {
    source: &'a File,
    target: &'a File,
    /// The path of each object that has been copied, by its address in the source.
    paths: HashMap<u64, CString>,
    /// Named types, by the same key. A dataset can need one before its link is reached.
    types: HashMap<u64, Id>,
    /// The datasets whose copies the caller puts together from pieces, and the shapes of those.
    shapes: HashMap<CString, Vec<usize>>,
}

/// Whether HDF5 must copy a dataset whole. A plugin may be absent, or may change its parameters when it
/// meets them in a new dataset, which the stored chunks would then no longer fit.
fn is_copied_whole(dataset: &Dataset, placement: &Placement) -> bool {
    // SAFETY: no pointers.
    let has_named_type = unsafe { H5Tcommitted(dataset.datatype.0) } > 0;
    matches!(placement, Placement::Same)
        && (dataset.needs_plugin() || dataset.absent_filter().is_some())
        && dataset.is_plain()
        && !has_named_type
}

impl<'a> Copier<'a> {
    pub fn new(source: &'a File, target: &'a File) -> Result<Self> {
        let paths = HashMap::from([(info(&source.object(c"/")?.0)?.addr, c"/".into())]);
        Ok(Self { source, target, paths, types: HashMap::new(), shapes: HashMap::new() })
    }

    pub fn with_shapes(self, shapes: HashMap<CString, Vec<usize>>) -> Self {
        Self { shapes, ..self }
    }

    /// Makes a link and its object, without attributes.
    pub fn create(&mut self, entry: &Entry, placement: &Placement) -> Result<()> {
        let (file, path) = (self.target.id.0, entry.path.as_ptr());
        let link = Id::property_list(predefined(H5P_CLS_LINK_CREATE))?;
        // SAFETY: every path is a C string.
        unsafe {
            check(H5Pset_char_encoding(link.0, entry.encoding))?;
            match &entry.kind {
                LinkKind::UserDefined => bail!("a user-defined link cannot be copied"),
                LinkKind::Soft(target) => {
                    _ = check(H5Lcreate_soft(target.as_ptr(), file, path, link.0, H5P_DEFAULT))?
                }
                LinkKind::External { file: other, path: target } => {
                    check(H5Lcreate_external(
                        other.as_ptr(),
                        target.as_ptr(),
                        file,
                        path,
                        link.0,
                        H5P_DEFAULT,
                    ))?;
                }
                LinkKind::Alias => {
                    let first =
                        entry.address.and_then(|key| self.paths.get(&key)).context("no first link")?;
                    check(H5Lcreate_hard(file, first.as_ptr(), file, path, link.0, H5P_DEFAULT))?;
                }
                LinkKind::Group => {
                    let properties = self
                        .source
                        .object(&entry.path)?
                        .group_properties(predefined(H5P_CLS_GROUP_CREATE))?;
                    Id::new(H5Gcreate2(file, path, link.0, properties.0, H5P_DEFAULT))?;
                }
                LinkKind::Datatype => {
                    let named = self.source.object(&entry.path)?;
                    check(H5Olink(self.datatype(&named.0)?.0, file, path, link.0, H5P_DEFAULT))?;
                }
                LinkKind::Dataset => self.create_dataset(&entry.path, placement, &link)?,
            }
        }
        if let Some(address) = entry.address {
            self.paths.entry(address).or_insert_with(|| entry.path.clone());
        }
        Ok(())
    }

    fn create_dataset(&mut self, path: &CStr, placement: &Placement, link: &Id) -> Result<()> {
        let (model, shape) = (self.source.dataset(path)?, self.shapes.get(path));
        let (is_resized, file, path) = (shape.is_some(), self.target.id.0, path.as_ptr());
        let model = match shape {
            Some(shape) => model.resized(shape)?,
            None => model,
        };
        // SAFETY: the path is a C string.
        unsafe {
            if is_copied_whole(&model, placement) {
                let options = Id::property_list(predefined(H5P_CLS_OBJECT_COPY))?;
                check(H5Pset_copy_object(options.0, H5O_COPY_WITHOUT_ATTR_FLAG))?;
                return check(H5Ocopy(self.source.id.0, path, file, path, options.0, link.0)).map(drop);
            }
            let (properties, datatype) =
                (properties_like(&model, placement)?, self.datatype(&model.datatype)?);
            if let (Some(chunk), true, Placement::Same | Placement::Own) =
                (&model.chunk, is_resized, placement)
            {
                set_chunk(&properties, &chunk[..model.rank])?;
            }
            Id::new(H5Dcreate2(file, path, datatype.0, model.space.0, link.0, properties.0, H5P_DEFAULT))
                .map(drop)
        }
    }

    /// Copies an object's comment, and its attributes but for one. Every object must have been created.
    pub fn annotate(&mut self, path: &CStr, except: Option<&CStr>) -> Result<()> {
        let (from, to) = (self.source.object(path)?, self.target.object(path)?);
        // SAFETY: the buffer is as long as is stated, and the comment is a C string.
        unsafe {
            let comment = fetch_name(|buffer, len| H5Oget_comment(from.0.0, buffer, len))?;
            if !comment.is_empty() {
                check(H5Oset_comment(to.0.0, comment.as_ptr()))?;
            }
        }
        from.attribute_names()?.iter().filter(|name| Some(name.as_c_str()) != except).try_for_each(|name| {
            self.copy_attribute(&from, &to, name).with_context(|| format!("the attribute {name:?}"))
        })
    }

    /// Copies one attribute, if it is there.
    pub fn copy_attribute(&mut self, from: &Object, to: &Object, name: &CStr) -> Result<()> {
        let Some(attribute) = from.attribute(name)? else { return Ok(()) };
        let mut values = attribute.read(&attribute.datatype)?;
        self.redirect(&mut values, name == BACK_REFERENCES)?;
        let (datatype, space) = (self.datatype(&attribute.datatype)?.0, attribute.space.0);
        // SAFETY: the name is a C string, and the values were read with this type and space.
        unsafe {
            let properties = Id::new(H5Aget_create_plist(attribute.id.0))?;
            let copy =
                Id::new(H5Acreate2(to.0.0, name.as_ptr(), datatype, space, properties.0, H5P_DEFAULT))?;
            values.write(|buffer| H5Awrite(copy.0, attribute.datatype.0, buffer))
        }
    }

    /// Copies a dataset's values, unless they are for the caller to code. Every object must have been created.
    pub fn copy_values(&self, from: &Dataset, to: &Dataset, placement: &Placement) -> Result<()> {
        if matches!(placement, Placement::Coded(_)) || is_copied_whole(from, placement) || to.is_virtual() {
            return Ok(());
        }
        let (is_plain, fits) = (from.is_plain(), from.shares_chunks_with(to));
        from.stored()?.regions().try_for_each(|region| {
            if fits {
                let chunk = from.read_chunk(&region.origin)?.context("its chunk index is damaged")?;
                return to.write_chunk(&region.origin, &chunk);
            }
            if is_plain {
                return to.write(&region, from.read(&region)?);
            }
            self.copy_box((self.source, from, &region), to, &region)
        })
    }

    /// Copies a box of values that are not plain bytes, from a dataset of the source or of a file like it.
    pub fn copy_box(
        &self,
        (file, from, region): (&File, &Dataset, &Region),
        to: &Dataset,
        place: &Region,
    ) -> Result<()> {
        let (spaces, (_, place)) = (from.select(region)?, to.select(place)?);
        let mut values = from.read_values(&spaces)?;
        if file.path == self.source.path {
            self.redirect(&mut values, false)?;
        } else {
            values.for_each_leaf(|leaf| match leaf {
                Leaf::Reference(..) => bail!("it holds references, which cannot be joined"),
                _ => Ok(()),
            })?;
        }
        // SAFETY: the values were read with this type and memory space.
        values.write(|buffer| unsafe {
            H5Dwrite(to.object.0.0, from.datatype.0, spaces.0.0, place.0, H5P_DEFAULT, buffer)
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

    /// Points references at the copies. With `may_be_stale`, one to an object that has no name becomes null.
    fn redirect(&self, values: &mut Values, may_be_stale: bool) -> Result<()> {
        values.for_each_leaf(|leaf| match leaf {
            Leaf::Reference(kind, bytes) if bytes.iter().any(|&byte| byte != 0) => {
                self.redirect_one(kind, bytes, may_be_stale)
            }
            _ => Ok(()),
        })
    }

    fn redirect_one(&self, kind: H5R_type_t, bytes: &mut [u8], may_be_stale: bool) -> Result<()> {
        let (mut reference, source) = (Reference::new(kind, bytes), &self.source.id);
        let address = reference.object(source).map(|object| info(&object)).transpose()?.map(|info| info.addr);
        let Some(path) = address.and_then(|address| self.paths.get(&address)) else {
            ensure!(
                may_be_stale || !reference.is_live(source),
                "it holds a reference to an object that has no name, which cannot be copied: link that into a group"
            );
            bytes.fill(0);
            return Ok(());
        };
        let region = reference.region(source)?;
        ensure!(
            region.is_none() || !self.shapes.contains_key(path),
            "it refers to a region of {path:?}, whose shape changes"
        );
        let (words, space) =
            (reference.words.as_mut_ptr().cast(), region.as_ref().map_or(-1, |space| space.0));
        // SAFETY: the buffer has room for a reference of this kind, and the path is a C string.
        check(unsafe { H5Rcreate(words, self.target.id.0, path.as_ptr(), kind, space) })?;
        bytes.copy_from_slice(&bytemuck::bytes_of(&reference.words)[..bytes.len()]);
        Ok(())
    }
}

fn properties_like(model: &Dataset, placement: &Placement) -> Result<Id> {
    // SAFETY: the fill value is one value of the model's type.
    unsafe {
        match placement {
            // A copy that kept external storage would write into the input's own raw files.
            Placement::Same if !model.is_external() => return model.object.creation_properties(),
            Placement::Own if model.has_index() => {
                let properties = model.object.creation_properties()?;
                check(H5Premove_filter(properties.0, H5Z_FILTER_ALL))?;
                check(H5Pset_deflate(properties.0, deflate::LEVEL))?;
                return Ok(properties);
            }
            _ => {}
        }
        let properties =
            object_properties(predefined(H5P_CLS_DATASET_CREATE), model.object.attribute_order()?)?;
        if let Some(fill) = model.stored_fill()? {
            check(H5Pset_fill_value(properties.0, model.datatype.0, fill.as_ptr().cast()))?;
        }
        check(H5Pset_fill_time(properties.0, model.fill_time()?))?;
        let shape = &model.shape[..model.rank];
        match placement {
            Placement::Coded(storage) => storage.apply(&properties, model.rank)?,
            _ if model.limits != wide(shape) => set_chunk(&properties, &slab(shape, CHUNK_VALUES))?,
            _ => {}
        }
        Ok(properties)
    }
}
