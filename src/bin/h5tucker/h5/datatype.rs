//! HDF5's types for the numbers that the codec takes.

use anyhow::{Result, bail};
use h5z_tucker::ElementType::{self, *};
use hdf5_sys::h5t::*;

use super::{Id, check};
use crate::numbers::TYPES;

/// The type of such numbers in memory.
pub(super) fn native(element: ElementType) -> Result<Id> {
    let base = match element {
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
        let datatype = Id::new(H5Tcopy(*base))?;
        if element == F16 {
            check(H5Tset_fields(datatype.0, 15, 10, 5, 0, 10))?;
            check(H5Tset_size(datatype.0, 2))?;
            check(H5Tset_ebias(datatype.0, 15))?;
        }
        Ok(datatype)
    }
}

/// The numbers that a type holds, in either byte order.
pub(super) fn element(datatype: &Id) -> Result<Option<ElementType>> {
    // SAFETY: no pointers.
    unsafe {
        if !matches!(H5Tget_class(datatype.0), H5T_INTEGER | H5T_FLOAT) {
            return Ok(None);
        }
        let reordered = Id::new(H5Tcopy(datatype.0))?;
        check(H5Tset_order(reordered.0, H5Tget_order(*H5T_NATIVE_INT32)))?;
        for (element, ..) in TYPES {
            if check(H5Tequal(reordered.0, native(element)?.0))? > 0 {
                return Ok(Some(element));
            }
        }
    }
    Ok(None)
}
