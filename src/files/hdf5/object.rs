//! Groups, datasets and named types, and their attributes.

use std::ffi::{CStr, CString, c_char, c_void};

use anyhow::{Context, Result, ensure};
use h5z_tucker::ElementType;
use h5z_tucker::dataset::conventions::{self, Attributes};
use hdf5_sys::h5::{H5_INDEX_CRT_ORDER, H5_INDEX_NAME, H5_ITER_INC, H5_ITER_NATIVE, H5_index_t, herr_t};
use hdf5_sys::h5a::*;
use hdf5_sys::h5d::H5Dget_create_plist;
use hdf5_sys::h5g::H5Gget_create_plist;
use hdf5_sys::h5i::{H5I_DATASET, H5I_GROUP, H5Iget_type, hid_t};
use hdf5_sys::h5o::{H5O_INFO_BASIC, H5O_info1_t, H5Oget_info2};
use hdf5_sys::h5p::*;
use hdf5_sys::h5s::{H5S_NULL, H5S_SCALAR, H5Screate, H5Sget_simple_extent_npoints};
use hdf5_sys::h5t::*;

use super::values::Values;
use super::{Id, check, datatype, space};
use h5z_tucker::dataset::numbers::values;

pub struct Object(pub(super) Id);

pub(super) struct Attribute {
    pub id: Id,
    pub datatype: Id,
    pub space: Id,
}

impl Attribute {
    pub fn read<'a>(&'a self, datatype: &'a Id) -> Result<Values<'a>> {
        // SAFETY: the buffer is sized for this type and the attribute's space.
        Values::read(datatype, &self.space, |buffer| unsafe { H5Aread(self.id.0, datatype.0, buffer) })
    }

    fn interpret(&self) -> Result<Option<conventions::Attribute>> {
        use conventions::Attribute::{Floats, Integers, Text};
        let bytes = |datatype: &Id| self.read(datatype)?.flatten(|_| Ok(Vec::new()));
        let numbers = |element| bytes(&datatype::native(element)?);
        let (id, text) = (self.datatype.0, |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned());
        // SAFETY: no pointers.
        let (class, size) = unsafe { (H5Tget_class(id), H5Tget_size(id)) };
        Ok(Some(match class {
            // SAFETY: no pointers.
            H5T_STRING if unsafe { H5Tis_variable_str(id) } > 0 => {
                Text(bytes(&self.datatype)?.split(|&byte| byte == 0).map(text).collect())
            }
            // Some writers store a string as a list of single characters.
            H5T_STRING if size <= 1 => Text(vec![text(&bytes(&self.datatype)?)]),
            H5T_STRING => {
                let ended = |string: &[u8]| text(string.split(|&byte| byte == 0).next().unwrap_or_default());
                Text(bytes(&self.datatype)?.chunks(size).map(ended).collect())
            }
            H5T_FLOAT => Floats(values(&numbers(ElementType::F64)?).take(MOST_NUMBERS).collect()),
            // SAFETY: no pointers.
            H5T_INTEGER if unsafe { H5Tget_sign(id) } == H5T_SGN_NONE => Integers(
                values::<u64>(&numbers(ElementType::U64)?).take(MOST_NUMBERS).map(i128::from).collect(),
            ),
            H5T_INTEGER | H5T_ENUM => Integers(
                values::<i64>(&numbers(ElementType::I64)?).take(MOST_NUMBERS).map(i128::from).collect(),
            ),
            _ => return Ok(None),
        }))
    }
}

/// Conventions read no more than a few numbers of an attribute.
const MOST_NUMBERS: usize = 256;

impl Object {
    /// The attributes that hold text or numbers.
    pub fn attributes(&self) -> Result<Attributes> {
        let mut found = Vec::new();
        for name in self.attribute_names()? {
            let value = self.attribute(&name)?.map(|attribute| attribute.interpret()).transpose();
            let value = value.with_context(|| format!("the attribute {name:?}"))?.flatten();
            found.extend(value.map(|value| (name.to_string_lossy().into(), value)));
        }
        Ok(Attributes(found))
    }

    /// Adds an attribute of text, as netCDF writes it.
    pub fn write_text(&self, name: &CStr, text: &[u8]) -> Result<()> {
        // SAFETY: no pointers.
        let space = Id::new(unsafe { H5Screate(if text.is_empty() { H5S_NULL } else { H5S_SCALAR }) })?;
        self.write_attribute(name, &datatype::text(text.len().max(1))?, &space, text)
    }

    /// Adds a list of numbers in the CPU's byte order.
    pub fn write_numbers(&self, name: &CStr, element: ElementType, bytes: &[u8]) -> Result<()> {
        let count = bytes.len() / element.size();
        // SAFETY: no pointers.
        let space = if count == 0 { Id::new(unsafe { H5Screate(H5S_NULL) })? } else { space(&[count])? };
        self.write_attribute(name, &datatype::native(element)?, &space, bytes)
    }

    /// `bytes` must hold one value of `datatype` for each point of `space`.
    pub(super) fn write_attribute(&self, name: &CStr, datatype: &Id, space: &Id, bytes: &[u8]) -> Result<()> {
        // SAFETY: the name is a C string, and the buffer is checked to have the attribute's size.
        unsafe {
            let size = H5Tget_size(datatype.0) * check(H5Sget_simple_extent_npoints(space.0))? as usize;
            ensure!(size == bytes.len(), "the attribute {name:?} has the wrong size");
            let id =
                Id::new(H5Acreate2(self.0.0, name.as_ptr(), datatype.0, space.0, H5P_DEFAULT, H5P_DEFAULT))
                    .with_context(|| format!("the attribute {name:?}"))?;
            if size > 0 {
                check(H5Awrite(id.0, datatype.0, bytes.as_ptr().cast()))?;
            }
        }
        Ok(())
    }

    pub fn has_attribute(&self, name: &CStr) -> Result<bool> {
        // SAFETY: the name is a C string.
        Ok(check(unsafe { H5Aexists(self.0.0, name.as_ptr()) })? > 0)
    }

    pub(super) fn attribute(&self, name: &CStr) -> Result<Option<Attribute>> {
        // SAFETY: the name is a C string.
        unsafe {
            if !self.has_attribute(name)? {
                return Ok(None);
            }
            let id = Id::new(H5Aopen(self.0.0, name.as_ptr(), H5P_DEFAULT))?;
            Ok(Some(Attribute {
                datatype: Id::new(H5Aget_type(id.0))?,
                space: Id::new(H5Aget_space(id.0))?,
                id,
            }))
        }
    }

    /// In the order of their creation where the file records it, and else as they are stored, since netCDF shows them so.
    pub(super) fn attribute_names(&self) -> Result<Vec<CString>> {
        let (flags, mut names) = (self.attribute_order()?, Vec::<CString>::new());
        let (index, order) = (index_for(flags), if flags == 0 { H5_ITER_NATIVE } else { H5_ITER_INC });
        // SAFETY: the vector outlives the call, and has the type that `collect_name` expects.
        check(unsafe {
            H5Aiterate2(self.0.0, index, order, &mut 0, Some(collect_name), (&raw mut names).cast())
        })?;
        Ok(names)
    }

    /// HDF5's flags for whether the attributes' order is tracked and indexed.
    pub(super) fn attribute_order(&self) -> Result<u32> {
        let mut flags = 0;
        // SAFETY: `flags` is an unsigned int.
        check(unsafe { H5Pget_attr_creation_order(self.creation_properties()?.0, &mut flags) })?;
        Ok(flags)
    }

    /// The same for a group's links.
    pub(super) fn link_order(&self) -> Result<u32> {
        let mut flags = 0;
        // SAFETY: `flags` is an unsigned int.
        check(unsafe { H5Pget_link_creation_order(self.creation_properties()?.0, &mut flags) })?;
        Ok(flags)
    }

    /// Properties for a group or file that tracks the order of links and attributes as this group does.
    /// Its own property list will not do, since that holds addresses in its file.
    pub(super) fn group_properties(&self, class: hid_t) -> Result<Id> {
        let properties = object_properties(class, self.attribute_order()?)?;
        // SAFETY: no pointers.
        check(unsafe { H5Pset_link_creation_order(properties.0, self.link_order()?) })?;
        Ok(properties)
    }

    pub(super) fn creation_properties(&self) -> Result<Id> {
        // SAFETY: no pointers.
        Id::new(unsafe {
            match H5Iget_type(self.0.0) {
                H5I_GROUP => H5Gget_create_plist(self.0.0),
                H5I_DATASET => H5Dget_create_plist(self.0.0),
                _ => H5Tget_create_plist(self.0.0),
            }
        })
    }
}

/// Properties for a new object, with HDF5's flags for the order of its attributes.
pub(super) fn object_properties(class: hid_t, attribute_order: u32) -> Result<Id> {
    let properties = Id::property_list(class)?;
    // SAFETY: no pointers.
    unsafe {
        check(H5Pset_obj_track_times(properties.0, 0))?;
        check(H5Pset_attr_creation_order(properties.0, attribute_order))?;
        // By default, a ninth attribute brings a heap and two indices of some kilobytes.
        check(H5Pset_attr_phase_change(properties.0, 64, 48))?;
    }
    Ok(properties)
}

/// An object's kind, and its address, which tells it from the others in its file.
pub(super) fn info(object: &Id) -> Result<H5O_info1_t> {
    let mut info = H5O_info1_t::default();
    // SAFETY: `info` is the structure that this version of the call fills.
    check(unsafe { H5Oget_info2(object.0, &mut info, H5O_INFO_BASIC) })?;
    Ok(info)
}

pub(super) fn index_for(order_flags: u32) -> H5_index_t {
    if order_flags == 0 { H5_INDEX_NAME } else { H5_INDEX_CRT_ORDER }
}

/// # Safety
/// `name` is a C string, and `names` points to a `Vec<CString>`.
unsafe extern "C" fn collect_name(
    _: hid_t,
    name: *const c_char,
    _: *const H5A_info_t,
    names: *mut c_void,
) -> herr_t {
    // SAFETY: as above.
    unsafe { (*names.cast::<Vec<CString>>()).push(CStr::from_ptr(name).into()) };
    0
}
