//! Groups, datasets and named types, and their attributes.

use std::ffi::{CStr, CString, c_char, c_void};

use anyhow::Result;
use h5z_tucker::ElementType;
use hdf5_sys::h5::{H5_INDEX_CRT_ORDER, H5_INDEX_NAME, H5_ITER_INC, H5_index_t, herr_t};
use hdf5_sys::h5a::*;
use hdf5_sys::h5d::H5Dget_create_plist;
use hdf5_sys::h5g::H5Gget_create_plist;
use hdf5_sys::h5i::{H5I_DATASET, H5I_GROUP, H5Iget_type, hid_t};
use hdf5_sys::h5o::{H5O_INFO_BASIC, H5O_info1_t, H5Oget_info2};
use hdf5_sys::h5p::{H5P_DEFAULT, H5Pget_attr_creation_order};
use hdf5_sys::h5t::{H5T_STRING, H5Tget_class, H5Tget_create_plist};

use super::values::Values;
use super::{Id, check, datatype};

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
}

impl Object {
    /// A string attribute. The strings of a list are joined by spaces.
    pub fn text(&self, name: &CStr) -> Result<Option<String>> {
        let Some(attribute) = self.attribute(name)? else { return Ok(None) };
        // SAFETY: no pointers.
        if unsafe { H5Tget_class(attribute.datatype.0) } != H5T_STRING {
            return Ok(None);
        }
        let bytes = attribute.read(&attribute.datatype)?.flatten()?;
        Ok(Some(String::from_utf8_lossy(&bytes).replace('\0', " ").trim().to_owned()))
    }

    /// A numeric attribute's type, and its values in the CPU's byte order.
    pub fn numbers(&self, name: &CStr) -> Result<Option<(ElementType, Vec<u8>)>> {
        let Some(attribute) = self.attribute(name)? else { return Ok(None) };
        let Some(element) = datatype::element(&attribute.datatype)? else { return Ok(None) };
        Ok(Some((element, attribute.read(&datatype::native(element)?)?.flatten()?)))
    }

    pub(super) fn attribute(&self, name: &CStr) -> Result<Option<Attribute>> {
        // SAFETY: the name is a C string.
        unsafe {
            if check(H5Aexists(self.0.0, name.as_ptr()))? == 0 {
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

    /// In the order of their creation where the file records it, since netCDF shows them so.
    pub(super) fn attribute_names(&self) -> Result<Vec<CString>> {
        let (index, mut names) = (index_for(self.attribute_order()?), Vec::<CString>::new());
        // SAFETY: the vector outlives the call, and has the type that `collect_name` expects.
        check(unsafe {
            H5Aiterate2(self.0.0, index, H5_ITER_INC, &mut 0, Some(collect_name), (&raw mut names).cast())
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
