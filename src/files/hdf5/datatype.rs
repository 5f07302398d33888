//! HDF5's types for the numbers that the codec takes.

use std::ffi::CStr;
use std::ptr::NonNull;

use anyhow::{Result, bail};
use h5z_tucker::ElementType::{self, *};
use h5z_tucker::dataset::conventions::Values;
use hdf5_sys::h5::H5free_memory;
use hdf5_sys::h5t::*;

use super::{Id, check, predefined};
use crate::files::dtype::TYPES;

/// The type of such numbers in memory.
pub(super) fn native(element: ElementType) -> Result<Id> {
    let base = match element {
        Bool => return boolean(),
        ComplexF16 | ComplexF32 | ComplexF64 => return complex(element.part()),
        F16 | F32 => H5T_NATIVE_FLOAT,
        F64 => H5T_NATIVE_DOUBLE,
        I8 => H5T_NATIVE_INT8,
        U8 => H5T_NATIVE_UINT8,
        I16 => H5T_NATIVE_INT16,
        U16 => H5T_NATIVE_UINT16,
        I32 => H5T_NATIVE_INT32,
        U32 => H5T_NATIVE_UINT32,
        I64 => H5T_NATIVE_INT64,
        U64 => H5T_NATIVE_UINT64,
        _ => bail!("HDF5 has no type for {element:?}"),
    };
    // SAFETY: no pointers.
    unsafe {
        let datatype = Id::new(H5Tcopy(predefined(base)))?;
        if element == F16 {
            check(H5Tset_fields(datatype.0, 15, 10, 5, 0, 10))?;
            check(H5Tset_size(datatype.0, 2))?;
            check(H5Tset_ebias(datatype.0, 15))?;
        }
        Ok(datatype)
    }
}

/// The enum that h5py has for booleans.
fn boolean() -> Result<Id> {
    // SAFETY: the names are C strings, and each value has the base type.
    unsafe {
        let datatype = Id::new(H5Tenum_create(predefined(H5T_NATIVE_INT8)))?;
        for (name, value) in [(c"FALSE", 0i8), (c"TRUE", 1)] {
            check(H5Tenum_insert(datatype.0, name.as_ptr(), (&raw const value).cast()))?;
        }
        Ok(datatype)
    }
}

/// The compound that h5py has for complex numbers.
fn complex(part: ElementType) -> Result<Id> {
    // SAFETY: the names are C strings.
    unsafe {
        let datatype = Id::new(H5Tcreate(H5T_COMPOUND, 2 * part.size()))?;
        for (name, offset) in [(c"r", 0), (c"i", part.size())] {
            check(H5Tinsert(datatype.0, name.as_ptr(), offset, native(part)?.0))?;
        }
        Ok(datatype)
    }
}

/// A string of a fixed length.
pub(super) fn text(len: usize) -> Result<Id> {
    // SAFETY: no pointers.
    unsafe {
        let datatype = Id::new(H5Tcopy(predefined(H5T_C_S1)))?;
        check(H5Tset_size(datatype.0, len))?;
        Ok(datatype)
    }
}

/// The numbers that a type holds, in either byte order.
fn element(datatype: &Id) -> Result<Option<ElementType>> {
    // SAFETY: no pointers.
    unsafe {
        if !matches!(H5Tget_class(datatype.0), H5T_INTEGER | H5T_FLOAT) {
            return Ok(None);
        }
        let reordered = Id::new(H5Tcopy(datatype.0))?;
        check(H5Tset_order(reordered.0, H5Tget_order(predefined(H5T_NATIVE_INT32))))?;
        for (element, ..) in TYPES {
            if check(H5Tequal(reordered.0, native(element)?.0))? > 0 {
                return Ok(Some(element));
            }
        }
    }
    Ok(None)
}

/// The class that HDF5 2.0 added, which older headers lack.
const COMPLEX_CLASS: i32 = 11;

/// What one value of a type holds.
pub(super) struct Cell {
    pub values: Values,
    /// The axes of an array type of numbers.
    pub axes: Vec<usize>,
    /// Whether the numbers are in the other byte order than the CPU's.
    pub is_swapped: bool,
}

impl Cell {
    pub fn of(datatype: &Id) -> Result<Self> {
        let other = Self { values: Values::Other, axes: Vec::new(), is_swapped: false };
        // SAFETY: an array type has at most 32 axes.
        unsafe {
            let (base, class) = (|| Id::new(H5Tget_super(datatype.0)), H5Tget_class(datatype.0));
            let numbers = |number: &Id, values: fn(_) -> Values| {
                let is_swapped = || H5Tget_order(number.0) != H5Tget_order(predefined(H5T_NATIVE_INT32));
                let cell =
                    |element| Self { values: values(element), axes: Vec::new(), is_swapped: is_swapped() };
                element(number).map(|element| element.map(cell))
            };
            let found = match class {
                H5T_ENUM if is_boolean(datatype) => numbers(&base()?, |_| Values::Named(Bool))?,
                H5T_ENUM => numbers(&base()?, Values::Named)?,
                H5T_ARRAY => {
                    let mut lengths = [0u64; 32];
                    let rank = check(H5Tget_array_dims2(datatype.0, lengths.as_mut_ptr()))? as usize;
                    let axes = lengths[..rank].iter().map(|&len| len as usize).collect();
                    numbers(&base()?, Values::Real)?.map(|cell| Self { axes, ..cell })
                }
                H5T_COMPOUND => {
                    complex_part(datatype)?.map(|part| numbers(&part, Values::Complex)).transpose()?.flatten()
                }
                _ if class as i32 == COMPLEX_CLASS => numbers(&base()?, Values::Complex)?,
                _ => numbers(datatype, Values::Real)?,
            };
            Ok(found.unwrap_or(other))
        }
    }
}

/// The members of a compound or an enum.
fn member_names(datatype: &Id) -> Vec<String> {
    // SAFETY: HDF5 gives each name as a C string, which it is asked to free.
    unsafe {
        let name = |member: i32| {
            let name = NonNull::new(H5Tget_member_name(datatype.0, member as u32))?;
            let text = CStr::from_ptr(name.as_ptr()).to_string_lossy().into_owned();
            H5free_memory(name.as_ptr().cast());
            Some(text)
        };
        (0..H5Tget_nmembers(datatype.0)).filter_map(name).collect()
    }
}

/// Whether an enum is h5py's boolean.
fn is_boolean(datatype: &Id) -> bool {
    let has_own_value = |member: u8| {
        let mut value = u8::MAX;
        // SAFETY: the type is checked first to have one byte.
        unsafe {
            H5Tget_member_value(datatype.0, member.into(), (&raw mut value).cast()) >= 0 && value == member
        }
    };
    // SAFETY: no pointers.
    let size = unsafe { H5Tget_size(datatype.0) };
    size == 1 && member_names(datatype) == ["FALSE", "TRUE"] && [0, 1].into_iter().all(has_own_value)
}

/// The type of both parts, if a compound is a complex number as h5py, netCDF or MATLAB writes it.
fn complex_part(compound: &Id) -> Result<Option<Id>> {
    const PART_NAMES: [[&str; 2]; 4] = [["r", "i"], ["re", "im"], ["real", "imag"], ["real", "imaginary"]];
    let names: Vec<String> = member_names(compound).iter().map(|name| name.to_lowercase()).collect();
    if !PART_NAMES.iter().any(|pair| names == pair) {
        return Ok(None);
    }
    // SAFETY: no pointers.
    unsafe {
        let [real, imaginary] = [0, 1].map(|member| Id::new(H5Tget_member_type(compound.0, member)));
        let (real, imaginary) = (real?, imaginary?);
        let size = H5Tget_size(real.0);
        let is_pair = H5Tget_class(real.0) == H5T_FLOAT
            && check(H5Tequal(real.0, imaginary.0))? > 0
            && (H5Tget_member_offset(compound.0, 1), H5Tget_size(compound.0)) == (size, 2 * size);
        Ok(is_pair.then_some(real))
    }
}
